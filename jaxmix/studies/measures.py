"""How estimates stand to the truth, each measure with its Monte Carlo error."""

import math
import statistics
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Errors = Float[np.ndarray, " r"]


class Accuracy(NamedTuple):
    """Of one parameter. `intervals` is how many replicates had a standard error for it."""

    bias: float
    bias_error: float
    rmse: float
    rmse_error: float
    trimmed_mse: float
    trimmed_mse_error: float
    coverage: float
    coverage_error: float
    intervals: int


def mean_and_error(values: Float[np.ndarray, " r"]) -> tuple[float, float]:
    count = len(values)
    return float(values.mean()) if count else math.nan, float(values.std(ddof=1)) / math.sqrt(
        count
    ) if count > 1 else math.nan


def _trimmed(squares: Errors, trim: float) -> tuple[float, float]:
    """Without that share at each end. The error is Tukey and McLaughlin's, from Winsorising."""
    cut, ordered = int(trim * len(squares)), np.sort(squares)
    if not len(kept := ordered[cut : len(ordered) - cut]):
        return math.nan, math.nan
    return float(kept.mean()), mean_and_error(np.clip(ordered, kept[0], kept[-1]))[1] * len(
        ordered
    ) / len(kept)


def accuracy(errors: Errors, standard_errors: Errors, level: float, trim: float) -> Accuracy:
    mse, mse_error = mean_and_error(errors**2)
    rmse = math.sqrt(mse), mse_error / (2 * math.sqrt(mse)) if mse else 0.0
    known = np.isfinite(standard_errors)
    reach = statistics.NormalDist().inv_cdf((1 + level) / 2) * standard_errors[known]
    coverage = mean_and_error(np.abs(errors[known]) <= reach)
    return Accuracy(
        *mean_and_error(errors), *rmse, *_trimmed(errors**2, trim), *coverage, int(known.sum())
    )


def generalised_mse(errors: Float[np.ndarray, "r p"]) -> tuple[float, float]:
    """The determinant of the matrix of mean products. Its error is by the delta method."""
    count, size = errors.shape
    products = errors.T @ errors / max(count, 1)
    if count <= size or not (determinant := float(np.linalg.det(products))) > 0:
        return math.nan, math.nan
    distances = (np.linalg.solve(products, errors.T) * errors.T).sum(0)
    return determinant, determinant * mean_and_error(distances)[1]
