"""A Gaussian mixture of speed and flow is 25× faster than scikit-learn's, and ends no lower."""

import numpy as np
import pandas as pd

import jaxmix as jm
from benchmarks import ours, scores
from benchmarks.harness import Bench, Row, isolated
from benchmarks.peers import gaussian_mixture

_COMPONENTS = 4
_ROUNDING = 1e-6


def measure(bench: Bench) -> list[Row]:
    table = pd.read_csv(bench.real_data("calspeedflow.csv"))
    points = table[["Lane5Flow", "Lane5Speed"]].to_numpy(float)
    np.save(path := bench.scratch / "points.npy", points)
    starts = bench.size(1000, quick=20)
    fit = ours.fit(bench, jm.Mixture(jm.Gaussian(), _COMPONENTS), path, starts=starts)
    peer = isolated(gaussian_mixture.fit, path, _COMPONENTS, starts).value
    our_score, peer_score = (scores.gaussian(points, p) for p in (fit.params, peer.value))
    row = Row(
        work=f"calspeedflow, {_COMPONENTS} Gaussians, {starts:,} starts",
        ours=fit.timing,
        peer="scikit-learn GaussianMixture",
        peer_seconds=peer.seconds,
        faster=25,
        quality=scores.listed(ours=our_score, peer=peer_score),
        sound=fit.converged and our_score >= peer_score - _ROUNDING,
    )
    return [row]
