"""Tables 2b, 3, 4, 6 and 7 of Nagasaki, Kato, Nakanishi and Jones (2024), on simulated data.

Usage: python experiments/kato_jones.py [--quick] [--seed SEED]
"""

import argparse
from collections.abc import Mapping, Sequence
from itertools import zip_longest

import numpy as np

import jaxmix as jm

TABLE_2B = {
    "mu": [2.7514, 4.0106],
    "rho": [0.7322, 0.1947],
    "lambda": [5.3162, 1.1589],
    "weights": [0.4543, 0.4820, 0.0637],
}
# To the three figures published, the empirical and the fitted moments are equal.
TABLE_3 = {"cos": [-0.329, -0.0707, 0.0946, -0.0161], "sin": [-0.123, -0.118, 0.0129, 0.0697]}
PUBLISHED_ETM = 7.06e-13
TABLE_4 = {
    "mu": [2.7572, 4.0107],
    "rho": [0.7266, 0.1970],
    "lambda": [5.3136, 1.1895],
    "weights": [0.4536, 0.4825, 0.0639],
}
TABLE_6 = {
    "mu": [2.7572, 4.0107],
    "gamma": [0.3751, 0.4855],
    "rho": [0.7267, 0.1970],
    "lambda": [5.3136, 1.1895],
    "pi": [0.4845, 0.5155],
}
TABLE_7 = {
    "mu": [2.7572, 4.0107],
    "gamma": [0.3751, 0.4855],
    "kurtosis": [0.1542, 0.0356],
    "skewness": [-0.2248, 0.0888],
    "pi": [0.4845, 0.5155],
}
PUBLISHED_MODES = {"the mixture": "07:32, 15:56", "the components": "07:28, 16:37"}


def show_estimates(title: str, fit: jm.Fit, published: Mapping[str, Sequence[float]]) -> None:
    ours = fit.params | fit.derived
    columns = [
        [f"{a:.4f} ({b:.4f})" for a, b in zip(ours[name], values, strict=True)]
        for name, values in published.items()
    ]
    print(f"\n{title}\n{'k':<3}" + "".join(f"{name:>19}" for name in published))
    for k, cells in enumerate(zip_longest(*columns, fillvalue=""), 1):
        print(f"{k:<3}" + "".join(f"{cell:>19}" for cell in cells))


def show_moments(fit: jm.Fit) -> None:
    print("\nTable 3. Trigonometric moments")
    print(f"{'':<8}{'empirical':>11}{'fitted':>11}{'squared error':>15}{'published':>11}")
    for part, (name, values) in enumerate(TABLE_3.items()):
        rows = zip(fit.moments.empirical[:, part], fit.moments.fitted[:, part], values, strict=True)
        for order, (empirical, fitted, published) in enumerate(rows, 1):
            label, error = f"{name} {order}θ", (empirical - fitted) ** 2
            print(f"{label:<8}{empirical:11.4f}{fitted:11.4f}{error:15.2e}{published:#11.3g}")
    print(f"ETM: {fit.moments.error:.2e} ({PUBLISHED_ETM:.2e})")


def clock(angles: np.ndarray) -> str:
    minutes = np.rint(angles / (2 * np.pi) * 1440).astype(int) % 1440
    return ", ".join(f"{minute // 60:02}:{minute % 60:02}" for minute in minutes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="fewer passage times and starts")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    n, starts = (50_000, 500) if args.quick else (1_121_262, 10_000)
    print(
        f"The paper's data is private, so these {n:,} passage times are simulated from its "
        f"Table 4.\nEach fit has {starts:,} starts. Published values are in parentheses, and ours "
        "differ from them by\nsampling error. In Tables 2b and 4, k = 3 is the uniform part."
    )

    model = jm.Mixture(jm.KatoJones(), 2)
    theta = jm.simulate(model, TABLE_4, n, seed=args.seed)
    by_moments = jm.fit(model, theta, method="moments", starts=starts, seed=args.seed)
    by_likelihood = jm.fit(model, theta, starts=starts, seed=args.seed)

    show_estimates("Table 2b. Modified method of moments", by_moments, TABLE_2B)
    print(f"Log-likelihood: {by_moments.log_likelihood:,.2f}")
    show_moments(by_moments)
    show_estimates("Table 4. Maximum likelihood, in form (6)", by_likelihood, TABLE_4)
    print(f"Log-likelihood: {by_likelihood.log_likelihood:,.2f}")
    show_estimates("Table 6. The same, recovered in form (2)", by_likelihood, TABLE_6)
    show_estimates("Table 7. The same, in form (3)", by_likelihood, TABLE_7)
    print()
    modes = (by_likelihood.modes, by_likelihood.derived["mode"])
    for (name, published), angles in zip(PUBLISHED_MODES.items(), modes, strict=True):
        print(f"Modes of {name}: {clock(angles)} ({published})")


if __name__ == "__main__":
    main()
