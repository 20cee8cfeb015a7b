"""A bootstrap of one detector's days is 50× faster than a loop of warm-started SciPy fits."""

import os
from typing import Any

import numpy as np
import pandas as pd

import jaxmix as jm
from benchmarks import angles
from benchmarks.harness import Bench, Row, Timing, isolated, timed
from benchmarks.peers import kato_jones_bootstrap
from jaxmix.fitting.resampling import generator

_DETECTOR = 3
_AGREEMENT = 0.05  # between standard errors from the same resamples


def _ours(table: pd.DataFrame, replicates: int, sampled: int, repeats: int) -> tuple[Any, ...]:
    jm.configure(cache=False)
    data = jm.counts_in_time(table["timestamp"], table["vehicles"])
    fit = jm.fit(angles.MODEL, data, progress=False)

    def bootstrap(count: int) -> Any:
        return jm.bootstrap(fit, data, replicates=count, kind="days", seed=0, progress=False)

    first = timed(lambda: bootstrap(replicates))
    whole, warm = timed(lambda: bootstrap(replicates), repeats)
    return warm, first.seconds, fit.params, bootstrap(sampled).standard_errors, whole.failed


def measure(bench: Bench) -> list[Row]:
    table = pd.read_csv(bench.real_data("signal_counts.csv"), parse_dates=["timestamp"])
    table = table[table["detector"] == _DETECTOR]
    replicates, sampled = bench.size(1000, quick=32), bench.size(200, quick=16)
    (warm, first, params, errors, failed), peak = isolated(
        _ours, table, replicates, sampled, bench.repeats
    )
    stamps = table["timestamp"].dt
    counts = pd.crosstab(stamps.date, stamps.time, table["vehicles"], aggfunc="sum").to_numpy(float)
    # The peer refits the first of our own resamples, so chance plays no part in the comparison.
    days = len(counts)
    resamples = np.array([generator(0, i).integers(days, size=days) for i in range(sampled)])
    # On problems this small, BLAS threads only slow L-BFGS-B down.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"

    def loop(name: str, gradient: bool) -> Row:
        arguments = counts, params, resamples, gradient
        peer = isolated(kato_jones_bootstrap.standard_errors, *arguments).value
        ours, theirs = (
            np.concatenate([one[key] for key in errors]) for one in (errors, peer.value)
        )
        gap = np.max(np.abs(ours - theirs) / np.maximum(theirs, 1e-6))
        return Row(
            work=f"{replicates:,} resamples of {days} days of counts",
            ours=Timing(warm, first, peak),
            peer=f"{name} ({sampled} fits, scaled)",
            peer_seconds=peer.seconds * replicates / sampled,
            faster=50,
            quality=f"standard errors within {gap:.2%}; {failed} failed",
            sound=gap < _AGREEMENT and failed <= 0.01 * replicates,
        )

    return [loop("SciPy L-BFGS-B", False), loop("SciPy with gradients", True)]
