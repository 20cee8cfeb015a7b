"""The estimation of Nagasaki et al. (2024) in NumPy and SLSQP, with the settings of section 5.

Moments are matched from many random starts, and the best match starts the EM of Algorithm 4.1.
The paper gives no derivatives. With `gradients`, SLSQP gets analytic ones; without, it takes
finite differences, as it does by default.
"""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks.harness import Timed, timed
from benchmarks.peers.kato_jones_density import basis_of, coefficients, log_likelihood, mixture

_DECAY = 0.9
_MOMENT_TOLERANCE = 1e-10
_M_STEP_TOLERANCE = 1e-6  # in the weighted log-likelihood
_EM_TOLERANCE = 1e-6  # in the log-likelihood of each observation
_SHAPE_BOUNDS = [(None, None), (0, 1 - 1e-6), (None, None)]
_TINY = 1e-300  # a component's density touches zero


def empirical_moments(basis: np.ndarray, orders: int) -> np.ndarray:
    z = basis[1] + 1j * basis[2]
    power, moments = z.copy(), [z.mean()]
    for _ in range(orders - 1):
        power *= z
        moments.append(power.mean())
    return np.array(moments)


def moment_error(x: np.ndarray, empirical: np.ndarray, gradients: bool) -> Any:
    """ETM, eq. (10). `x` holds every μ, then every ρ, λ and π′."""
    mu, rho, lam, weights = x.reshape(4, -1)
    lag = np.arange(len(empirical))[:, None]  # the order less one
    slack = 1 - rho * np.cos(lam)
    gamma = (1 - rho**2) / (2 * slack)
    phase = np.exp(1j * (mu + lag * (mu + lam)))
    terms = rho**lag * phase
    residual = terms @ (weights * gamma) - empirical
    pull = _DECAY ** (lag[:, 0] + 1) * residual.conj()
    error = (pull @ residual).real
    if not gradients:
        return error
    plain, lagged = pull @ terms, pull @ (lag * terms)
    radial = pull @ (lag * rho ** np.maximum(lag - 1, 0) * phase)
    slopes = [
        -weights * gamma * (plain + lagged).imag,
        weights * ((gamma * np.cos(lam) - rho) / slack * plain.real + gamma * radial.real),
        -weights * gamma * (rho * np.sin(lam) / slack * plain.real + lagged.imag),
        gamma * plain.real,
    ]
    return error, 2 * np.concatenate(slopes)


def match_moments(
    empirical: np.ndarray, k: int, starts: int, gradients: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The shapes and weights of the best of `starts` random starts."""
    rng = np.random.default_rng(0)
    shapes = rng.random((starts, 3 * k)) * np.repeat([2 * np.pi, 1, 2 * np.pi], k)
    weights = np.diff(np.sort(rng.random((starts, k))), prepend=0)
    slope = np.repeat([0.0, 0.0, 0.0, -1.0], k)
    settings = {
        "method": "SLSQP",
        "jac": gradients,
        "bounds": [bound for bound in [*_SHAPE_BOUNDS, (0, 1)] for _ in range(k)],
        "constraints": {"type": "ineq", "fun": lambda x: 1 + slope @ x, "jac": lambda x: slope},
        "tol": _MOMENT_TOLERANCE,
    }
    results = [
        minimize(moment_error, start, (empirical, gradients), **settings)
        for start in np.hstack([shapes, weights])
    ]
    best = results[np.nanargmin([result.fun for result in results])].x.reshape(4, k)
    return best[:3].T, np.append(best[3], max(1 - best[3].sum(), 0))


def component_loss(
    shape: np.ndarray, basis: np.ndarray, shares: np.ndarray, gradients: bool
) -> Any:
    """Minus the objective of eq. (12), up to a constant."""
    values, slopes = coefficients(shape)
    top, bottom = values @ basis
    np.maximum(top, _TINY, out=top)
    loss = -shares @ np.log(top / bottom)
    if not gradients:
        return loss
    return loss, slopes[1] @ (basis @ (shares / bottom)) - slopes[0] @ (basis @ (shares / top))


def em(
    basis: np.ndarray, shapes: np.ndarray, weights: np.ndarray, gradients: bool
) -> tuple[np.ndarray, np.ndarray]:
    n, previous = basis.shape[1], -np.inf
    # SLSQP's first step assumes unit curvature, so the loss and its tolerance are divided by n.
    settings = {
        "method": "SLSQP",
        "jac": gradients,
        "bounds": _SHAPE_BOUNDS,
        "tol": _M_STEP_TOLERANCE / n,
    }
    while True:
        parts, total = mixture(basis, shapes, weights)
        current = log_likelihood(total)
        if not current - previous >= n * _EM_TOLERANCE:
            return shapes, weights
        previous, shares = current, parts / (n * total)
        weights = np.append(shares.sum(1), max(1 - shares.sum(), 0))
        steps = [
            minimize(component_loss, shape, (basis, share, gradients), **settings)
            for shape, share in zip(shapes, shares, strict=True)
        ]
        shapes = np.array([step.x for step in steps])


def fit(path: Path, components: int, *, starts: int, sampled: int, gradients: bool) -> Timed:
    """Run `sampled` moment starts and scale their time to `starts`. All else is timed whole."""
    theta = np.load(path)
    basis, on_basis = timed(lambda: basis_of(theta))
    empirical, on_moments = timed(lambda: empirical_moments(basis, 2 * components))
    start, on_starts = timed(lambda: match_moments(empirical, components, sampled, gradients))
    (shapes, weights), on_em = timed(lambda: em(basis, *start, gradients))
    params = dict(zip(("mu", "rho", "lambda"), shapes.T, strict=True)) | {"weights": weights}
    return Timed(params, on_basis + on_moments + on_starts * starts / sampled + on_em)
