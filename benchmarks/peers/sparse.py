"""The travel-time dictionary in NumPy, and scikit-learn's and SciPy's fits of it."""

import warnings

import numpy as np
from scipy import optimize, special, stats
from sklearn.linear_model import Lasso

from benchmarks.harness import Timed, timed

GRID = np.arange(600.0)
LOCATIONS, SCALES = np.arange(1.0, 301), np.arange(1.0, 6)


def dictionary() -> np.ndarray:
    """Eq. (45) of Jabari, Freris and Dilip (2018), as a 600 × 1,500 matrix."""
    t, sigma = np.repeat(LOCATIONS, len(SCALES)), np.tile(SCALES, len(LOCATIONS))
    powers = GRID[:, None] / sigma
    columns = special.softmax(powers * np.log(t / sigma) - special.gammaln(1 + powers), 0)
    return np.where(columns > 1e-100, columns, 0)  # subnormal products would slow the peers


def parzen(times: np.ndarray, bandwidth: float) -> np.ndarray:
    return stats.norm.pdf(GRID[:, None], times, bandwidth).mean(1)


def objective(weights: np.ndarray, target: np.ndarray, penalty: float) -> float:
    return float(((target - dictionary() @ weights) ** 2).sum() / 2 + penalty * weights.sum())


def lasso(target: np.ndarray, penalty: float, repeats: int) -> Timed:
    matrix = np.asfortranarray(dictionary())
    model = Lasso(alpha=penalty / len(GRID), positive=True, fit_intercept=False)
    with warnings.catch_warnings(action="ignore"):  # it stops short of the minimum, and says so
        return timed(lambda: model.fit(matrix, target).coef_, repeats)


def refits(windows: np.ndarray, bandwidth: float) -> Timed:
    """The median time of one `nnls` fit of a window, and its mean RMSE."""
    matrix, runs = dictionary(), []
    for window in windows:
        target = parzen(window, bandwidth)
        runs.append(timed(lambda p=target: optimize.nnls(matrix, p, maxiter=50_000)[1]))
    residuals, seconds = np.transpose(runs)
    return Timed(float(residuals.mean() / np.sqrt(len(GRID))), float(np.median(seconds)))
