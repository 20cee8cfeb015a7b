"""Pictures of data, components and fit."""

from jaxmix.plots.figure import plot

__all__ = ["plot"]
