"""A mixture of circular regressions is 50× faster than SciPy's BFGS, and scales with its rows."""

import math
import os
import warnings
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import jaxmix as jm
from benchmarks import ours, scores
from benchmarks.harness import Bench, Row, isolated
from benchmarks.peers import circular_regression

_MODEL = jm.Mixture(jm.CircularRegression(jm.VonMises()), 2)
_TRUTH = {
    "mu": np.array([1.0, 4.0]),
    "kappa": np.array([12.0, 4.0]),
    "beta": np.array([[0.6, 0.3, -0.08, 0.02], [-0.4, -0.7, 0.1, -0.03]]),
    "weights": np.array([0.55, 0.45]),
}
_SAME = 0.01  # log-likelihoods this close belong to one optimum
_FEWER_STARTS = (32, 64, 128, 256, 512)
_SEEDS = 299  # if all succeed, the chance of success is 99% or more, with 95% confidence


class Case(NamedTuple):
    theta: np.ndarray
    hour: np.ndarray
    linear: np.ndarray

    @property
    def x(self) -> Any:
        return jm.covariates(circular=self.hour, linear=self.linear)

    @property
    def terms(self) -> np.ndarray:
        return np.vstack([np.cos(self.hour), np.sin(self.hour), self.linear.T])

    def directions(self, params: scores.Params) -> np.ndarray:
        return params["mu"][:, None] + 2 * np.arctan(params["beta"] @ self.terms)

    def score(self, params: scores.Params) -> float:
        logs = stats.vonmises.logpdf(self.theta - self.directions(params), params["kappa"][:, None])
        with np.errstate(divide="ignore"):
            return float(np.logaddexp.reduce(logs + np.log(params["weights"])[:, None]).sum())

    def fit(self, bench: Bench, starts: int) -> ours.Fitted:
        np.save(path := bench.scratch / "theta.npy", self.theta)
        return ours.fit(bench, _MODEL, path, x=self.x, starts=starts)


def _simulated(n: int) -> Case:
    rng = np.random.default_rng(0)
    case = Case(np.zeros(n), rng.uniform(0, math.tau, n), rng.normal([8, 20], [3, 4], (n, 2)))
    labels = rng.choice(2, n, p=_TRUTH["weights"])
    means = case.directions(_TRUTH)[labels, np.arange(n)]
    return case._replace(theta=rng.vonmises(means, _TRUTH["kappa"][labels]) % math.tau)


def _fewest_starts(case: Case, best: float, seeds: int) -> int | None:
    """The first number of starts with which every seed reaches `best`."""
    x = case.x

    def reaches(starts: int, seed: int) -> bool:
        fit = jm.fit(_MODEL, case.theta, x=x, starts=starts, seed=seed, progress=False)
        return fit.log_likelihood > best - _SAME

    with warnings.catch_warnings(action="ignore", category=jm.JaxmixWarning):
        return next((n for n in _FEWER_STARTS if all(reaches(n, s) for s in range(seeds))), None)


def _wind(bench: Bench) -> list[Row]:
    table = pd.read_csv(bench.real_data("wind_hourly.csv"))
    names = "WD_60_mean", "Hour.circ", ["WS_60_mean", "Tair_mean"]
    case = Case(*(table[name].to_numpy(float) for name in names))
    starts, sampled = 1000, bench.size(300, quick=40)
    fit = case.fit(bench, starts)
    best = case.score(fit.params)

    # On problems this small, BLAS threads only slow BFGS down.
    with mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"):
        peer = isolated(circular_regression.fit, case.theta, case.terms, 2, sampled).value
    ends, each = np.array([case.score(params) for params in peer.value]), peer.seconds / sampled
    hits = int((abs(ends - best) < _SAME).sum())
    rows = [
        Row(
            work=f"wind, 2 circular regressions, {starts:,} starts",
            ours=fit.timing,
            peer=f"SciPy BFGS with a gradient ({sampled} starts, scaled)",
            peer_seconds=each * starts,
            faster=50,
            quality=scores.listed(ours=best, peer=np.nanmax(ends)),
            sound=fit.converged and best > np.nanmax(ends) - _SAME,
        )
    ]
    if hits:
        seeds = bench.size(_SEEDS, quick=3)
        fewest = isolated(_fewest_starts, case, best, seeds).value
        needed = 1 if hits == sampled else math.ceil(math.log(0.01) / math.log1p(-hits / sampled))
        ours_needs = f"{fewest} starts" if fewest else f"over {_FEWER_STARTS[-1]} starts"
        rows.append(
            Row(
                work=f"wind, that optimum with 99% probability ({ours_needs}, {seeds} seeds)",
                ours=(case.fit(bench, fewest) if fewest else fit).timing,
                peer=f"SciPy BFGS ({needed} starts, from {hits} hits in {sampled})",
                peer_seconds=each * needed,
                quality=scores.listed(both=best),
                sound=fewest is not None,
            )
        )
    return rows


def _scaling(bench: Bench) -> Row:
    n, starts = bench.size(100_000, quick=2000), bench.size(1000, quick=100)
    case = _simulated(10 * n)
    small, large = _simulated(n).fit(bench, starts), case.fit(bench, starts)
    our_score, true_score = case.score(large.params), case.score(_TRUTH)
    return Row(
        work=f"{10 * n:,} simulated rows, 2 circular regressions, {starts:,} starts",
        ours=large.timing,
        peer=f"jaxmix on {n:,}",
        peer_seconds=small.timing.warm,
        within=12,
        memory=2e9,
        quality=scores.listed(ours=our_score, truth=true_score),
        sound=small.converged and large.converged and our_score >= true_score,
    )


def measure(bench: Bench) -> list[Row]:
    return [*_wind(bench), _scaling(bench)]
