from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxmix as jm

TURN = 2 * np.pi
RNG = np.random.default_rng(0)
HOUR, SPEED, LABELS = RNG.uniform(0, TURN, 301), RNG.uniform(-4, 4, 301), np.arange(301) % 2
# The first component's direction crosses 2π as the speed changes.
THETA = RNG.vonmises(0.3 + 3 * LABELS + 2 * np.arctan(0.1 * SPEED + 0.05 * np.cos(HOUR)), 40) % TURN
X = jm.covariates(circular={"hour": HOUR}, linear={"speed": SPEED})


@pytest.fixture(scope="module")
def fit():
    return jm.fit(jm.Mixture(jm.CircularRegression(jm.VonMises()), 2), THETA, x=X)


def test_points_are_coloured_by_cluster_under_labelled_axes(fit):
    figure = jm.plot(fit, THETA, x=X, units={"hour": "hours", "speed": "m/s"})
    rose, speed, hour = figure.axes
    assert (rose.name, len(rose.collections)) == ("polar", 2)
    assert (speed.get_xlabel(), hour.get_xlabel()) == ("speed (m/s)", "hour (hours)")
    for label, points in enumerate(speed.collections):
        assert_allclose(np.sort(points.get_offsets()[:, 1]), np.sort(THETA[label == LABELS]))


def test_curves_hold_the_others_at_the_stated_values(fit):
    ax = jm.plot(fit, x=X).axes[1]
    assert f"{np.median(SPEED):.4g}" in ax.get_title()
    for line, mu, beta in zip(ax.lines, fit.params["mu"], fit.params["beta"], strict=True):
        hour, drawn = line.get_data()
        eta = beta[0] * np.cos(hour) + beta[1] * np.sin(hour) + beta[2] * np.median(SPEED)
        assert_allclose(drawn, (mu + 2 * np.arctan(eta)) % TURN)


def test_no_line_joins_the_edges_where_a_curve_crosses_the_cut(fit):
    drawn = jm.plot(fit, THETA, x=X).axes[1].lines[0].get_ydata()
    assert np.isnan(drawn).sum() == 1
    assert np.nanmax(drawn) - np.nanmin(drawn) > 6.2
    assert np.nanmax(np.abs(np.diff(drawn))) < 0.1


def test_rose_areas_are_the_weighted_shares(fit):
    weights = np.where(np.arange(301) < 10, 0, 1 + 2 * LABELS)
    (ax,) = jm.plot(replace(fit, unit="radians"), THETA, x=X, weights=weights, kind="rose").axes
    for label, petals in enumerate(ax.collections):
        angle, radius = petals.get_paths()[0].vertices.T
        share = weights[label == LABELS].sum() / weights.sum()
        assert abs(np.trapezoid(radius**2, angle)) == pytest.approx(share, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give its covariates"),
        ({"x": {"hour": HOUR[:5], "speed": SPEED[:5]}}, "has 5 rows"),
        ({"x": X, "units": {"hour": "m/s"}}, "is circular"),
        ({"x": X, "units": {"sped": "m/s"}}, "'sped'"),
        ({"x": X, "kind": "clock"}, "'regression' or 'rose'"),
    ],
)
def test_bad_input(fit, options, message):
    with pytest.raises(jm.InputError, match=message):
        jm.plot(fit, THETA, **options)
