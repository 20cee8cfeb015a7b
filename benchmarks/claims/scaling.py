"""Ten times the rows take at most 12× the time, in under 2 GB."""

import numpy as np

from benchmarks import angles, ours, scores
from benchmarks.harness import Bench, Row


def measure(bench: Bench) -> list[Row]:
    n, starts = bench.size(angles.PAPER_SIZE, quick=10_000), bench.size(10_000, quick=200)
    paths = [angles.simulated(bench, size) for size in (n, 10 * n)]
    small, large = (ours.fit(bench, angles.MODEL, path, starts=starts) for path in paths)
    theta = np.load(paths[1])
    our_score, true_score = (scores.kato_jones(theta, p) for p in (large.params, angles.TRUTH))
    row = Row(
        work=f"{10 * n:,} simulated angles, {starts:,} starts",
        ours=large.timing,
        peer=f"jaxmix on {n:,}",
        peer_seconds=small.timing.warm,
        within=12,
        memory=2e9,
        quality=scores.listed(ours=our_score, truth=true_score),
        sound=small.converged and large.converged and our_score >= true_score,
    )
    return [row]
