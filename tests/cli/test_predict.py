import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxmix as jm

pytestmark = pytest.mark.usefixtures("unoptimised")

FIT = "fit wind.csv --model von-mises --column direction --unit degrees --out run"


def test_rows_are_read_in_the_unit_of_the_fit(jaxmix, wind):
    jaxmix(FIT)
    run = jaxmix("predict run/result.json wind.csv --out labels")
    table = pd.read_csv(io.StringIO(run.out))
    assert Path("labels/predictions.csv").read_text() == run.out
    assert table.line.tolist() == list(range(2, 602))
    assert table.label.tolist() == [0] * 200 + [1] * 400

    params = jm.load("run/result.json").params
    angles = np.radians(wind.to_numpy())
    joint = params["weights"] * stats.vonmises.pdf(angles, params["kappa"], params["mu"])
    expected = joint / joint.sum(axis=1, keepdims=True)
    assert_allclose(table[["probability_0", "probability_1"]], expected, rtol=1e-6)
    (found,) = jaxmix("predict run/result.json wind.csv --json").objects
    assert_allclose(found["probabilities"], expected, rtol=1e-6)
    assert (found["labels"], found["warnings"]) == (table.label.tolist(), [])


def test_each_row_gets_the_fit_of_its_group(jaxmix, wind):
    turned = (wind + 180) % 360
    pd.concat([wind.assign(site="01"), turned.assign(site="1")]).to_csv("wind.csv", index=False)
    jaxmix(FIT + " --by site")
    Path("new.csv").write_text("site,direction\n1,57\n01,57\n1,237\n")
    Path("bare.csv").write_text("direction\n57\n")

    table = pd.read_csv(io.StringIO(jaxmix("predict run/result.json new.csv").out), dtype=str)
    assert table.group.tolist() == ["1", "01", "1"]
    assert table.label.tolist() == ["0", "0", "1"]
    (one,) = jaxmix("predict run/result.json new.csv --group 01 -k 2 --json").objects
    assert (one["group"], one["lines"]) == ("01", [2, 3, 4])
    for arguments, message in [
        ("bare.csv", "groups '01', '1'. Name one"),
        ("bare.csv --group 7", "no group '7'"),
        ("new.csv -k 3", "no fit with 3 components"),
    ]:
        run = jaxmix("predict run/result.json " + arguments)
        assert (run.status, run.out) == (2, "")
        assert message in run.err


def test_a_fit_saved_from_python_needs_to_be_told_its_column_and_unit(jaxmix, wind):
    model = jm.Mixture(jm.VonMises(), 2)
    jm.save(jm.fit(model, np.radians(wind.to_numpy()), unit="clock"), "fit.json")
    Path("new.csv").write_text("time,hour\n04:00,4\n15:15,15.25\n")
    command = "predict fit.json new.csv --json"

    assert "Choose with --column" in jaxmix(command).err
    assert "add --unit" in jaxmix(command + " --column hour").err
    for options in (" --column time", " --column hour --unit hours"):
        assert jaxmix(command + options).objects[0]["labels"] == [0, 1]
