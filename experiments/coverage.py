"""How often 95% intervals cover the truth, on simulated samples of two von Mises components."""

import argparse

import numpy as np

import jaxmix as jm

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--resamples", type=int, default=199, help="in each bootstrap")
    args = parser.parse_args()
    jm.configure()
    results = [covered(seed, args.resamples) for seed in range(args.samples)]
    print(f"Coverage in {args.samples:,} simulated samples of {SIZE:,}")
    print(" " * 22, *(f"{f'{name}[{k}]':>10}" for name in TRUTH for k in range(2)))
    for kind in results[0]:
        rates = np.mean([result[kind] for result in results], 0)
        print(f"{kind:22}", *(f"{rate:10.1%}" for rate in rates))


if __name__ == "__main__":
    main()
