"""The EM of Zhang and Einbeck (2024), eqs. (7) to (11), in NumPy.

A start is vectorised over rows, clusters and columns, and its M-step works on each cluster's sums.
The paper iterates eqs. (7) to (10) "a small number of times"; here that is twice.
"""

from typing import NamedTuple

import numpy as np

from benchmarks.harness import Timed, timed
from benchmarks.scores import Params

_GAIN = 1e-6
_MOST_ITERATIONS = 500
_SWEEPS = 2


class Curve(NamedTuple):
    z: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray
    eta: np.ndarray

    @property
    def centers(self) -> np.ndarray:
        z = self.z[:, None]
        return self.alpha + self.beta * z + self.eta * z**2


def _places(means: np.ndarray, alpha: np.ndarray, beta: np.ndarray, eta: np.ndarray) -> np.ndarray:
    """Eq. (10) for every cluster: the real root of least size, from companion matrices."""
    gaps = means - alpha
    if not eta.any():
        return gaps @ beta / (beta @ beta)
    lead = 2 * eta @ eta
    companion = np.zeros((len(means), 3, 3))
    companion[:, 1, 0] = companion[:, 2, 1] = 1
    companion[:, 0, 0] = -3 * (beta @ eta) / lead
    companion[:, 0, 1] = (2 * gaps @ eta - beta @ beta) / lead
    companion[:, 0, 2] = gaps @ beta / lead
    roots = np.linalg.eigvals(companion)
    least = np.where(roots.imag == 0, abs(roots), np.inf).argmin(1)
    return roots.real[np.arange(len(means)), least]


def _sweep(curve: Curve, counts: np.ndarray, sums: np.ndarray, degree: int) -> Curve:
    z, alpha, beta, eta = curve
    powers = z ** np.arange(5)[:, None]
    m, s = powers @ counts, powers[:3] @ sums
    alpha = (s[0] - beta * m[1] - eta * m[2]) / m[0]  # eq. (7)
    beta = (s[1] - alpha * m[1] - eta * m[3]) / m[2]  # eq. (8)
    if degree == 2:
        eta = (s[2] - alpha * m[2] - beta * m[3]) / m[4]  # eq. (9)
    return Curve(_places(sums / counts[:, None], alpha, beta, eta), alpha, beta, eta)


def _run(points: np.ndarray, size: int, degree: int, rng: np.random.Generator) -> Params | None:
    """One start, on the curve nearest to some random rows. None if it breaks down."""
    n, width = points.shape
    columns, squares = np.ascontiguousarray(points.T), points**2
    total = squares.sum(0)
    z = rng.normal(size=size)
    basis = z[:, None] ** np.arange(degree + 1)
    coefficients = np.zeros((3, width))
    coefficients[: degree + 1] = np.linalg.lstsq(basis, rng.choice(points, size, False))[0]
    curve, variance, weights = Curve(z, *coefficients), points.var(0) / size, np.ones(size) / size
    centers, last = curve.centers, -np.inf
    for _ in range(_MOST_ITERATIONS):
        # The part of the exponent that is the same for every cluster is added once, to the score.
        scaled = centers / variance
        logs = scaled @ columns + (np.log(weights) - (scaled * centers).sum(1) / 2)[:, None]
        top = logs.max(0)
        held = np.exp(logs - top)
        density = held.sum(0)
        common = (total / variance + n * np.log(2 * np.pi * variance)).sum() / 2
        score = (top + np.log(density)).sum() - common
        if not np.isfinite(score):
            return None
        if score - last < _GAIN:  # or it fell, as it can since these steps ignore Σ
            break
        last = score
        held /= density
        counts, sums = held.sum(1), held @ points
        try:
            for _ in range(_SWEEPS):
                curve = _sweep(curve, counts, sums, degree)
        except np.linalg.LinAlgError:
            return None
        centers, weights = curve.centers, counts / n
        variance = (total - 2 * (centers * sums).sum(0) + counts @ centers**2) / n  # eq. (11)
    return {
        "z": curve.z,
        "centers": centers,
        "sigma": np.sqrt(variance),
        "coefficients": np.stack(curve[1 : degree + 2]),
        "weights": weights,
    }


def fit(points: np.ndarray, size: int, degree: int, starts: int) -> Timed:
    """Where each start that did not break down ended, and the time for all."""
    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        ends, seconds = timed(lambda: [_run(points, size, degree, rng) for _ in range(starts)])
    return Timed([end for end in ends if end is not None], seconds)
