"""Solvers, which improve one start of any model, and the search, which runs thousands."""

from jaxmix.solvers.core import Solution, solve
from jaxmix.solvers.lasso import nonnegative_lasso
from jaxmix.solvers.moments import Moments

__all__ = ["Moments", "Solution", "nonnegative_lasso", "solve"]
