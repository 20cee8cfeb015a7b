"""Tables 1 to 10 of Nagasaki, Kato, Nakanishi and Jones (2024), on simulated passage times."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import jaxmix as jm
from experiments.report import Report

MODEL = jm.Mixture(jm.KatoJones(), 2)
PASSAGES = 1_121_262
ESTIMATORS = {
    "moments": jm.Estimator("moments", starts=100),
    "likelihood": jm.Estimator(init="moments"),
}

TABLE_1 = pd.DataFrame(
    {
        "moments": [5.35e-9, 7.00e-10, 2.70e-13, 4.25e-15, 4.01e-20],
        "likelihood": [5.05e-8, 6.41e-9, 3.56e-12, 1.33e-14, 1.23e-22],
    },
    pd.Index([50, 100, 500, 1000, 5000], name="size"),
).rename_axis(columns="estimator")
TABLE_2B = {
    "mu": [2.7514, 4.0106],
    "rho": [0.7322, 0.1947],
    "lambda": [5.3162, 1.1589],
    "weights": [0.4543, 0.4820, 0.0637],
}
# Cosines, then sines. To the three figures published, the empirical and fitted moments are equal.
TABLE_3 = [-0.329, -0.0707, 0.0946, -0.0161, -0.123, -0.118, 0.0129, 0.0697]
TABLE_4 = {
    "mu": [2.7572, 4.0107],
    "rho": [0.7266, 0.1970],
    "lambda": [5.3136, 1.1895],
    "weights": [0.4536, 0.4825, 0.0639],
}
TABLE_5_MOMENTS = {
    "mu": [5.77e-2, 5.74e-2],
    "rho": [2.46e-2, 2.47e-2],
    "lambda": [1.87e-1, 1.90e-1],
    "weights": [8.91e-3, 5.92e-3, 6.59e-2],
}
TABLE_5_LIKELIHOOD = {
    "mu": [6.36e-3, 6.82e-3],
    "rho": [3.50e-3, 1.98e-3],
    "lambda": [2.88e-2, 9.03e-3],
    "weights": [3.27e-3, 3.76e-3, 3.30e-3],
}
TABLES_6_7 = {
    "mu": [2.7572, 4.0107],
    "gamma": [0.3751, 0.4855],
    "rho": [0.7267, 0.1970],
    "lambda": [5.3136, 1.1895],
    "kurtosis": [0.1542, 0.0356],
    "skewness": [-0.2248, 0.0888],
    "pi": [0.4845, 0.5155],
}
TABLE_8 = {
    jm.KatoJones: -36818.5,
    jm.VonMises: -37059.4,
    jm.WrappedCauchy: -37731.7,
    jm.SineSkewedVonMises: -37026.3,
    jm.SineSkewedWrappedCauchy: -36855.3,
}
TABLE_9 = {2: -36818.5, 3: -36818.7, 4: -36808.6, 5: -36817.6, 6: -36820.2}
TABLE_10 = {
    "mu": [2.6665, 3.7380, 4.3642, 5.2889],
    "gamma": [0.4376, 0.5065, 0.4887, 0.6037],
    "kurtosis": [0.2128, 0.0076, 0.3402, 0.2628],
    "skewness": [-0.2452, 0.0225, -0.2284, -0.2166],
    "pi": [0.3855, 0.4907, 0.0285, 0.0952],
}


def beside(published: Mapping[str, ArrayLike], **ours: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """A row for each published entry. Components count from 1, as in the paper."""
    rows = [
        {"parameter": name, "k": k + 1, "published": value}
        | {column: np.asarray(own[name])[k] for column, own in ours.items()}
        for name, values in published.items()
        for k, value in enumerate(np.asarray(values))
    ]
    return pd.DataFrame(rows)


def estimates(fit: jm.Fit, published: Mapping[str, ArrayLike]) -> pd.DataFrame:
    errors = fit.standard_errors | fit.derived_errors.standard_errors
    return beside(published, ours=fit.params | fit.derived, standard_error=errors)


def papers_generalised_mse(rows: pd.DataFrame) -> float:
    """Over every replicate with an estimate, with μ₁ < μ₂. Angles err the shorter way round."""
    columns = [f"{name}[{k}]" for name in TABLE_4 for k in range(2)]
    values = rows[columns].dropna().to_numpy().reshape(-1, 4, 2)
    values = np.take_along_axis(values, values[:, :1].argsort(-1), -1)
    errors = values - [own[:2] for own in TABLE_4.values()]
    errors[:, ::2] = (errors[:, ::2] + np.pi) % (2 * np.pi) - np.pi  # μ and λ
    errors = errors.reshape(-1, 8)
    return float(np.linalg.det(errors.T @ errors / len(errors)))


def simulation(report: Report) -> None:
    sizes, replicates = ([500], 16) if report.quick else (TABLE_1.index.tolist(), 2000)
    folder = report.out / ("quick-study" if report.quick else "study")
    study = jm.study(jm.Truth(MODEL, TABLE_4), sizes, replicates, estimators=ESTIMATORS, out=folder)
    cells = ["size", "estimator"]
    totals = study.totals().set_index(cells)
    table = pd.DataFrame(
        {
            "published": TABLE_1.stack(),
            "ours": study.table.groupby(cells).apply(papers_generalised_mse),
            "matched": totals["generalised_mse"],
            "matched_error": totals["generalised_mse_error"],
        },
        totals.index,
    )
    title = (
        f"Table 1. det Σ over {replicates:,} replicates. 'ours' keeps them all and orders by μ, as "
        "the paper does.\n'matched' matches components to the truth, and leaves out the failed."
    )
    report.table("table_1", title, table.join(totals[["failed", "degenerate", "not_converged"]]))
    wide = table[["published", "ours", "matched"]].unstack().swaplevel(axis=1)
    ratios = wide["moments"] / wide["likelihood"]
    report.table("table_1_ratio", "Table 1. RGMSE: moments over likelihood", ratios)

    figure = Figure(figsize=(9, 4), layout="constrained")
    styles = {
        "published": ("#555555", "s:"),
        "ours": ("#0072B2", "o-"),
        "matched": ("#D55E00", "^--"),
    }
    for ax, name in zip(figure.subplots(1, 2, sharey=True), ESTIMATORS, strict=True):
        for column, (colour, marks) in styles.items():
            ax.loglog(wide[name][column], marks, color=colour, label=column)
        ax.set(title=f"By {name}", xlabel="Sample size", ylabel="Generalised MSE, det Σ")
        ax.label_outer()
        ax.legend()
    report.figure("figure_3", figure)


def clock(angles: np.ndarray) -> list[str]:
    minutes = np.rint(angles / (2 * np.pi) * 1440).astype(int) % 1440
    return [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]


def draw(report: Report, name: str, fit: jm.Fit, theta: np.ndarray, title: str) -> None:
    report.figure(name, jm.plot(fit, theta, kind="histogram", title=f"{title}, on simulated data"))


def by_moments(report: Report, theta: np.ndarray, starts: int) -> None:
    fit = jm.fit(MODEL, theta, method="moments", starts=starts, unit="clock")
    report.table(
        "table_2", "Table 2b. Modified method of moments", beside(TABLE_2B, ours=fit.params)
    )
    empirical, fitted = fit.moments.empirical.T.ravel(), fit.moments.fitted.T.ravel()
    moments = {
        "moment": [f"{part} {order}θ" for part in ("cos", "sin") for order in range(1, 5)],
        "published": TABLE_3,
        "empirical": empirical,
        "fitted": fitted,
        "squared_difference": (empirical - fitted) ** 2,
    }
    title = f"Table 3. Trigonometric moments. ETM is {fit.moments.error:.2e}; published, 7.06e-13"
    report.table("table_3", title, pd.DataFrame(moments))
    spread = jm.bootstrap(fit, theta, kind="rows", replicates=8 if report.quick else 200)
    table = beside(TABLE_5_MOMENTS, ours=spread.standard_errors)
    report.table("table_5_moments", f"Table 5. Errors by moments: {spread.heading()}", table)
    draw(report, "figure_4", fit, theta, "Modified method of moments")


def by_likelihood(report: Report, fit: jm.Fit, theta: np.ndarray) -> None:
    title = f"Table 4. Maximum likelihood in form (6), at {fit.log_likelihood:,.2f}"
    report.table("table_4", title, estimates(fit, TABLE_4))
    table = beside(TABLE_5_LIKELIHOOD, ours=fit.standard_errors)
    report.table("table_5_likelihood", "Table 5. Errors by likelihood, from the information", table)
    report.table("tables_6_7", "Tables 6 and 7. In forms (2) and (3)", estimates(fit, TABLES_6_7))
    modes = {
        "of": ["the mixture", "the components"],
        "published": ["07:32, 15:56", "07:28, 16:37"],
        "ours": [", ".join(clock(angles)) for angles in (fit.modes, fit.derived["mode"])],
    }
    report.table("modes", "Modes", pd.DataFrame(modes))
    draw(report, "figure_5", fit, theta, "Maximum likelihood")


def cross_validated(
    report: Report, number: int, published: Mapping[jm.Mixture, float], theta: np.ndarray
) -> tuple[jm.Fit, ...]:
    folds, starts = (2, 32) if report.quick else (50, None)
    found = jm.select(published, theta, criterion="cv", folds=folds, starts=starts, unit="clock")
    scores = found.table
    table = scores[["model", "components", "degenerate"]].assign(
        published=list(published.values()),
        ours=scores["cv"] / folds,
        published_gap=lambda own: own["published"] - own["published"].max(),
        our_gap=lambda own: own["ours"] - own["ours"][found.index],
        gap_error=scores["cv_error"] / folds,
    )
    title = f"Table {number}. Mean held-out log-likelihood of {folds} folds, and gaps to the best"
    report.table(f"table_{number}", title, table)
    return found.fits


def four_components(report: Report) -> None:
    """Tables 9 and 10 show four components, so their data are simulated from Table 10."""
    mu, gamma, kurtosis, skewness, pi = map(np.array, TABLE_10.values())
    rho, lam = np.hypot(kurtosis, skewness) / gamma, np.arctan2(skewness, kurtosis) % (2 * np.pi)
    weights = pi * gamma * 2 * (1 - rho * np.cos(lam)) / (1 - rho**2)
    truth = {"mu": mu, "rho": rho, "lambda": lam, "weights": [*weights, 1 - weights.sum()]}
    theta = jm.simulate(jm.Mixture(jm.KatoJones(), 4), truth, PASSAGES)
    # Spare components converge slowly. Rounding to the minute leaves 1,440 distinct rows to refit.
    minute = 2 * np.pi / 1440
    theta = (np.floor(theta / minute) + 0.5) * minute
    models = {jm.Mixture(jm.KatoJones(), k): score for k, score in TABLE_9.items()}
    fit = cross_validated(report, 9, models, theta)[list(TABLE_9).index(4)]
    report.table("table_10", "Table 10. Four components, in form (3)", estimates(fit, TABLE_10))
    draw(report, "figure_8", fit, theta, "Four components")


def application(report: Report) -> None:
    n = 500 if report.quick else PASSAGES
    print(f"\nThe paper's data is private, so {n:,} passage times are simulated from its fits.")
    theta = jm.simulate(MODEL, TABLE_4, n)
    by_moments(report, theta, 32 if report.quick else 10_000)
    families = list(TABLE_8)[: 1 if report.quick else None]
    fits = cross_validated(report, 8, {jm.Mixture(f(), 2): TABLE_8[f] for f in families}, theta)
    by_likelihood(report, fits[0], theta)
    if not report.quick:
        draw(report, "figure_7", fits[1], theta, "Two von Mises components")
        four_components(report)


def main(argv: Sequence[str] | None = None) -> None:
    report = Report.from_arguments(__doc__, "kato_jones", argv)
    simulation(report)
    application(report)


if __name__ == "__main__":
    main()
