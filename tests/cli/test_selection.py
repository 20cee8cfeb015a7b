from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxmix as jm

pytestmark = pytest.mark.usefixtures("unoptimised")

SIZES = "fit wind.csv --model von-mises --column direction --unit degrees -k 1..2"


def test_each_group_selects_its_own_size(jaxmix, wind):
    single = np.degrees(np.random.default_rng(0).vonmises(2, 5, 600)) % 360
    groups = [wind.assign(site="two"), wind.assign(site="one", direction=single)]
    pd.concat(groups).to_csv("wind.csv", index=False)
    found = jaxmix(SIZES + " --by site --json --out run").objects

    expected = [("two", 1, False), ("two", 2, True), ("one", 1, True), ("one", 2, False)]
    assert [(fit["group"], fit["components"], fit["selected"]) for fit in found] == expected
    assert all(fit["criterion"] == "bic" and fit["scores"]["bic"] == fit["bic"] for fit in found)
    table = pd.read_csv("run/selection.csv")
    assert list(zip(table.group, table.components, table.selected, strict=True)) == expected
    assert_allclose(table.icl, [fit["scores"]["icl"] for fit in found])
    assert {path.stem for path in Path("run").glob("*.png")} == {
        *("fit-one", "fit-two", "selection-one", "selection-two")
    }
    assert jm.load("run/result.json", group="one").model.components == 1
    assert jm.load("run/result.json", group="two", components=1).bic == found[0]["bic"]


def test_text_has_the_table_then_the_selected_fit_and_a_shared_warning_once(jaxmix, wind):
    np.radians(wind).to_csv("wind.csv", index=False)
    run = jaxmix(SIZES.replace(" --unit degrees", "") + " --criterion icl")
    table, summary = run.out.split("\n\n", 1)
    assert table.startswith("Selection by ICL")
    assert [line.endswith("selected") for line in table.splitlines()[-2:]] == [False, True]
    assert summary.startswith("von-mises, 2 components")
    assert [text.count("read as radians") for text in (run.out, run.err)] == [0, 1]


@pytest.mark.slow
def test_cross_validation_takes_its_folds_and_seed(jaxmix, wind):
    found = jaxmix(SIZES + " --criterion cv --folds 4 --seed 2 --json").objects
    models = [jm.Mixture(jm.VonMises(), k) for k in (1, 2)]
    expected = jm.select(models, np.radians(wind.direction), criterion="cv", folds=4, seed=2)
    for fit, scores in zip(found, expected.scores, strict=True):
        assert fit["scores"] == pytest.approx(scores)
    assert [(fit["criterion"], fit["selected"]) for fit in found] == [("cv", False), ("cv", True)]
