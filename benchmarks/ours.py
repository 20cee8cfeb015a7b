"""Our side of a claim: `jm.fit`, in a process that does nothing but load the data and fit it."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import jaxmix as jm
from benchmarks.harness import Bench, Timing, isolated, timed
from benchmarks.scores import Params


class Fitted(NamedTuple):
    timing: Timing
    params: Params
    converged: bool


def _fit(model: Any, path: Path, repeats: int, options: dict[str, Any]) -> tuple[Any, ...]:
    jm.configure(cache=False)
    warnings.simplefilter("ignore", jm.JaxmixWarning)  # each claim judges the fit for itself
    data, fit = np.load(path), jm.fit  # names load lazily, and importing is no part of a call
    first = timed(lambda: fit(model, data, progress=False, **options))
    result, warm = timed(lambda: fit(model, data, progress=False, **options), repeats)
    return warm, first.seconds, result.params, result.converged


def fit(bench: Bench, model: Any, path: Path, **options: Any) -> Fitted:
    """Time `jm.fit(model, data, **options)` on the array saved at `path`."""
    (warm, first, params, converged), peak = isolated(_fit, model, path, bench.repeats, options)
    return Fitted(Timing(warm, first, peak), params, converged)
