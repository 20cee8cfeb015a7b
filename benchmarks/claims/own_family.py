"""A user's von Mises, with no fast path, is within 10× of the built-in one, at the same optimum."""

import math
from pathlib import Path
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import i0e
from scipy import stats

import jaxmix as jm
from benchmarks import ours, scores
from benchmarks.harness import Bench, Row

_MU, _KAPPA, _WEIGHTS = np.array([[1.0, 2.5, 4.5], [8.0, 3.0, 20.0], [0.3, 0.5, 0.2]])
_ROUNDING = 1e-4


class OwnVonMises(jm.Family):
    name = "own-von-mises"
    support = "circle"
    constraints: ClassVar = {"mu": jm.constraints.angle, "kappa": jm.constraints.positive}

    def log_prob(self, params, x):
        kappa = params["kappa"]
        return kappa * (jnp.cos(x - params["mu"]) - 1) - jnp.log(math.tau * i0e(kappa))


def _simulated(path: Path, n: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    labels = rng.choice(len(_WEIGHTS), n, p=_WEIGHTS)
    np.save(path, theta := rng.vonmises(_MU[labels], _KAPPA[labels]) % math.tau)
    return theta


def _score(theta: np.ndarray, params: scores.Params) -> float:
    densities = stats.vonmises.pdf(theta[:, None], params["kappa"], params["mu"])
    return float(np.log(densities @ params["weights"]).sum())


def measure(bench: Bench) -> list[Row]:
    n, starts = bench.size(100_000, quick=1000), bench.size(2000, quick=20)
    theta = _simulated(path := bench.scratch / "angles.npy", n)
    own, built_in = (
        ours.fit(bench, jm.Mixture(family, len(_MU)), path, starts=starts)
        for family in (OwnVonMises(), jm.VonMises())
    )
    own_score, built_in_score = _score(theta, own.params), _score(theta, built_in.params)
    row = Row(
        work=f"{n:,} simulated angles, {len(_MU)} of a user's von Mises, {starts:,} starts",
        ours=own.timing,
        peer="the built-in von Mises",
        peer_seconds=built_in.timing.warm,
        within=10,
        quality=scores.listed(ours=own_score, peer=built_in_score),
        sound=own.converged and abs(own_score - built_in_score) < _ROUNDING,
    )
    return [row]
