"""The default sampler reaches 4,000 effective draws 5× sooner than NUTS, and 100× than JAGS.

Schuhl's model takes at most 5× as long as the gamma-exponential, and 100,000 headways fit in 2 GB.
Our times are those of all of `jm.posterior`, with its checks and criteria. Peers only sample.
"""

import functools
import math
import shutil
import statistics
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxmix as jm
from benchmarks.harness import Bench, Row, Timing, isolated, timed
from benchmarks.peers import headways as peer

_R_HAT = 1.01
_ATTEMPTS = 40
_ERRORS = 4  # Monte Carlo standard errors, within which two posterior means agree
_TRUTH = {"p": 0.6, "beta1": 0.05, "beta2": 1.6, "alpha2": 3.7}


class Reached(NamedTuple):
    """The median seconds, those of the first call, and the median run's draws and marginals."""

    warm: float
    first: float
    draws: int
    params: dict[str, Any]


def _judged(draws: peer.Draws) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jm.JaxmixWarning)
        return jm.diagnose(draws).params


def _least_ess(params: dict[str, Any]) -> float:
    return min(m.ess for m in params.values())


def _r_hat(params: dict[str, Any]) -> float:
    return max(m.r_hat for m in params.values())


def _reached(
    sample: Callable[[int, int], peer.Draws], chains: int, wanted: int, repeats: int
) -> Reached:
    """For each seed, lengthen the run until it is enough, and take the time of that run alone."""
    first, runs = timed(lambda: sample(wanted // chains, 0)).seconds, []
    for seed in range(repeats):
        draws = wanted // chains
        for _ in range(_ATTEMPTS):
            found, seconds = timed(functools.partial(sample, draws, seed))
            params = _judged(found)
            if _least_ess(params) >= wanted and _r_hat(params) < _R_HAT:
                break
            draws = math.ceil(draws * np.clip(0.9 * wanted / _least_ess(params), 1.08, 2))
        else:
            raise RuntimeError(
                f"No run had {wanted:,} effective draws and an R-hat below {_R_HAT}."
            )
        runs.append(Reached(seconds, first, found["p"].size, params))
    median = statistics.median_low(run.warm for run in runs)
    return next(run for run in runs if run.warm == median)


def _posterior() -> Callable[..., Any]:
    jm.configure(cache=False)
    warnings.simplefilter("ignore", jm.JaxmixWarning)
    return functools.partial(jm.posterior, progress=False)


def _ours(model: Any, headways: np.ndarray, wanted: int, repeats: int) -> Reached:
    run, chains = functools.partial(_posterior(), model, headways), 16
    return _reached(
        lambda draws, seed: run(chains=chains, draws=draws, seed=seed).draws,
        chains,
        wanted,
        repeats,
    )


def _nuts(headways: np.ndarray, dense: bool, wanted: int, repeats: int) -> Reached:
    return _reached(peer.nuts(headways, dense), 1, wanted, repeats)


def _jags(bench: Bench, headways: np.ndarray, wanted: int) -> Reached:
    """A shorter run, whose sampling time is scaled by its effective draws."""
    found, warmup, sampling = peer.jags(headways, bench.size(20_000, quick=2000), bench.scratch)
    params = _judged(found)
    return Reached(warmup + sampling * wanted / _least_ess(params), 0, found["p"].size, params)


def _large(n: int) -> tuple[float, float, bool, float]:
    """Both times, whether it converged, and the furthest mean from the truth, in posterior sds."""
    rng = np.random.default_rng(0)
    free, following = (
        rng.exponential(1 / _TRUTH["beta1"], n),
        rng.gamma(_TRUTH["alpha2"], 1 / _TRUTH["beta2"], n),
    )
    headways = np.where(rng.random(n) < _TRUTH["p"], free, following)
    run = functools.partial(_posterior(), jm.GammaExponential(), headways)
    first, (post, warm) = timed(run), timed(run)
    error = max(abs(m.mean - _TRUTH[name]) / m.sd for name, m in post.params.items())
    return warm, first.seconds, post.converged, error


def _described(run: Reached) -> str:
    return (
        f"{_least_ess(run.params):,.0f} effective of {run.draws:,}, R-hat {_r_hat(run.params):.3f}"
    )


def measure(bench: Bench) -> list[Row]:
    headways = pd.read_csv(bench.real_data("bartlett_headways.csv"))["headway"].to_numpy(float)
    wanted = bench.size(4000, quick=1000)
    ours, peak = isolated(_ours, jm.GammaExponential(), headways, wanted, bench.repeats)

    def against(name: str, theirs: Reached, faster: float | None) -> Row:
        pairs = [(m, theirs.params[parameter]) for parameter, m in ours.params.items()]
        gap = max(abs(a.mean - b.mean) / a.sd for a, b in pairs)
        return Row(
            work=f"Gamma-exponential on Bartlett, to {wanted:,} effective draws",
            ours=Timing(ours.warm, ours.first, peak),
            peer=name,
            peer_seconds=theirs.warm,
            faster=faster,
            quality=f"ours {_described(ours)}; peer {_described(theirs)}; means ±{gap:.2f} sd",
            sound=all(
                abs(a.mean - b.mean) < _ERRORS * math.sqrt(a.sd**2 / a.ess + b.sd**2 / b.ess)
                for a, b in pairs
            ),
        )

    plain, dense = (
        isolated(_nuts, headways, d, wanted, bench.repeats).value for d in (False, True)
    )
    rows = [
        against("NumPyro NUTS, one chain", plain, 5),
        against("The same with a dense mass matrix", dense, None),
    ]
    if shutil.which("jags"):
        rows.append(against("JAGS, scaled by effective draws", _jags(bench, headways, wanted), 100))
    else:
        print("Skipped headways against JAGS: install it, so that jags is on the PATH.", flush=True)

    schuhl, schuhl_peak = isolated(_ours, jm.Schuhl(), headways, wanted, bench.repeats)
    shifted = Row(
        work=f"Schuhl on Bartlett, to {wanted:,} effective draws",
        ours=Timing(schuhl.warm, schuhl.first, schuhl_peak),
        peer="jaxmix, gamma-exponential",
        peer_seconds=ours.warm,
        within=5,
        quality=_described(schuhl),
    )

    n = bench.size(100_000, quick=1000)
    (warm, first, converged, error), large_peak = isolated(_large, n)
    large = Row(
        work=f"Gamma-exponential on {n:,} simulated headways, with the defaults",
        ours=Timing(warm, first, large_peak),
        peer=f"jaxmix on Bartlett's {len(headways)}",
        peer_seconds=ours.warm,
        memory=2e9,
        quality=f"{'' if converged else 'not '}converged; means within {error:.1f} sd of the truth",
        sound=converged and error < _ERRORS,
    )
    return [*rows, shifted, large]
