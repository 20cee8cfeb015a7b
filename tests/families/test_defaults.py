"""A family that gives only its log-density gets a CDF, a sampler and a start."""

from typing import ClassVar

import jax
import jax.scipy.stats as jax_stats
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxmix.families import Family, constraints
from tests.families.oracles import run


class Logistic(Family):
    name: ClassVar = "logistic"
    constraints: ClassVar = {"loc": constraints.location, "scale": constraints.scale}

    def log_prob(self, params, x):
        return jax_stats.logistic.logpdf(x, params["loc"], params["scale"])


class Beta(Family):
    name: ClassVar = "beta"
    support: ClassVar = "unit"
    constraints: ClassVar = {"a": constraints.positive, "b": constraints.positive}

    def log_prob(self, params, x):
        return jax_stats.beta.logpdf(x, params["a"], params["b"])


def defaults(family, params, x, center, width):
    draws = family.sample(params, jax.random.key(0), 4000)
    return family.cdf(params, x), draws, family.start(center, width, np.full(2, 0.5))


@pytest.mark.parametrize(
    ("family", "params"),
    [
        (Logistic(), {"loc": 3.0, "scale": 2.0}),
        (Logistic(), {"loc": -5e4, "scale": 0.01}),
        (Beta(), {"a": 0.6, "b": 3.0}),
        (Beta(), {"a": 40.0, "b": 25.0}),
    ],
)
def test_defaults_match_scipy(family, params):
    frozen = getattr(stats, family.name)
    truth, levels = frozen(**params), np.linspace(0, 1, 21)
    arrays = jax.tree.map(np.float64, (params, truth.ppf(levels), truth.mean(), truth.std()))
    cdf, draws, start = run(defaults, family, *arrays)
    assert_allclose(cdf, levels, atol=1e-7)
    assert stats.kstest(draws, truth.cdf).pvalue > 1e-5
    low, high = frozen(**start).ppf([0.01, 0.99])
    assert low < truth.mean() < high
