"""Choosing a latent curve is 30× faster than the paper's EM, compiles little, and fits in 2 GB."""

import dataclasses
import os
import warnings
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import jaxmix as jm
from benchmarks import ours, scores
from benchmarks.harness import Bench, Row, Timing, isolated, timed
from benchmarks.peers import latent_curve

_JUDGED = (4, 2)  # the size and degree whose likelihoods are compared
_MOST_DETOUR = 1.5
_SAME = 1e-3
# Zhang and Einbeck (2024), Table 1.
_Z = np.array([-1.06, -0.45, 0.24, 1.27])
_TRUTH = {
    "centers": _Z[:, None] ** np.arange(3) @ np.array([[5.0, 15], [5, 15], [5, 10]]),
    "sigma": np.array([1.0, 2.0]),
    "weights": np.array([0.35, 0.3, 0.2, 0.15]),
}

Shape = tuple[int, int]


def _score(points: np.ndarray, params: scores.Params) -> float:
    return scores.gaussian(points, params | {"mean": params["centers"]})


def _regular(params: scores.Params, n: int) -> bool:
    """No cluster is empty, and no arc between neighbours is a hairpin."""
    z = np.sort(params["z"])
    along = np.linspace(z[:-1], z[1:], 200)[..., None] ** np.arange(len(params["coefficients"]))
    path = along @ params["coefficients"] / params["sigma"]
    arcs = np.linalg.norm(np.diff(path, axis=0), axis=-1).sum(0)
    chords = np.linalg.norm(path[-1] - path[0], axis=-1)
    return bool(n * params["weights"].min() >= 1 and (arcs <= _MOST_DETOUR * chords + 1e-3).all())


def _select(points: np.ndarray, shapes: list[Shape], starts: int, repeats: int) -> tuple[Any, ...]:
    jm.configure(cache=False)
    models, select = [jm.LatentCurve(*shape) for shape in shapes], jm.select
    with warnings.catch_warnings(action="ignore", category=jm.JaxmixWarning):
        first = timed(lambda: select(models, points, starts=starts, progress=False))
        found, warm = timed(lambda: select(models, points, starts=starts, progress=False), repeats)
    judged = found.fits[shapes.index(_JUDGED)]
    return warm, first.seconds, judged.params, judged.converged


def _peer(points: np.ndarray, sampled: dict[Shape, int]) -> tuple[float, list[scores.Params]]:
    """The seconds for one start of every model, and where those of the judged one ended."""
    runs = {shape: latent_curve.fit(points, *shape, starts) for shape, starts in sampled.items()}
    return sum(run.seconds / sampled[shape] for shape, run in runs.items()), runs[_JUDGED].value


def _selection(bench: Bench, points: np.ndarray, starts: int, single: ours.Fitted) -> list[Row]:
    largest = bench.size(10, quick=4)
    shapes = [(size, degree) for degree in (1, 2) for size in range(2, largest + 1)]
    (warm, first, params, converged), peak = isolated(
        _select, points, shapes, starts, bench.size(3, quick=1)
    )

    few, more = bench.size(8, quick=1), bench.size(60, quick=5)
    # On problems this small, BLAS threads only slow EM down.
    with mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"):
        each, ends = isolated(_peer, points, dict.fromkeys(shapes, few) | {_JUDGED: more}).value
    reached = [_score(points, end) for end in ends if _regular(end, len(points))]
    our_score, peer_score = _score(points, params), max(reached, default=-np.inf)
    single_score = _score(points, single.params)
    work = f"calspeedflow, 2 degrees of curve, K = 2 to {largest}, {starts:,} starts each"
    return [
        Row(
            work=work,
            ours=Timing(warm, first, peak),
            peer=f"the paper's EM in NumPy ({few} or more starts a model, scaled)",
            peer_seconds=each * starts,
            faster=30,
            quality=f"quadratic, K = 4: {scores.listed(ours=our_score, peer=peer_score)} "
            f"({more} starts)",
            sound=converged and _regular(params, len(points)) and our_score > peer_score - _SAME,
        ),
        Row(
            work="that selection's first call, in both time columns",
            ours=Timing(first, first, peak),  # a row's target is judged on its first figure
            peer="jaxmix's first call for quadratic, K = 4",
            peer_seconds=single.timing.first,
            within=4,
            quality=scores.listed(selection=our_score, alone=single_score),
            sound=our_score > single_score - _SAME,
        ),
    ]


def _memory(bench: Bench, small: Timing) -> Row:
    n, rng = bench.size(1_000_000, quick=20_000), np.random.default_rng(0)
    points = rng.normal(rng.choice(_TRUTH["centers"], n, p=_TRUTH["weights"]), _TRUTH["sigma"])
    np.save(path := bench.scratch / "simulated.npy", points)
    once = dataclasses.replace(bench, quick=True)  # one warm run, since the claim is about memory
    fit = ours.fit(once, jm.LatentCurve(*_JUDGED), path, starts=bench.size(1000, quick=100))
    our_score, true_score = _score(points, fit.params), _score(points, _TRUTH)
    return Row(
        work=f"{n:,} simulated rows, quadratic curve, K = 4",
        ours=fit.timing,
        peer="jaxmix on calspeedflow's 444 rows",
        peer_seconds=small.warm,
        memory=2e9,
        quality=scores.listed(ours=our_score, truth=true_score),
        sound=fit.converged and our_score >= true_score,
    )


def measure(bench: Bench) -> list[Row]:
    table = pd.read_csv(bench.real_data("calspeedflow.csv"))
    points = table[["Lane5Flow", "Lane5Speed"]].to_numpy(float)
    np.save(path := bench.scratch / "points.npy", points)
    starts = bench.size(1000, quick=100)
    single = ours.fit(bench, jm.LatentCurve(*_JUDGED), path, starts=starts)
    return [*_selection(bench, points, starts, single), _memory(bench, single.timing)]
