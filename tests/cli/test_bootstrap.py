from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxmix as jm

pytestmark = pytest.mark.usefixtures("unoptimised")

WIND = "fit wind.csv --model von-mises --column direction --unit degrees"


def test_an_interval_across_zero_is_wrapped_in_json_and_rises_in_the_table(jaxmix, wind):
    (plain,) = jaxmix(WIND + " --json").objects
    ((wind - np.degrees(plain["params"]["mu"][0] - 1e-4)) % 360).to_csv("wind.csv", index=False)
    (found,) = jaxmix(WIND + " --bootstrap 100 --bootstrap-kind rows --json --out run").objects
    boot = found["bootstrap"]
    assert plain["bootstrap"] is None
    assert (boot["kind"], boot["replicates"], boot["failed"]) == ("rows", 100, 0)
    assert_allclose(boot["standard_errors"]["mu"], found["standard_errors"]["mu"], rtol=0.4)
    assert 0 < boot["upper"]["mu"][0] < boot["lower"]["mu"][0] < 2 * np.pi

    row = pd.read_csv("run/parameters.csv", index_col="parameter").loc["mu[0]"]
    assert_allclose(row.bootstrap_error, boot["standard_errors"]["mu"][0])
    assert_allclose(row.bootstrap_lower, boot["lower"]["mu"][0] - 2 * np.pi)
    assert_allclose(row.bootstrap_upper, boot["upper"]["mu"][0])
    assert jm.load("run/result.json").bootstrap.report() == boot


def test_passages_are_resampled_by_their_dates(jaxmix, wind):
    days = np.arange(600) % 12
    clock = pd.to_timedelta(wind.direction / 15, unit="h")
    stamps = pd.Timestamp("2024-04-01") + pd.to_timedelta(days, unit="D") + clock
    pd.DataFrame({"t": stamps}).to_csv("times.csv", index=False)
    command = "fit times.csv --model von-mises --column t --bootstrap 20 --bootstrap-kind days"
    (found,) = jaxmix(command + " --seed 5 --json").objects

    angles = np.radians(wind.direction)
    fit = jm.fit(jm.Mixture(jm.VonMises(), 2), angles)
    expected = jm.bootstrap(fit, angles, groups=days, replicates=20, seed=5).standard_errors
    assert found["bootstrap"]["kind"] == "days"
    assert_allclose(
        found["bootstrap"]["standard_errors"]["weights"], expected["weights"], rtol=1e-4
    )


@pytest.mark.slow
def test_a_size_that_cannot_be_bootstrapped_warns_and_the_others_are(jaxmix, wind, monkeypatch):
    def first_unconverged(*args, **kwargs):
        found = jm.select(*args, **kwargs)
        return replace(found, fits=(replace(found.fits[0], converged=False), found.fits[1]))

    monkeypatch.setattr("jaxmix.cli.fit.select", first_unconverged)
    run = jaxmix(WIND + " -k 1..2 --bootstrap 10 --bootstrap-kind rows --json")
    small, large = run.objects
    assert (run.status, small["bootstrap"], large["bootstrap"]["replicates"]) == (0, None, 10)
    assert [warning["code"] for warning in small["warnings"]] == ["no-bootstrap"]
    assert "K = 1: There is no bootstrap. This fit did not converge" in run.err
