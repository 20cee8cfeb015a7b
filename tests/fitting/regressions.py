"""A simulated mixture of circular regressions, and its density written without the package."""

import numpy as np

import jaxmix as jm
from tests.families import oracles
from tests.families.oracles import TAU

MODEL = jm.Mixture(jm.CircularRegression(jm.VonMises()), 2)
TRUTH = {
    "mu": np.array([1.0, 4.0]),
    "kappa": np.array([12.0, 6.0]),
    "beta": np.array([[0.3, -0.2, 0.15], [-0.2, 0.4, -0.1]]),
    "weights": np.array([0.45, 0.55]),
}


def directions(params, columns, links=1):
    hour, beta = np.atleast_1d(columns["hour"])[:, None], params["beta"]
    around = np.cos(hour) * beta[:, 0] + np.sin(hour) * beta[:, 1]
    along = np.atleast_1d(columns["speed"])[:, None] * beta[:, 2]
    turn = np.arctan(around + along) if links == 1 else np.arctan(around) + np.arctan(along)
    return (params["mu"] + 2 * turn) % TAU


def joint(params, theta, columns, name="von-mises", links=1):
    """Weight times density, for each row and class."""
    own = params | {"mu": directions(params, columns, links)}
    parts = [
        oracles.density(name, {key: own[key][..., k] for key in own if key != "beta"}, theta)
        for k in range(2)
    ]
    parts += [np.full(len(theta), 1 / TAU)] * (len(params["weights"]) - 2)
    return np.transpose(parts) * params["weights"]


def log_likelihood(*args, **options):
    return np.log(joint(*args, **options).sum(1)).sum()


def simulated(n, seed=0):
    rng = np.random.default_rng(seed)
    columns = {"hour": rng.uniform(0, TAU, n), "speed": rng.normal(1, 2, n)}
    labels = rng.choice(2, n, p=TRUTH["weights"])
    means = directions(TRUTH, columns)[np.arange(n), labels]
    return rng.vonmises(means, TRUTH["kappa"][labels]) % TAU, columns


def covariates(columns, **options):
    hour, speed = ({name: columns[name]} for name in ("hour", "speed"))
    return jm.covariates(circular=hour, linear=speed, **options)
