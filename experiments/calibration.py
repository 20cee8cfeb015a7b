"""Simulation-based calibration of the default sampler, for the three headway models.

Parameters come from the priors, and data from those parameters, both in plain NumPy. If the sampler
is right, the rank of each true value among independent posterior draws is uniform.
"""

import sys
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import jaxmix as jm
from experiments.report import Report

MODELS = {
    "gamma-exponential": jm.GammaExponential(),
    "schuhl": jm.Schuhl(),
    "griffiths-hunt": jm.GriffithsHunt(),
}
SEED, SIZE = 0, 128
KEPT = 99  # draws, so that there are 100 possible ranks
BINS = 10
LEVEL = 0.01  # over all of the parameters
FEWEST = 5 * BINS  # data sets, below which the chi-squared test does not hold


def components(model: str, params: dict[str, float]) -> np.ndarray:
    """The shift, shape and rate of the free vehicles, and those of the followers."""
    k = params.get("k", 0.0)
    free = k if model == "griffiths-hunt" else 0.0, 1.0, params["beta1"]
    return np.array([free, (k, params.get("alpha2", 1.0), params["beta2"])])


def from_priors(model: str, rng: np.random.Generator) -> dict[str, float]:
    """All are drawn again until the first mean is the longer, and any alpha2 is above 1."""
    while True:
        params = {"p": rng.beta(1, 1), "beta1": rng.gamma(5, 1 / 5), "beta2": rng.gamma(5, 1 / 5)}
        if model == "gamma-exponential":
            params["alpha2"] = rng.gamma(3, 1)
        else:
            params["k"] = rng.gamma(5, 1 / 5)
        free, following = (shift + shape / rate for shift, shape, rate in components(model, params))
        if free > following and params.get("alpha2", np.inf) > 1:
            return params


def simulated(model: str, params: dict[str, float], rng: np.random.Generator) -> np.ndarray:
    follows = rng.random(SIZE) >= params["p"]
    shift, shape, rate = components(model, params)[follows.astype(int)].T
    return shift + rng.gamma(shape, 1 / rate)


def ranked(model: str, index: int) -> list[dict]:
    """A row for each parameter of one data set. A run that fails has no rank."""
    rng = np.random.default_rng([SEED, list(MODELS).index(model), index])
    truth = from_priors(model, rng)
    headways = simulated(model, truth, rng)
    rows = [{"model": model, "set": index, "parameter": n, "truth": v} for n, v in truth.items()]
    try:
        post = jm.posterior(MODELS[model], headways, seed=int(rng.integers(2**31)), progress=False)
    except jm.FitError as error:
        print(f"{model}, data set {index}: {error}", file=sys.stderr)
        return [row | {"rank": np.nan, "ess": np.nan, "converged": False} for row in rows]
    total = post.draws["p"].size
    kept = (2 * np.arange(KEPT) + 1) * total // (2 * KEPT)
    for row, name in zip(rows, truth, strict=True):
        row["rank"] = int((post.draws[name].ravel()[kept] < truth[name]).sum())
        row |= {"ess": post.params[name].ess, "converged": post.converged}
    return rows


def histogram(ranks: pd.Series) -> np.ndarray:
    return np.histogram(ranks.dropna(), BINS, (0, KEPT + 1))[0]


def tested(ranks: pd.DataFrame) -> pd.DataFrame:
    """A chi-squared test of each parameter's ranks, with Bonferroni's correction."""
    rows = [
        {
            "model": model,
            "parameter": name,
            "sets": len(own),
            "unconverged": int((~own["converged"]).sum()),
            "failed": int(own["rank"].isna().sum()),
            "least_ess": own["ess"].min(),
            "p_value": stats.chisquare(histogram(own["rank"])).pvalue,
        }
        for (model, name), own in ranks.groupby(["model", "parameter"], sort=False)
    ]
    return pd.DataFrame(rows).assign(uniform=lambda t: t["p_value"] >= LEVEL / len(t))


def rank_plot(ranks: pd.DataFrame) -> Figure:
    rows = ranks["model"].nunique()
    figure = Figure(figsize=(12, 2 + 2 * rows), layout="constrained")
    panels = figure.subplots(rows, 4, sharex=True, sharey=True)
    groups = ranks.groupby(["model", "parameter"], sort=False)
    for axes, ((model, name), own) in zip(panels.flat, groups, strict=True):
        counts = histogram(own["rank"])
        axes.axhspan(*stats.binom.interval(0.99, counts.sum(), 1 / BINS), color="0.88")
        axes.stairs(counts, np.linspace(0, KEPT + 1, BINS + 1), color="#0072B2", linewidth=2)
        axes.axhline(counts.mean(), color="0.3", linestyle="--", linewidth=1)
        axes.set_title(f"{model}: {name}")
    figure.suptitle("Ranks on simulated data. If they are uniform, 99% of bins lie in the band.")
    figure.supxlabel(f"Rank of the true value among {KEPT} posterior draws")
    figure.supylabel("Data sets")
    return figure


def main(argv: Sequence[str] | None = None) -> int:
    """Exit 1 if a run fails, or if some ranks are not uniform."""
    report = Report.from_arguments(__doc__, "calibration", argv)
    models, sets = (list(MODELS)[:1], 3) if report.quick else (list(MODELS), 500)
    rows = []
    with warnings.catch_warnings(action="ignore", category=jm.JaxmixWarning):
        for model in models:
            print(f"Sampling {sets:,} posteriors of {model}", file=sys.stderr, flush=True)
            rows += [row for index in range(sets) for row in ranked(model, index)]
    ranks = pd.DataFrame(rows)
    table = tested(ranks)
    ranks.to_csv(report.out / "ranks.csv", index=False)
    report.table("uniformity", "Tests of uniform ranks. Unconverged runs keep theirs", table)
    report.figure("ranks", rank_plot(ranks))
    if table["failed"].any():
        print("Some runs failed and have no ranks, so this shows no calibration.")
        return 1
    if sets < FEWEST:
        print(f"Not judged: the test needs at least {FEWEST} data sets a model.")
        return 0
    uniform = table["uniform"].all()
    print(f"The ranks are {'' if uniform else 'NOT '}uniform at a family-wise {LEVEL:.0%} level.")
    return int(not uniform)


if __name__ == "__main__":
    sys.exit(main())
