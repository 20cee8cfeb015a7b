import signal
import subprocess
import sys

import pytest

from jaxmix.cli import arguments
from jaxmix.errors import FitError
from jaxmix.models import build_model


@pytest.mark.parametrize("command", [[], ["fit"]])
def test_help_does_not_import_jax(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "jaxmix", *command, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.stdout.startswith("usage: jaxmix")
    assert "jaxmix.cli" in imported
    assert not imported & {"jax", "matplotlib", "numpy", "pandas"}


def test_ctrl_c_waits_for_an_import(jaxmix, monkeypatch):
    def load(name):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt as error:
            raise ImportError(name) from error

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch:
        patch.setattr("importlib.import_module", load)
        run = jaxmix("demo")
    signal.signal(signal.SIGINT, before)
    assert run == (130, "", "")


def test_help_lists_every_model():
    assert [build_model(name, 2).name for name in arguments.MODELS] == list(arguments.MODELS)


@pytest.mark.parametrize(
    ("problem", "status", "err"),
    [(KeyboardInterrupt(), 130, ""), (FitError("no start"), 1, "jaxmix: error: no start\n")],
)
def test_a_fit_that_stops_leaves_no_traceback(jaxmix, wind, monkeypatch, problem, status, err):
    def stop(*args, **kwargs):
        raise problem

    monkeypatch.setattr("jaxmix.cli.fit.fit", stop)
    assert jaxmix("fit wind.csv --model gaussian --column direction") == (status, "", err)
