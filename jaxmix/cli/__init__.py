"""The `jaxmix` command."""

from jaxmix.cli.entry import main

__all__ = ["main"]
