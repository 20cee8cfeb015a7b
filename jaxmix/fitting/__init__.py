"""Fitting from the host: checked input, the search, and its result."""

from jaxmix.fitting.estimate import fit
from jaxmix.fitting.evaluate import simulate
from jaxmix.fitting.result import Fit

__all__ = ["Fit", "fit", "simulate"]
