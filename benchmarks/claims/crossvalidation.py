"""Comparing five families by 50 folds takes at most 20× one fit of each, in under 2 GB."""

from pathlib import Path
from typing import Any

import numpy as np

import jaxmix as jm
from benchmarks import angles, scores
from benchmarks.harness import Bench, Row, Timing, isolated, timed

# The first is the family that the angles are simulated from.
_FAMILIES = (
    jm.KatoJones(),
    jm.VonMises(),
    jm.WrappedCauchy(),
    jm.SineSkewedVonMises(),
    jm.SineSkewedWrappedCauchy(),
)


def _compare(path: Path, folds: int, repeats: int) -> tuple[Any, ...]:
    jm.configure(cache=False)
    theta, models = np.load(path), [jm.Mixture(family, 2) for family in _FAMILIES]

    def select() -> Any:
        return jm.select(models, theta, criterion="cv", folds=folds, progress=False)

    first = timed(select)
    selection, warm = timed(select, repeats)
    plain = timed(lambda: [jm.fit(model, theta, progress=False) for model in models], repeats)
    codes = {notice.code for fit in selection.fits for notice in fit.warnings}
    sound = selection.index == 0 and not codes & {"fold-failures", "not-converged"}
    return warm, first.seconds, plain.seconds, [own["cv"] for own in selection.scores], sound


def measure(bench: Bench) -> list[Row]:
    n, folds = bench.size(angles.PAPER_SIZE, quick=4000), bench.size(50, quick=5)
    (warm, first, plain, held_out, sound), peak = isolated(
        _compare, angles.simulated(bench, n), folds, bench.size(3, quick=1)
    )
    listed = scores.listed(**{_FAMILIES[0].name: held_out[0], "best other": max(held_out[1:])})
    row = Row(
        work=f"{n:,} simulated angles, {len(_FAMILIES)} families, {folds} folds",
        ours=Timing(warm, first, peak),
        peer="One jaxmix fit of each",
        peer_seconds=plain,
        within=20,
        memory=2e9,
        quality=f"held out: {listed}",
        sound=sound,
    )
    return [row]
