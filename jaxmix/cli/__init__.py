"""The `jaxmix` command."""

from jaxmix.cli.entry import main, script

__all__ = ["main", "script"]
