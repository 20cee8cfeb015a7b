"""Log-likelihoods in plain NumPy, which share no code with jaxmix or with any peer."""

import numpy as np

Params = dict[str, np.ndarray]

_BLOCK = 100_000


def kato_jones(theta: np.ndarray, params: Params) -> float:
    """Form (2) of Nagasaki et al. (2024) if `params` has `gamma`, and otherwise form (6).

    A last, extra entry of `weights` is the uniform part's.
    """
    mu, rho, lam = (params[name][:, None] for name in ("mu", "rho", "lambda"))
    bound = (1 - rho**2) / (2 * (1 - rho * np.cos(lam)))
    gamma = params["gamma"][:, None] if "gamma" in params else bound
    weights, uniform = np.split(params["weights"], [len(mu)])
    total = -len(theta) * np.log(2 * np.pi)
    for first in range(0, len(theta), _BLOCK):
        angle = theta[first : first + _BLOCK] - mu
        ratio = (np.cos(angle) - rho * np.cos(lam)) / (1 + rho**2 - 2 * rho * np.cos(angle - lam))
        total += np.log(weights @ (1 + 2 * gamma * ratio) + uniform.sum()).sum()
    return float(total)


def gaussian(points: np.ndarray, params: Params) -> float:
    """A mixture with diagonal variances."""
    z = (points[:, None, :] - params["mean"]) / params["sigma"]
    logs = -(z**2 / 2 + np.log(params["sigma"] * np.sqrt(2 * np.pi))).sum(-1)
    return float(np.logaddexp.reduce(logs + np.log(params["weights"]), axis=1).sum())


def listed(**scores: float) -> str:
    return "; ".join(f"{name} {score:,.3f}" for name, score in scores.items())
