"""Densities and samples at given parameters, from NumPy to NumPy."""

from typing import Any

import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxmix.data import Frame, Observations
from jaxmix.families.base import Params
from jaxmix.fitting import packing
from jaxmix.fitting.inputs import Arrays, checked_params, whole_number
from jaxmix.models import Model
from jaxmix.runtime import Runner, seed_key
from jaxmix.solvers.likelihood import Likelihood

_NODES = 128
_POINTS_A_CALL = 2**18


def _log_joint(
    model: Model, params: Params, frame: Frame, data: Observations
) -> Float[Array, "classes n"]:
    likelihood = Likelihood.of(model, data, frame, nodes=_NODES, fused=False)
    return likelihood.log_joint(model.to_raw(params, frame))


def log_joint(
    model: Model, params: Arrays, frame: Frame, rows: Observations
) -> Float[np.ndarray, "n classes"]:
    """log(weight × density) of each class at each row, or its log-probability in each bin."""
    step = _POINTS_A_CALL // (1 if rows.upper is None else _NODES)
    parts = []
    for first in range(0, rows.size, step):
        part = rows.take(slice(first, first + step))
        size = step if rows.size > step else packing.padded(part).size
        values = Runner().call(_log_joint, model, params, frame, part.padded(size, np))
        parts.append(values.T[: part.size])
    return np.where(params["weights"] > 0, np.concatenate(parts), -np.inf)


def _sample(model: Model, params: Params, n: int, key: PRNGKeyArray) -> Float[Array, "n ..."]:
    return model.sample(params, n, key)


def simulate(model: Model, params: Any, n: int, *, seed: int = 0) -> Float[np.ndarray, "n ..."]:
    """Draw `n` observations from a model with the given parameters.

    >>> import jaxmix as jm
    >>> truth = {"mu": [1.0, 4.0], "kappa": [8.0, 3.0], "weights": [0.3, 0.7]}
    >>> jm.simulate(jm.Mixture(jm.VonMises(), 2), truth, 500).shape
    (500,)
    """
    n = whole_number(n, "The number of draws", 1)
    return np.array(Runner().call(_sample, model, checked_params(model, params), n, seed_key(seed)))
