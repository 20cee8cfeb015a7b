import json
import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxmix as jm
from jaxmix.errors import InputError
from jaxmix.io.documents import read_document, write_document
from jaxmix.io.export import file_stems
from jaxmix.io.results import FORMAT, Entry, Result, load_result, save_result

pytestmark = pytest.mark.usefixtures("unoptimised")

ANGLES = np.random.default_rng(0).vonmises(np.repeat([1.0, 4.0], [200, 400]), 6) % (2 * np.pi)


@pytest.fixture(scope="module")
def fit():
    return jm.fit(jm.Mixture(jm.VonMises(), 2), ANGLES, unit="degrees", columns=("wind",))


@pytest.fixture
def path(fit, tmp_path):
    jm.save(fit, tmp_path / "fit.json")
    return tmp_path / "fit.json"


def test_a_loaded_fit_is_the_saved_one(fit, path):
    loaded = jm.load(path)
    assert loaded.summary() == fit.summary()
    assert (loaded.unit, loaded.columns) == ("degrees", ("wind",))
    assert_array_equal(loaded.log_prob(ANGLES), fit.log_prob(ANGLES))


def test_reformatting_is_not_altering(fit, path):
    path.write_text(json.dumps(json.loads(path.read_text()), indent=4, sort_keys=True))
    assert jm.load(path).log_likelihood == fit.log_likelihood


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "[1, 2]", "not a jaxmix-result file"),
        (lambda text: text.replace("degrees", "radians"), "altered"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2.*Upgrade"),
    ],
)
def test_a_damaged_file_is_refused(path, damage, message):
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=message):
        jm.load(path)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text.replace("von-mises", "os.system"),
        lambda text: text.replace('"params"', '"other"'),
    ],
)
def test_a_matching_checksum_does_not_make_a_fit_valid(path, damage):
    content = json.loads(damage(json.dumps(read_document(path, FORMAT, 1))))
    write_document(path, FORMAT, 1, content)
    with pytest.raises(InputError, match=r"fit\.json"):
        jm.load(path)


def test_numbers_that_are_not_finite_are_null(tmp_path):
    write_document(tmp_path / "a.json", "test", 1, {"values": [np.nan, (-np.inf, 1.5)]})
    assert read_document(tmp_path / "a.json", "test", 1)["values"] == [None, [None, 1.5]]


def test_a_failed_write_leaves_the_earlier_file_whole(fit, path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left on device")

    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        jm.save(fit, path)
    assert [(file.name, file.read_text()) for file in path.parent.iterdir()] == [
        ("fit.json", "earlier")
    ]


def test_choosing_among_the_fits_of_a_run(fit, tmp_path):
    small = jm.fit(jm.Mixture(jm.VonMises(), 1), ANGLES)
    path = tmp_path / "result.json"
    entries = (Entry(small, "3", False, "aic", {"aic": 1.5}), Entry(fit, "3"), Entry(small, "17"))
    save_result(Result(entries, failures={"20": "no rows"}), path)

    assert load_result(path).entries[0][1:] == entries[0][1:]
    assert jm.load(path, group="3").model.components == 2
    assert jm.load(path, group=3, components=1).model.components == 1
    assert jm.load(path, group="17").model.components == 1
    for choice, message in [
        ({}, "groups '3', '17'. Name one"),
        ({"group": "4"}, "no group '4'"),
        ({"group": "20"}, "not fitted: no rows"),
        ({"group": "3", "components": 5}, "5 components, only 1, 2"),
    ]:
        with pytest.raises(InputError, match=message):
            jm.load(path, **choice)


def test_group_names_become_distinct_plain_file_names():
    stems = file_stems("fit", ["../x", "x", "X", "x-2", "東", "西", "a" * 500])
    assert stems[:6] == ["fit-x", "fit-x-2", "fit-X-3", "fit-x-2-2", "fit", "fit-2"]
    assert len(stems[6]) < 100
