from pathlib import Path

import numpy as np
import pytest

import jaxmix as jm

# Standard errors at the demo's size, from the expected information.
ERRORS = {
    "mu": [0.00613, 0.00500],
    "rho": [0.00169, 0.00339],
    "lambda": [0.00808, 0.0209],
    "weights": [0.00357, 0.00279, 0.00266],
}


@pytest.mark.slow
def test_the_demo_recovers_the_truth(jaxmix):
    run = jaxmix("demo --json")
    (found,) = run.objects
    assert (run.status, found["n"], found["starts"]["total"]) == (0, 1_121_262, 10_000)
    for name, errors in ERRORS.items():
        distance = np.subtract(found["params"][name], found["truth"][name]) / errors
        assert np.abs(distance).max() < 4.5, name
        np.testing.assert_allclose(found["standard_errors"][name], errors, rtol=0.15)
    assert Path("runs/demo/fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_demo_prints_estimates_beside_the_truth(jaxmix):
    run = jaxmix("demo --size 1100000 --starts 5000 --out other")  # padded to the default's size
    fit = jm.load("other/result.json")
    estimate, spread = fit.params["rho"][0], fit.standard_errors["rho"][0]
    assert "1,100,000 simulated passage times" in run.out
    assert (fit.n, fit.starts.total) == (1_100_000, 5000)
    row = f"rho[0] 0.7266 {estimate:.4f} {estimate - 0.7266:+.4f} {spread:.4f}"
    assert row.split() in [line.split() for line in run.out.splitlines()]
