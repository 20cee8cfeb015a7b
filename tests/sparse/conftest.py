"""Simulated times and one small grid, so that tests share compiled kernels."""

import numpy as np
import pytest


@pytest.fixture(scope="session")
def small():
    return {
        "step": 1,
        "grid_size": 256,
        "max_time": 150,
        "locations": np.arange(3, 151, 3),
        "scales": [0.1, 0.3, 1, 2, 4],
    }


@pytest.fixture(scope="session")
def two_peaks():
    def draw(n, seed=0):
        rng = np.random.default_rng(seed)
        return np.where(rng.random(n) < 0.5, rng.gamma(40, 0.8, n), rng.gamma(70, 1, n))

    return draw
