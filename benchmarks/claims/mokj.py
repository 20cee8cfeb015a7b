"""A whole Kato–Jones search is 150× faster than one start of pycircstat2, and ends higher."""

import numpy as np

from benchmarks import angles, ours, scores
from benchmarks.harness import Bench, Row, isolated
from benchmarks.peers import mokj


def measure(bench: Bench) -> list[Row]:
    n, starts = bench.size(100_000, quick=1000), bench.size(10_000, quick=200)
    path = angles.simulated(bench, n)
    fit = ours.fit(bench, angles.MODEL, path, starts=starts)
    peer = isolated(mokj.fit, path, angles.MODEL.components).value
    our_score, peer_score = (scores.kato_jones(np.load(path), p) for p in (fit.params, peer.value))
    row = Row(
        work=f"{n:,} simulated angles, {starts:,} starts",
        ours=fit.timing,
        peer="pycircstat2 MoKJ, one start",
        peer_seconds=peer.seconds,
        faster=150,
        quality=scores.listed(ours=our_score, peer=peer_score),
        sound=fit.converged and our_score > peer_score,
    )
    return [row]
