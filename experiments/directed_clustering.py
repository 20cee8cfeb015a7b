"""Tables 1 to 6 of Zhang and Einbeck (2024), and their comparison with a principal curve.

Their second data set is not public, so Table 4 uses speeds and flows on I-880 in its place.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import interpolate, spatial

import jaxmix as jm
from experiments.report import Report

# As in Table 1, z falls from the first cluster to the last. Our labels run the other way.
TRUTH = {
    "weights": [0.15, 0.2, 0.3, 0.35],
    "z": [1.2696, 0.2402, -0.4461, -1.0637],
    "coefficients": [[5, 15], [-5, 15], [5, 10]],
    "sigma": [1, 2],
}
SIZES = [100, 300, 500]
# The paper's name, ours, the means of Table 1, and the mean squared errors of Table 2.
TABLES_1_2 = [
    ("π1", "weights[3]", [0.1269, 0.1269, 0.1355], [0.0033, 0.0033, 0.0021]),
    ("π2", "weights[2]", [0.1949, 0.1954, 0.1946], [0.0014, 0.0009, 0.0006]),
    ("π3", "weights[1]", [0.2916, 0.2963, 0.2971], [0.0015, 0.0006, 0.0005]),
    ("π4", "weights[0]", [0.3866, 0.3814, 0.3727], [0.0060, 0.0063, 0.0042]),
    ("z1", "z[3]", [1.2834, 1.2847, 1.2769], [0.0030, 0.0035, 0.0020]),
    ("z2", "z[2]", [0.2091, 0.2021, 0.2179], [0.0120, 0.0125, 0.0071]),
    ("z3", "z[1]", [-0.4635, -0.4579, -0.4497], [0.0106, 0.0130, 0.0101]),
    ("z4", "z[0]", [-1.0289, -1.0288, -1.0451], [0.0128, 0.0146, 0.0092]),
    ("α1", "coefficients[0,0]", [5.4230, 5.3237, 5.3444], [2.5781, 1.6265, 1.5941]),
    ("α2", "coefficients[0,1]", [14.9822, 15.0769, 15.0253], [0.5989, 0.3743, 0.3437]),
    ("β1", "coefficients[1,0]", [-6.6284, -6.5173, -6.0477], [8.0054, 6.4488, 1.8666]),
    ("β2", "coefficients[1,1]", [14.1142, 14.3244, 14.3750], [3.1502, 0.0963, 0.0190]),
    ("η1", "coefficients[2,0]", [4.8833, 4.8010, 4.9135], [0.8834, 0.5009, 0.0934]),
    ("η2", "coefficients[2,1]", [10.4077, 10.3825, 10.2027], [0.3457, 0.3020, 0.0454]),
    ("σ1", "sigma[0]", [1.1239, 1.1701, 1.1103], [0.1428, 0.1797, 0.1075]),
    ("σ2", "sigma[1]", [2.2411, 2.3176, 2.2107], [0.5376, 0.6173, 0.4181]),
]
TABLE_3 = {  # by degree, for K = 2 to 10
    1: [7545.65, 7557.84, 7570.03, 7582.23, 7594.42, 7606.61, 7618.80, 7630.99, 7643.18],
    2: [7557.84, 7391.20, 7359.93, 7371.79, 7365.24, 7364.84, 7374.60, 7382.78, 7401.42],
}
TABLE_4 = {
    1: [3831.80, 3776.75, 3751.58, 3759.37, 3766.83, 3781.53, 3786.85, 3797.42, 3808.69],
    2: [3842.76, 3751.23, 3700.76, 3709.41, 3696.52, 3694.48, 3689.92, 3696.85, 3705.95],
}
TABLE_5 = {
    "z": [-1.14, -0.36, 0.27, 1.22],
    "flow": [15.46, 52.95, 79.06, 111.62],
    "speed": [51.78, 60.62, 55.75, 28.02],
    "density": [0.30, 0.87, 1.42, 3.98],
    "weight": [0.18, 0.19, 0.39, 0.24],
}
TABLE_6 = {  # z* and the cluster, at some of the times
    "03:35:00": (-1.14, 1),
    "05:35:00": (-0.78, 1),
    "23:10:00": (-0.63, 2),
    "22:30:00": (-0.56, 2),
    "06:00:00": (-0.41, 2),
    "06:15:00": (-0.40, 2),
    "20:30:00": (-0.07, 2),
    "20:10:00": (-0.03, 3),
    "19:30:00": (0.22, 3),
    "14:00:00": (0.27, 3),
    "17:10:00": (1.22, 4),
}


def simulation(report: Report) -> None:
    sizes, replicates = (SIZES[:1], 8) if report.quick else (SIZES, 300)
    truth = jm.Truth(jm.LatentCurve(4, 2, reverse=True), TRUTH)
    study = jm.study(truth, sizes, replicates, estimators=jm.Estimator(starts=20))
    accuracy = study.accuracy().set_index(["parameter", "size"])
    means, errors = [], []
    for label, name, their_means, their_errors in TABLES_1_2:
        means.append({"parameter": label, "truth": accuracy.loc[(name, sizes[0]), "truth"]})
        errors.append({"parameter": label})
        for n, mean, error in zip(sizes, their_means, their_errors, strict=False):
            own = accuracy.loc[name, n]
            mse = own["trimmed_mse"] if label[0] in "βη" else own["rmse"] ** 2
            means[-1] |= {f"ours, {n}": own["truth"] + own["bias"], f"paper, {n}": mean}
            errors[-1] |= {f"ours, {n}": mse, f"paper, {n}": error}
    title = f"Table 1. Mean estimates in {replicates} simulated samples of each size"
    report.table("table_1", title, pd.DataFrame(means))
    title = "Table 2. Mean squared errors, trimmed by 0.1 for β and η"
    report.table("table_2", title, pd.DataFrame(errors))
    shown = ["size", "replicates", "failed", "classification_error"]
    report.table("failures", "Failed replicates are not in those tables", study.totals()[shown])

    figure = Figure(figsize=(12, 10), layout="constrained")
    sound = study.table[study.table["status"] == "ok"]
    for axes, (label, name, *_), row in zip(
        figure.subplots(4, 4).flat, TABLES_1_2, means, strict=True
    ):
        axes.boxplot([sound.loc[sound["size"] == n, name] for n in sizes], tick_labels=sizes)
        axes.axhline(row["truth"], color="#0072B2", linestyle="--", linewidth=1)
        axes.set_ylabel(label)
    figure.suptitle("Estimates from simulated samples. The truth is dashed.")
    figure.supxlabel("Sample size")
    report.figure("figures_3_to_6", figure)


def selected(
    report: Report, name: str, title: str, points: pd.DataFrame, published: dict[int, list[float]]
) -> Any:
    """Algorithm 1, with BIC by our count of parameters and by the paper's.

    Each fit is the best regular optimum. `with_degenerate` is the highest of any kind.
    """
    shapes = [(4, 2)] if report.quick else [(k, d) for d in (1, 2) for k in range(2, 11)]
    models = [jm.LatentCurve(k, degree, flow_speed=(0, 1)) for k, degree in shapes]
    selection = jm.select(models, points, starts=64 if report.quick else None)
    counts = np.array([2 * k - 1 + 2 * (degree + 2) for k, degree in shapes])
    table = selection.table.assign(
        bic_by_their_count=lambda t: counts * np.log(len(points)) - 2 * t["log_likelihood"],
        paper=[published[degree][k - 2] for k, degree in shapes],
        with_degenerate=[max(o.log_likelihood for o in fit.optima) for fit in selection.fits],
    )
    shown = [
        "model",
        "components",
        "log_likelihood",
        "with_degenerate",
        "bic",
        "bic_by_their_count",
        "paper",
    ]
    report.table(name, title, table[[*shown, "converged", "degenerate", "selected"]])
    report.figure(f"{name}_curves", jm.plot(selection, points))
    return selection


def clusters(report: Report, name: str, fit: jm.Fit, points: pd.DataFrame) -> None:
    """Figures 9 to 11."""
    figure = Figure(figsize=(18, 5.5), layout="constrained")
    for axes, kind in zip(
        figure.subplots(1, 3), ("clusters", "projections", "density"), strict=True
    ):
        jm.plot(fit, None if kind == "density" else points, kind=kind, ax=axes)
    report.figure(name, figure)


def from_published(model: jm.LatentCurve, points: pd.DataFrame) -> jm.Fit:
    """The optimum that lies uphill of Table 5. The paper gives no σ."""
    centers = np.column_stack([TABLE_5["flow"], TABLE_5["speed"]])
    nearest = spatial.KDTree(centers).query(points)[1]
    init = {
        "z": TABLE_5["z"],
        "coefficients": np.polynomial.polynomial.polyfit(TABLE_5["z"], centers, 2),
        "sigma": (points.to_numpy() - centers[nearest]).std(0),
        "weights": TABLE_5["weight"],
    }
    return jm.fit(model, points, init=init, starts=0)


def centres_and_ranks(report: Report, fits: dict[str, jm.Fit], points: pd.DataFrame) -> None:
    tables = {"paper": pd.DataFrame(TABLE_5)}
    ranks = pd.DataFrame.from_dict(TABLE_6, "index", columns=["z*, paper", "cluster, paper"])
    ranks = ranks.rename_axis("time").join(points[[]], how="inner")
    for name, fit in fits.items():
        own = fit.params["z"], *fit.params["centers"].T, fit.derived["density"]
        columns = dict(zip(TABLE_5, (*own, fit.params["weights"]), strict=True))
        tables[name] = pd.DataFrame(columns).assign(log_likelihood=fit.log_likelihood)
        ranking = jm.rank(fit, points)
        own = {f"z*, {name}": ranking.scores, f"cluster, {name}": ranking.clusters + 1}
        ranks = ranks.join(pd.DataFrame(own, points.index))
    centres = pd.concat({name: t.set_axis(range(1, 5)) for name, t in tables.items()})
    report.table("table_5", "Table 5. The four centres", centres.rename_axis(["fit", "cluster"]))
    title = "Table 6. Some of the league table. The paper gives no dates, so both days are shown"
    report.table("table_6", title, ranks.sort_values("z*, paper", kind="stable"))
    league = jm.rank(fits["best"], points, names=points.index.to_numpy()).table
    league.to_csv(report.out / "league_table.csv", index_label=points.index.names)


def principal_curve(points: np.ndarray) -> np.ndarray:
    """Hastie and Stuetzle's (1989), as a cubic spline with five degrees of freedom a column."""
    centred = points - points.mean(0)
    place, last = centred @ np.linalg.svd(centred, full_matrices=False)[2][0], np.inf
    for _ in range(100):
        order, (low, middle, high) = np.argsort(place), np.quantile(place, [0, 0.5, 1])
        knots = [*[low] * 4, middle, *[high] * 4]
        spline = interpolate.make_lsq_spline(place[order], points[order], knots)
        curve = spline(np.linspace(low, high, 2000))
        distances, nearest = spatial.KDTree(curve).query(points)
        place = np.append(0, np.linalg.norm(np.diff(curve, axis=0), axis=1).cumsum())[nearest]
        if abs(last - (error := np.sum(distances**2))) < 1e-3 * error:
            return curve
        last = error
    raise RuntimeError("The principal curve did not converge.")


def against_principal_curve(report: Report, fit: jm.Fit, table: pd.DataFrame) -> None:
    points, z = table.to_numpy(), fit.params["z"]
    curve = principal_curve(points)
    panels = {
        "Hastie–Stuetzle curve": (curve, curve[spatial.KDTree(curve).query(points)[1]]),
        "Quadratic latent curve, K = 4": (
            fit.model.curve(fit.params, np.linspace(z[0], z[-1], 200)),
            jm.rank(fit, points).projections,
        ),
    }
    figure = Figure(figsize=(13, 4), layout="constrained")
    for axes, (title, (line, feet)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        segments = np.stack([points, feet], 1)
        axes.add_collection(LineCollection(segments, color="0.7", linewidth=0.5))
        axes.plot(*points.T, ".", color="0.3", markersize=3)
        axes.plot(*line.T, color="#0072B2", linewidth=2)
        axes.set(title=title, xlabel=table.columns[0], ylabel=table.columns[1], aspect="equal")
    report.figure("figure_12", figure)


def main(argv: Sequence[str] | None = None) -> None:
    report = Report.from_arguments(__doc__, "directed_clustering", argv)
    simulation(report)
    if (table := report.data("calspeedflow.csv")) is not None:
        points = table.set_index(["Date", "Timestamp"]).rename_axis(["date", "time"])
        points = points[["Lane5Flow", "Lane5Speed"]]
        points.columns = ["Flow (vehicles in 5 min)", "Speed (mph)"]
        fits = selected(report, "table_3", "Table 3. BIC on SR57-N", points, TABLE_3).fits
        best = next(f for f in fits if (f.model.components, f.model.degree) == (4, 2))
        both = {"from the paper's": from_published(best.model, points), "best": best}
        centres_and_ranks(report, both, points)
        clusters(report, "figures_9_and_11", best, points)
        against_principal_curve(report, best, points)
    if (table := report.data("i880_speed_flow.csv")) is not None:
        # With as many rows as SR57-N has, a quick run compiles nothing more.
        points = table.sample(444, random_state=0) if report.quick else table
        points = points[["flow", "speed"]]
        points.columns = ["Flow (vehicles an hour)", "Speed (mph)"]
        title = "Table 4. BIC on I-880. The paper's is for other data, so only its trend compares"
        best = selected(report, "table_4", title, points, TABLE_4).best
        clusters(report, "figures_10_and_11", best, points)


if __name__ == "__main__":
    main()
