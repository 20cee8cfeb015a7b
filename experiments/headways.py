"""The runs of chapters 7 to 9 of Cowburn (2003).

The thesis's three files are private. Files 1 and 2 are simulated, at their own sizes, from its
posterior means. It gives none for File 3, so Bartlett's headways take that one's place.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import jaxmix as jm
from experiments.report import Report

HUNT, SCHUHL, GAMMA = jm.GriffithsHunt(), jm.Schuhl(), jm.GammaExponential()
TABLE_12 = {"p": 0.76246, "beta1": 0.22619, "beta2": 0.63001, "k": 1.2151}
TABLE_29 = {"p": 0.73492, "beta1": 0.1969, "beta2": 1.0851, "alpha2": 3.1374}
UNPUBLISHED = (np.nan,) * 4


class Run(NamedTuple):
    """Published figures are for p, β₁, β₂, and k or α₂. `ks_thinned` keeps every fifth draw."""

    model: jm.GriffithsHunt | jm.Schuhl | jm.GammaExponential
    file: int
    options: dict[str, object]
    means: Sequence[float] = UNPUBLISHED
    ks: Sequence[float] = UNPUBLISHED
    ks_thinned: Sequence[float] = UNPUBLISHED


RUNS = {  # named by their sections. Table 13, of 7.6.2, repeats Table 10 and is left out.
    "7.6.1 Griffiths-Hunt base": Run(
        HUNT,
        1,
        {"ordered": False},
        (0.4771, 0.43608, 0.40956, 1.2152),
        (0.026388, 0.014612, 0.0191, 0.0041403),
    ),
    "7.6.2 Griffiths-Hunt ordered": Run(
        HUNT, 1, {}, (*TABLE_12.values(),), ks_thinned=(0.026906, 0.02084, 0.019265, 0.0075854)
    ),
    "7.7.1 Schuhl base": Run(SCHUHL, 2, {"ordered": False}, (0.31067, 0.55787, 0.29861, 0.64257)),
    "7.8 Schuhl informative": Run(
        SCHUHL, 2, {"priors": "informative"}, ks=(0.006784, 0.009217, 0.0047099, 0.0074953)
    ),
    "7.8 Schuhl File 3": Run(
        SCHUHL, 3, {"priors": "informative"}, ks=(0.20976, 0.12979, 0.10225, 0.74953)
    ),
    "7.9.1 base": Run(GAMMA, 2, {"ordered": False}, (0.66036, 0.21062, 0.92767, 2.7319)),
    "7.9.2 ordered": Run(
        GAMMA,
        2,
        {},
        (0.66569, 0.18909, 0.95174, 2.7284),
        (0.061128, 0.041281, 0.054115, 0.056185),
        (0.057792, 0.034175, 0.060568, 0.063537),
    ),
    "7.9.3 random order": Run(
        GAMMA,
        2,
        {"sampler": "gibbs-random"},
        (0.67088, 0.18949, 0.9649, 2.7541),
        (0.020462, 0.010207, 0.031322, 0.034449),
        (0.021941, 0.006112, 0.035429, 0.031073),
    ),
    "7.9.4 blocked": Run(
        GAMMA,
        2,
        {"sampler": "gibbs-blocked"},
        (*TABLE_29.values(),),
        (0.010788, 0.0061886, 0.013795, 0.0072714),
        (0.020945, 0.012017, 0.012748, 0.018598),
    ),
    "7.9.5 File 3": Run(GAMMA, 3, {"sampler": "gibbs-random-blocked"}),
    "9.2 Run 1": Run(GAMMA, 2, {"sampler": "gibbs-random-blocked"}),
    "9.2 Run 2": Run(GAMMA, 2, {"priors": "sweep-c"}),
}
QUICK = ["7.9.2 ordered", "9.2 Run 2"]  # which share one sampler with the sweep
TABLE_35 = {
    "paper_mean_deviance": [1006.43, 1005.99, 1005.77, 1006.91, 1008.18, 1008.29],
    "paper_p_d": [3.77, 3.68, 3.29, 2.73, 2.44, 2.39],
}
DISTANCES = {"9.2 Run 1": 3.3975, "9.2 Run 2": 0.5326, "7.9.1 base": 1.7373}  # Table 38, and 9.4.1


def split_ks(chain: np.ndarray) -> float:
    return stats.ks_2samp(*np.array_split(chain, 2), method="asymp").statistic


def switches(post: jm.Posterior) -> int:
    """How often the component with the longer mean changes from one sweep to the next."""
    draws = {name: chains[0] for name, chains in post.draws.items()}
    lead = draws["k"] if isinstance(post.model, jm.Schuhl) else 0
    longer = 1 / draws["beta1"] > lead + draws.get("alpha2", 1) / draws["beta2"]
    return np.count_nonzero(np.diff(longer))


def chapter_7(report: Report, posteriors: dict[str, jm.Posterior]) -> None:
    rows, verdicts = [], []
    for name, post in posteriors.items():
        run, names = RUNS[name], ["p", "beta1", "beta2", "k" if "k" in post.draws else "alpha2"]
        for parameter, *published in zip(names, run.means, run.ks, run.ks_thinned, strict=True):
            chain, marginal = post.draws[parameter][0], post.params[parameter]
            row = {"run": name, "parameter": parameter, "ess": marginal.ess, "sd": marginal.sd}
            ours = {"mean": chain.mean(), "ks": split_ks(chain), "ks_thinned": split_ks(chain[::5])}
            for (column, value), theirs in zip(ours.items(), published, strict=True):
                row |= {column: value, f"paper_{column}": theirs}
            rows.append(row)
        verdicts.append(
            {
                "run": name,
                "switches": switches(post),
                "multimodal": " ".join(n for n in names if post.params[n].modes > 1),
                "least_ess": min(row["ess"] for row in rows[-4:]),
                "worst_ks": max(row["ks"] for row in rows[-4:]),
                "paper_worst_ks": np.max(run.ks),
                "converged": post.converged,
            }
        )
        for kind in ("trace", "marginal", "fit")[: 1 if report.quick else None]:
            figure = jm.plot(
                post, kind=kind, title=f"Run {name}, on a stand-in for File {run.file}"
            )
            report.figure(f"{name.lower().replace(' ', '_')}_{kind}", figure)
    title = "Tables 10 to 30. Posterior means, and KS distances between the halves of a chain"
    report.table("tables_10_to_30", title, pd.DataFrame(rows))
    title = "The thesis passes a KS distance below 0.0132. `converged` allows for autocorrelation"
    report.table("runs", title, pd.DataFrame(verdicts))


def chapter_8(report: Report, headways: np.ndarray, options: dict[str, object]) -> None:
    sweep = jm.prior_sweep(GAMMA, headways, priors="sweep-a", **options).assign(**TABLE_35)
    shown = ["variance", "mean_deviance", "paper_mean_deviance", "p_d", "paper_p_d", "converged"]
    report.table("table_35", "Table 35. As the prior of α₂ narrows", sweep[shown])
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for prefix, label, style in (
        ("", "Ours, on simulated headways", "o-"),
        ("paper_", "Thesis", "s--"),
    ):
        deviance, p_d = sweep[f"{prefix}mean_deviance"], sweep[f"{prefix}p_d"]
        color = "#D55E00" if prefix else "#0072B2"
        left.plot(sweep["variance"], p_d, style, color=color, label=label)
        right.plot(p_d, deviance - deviance.min(), style, color=color)
    left.set(xscale="log", xlabel="Prior variance of α₂", ylabel="Effective parameters, $p_D$")
    right.set(xlabel="Effective parameters, $p_D$", ylabel="Mean deviance above its least")
    left.legend()
    report.figure("figures_61_and_62", figure)


def chapter_9(report: Report, posteriors: dict[str, jm.Posterior]) -> None:
    rows = []
    for name in filter(posteriors.__contains__, DISTANCES):
        post = posteriors[name]
        check = post.check(replicates=post.draws["p"].size)
        rows.append((name, check.d2, DISTANCES[name], check.tail_probability))
        figure = jm.plot(post, kind="predictive", title=f"Run {name}, on simulated headways")
        report.figure(f"{name.lower().replace(' ', '_')}_predictive", figure)
    table = pd.DataFrame(rows, columns=["run", "d2", "paper_d2", "tail_probability"])
    report.table("table_38", "Table 38. Distances from the predictive data sets", table)


def main(argv: Sequence[str] | None = None) -> None:
    report = Report.from_arguments(__doc__, "headways", argv)
    print(__doc__)
    warmup, draws = (100, 500) if report.quick else (10_000, 50_000)
    options = {"sampler": "gibbs", "chains": 1, "warmup": warmup, "draws": draws, "thin": 1}
    files = {2: jm.simulate(GAMMA, TABLE_29, 200)}
    if not report.quick:
        files[1] = jm.simulate(HUNT, TABLE_12, 150)
        if (table := report.data("bartlett_headways.csv")) is not None:
            files[3] = table["headway"].to_numpy()
    # Some runs are meant to fail. The tables say which.
    with warnings.catch_warnings(action="ignore", category=jm.JaxmixWarning):
        posteriors = {
            name: jm.posterior(run.model, files[run.file], **options | run.options)
            for name, run in RUNS.items()
            if run.file in files and (name in QUICK or not report.quick)
        }
        chapter_7(report, {name: post for name, post in posteriors.items() if name[0] == "7"})
        chapter_8(report, files[2], options)
        chapter_9(report, posteriors)


if __name__ == "__main__":
    main()
