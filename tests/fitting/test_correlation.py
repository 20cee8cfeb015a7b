"""Correlations against SciPy, their level on simulated data, and the wind data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxmix as jm


@pytest.mark.parametrize(("n", "slope"), [(5, 1.0), (200, -0.8), (200_000, 0.004)])
def test_pearson_is_scipys(n, slope):
    x, noise = np.random.default_rng(0).normal(size=(2, n))
    found = jm.correlations(linear={"x": 1e6 + x, "y": 1e-200 * (slope * x + noise)})["y", "x"]
    assert_allclose([found.value, found.p_value], stats.pearsonr(x, slope * x + noise), 1e-6)


def test_circular_measures_follow_their_formulas():
    rng, n = np.random.default_rng(0), 60
    a = rng.vonmises(0.1, 2, n)
    b, x = 4 - a + rng.vonmises(0, 3, n), np.sin(a) + rng.normal(size=n)
    found = jm.correlations(circular=pd.DataFrame({"a": a, "b": b % (2 * np.pi)}), linear={"x": x})

    s, t = np.sin(a - stats.circmean(a)), np.sin(b - stats.circmean(b))
    r = s @ t / np.sqrt((s @ s) * (t @ t))
    z = r * np.sqrt(n * np.mean(s**2) * np.mean(t**2) / np.mean(s**2 * t**2))
    assert_allclose(found["a", "b"][3:], [r, 2 * stats.norm.sf(abs(z))])

    xc, xs, cs = np.corrcoef([x, np.cos(a), np.sin(a)])[np.triu_indices(3, 1)]
    r2 = (xc**2 + xs**2 - 2 * xc * xs * cs) / (1 - cs**2)
    assert_allclose(found["x", "a"][3:], [r2, stats.f.sf((n - 3) * r2 / (2 - 2 * r2), 2, n - 3)])

    assert list(found.table()["measure"]) == ["circular r", *["circular-linear R²"] * 2]
    assert f"{r:.4f}" in found.summary()
    with pytest.raises(KeyError, match="a, b, x"):
        found["a", "y"]


def test_p_values_of_independent_columns_are_uniform():
    rng = np.random.default_rng(0)
    draws = [
        jm.correlations(circular=rng.vonmises(1, 2, (150, 2)), linear=rng.normal(size=(150, 2)))
        for _ in range(200)
    ]
    for p_values in np.transpose([[pair.p_value for pair in one.pairs] for one in draws]):
        assert stats.kstest(p_values, "uniform").pvalue > 1e-4


def test_wind(data_dir):
    wind = pd.read_csv(data_dir / "wind_hourly.csv")
    angles, numbers = ["WD_60_mean", "Hour.circ"], ["WS_60_mean", "Tair_mean"]
    with pytest.warns(jm.JaxmixWarning, match="'Hour.circ' has no clear mean direction"):
        found = jm.correlations(circular=wind[angles], linear=wind[numbers])
    values = [found[a, b].value for a in angles for b in numbers]
    assert_allclose(values, [0.0138, 0.0525, 0.0930, 0.2405], atol=5e-5)
    assert "arbitrary" in found.summary()


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"linear": {"a": [1, 2, 3, 4]}}, "at least 2 columns"),
        ({"linear": {"a": [1, 2, 3], "b": [1, 3, 2]}}, "4 rows"),
        ({"linear": {"a": [1, 2, 3, 4], "b": [0.1] * 4}}, "'b' is constant"),
        ({"linear": {"a": [1, 2, 3, 4]}, "circular": {"b": [2.0] * 4}}, "'b' is constant"),
        ({"linear": {"a": [1, 2, 3, 4], "b": [1, np.nan, 2, 3]}}, "'b' is missing"),
    ],
)
def test_bad_input_names_the_cause(columns, cause):
    with pytest.raises(jm.InputError, match=cause):
        jm.correlations(**columns)


def test_degrees_draw_a_warning():
    with pytest.warns(jm.JaxmixWarning, match="'a' is read as radians"):
        jm.correlations(circular={"a": [350, 355, 5, 10]}, linear={"x": [1, 2, 3, 4]})
