"""Solvers, which improve one start of any model, and the search, which runs thousands."""

from jaxmix.solvers.moments import Moments
from jaxmix.solvers.solve import Solution, solve

__all__ = ["Moments", "Solution", "solve"]
