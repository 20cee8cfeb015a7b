"""The promises to users: names, arguments, flags and JSON keys stay, and stored results open.

`interface.json` lists the first. To add to it, run this file as a script; nothing may leave it.
`stored/` has a sample of each stored format, from simulated data. Those files never change: a new
version of a format gets new samples beside them.
"""

import argparse
import contextlib
import dataclasses
import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxmix as jm
from jaxmix.cli.arguments import build_parser
from jaxmix.io import documents
from jaxmix.io.checkpoint import Checkpoint
from jaxmix.io.results import load_result

HERE = Path(__file__).parent
STORED = HERE / "stored" / "version-1"
FILES = sorted(path.name for path in STORED.glob("*.json"))


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + f"={p.default!r}" * (p.default is not p.empty)
        for p in parameters
        if p.name != "self"
    ]


def keys(value, prefix=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    items = value.items() if isinstance(value, dict) else ()
    return {key for name, item in items for key in (prefix + name, *keys(item, f"{prefix}{name}."))}


def interface():
    found = {}
    for name in jm.__all__:
        thing = getattr(jm, name)
        if thing in (jm.Fit, jm.Posterior, jm.SparseDensity, jm.Study, jm.DensityStream):
            fields = (
                [f.name for f in dataclasses.fields(thing)]
                if dataclasses.is_dataclass(thing)
                else []
            )
            for member in sorted({*fields, *vars(thing)} - {"of", "load", "to_dict", "from_dict"}):
                if not member.startswith("_"):
                    method = getattr(thing, member, None)
                    found[f"{name}.{member}"] = (
                        arguments(method) if inspect.isfunction(method) else []
                    )
            found[name] = arguments(thing) if thing is jm.DensityStream else []
        elif inspect.ismodule(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
            found[name] = []
        else:
            found[name] = arguments(thing.__init__ if inspect.isclass(thing) else thing)
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        found[f"jaxmix {name}"] = sorted(
            flag for a in parser._actions for flag in a.option_strings or [a.dest]
        )
    for name in ("fit", "regression", "curve"):
        found[f"JSON of {name}"] = sorted(
            keys(load_result(STORED / f"{name}.json").entries[0].report())
        )
    for name in ("posterior.json", "density.json", "study"):
        found[f"JSON of {name.removesuffix('.json')}"] = sorted(
            keys(jm.load(STORED / name).report())
        )
    return found


def test_the_interface_is_the_promised_one():
    assert interface() == json.loads((HERE / "interface.json").read_text())


@pytest.mark.parametrize("name", FILES)
def test_a_stored_result_opens_whole(name):
    document, found = json.loads((STORED / name).read_text()), jm.load(STORED / name)
    (item,) = next(document[key] for key in ("fits", "posteriors", "densities") if key in document)
    (stored,) = (item[key] for key in ("fit", "posterior", "density", "stream") if key in item)
    again = json.loads(documents.to_json(found.to_dict()))
    if "stream" in item:  # Opening one solves its lasso again.
        for plain in (again, stored):
            del plain["running"]["state"]["support"]
    assert {key: again[key] for key in stored} == stored


def test_a_stored_checkpoint_resumes():
    options = json.loads((STORED / "checkpoint.json").read_text())["options"]
    checkpoint = Checkpoint(STORED / "checkpoint.json", options)
    (stream,) = checkpoint.streams.values()
    assert stream.update(60.0).n == stream.window
    assert stream.seen == checkpoint.ledger.rows + 1


def test_a_stored_study_opens_whole():
    lines = jm.load(STORED / "study").report()
    for line, stored in zip(
        lines, json.loads((STORED / "study/result.json").read_text())["study"], strict=True
    ):
        assert line["replicates"] == stored["replicates"]
        assert line["rmse"]["mu"] == pytest.approx(stored["rmse"]["mu"])


@pytest.mark.parametrize("name", [*FILES, "study/manifest.json"])
def test_damage_is_refused_with_a_clear_error(name, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    path, rng, whole = tmp_path / name, np.random.default_rng(0), (STORED / name).read_bytes()
    digits = [
        at for at, byte in enumerate(whole) if whole[at - 1] == ord(" ") and byte in b"12345678"
    ]
    for at in rng.choice(digits, 10):
        for content in (whole[:at], whole[:at] + b"9" + whole[at + 1 :]):
            path.write_bytes(content)
            with pytest.raises(jm.InputError, match=r"truncated|altered|Upgrade"):
                jm.load(path)
    # With its checksum made again, a wrong file may open, but must not crash.
    for _ in range(25):
        part = document = json.loads(whole)
        del document["sha256"]
        while True:
            key = rng.choice(list(part)) if isinstance(part, dict) else rng.integers(len(part))
            if not (isinstance(part[key], dict | list) and part[key]) or rng.random() < 0.25:
                break
            part = part[key]
        part[key] = [None, "x", -1, [], {}, [[1]]][rng.integers(6)]
        documents.write_document(path, document["format"], document["version"], document)
        with contextlib.suppress(jm.InputError):
            jm.load(path)


if __name__ == "__main__":
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in interface().items()]
    (HERE / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
