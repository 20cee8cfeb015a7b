"""Importing the package, its public names, and the examples in its docstrings."""

import doctest
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import jaxmix as jm

ROOT = Path(jm.__file__).parent
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts)
    for path in ROOT.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)

IMPORTING = """
import sys
import jaxmix as jm
assert "jax" not in sys.modules
import jax
from jax._src import xla_bridge
before = dict(jax.config.values)
for name in jm.__all__:
    getattr(jm, name)
jm.Mixture(jm.KatoJones(), 2)
assert {name: jax.config.values[name] for name in before} == before
assert not xla_bridge.backends_are_initialized()
"""


def test_importing_changes_no_setting_and_starts_no_backend():
    done = subprocess.run([sys.executable, "-c", IMPORTING], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_public_names():
    assert set(jm.__all__) <= set(dir(jm))
    assert [name for name in jm.__all__ if not getattr(jm, name).__doc__] == []
    assert not hasattr(jm, "no_such_name")


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted
    assert not failed
