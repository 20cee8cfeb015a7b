"""How often 95% intervals cover the truth, on simulated samples of two von Mises components."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import jaxmix as jm
from experiments.report import Report

MODEL = jm.Mixture(jm.VonMises(), 2)
TRUTH = {"mu": [1.0, 4.0], "kappa": [8.0, 4.0], "weights": [0.4, 0.6]}
SIZE = 2000


def covered(seed: int, resamples: int) -> dict[str, list[bool]]:
    """For each kind of interval, whether it holds each parameter in one sample."""
    x = jm.simulate(MODEL, TRUTH, SIZE, seed=seed)
    fit = jm.fit(MODEL, x, starts=32, seed=seed)
    ends = {
        kind: {n: (v - 1.96 * errors[n], v + 1.96 * errors[n]) for n, v in fit.params.items()}
        for kind, errors in (
            ("information", fit.standard_errors),
            ("sandwich", fit.sandwich_errors),
        )
    }
    for kind in ("parametric", "rows"):
        boot = jm.bootstrap(fit, x, kind=kind, replicates=resamples, seed=seed, progress=False)
        ends[f"bootstrap, {kind}"] = {n: (boot.lower[n], boot.upper[n]) for n in TRUTH}
    return {
        kind: [
            own[n][0][k] <= true <= own[n][1][k] for n in TRUTH for k, true in enumerate(TRUTH[n])
        ]
        for kind, own in ends.items()
    }


def main(argv: Sequence[str] | None = None) -> None:
    report = Report.from_arguments(__doc__, "coverage", argv)
    samples, resamples = (2, 99) if report.quick else (2000, 199)
    results = [covered(seed, resamples) for seed in range(samples)]
    rates = {kind: np.mean([result[kind] for result in results], 0) for kind in results[0]}
    columns = [f"{name}[{k}]" for name in TRUTH for k in range(2)]
    table = pd.DataFrame.from_dict(rates, "index", columns=columns).rename_axis("interval")
    report.table("coverage", f"Coverage in {samples:,} simulated samples of {SIZE:,}", table)


if __name__ == "__main__":
    main()
