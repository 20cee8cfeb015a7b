"""Best known log-likelihoods, from hundreds of BFGS starts in independent code."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxmix as jm


def detector(data_dir, number):
    rows = pd.read_csv(data_dir / "signal_counts.csv").query(f"detector == {number}")
    return jm.counts_in_time(rows["timestamp"], rows["vehicles"])


def assert_every_seed_reaches(best, model, data):
    fits = [jm.fit(model, data, seed=seed) for seed in range(20)]
    assert_allclose([fit.log_likelihood for fit in fits], best, rtol=0, atol=0.01)
    assert all(fit.converged and not fit.degenerate for fit in fits)


@pytest.mark.parametrize(
    ("number", "components", "best"),
    [
        (3, 2, -430_866.222),
        (17, 2, -495_278.802),
        (20, 2, -300_789.778),
        pytest.param(3, 3, -430_708.234, marks=pytest.mark.slow),
        pytest.param(17, 3, -495_203.762, marks=pytest.mark.slow),
        pytest.param(20, 3, -300_737.696, marks=pytest.mark.slow),
    ],
)
def test_signal_counts(number, components, best, data_dir):
    model = jm.Mixture(jm.KatoJones(), components)
    assert_every_seed_reaches(best, model, detector(data_dir, number))


def test_parameters_of_detector_3(data_dir):
    params = jm.fit(jm.Mixture(jm.KatoJones(), 2), detector(data_dir, 3)).params
    assert_allclose(params["mu"], [2.3256, 4.2501], atol=2e-4)
    assert_allclose(params["rho"], [0.5062, 0.2002], atol=2e-4)
    assert_allclose(params["lambda"], [5.7366, 0.2426], atol=2e-4)
    assert_allclose(params["weights"], [0.2959, 0.6272, 0.0769], atol=2e-4)


@pytest.mark.parametrize(
    ("family", "best"), [(jm.KatoJones(), -998.167), (jm.VonMises(), -1_049.940)], ids=str
)
def test_wind(family, best, data_dir):
    directions = pd.read_csv(data_dir / "wind_hourly.csv")["WD_60_mean"]
    assert_every_seed_reaches(best, jm.Mixture(family, 2), directions)


def test_speed_and_flow_are_fitted_as_well_as_by_scikit_learn(data_dir):
    points = pd.read_csv(data_dir / "calspeedflow.csv")[["Lane5Flow", "Lane5Speed"]]
    fit = jm.fit(jm.Mixture(jm.Gaussian(), 4), points, starts=1000)
    assert fit.converged
    assert not fit.degenerate
    assert fit.log_likelihood > -3_544.06 - 0.01
    assert fit.columns == ("Lane5Flow", "Lane5Speed")
