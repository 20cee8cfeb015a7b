"""Section 7 of Jabari, Freris and Dilip (2018), and the rate and delay of the stream's alarm.

The paper's Peachtree Street times are not at hand, so times on I-80 serve in every comparison.
"""

import time
import warnings
from collections.abc import Sequence

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import optimize, signal, stats

import jaxmix as jm
from experiments.report import Report

LOCATIONS = np.arange(1.0, 301)
GRID = {"step": 1, "grid_size": 600, "locations": LOCATIONS}
PAPER = GRID | {"bandwidth": "silverman", "scales": range(1, 6), "scaling": "none"}
RIDGE_SCALES, RIDGES = [0.2, 0.3, 0.5, 1, 1.5], [5e-5, 5e-4, 5e-3, 5e-2, 5e-1]
TABLE_2 = {"paper_sparse": {4: 4e-4}, "paper_em": {2: 9e-4, 4: 12e-4, 6: 63e-4}}
RIVALS = {"sparse": "Sparse", "em": "Gaussian EM", "smoothed_em": "Gaussian EM, smoothed"}
SHIFTS, CORRELATIONS = [0.5, 1, 2, 3], [0, 0.3, 0.6, 0.9]
WINDOW, BLOCK, MEAN, SD = 100, 100, 60, 10
PEAKS = stats.norm(60, 10), stats.laplace(30, 5)  # eq. (63)
COLORS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7"]


def rmse(first: np.ndarray, second: np.ndarray) -> float:
    return np.sqrt(np.mean((first - second) ** 2))


def parzen(grid: np.ndarray, times: np.ndarray, bandwidth: float) -> np.ndarray:
    masses = stats.norm.pdf(grid[:, None], times, bandwidth).sum(1)
    return masses / masses.sum()


def dictionary(grid: np.ndarray, scales: Sequence[float]) -> np.ndarray:
    """The Mittag-Leffler columns of eq. (45), for solvers other than the lasso."""
    location, scale = (a.ravel() for a in np.meshgrid(LOCATIONS, scales))
    matrix = stats.gamma.pdf(location, 1 + grid[:, None] / scale, scale=scale)
    return matrix / matrix.sum(0)


def densities(title: str, grid: np.ndarray, curves: dict[str, np.ndarray]) -> Figure:
    """The first curve is shaded, and the others are drawn over it."""
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes, ((name, target), *others) = figure.subplots(), curves.items()
    axes.fill_between(grid, target, color="0.85", label=name)
    for (name, curve), color, style in zip(others, COLORS, ["-", "--", "-.", ":"], strict=False):
        axes.plot(grid, curve, style, color=color, label=name)
    end = grid[target > 1e-3 * target.max()][-1]
    axes.set(title=title, xlabel="Travel time (s)", ylabel="Density (1/s)", xlim=(0, end), ylim=0)
    axes.legend()
    return figure


def two_peaks(rng: np.random.Generator, n: int) -> np.ndarray:
    """From eq. (63), without its few negative times."""
    times = np.where(rng.random(2 * n) < 0.5, *(peak.rvs(2 * n, rng) for peak in PEAKS))
    return times[times >= 0][:n]


def table_1(report: Report) -> None:
    """The error is taken from the true density over the grid, as the published figures imply."""
    scales = range(1, 6 if report.quick else 11)
    stated = PAPER | {"bandwidth": 1.5, "scales": scales, "criterion": "paper"}
    methods = {
        "Gaussian, as stated": (stated | {"dictionary": "gaussian"}, 3.3e-3, 95),
        "Mittag-Leffler, as stated": (stated, 4.49e-4, 7),
        "Mittag-Leffler, our defaults": ({}, 4.49e-4, 7),
    }
    if report.quick:
        methods = {"Mittag-Leffler, as stated": methods["Mittag-Leffler, as stated"]}
    rng, grid, rows = np.random.default_rng(0), np.arange(600.0), []
    true = sum(peak.pdf(grid) for peak in PEAKS) / 2
    for _ in range(2 if report.quick else 10):
        times = two_peaks(rng, 2000)
        curves = {"Parzen": parzen(grid, times, 1.5)}
        rows.append(("Parzen", rmse(curves["Parzen"], true), 5.5e-4, len(times), 2000))
        for name, (options, error, terms) in methods.items():
            density = jm.sparse_density(times, **options)
            curves[name] = density.pdf(grid)
            rows.append((name, rmse(curves[name], true), error, len(density.terms), terms))
    found = pd.DataFrame(rows, columns=["method", "rmse", "paper_rmse", "terms", "paper_terms"])
    groups = found.groupby("method", sort=False)
    table = groups.mean()
    table.insert(1, "sd", groups["rmse"].std())
    report.table("table_1", "Table 1. Means over simulated samples of 2,000", table)
    least = optimize.nnls(dictionary(grid, scales), true)[1] / np.sqrt(len(grid))
    print(f"No weights on the stated Mittag-Leffler columns have an RMSE below {least:.3g}.")
    report.figure("figure_4", densities("One simulated sample", grid, {"Truth": true} | curves))


def against_em(report: Report, times: np.ndarray) -> None:
    """Both fit the first four fifths of the vehicles. Errors are from the Parzen densities.

    Those are smoothed by a kernel and EM's fit is not, so it is also shown with that smoothing.
    """
    train, held = np.split(times, [len(times) * 4 // 5])
    sparse = jm.sparse_density(train, **PAPER)
    grid, rows = sparse.grid, []
    unseen = parzen(grid, held, sparse.settings.bandwidth)
    curves = {"Parzen, fitted": sparse.parzen, "Parzen, held out": unseen}
    for k in [4] if report.quick else range(1, 13):
        own = jm.sparse_density(train, terms=k, **PAPER)
        fit = jm.fit(jm.Mixture(jm.Gaussian(), k), train, starts=10, solver="em")
        mean, sigma = fit.params["mean"].ravel(), fit.params["sigma"].ravel()
        em, smoothed = (
            stats.norm.pdf(grid[:, None], mean, np.hypot(sigma, h)) @ fit.params["weights"]
            for h in (0, sparse.settings.bandwidth)
        )
        row = {"k": k, "terms": len(own.terms), "em_regular": fit.converged and not fit.degenerate}
        for part, target in (("fitted", sparse.parzen), ("held_out", unseen)):
            for name, masses in zip(RIVALS, (own.probabilities, em, smoothed), strict=True):
                row[f"{name}_{part}"] = rmse(masses, target)
        rows.append(row)
        if k == 4:
            curves |= {f"Sparse, {len(own.terms)} terms": own.probabilities, "EM, 4 Gaussians": em}
    table = pd.DataFrame(rows).set_index("k").join(pd.DataFrame(TABLE_2))
    title = "Table 2 and Figures 6 and 7. RMSE with k Gaussians, or with at most k terms"
    report.table("table_2", title, table)
    print(f"The two Parzen densities differ by {rmse(sparse.parzen, unseen):.3g}.")
    report.figure("figures_5_and_7a", densities("The last fifth is held out", grid, curves))
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, part in zip(figure.subplots(1, 2), ("fitted", "held_out"), strict=True):
        for (name, label), style, color in zip(
            RIVALS.items(), ("o-", "s--", "^:"), COLORS, strict=False
        ):
            axes.plot(table[f"{name}_{part}"], style, color=color, label=label)
        label = f"RMSE, {part.replace('_', ' ')} (1/s)"
        axes.set(xlabel="Gaussians, or the most terms allowed", ylabel=label)
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
        axes.legend()
    report.figure("figures_6_and_7b", figure)


def ridge(matrix: np.ndarray, target: np.ndarray, penalty: float) -> np.ndarray:
    """The least ½‖p − Φθ‖² + penalty ‖θ‖² over θ ≥ 0, by Newton's method on the dual."""

    def weights(residual: np.ndarray) -> np.ndarray:
        return np.maximum(residual @ matrix, 0) / (2 * penalty)

    def dual(residual: np.ndarray) -> float:
        theta = weights(residual)
        return residual @ (residual / 2 - target) + penalty * theta @ theta

    residual = target
    for _ in range(200):
        theta = weights(residual)
        gradient, used = residual + matrix @ theta - target, matrix[:, theta > 0]
        if np.abs(gradient).max() < 1e-9:
            return theta
        move = np.linalg.solve(np.eye(len(target)) + used @ used.T / (2 * penalty), gradient)
        residual = min((residual - move / 2**k for k in range(20)), key=dual)
    raise RuntimeError(f"The ridge fit with penalty {penalty:g} did not converge.")


def against_ridge(report: Report, times: np.ndarray) -> None:
    """Both fit five sixths of the times. The rest choose the ridge's penalty, in its favour."""
    held, train = np.split(np.random.default_rng(0).permutation(times), [len(times) // 6])
    sparse = jm.sparse_density(train, bandwidth="silverman", scales=RIDGE_SCALES, **GRID)
    matrix = dictionary(sparse.grid, RIDGE_SCALES)
    unseen = parzen(sparse.grid, held, sparse.settings.bandwidth)
    fits = {w: ridge(matrix, sparse.parzen, w) for w in RIDGES[-1 if report.quick else 0 :]}
    best = min(fits, key=lambda penalty: rmse(matrix @ fits[penalty], unseen))
    count = np.sum(fits[best] >= 1e-3 * fits[best].max())
    rows = [
        (label, terms, published, rmse(fitted, sparse.parzen), rmse(fitted, unseen))
        for label, terms, published, fitted in (
            ("lasso", len(sparse.terms), 5, sparse.probabilities),
            (f"ridge, w = {best:g}", count, 84, matrix @ fits[best]),
        )
    ]
    table = pd.DataFrame(rows, columns=["penalty", "terms", "paper_terms", "fitted", "held_out"])
    report.table("ridge", "Section 7.3. RMSE against a ridge. The paper has 0.008 for both", table)


def against_gamma(report: Report, times: np.ndarray) -> None:
    options = {
        "Mittag-Leffler, σ = 1 to 5, penalty / σ": ({"scaling": "scale"}, "2 main"),
        "Mittag-Leffler, σ = 1 to 5, one penalty": ({}, ""),
    }
    for scale, published in () if report.quick else ((1, "many"), (5, "2")):
        options[f"Gamma, σ = {scale}"] = {"dictionary": "gamma", "scales": [scale]}, published
    fits = {name: jm.sparse_density(times, **PAPER | own) for name, (own, _) in options.items()}
    rows = [(name, len(fit.terms), options[name][1], fit.rmse) for name, fit in fits.items()]
    table = pd.DataFrame(rows, columns=["dictionary", "terms", "paper_terms", "rmse"])
    report.table("gamma", "Section 7.4. Several scales against one", table)
    first = next(iter(fits.values()))
    curves = {"Parzen": first.parzen} | {name: fit.probabilities for name, fit in fits.items()}
    report.figure("figure_11", densities("Several scales against one", first.grid, curves))


def against_batch(report: Report, times: np.ndarray) -> None:
    """Every window is fitted both ways, with the same settings. Compilation is not timed."""
    times = times[: WINDOW + 6] if report.quick else times
    stream = jm.DensityStream(WINDOW, max_time=LOCATIONS[-1], **PAPER)
    stream.update(times[:WINDOW])
    settings = stream.update(times[WINDOW]).settings
    jm.sparse_density(times[:WINDOW], settings=settings)
    ends, start = range(WINDOW + 2, len(times) + 1), time.perf_counter()
    recursive = [stream.update(times[end - 1]) for end in ends]
    middle = time.perf_counter()
    batch = [jm.sparse_density(times[end - WINDOW : end], settings=settings) for end in ends]
    seconds = np.diff([start, middle, time.perf_counter()])
    table = pd.DataFrame(
        {
            "method": ["recursive", "batch"],
            "ms_a_window": 1e3 * seconds / len(ends),
            "paper_ms_a_window": 1e3 * np.array([150, 9000]) / 5648,
        }
    )
    report.table("recursive", f"Section 7.5. {len(ends):,} windows of {WINDOW}", table)
    pairs = zip(recursive, batch, strict=True)
    gap = max(np.abs(one.probabilities - other.probabilities).max() for one, other in pairs)
    print(f"Their masses differ by at most {gap:.1e}.")
    report.figure("figure_13", jm.plot(recursive, x=np.array(ends)))


@jax.jit
def watch(recursion, state, times):
    """The state after `times`, and whether each set off the alarm, which needs no lasso."""

    def step(before, value):
        after = recursion.absorb(before, value)
        return after, after.alarm

    return jax.lax.scan(step, state, times)


def simulated(rng: np.random.Generator, n: int, correlation: float = 0) -> np.ndarray:
    """Lognormal times, whose logarithms are a stationary first-order autoregression."""
    noise = rng.normal(size=n + 200) * np.sqrt(1 - correlation**2)
    scores, variance = signal.lfilter([1], [1, -correlation], noise), np.log1p((SD / MEAN) ** 2)
    return MEAN * np.exp(np.sqrt(variance) * scores[200:] - variance / 2)


def measure_alarm(report: Report) -> None:
    """Each stream takes its own bandwidth. The dictionary has no bearing on the alarm."""
    streams, length = (2, BLOCK) if report.quick else (100, 1000)
    rng, delays, rows = np.random.default_rng(0), {shift: [] for shift in SHIFTS}, []
    grid = {"step": 0.5, "grid_size": 448, "max_time": 200, "locations": [60], "scales": [2]}
    if report.quick:  # already compiled
        grid = PAPER | {"max_time": LOCATIONS[-1]}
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
        rows.append((correlation, count, 1e4 * count / (streams * length)))
    title = f"False alarms in {streams} simulated streams of {length:,}, window {WINDOW}"
    table = pd.DataFrame(rows, columns=["correlation", "alarms", "in_10000_times"])
    report.table("false_alarms", title, table)
    rows = []
    for shift, own in delays.items():
        caught = [delay for delay in own if delay]
        quantiles = np.quantile(caught, [0.5, 0.9]) if caught else (np.nan, np.nan)
        rows.append((shift, len(caught) / streams, *quantiles))
    title = f"After a rise, on independent times: alarms within {BLOCK} times, and their delay"
    table = pd.DataFrame(rows, columns=["rise_in_sd", "caught", "median", "90th_percentile"])
    report.table("delays", title, table)


def main(argv: Sequence[str] | None = None) -> None:
    report = Report.from_arguments(__doc__, "travel_times", argv)
    table_1(report)
    if (table := report.data("ngsim_i80_travel_times.csv")) is None:
        rng = np.random.default_rng(0)
        source, times = "simulated", rng.gamma(rng.choice([15, 40], 850), 2)
    else:
        source, times = "NGSIM I-80", table["travel_time_s"].to_numpy()
    print(f"\nThe comparisons use {len(times):,} travel times ({source}), and not the paper's.")
    for compare in (against_em, against_ridge, against_gamma, against_batch):
        compare(report, times)
    with jax.enable_x64(True):
        measure_alarm(report)


if __name__ == "__main__":
    main()
