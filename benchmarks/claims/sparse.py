"""On the paper's dictionary, the lasso and its rolling update beat scikit-learn's and SciPy's."""

import warnings
from typing import Any

import jax
import numpy as np
import pandas as pd

import jaxmix as jm
from benchmarks.harness import Bench, Row, Timing, isolated, timed
from benchmarks.peers import sparse as peer

_PENALTY, _WINDOW = 1e-4, 100
_PAPER: dict[str, Any] = {
    "step": 1,
    "grid_size": len(peer.GRID),
    "locations": peer.LOCATIONS,
    "scales": peer.SCALES,
    "scaling": "none",
    "penalty": _PENALTY,
}


def _cold(target: np.ndarray, repeats: int) -> tuple[float, float, np.ndarray]:
    with jax.enable_x64(True):
        matrix = jax.numpy.asarray(peer.dictionary())
        gram = jax.block_until_ready(matrix.T @ matrix)

        def solve() -> np.ndarray:
            found = jm.nonnegative_lasso(matrix, target, _PENALTY, gram=gram, places=32)
            return np.asarray(found.weights)

        first, (weights, warm) = timed(solve), timed(solve, 10 * repeats)
    return warm, first.seconds, weights


def _rolling(times: np.ndarray, bandwidth: float) -> tuple[float, float, float, float]:
    warnings.simplefilter("ignore", jm.JaxmixWarning)
    stream = jm.DensityStream(_WINDOW, bandwidth=bandwidth, **_PAPER)
    first = timed(lambda: stream.update(times[:_WINDOW]))
    runs = [timed(lambda t=time: stream.update(t)) for time in times[_WINDOW:]]
    median, tail = np.quantile([run.seconds for run in runs], [0.5, 0.99])
    return median, first.seconds, tail, float(np.mean([run.value.rmse for run in runs]))


def _links(times: np.ndarray, bandwidth: float, count: int) -> tuple[float, float, float, bool]:
    warnings.simplefilter("ignore", jm.JaxmixWarning)
    rng, options = np.random.default_rng(0), _PAPER | {"bandwidth": bandwidth}
    links = {i: rng.choice(times, 200) * rng.uniform(0.5, 1.5) for i in range(count)}
    first = timed(lambda: jm.sparse_densities(links, progress=False, **options))
    together = timed(lambda: jm.sparse_densities(links, progress=False, **options), 3)
    alone = timed(lambda: [jm.sparse_density(link, **options) for link in links.values()])
    pairs = zip(together.value.values(), alone.value, strict=True)
    same = all(np.allclose(a.probabilities, b.probabilities, atol=1e-12) for a, b in pairs)
    return together.seconds, first.seconds, alone.seconds, same


def measure(bench: Bench) -> list[Row]:
    times = pd.read_csv(bench.real_data("ngsim_i80_travel_times.csv"))["travel_time_s"].to_numpy()
    bandwidth = 1.06 * times.std(ddof=1) * len(times) ** -0.2
    target = peer.parzen(times, bandwidth)

    (warm, first, weights), peak = isolated(_cold, target, bench.repeats)
    theirs = isolated(peer.lasso, target, _PENALTY, bench.repeats).value
    ours_at, theirs_at = (peer.objective(w, target, _PENALTY) for w in (weights, theirs.value))
    cold = Row(
        work="One lasso from zero, 600 × 1,500, its Gram matrix known",
        ours=Timing(warm, first, peak),
        peer="scikit-learn Lasso",
        peer_seconds=theirs.seconds,
        faster=30,
        quality=f"objective: ours {ours_at:.7e}; peer {theirs_at:.7e}",
        sound=ours_at < theirs_at,
    )

    (median, first, tail, rmse), peak = isolated(_rolling, times, bandwidth)
    windows = np.lib.stride_tricks.sliding_window_view(times, _WINDOW)[:: bench.size(15, quick=200)]
    theirs = isolated(peer.refits, windows, bandwidth).value
    rolling = Row(
        work=f"One rolling update, window {_WINDOW} (99th percentile {1e3 * tail:.2f} ms)",
        ours=Timing(median, first, peak),
        peer="SciPy nnls, refitted with no penalty",
        peer_seconds=theirs.seconds,
        faster=50,
        quality=f"RMSE from Parzen: ours {rmse:.2g}, sparse; peer {theirs.value:.2g}",
    )

    count = bench.size(1000, quick=20)
    (warm, first, alone, same), peak = isolated(_links, times, bandwidth, count)
    links = Row(
        work=f"{count:,} simulated links at once",
        ours=Timing(warm, first, peak),
        peer="jaxmix, one link at a time",
        peer_seconds=alone,
        within=1,
        memory=2e9,
        quality="the same probabilities" if same else "different probabilities",
        sound=same,
    )
    return [cold, rolling, links]
