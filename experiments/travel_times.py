"""Ridge against lasso, as in section 7.3 of Jabari, Freris and Dilip (2018), and the alarm."""

import argparse
import os
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from scipy import signal, stats

import jaxmix as jm

LOCATIONS, SCALES = np.arange(1.0, 301), [0.2, 0.3, 0.5, 1, 1.5]
RIDGES = [5e-5, 5e-4, 5e-3, 5e-2, 5e-1]
SHIFTS, CORRELATIONS = [0.5, 1, 2, 3], [0, 0.3, 0.6, 0.9]
WINDOW, BLOCK, MEAN, SD = 100, 100, 60, 10


def travel_times() -> tuple[str, np.ndarray]:
    if folder := os.environ.get("JAXMIX_DATA"):
        table = pd.read_csv(Path(folder) / "ngsim_i80_travel_times.csv")
        return "NGSIM I-80", table["travel_time_s"].to_numpy()
    rng = np.random.default_rng(0)
    return "simulated", rng.gamma(rng.choice([15, 40], 3000), 2)


def compare_with_ridge(quick: bool) -> None:
    """Both fit five sixths of the times. The rest choose the ridge's penalty, in its favour."""
    name, times = travel_times()
    held, train = np.split(np.random.default_rng(0).permutation(times), [len(times) // 6])
    locations = LOCATIONS[:: 5 if quick else 1]
    sparse = jm.sparse_density(
        train, bandwidth="silverman", step=1, grid_size=600, locations=locations, scales=SCALES
    )
    grid, (t, scale) = sparse.grid[:, None], (a.ravel() for a in np.meshgrid(locations, SCALES))
    matrix = stats.gamma.pdf(t, 1 + grid / scale, scale=scale)
    matrix /= matrix.sum(0)
    unseen = stats.norm.pdf(grid, held, sparse.settings.bandwidth).sum(1)
    unseen /= unseen.sum()

    def errors(fitted: np.ndarray) -> list[float]:
        return [np.sqrt(np.mean((fitted - p) ** 2)) for p in (sparse.parzen, unseen)]

    def ridge(penalty: float) -> np.ndarray:
        """The least ½‖p − Φθ‖² + penalty ‖θ‖² over θ ≥ 0, by Newton's method on the dual."""

        def weights(residual: np.ndarray) -> np.ndarray:
            return np.maximum(residual @ matrix, 0) / (2 * penalty)

        def dual(residual: np.ndarray) -> float:
            theta = weights(residual)
            return residual @ (residual / 2 - sparse.parzen) + penalty * theta @ theta

        residual = sparse.parzen
        for _ in range(200):
            theta = weights(residual)
            gradient, used = residual + matrix @ theta - sparse.parzen, matrix[:, theta > 0]
            if np.abs(gradient).max() < 1e-9:
                return theta
            move = np.linalg.solve(np.eye(len(grid)) + used @ used.T / (2 * penalty), gradient)
            residual = min((residual - move / 2**k for k in range(20)), key=dual)
        raise RuntimeError(f"The ridge fit with penalty {penalty:g} did not converge.")

    fits = {penalty: ridge(penalty) for penalty in RIDGES}
    best = min(fits, key=lambda penalty: errors(matrix @ fits[penalty])[1])
    count = np.sum(fits[best] >= 1e-3 * fits[best].max())
    print(f"{len(times):,} travel times ({name}), {len(t):,} columns")
    print(f"{'':20}{'terms':>6}{'RMSE, fitted':>16}{'RMSE, held out':>16}")
    for label, terms, fitted in (
        ("lasso", len(sparse.terms), sparse.probabilities),
        (f"ridge, w = {best:g}", count, matrix @ fits[best]),
    ):
        print(f"{label:20}{terms:6}" + "".join(f"{error:16.2e}" for error in errors(fitted)))


@jax.jit
def watch(recursion, state, times):
    """The state after `times`, and whether each set off the alarm, which needs no lasso."""

    def step(before, time):
        after = recursion.absorb(before, time)
        return after, after.alarm

    return jax.lax.scan(step, state, times)


def simulated(rng: np.random.Generator, n: int, correlation: float = 0) -> np.ndarray:
    """Lognormal times, whose logarithms are a stationary first-order autoregression."""
    noise = rng.normal(size=n + 200) * np.sqrt(1 - correlation**2)
    scores, variance = signal.lfilter([1], [1, -correlation], noise), np.log1p((SD / MEAN) ** 2)
    return MEAN * np.exp(np.sqrt(variance) * scores[200:] - variance / 2)


def measure_alarm(streams: int, length: int) -> None:
    """Each stream takes its own bandwidth. The dictionary has no bearing on the alarm."""
    rng, delays = np.random.default_rng(0), {shift: [] for shift in SHIFTS}
    grid = {"step": 0.5, "grid_size": 448, "max_time": 200, "locations": [60], "scales": [2]}
    print(f"\nFalse alarms in {streams} simulated streams of {length:,}, window {WINDOW}")
    for correlation in CORRELATIONS:
        count = 0
        for _ in range(streams):
            times = simulated(rng, WINDOW + length, correlation)
            stream = jm.DensityStream(WINDOW, penalty=1e-3, **grid)
            with warnings.catch_warnings(action="ignore"):
                stream.update(times[:WINDOW])
            state = stream.state
            for block in times[WINDOW:].reshape(-1, BLOCK):
                state, alarms = watch(stream.recursion, state, block)
                count += np.count_nonzero(alarms)
            for shift in () if correlation else SHIFTS:
                alarms = watch(stream.recursion, state, simulated(rng, BLOCK) + shift * SD)[1]
                delays[shift].append(np.argmax(np.asarray(alarms)) + 1 if np.any(alarms) else 0)
        rate = 1e4 * count / (streams * length)
        print(f"correlation {correlation:3}: {count:6,} alarms, {rate:.2f} in 10,000 times")
    print(f"\nAfter a rise, on independent times: alarms within {BLOCK} times, and their delay")
    for shift, own in delays.items():
        caught = [delay for delay in own if delay]
        median, late = np.quantile(caught, [0.5, 0.9]) if caught else (np.nan, np.nan)
        print(f"{shift:3} sd: {len(caught) / streams:4.0%}, median {median:g}, 90% by {late:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer columns and streams")
    quick = parser.parse_args().quick
    jm.configure()
    compare_with_ridge(quick)
    with jax.enable_x64(True):
        measure_alarm(*((10, 300) if quick else (100, 1000)))


if __name__ == "__main__":
    main()
