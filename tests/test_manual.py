"""The Python blocks of the manual run, in order, and give what their page leads one to expect."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from numpyro.infer.util import log_density
from scipy import stats

from jaxmix.models import catalogue
from jaxmix.runtime import kernels

DOCS = Path(__file__).parents[1] / "docs"


def check_own_family(page):
    fit, times = page["fit"], page["times"]
    assert not fit.warnings
    for name, value in page["truth"].items():
        assert (abs(fit.params[name] - value) < 5 * fit.standard_errors[name]).all()
        assert_array_equal(page["again"].params[name], fit.params[name])
    mean, shape, weights = (fit.params[name] for name in ("mean", "shape", "weights"))
    exact = np.log(stats.invgauss.pdf(times[:, None], mean / shape, scale=shape) @ weights)
    assert_allclose(fit.log_likelihood, exact.sum())
    assert_allclose(page["fitted"].log_prob(times), exact, atol=1e-4)
    assert page["values"].shape == (1000,)
    assert np.isfinite(log_density(page["directions"], (times,), {}, {"mu": 1.0, "rho": 0.5})[0])


PAGES = {"own-family.md": check_own_family}


@pytest.mark.parametrize("name", PAGES)
def test_page(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(catalogue, "_registered", {})
    options = kernels._CPU_OPTIONS | {"xla_backend_optimization_level": 0}
    monkeypatch.setattr(kernels, "_CPU_OPTIONS", options)
    text, page = (DOCS / name).read_text(encoding="utf-8"), {"__name__": "manual"}
    for block in re.finditer(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        lines_before = "\n" * text.count("\n", 0, block.start(1))
        exec(compile(lines_before + block[1], DOCS / name, "exec"), page)
    PAGES[name](page)
