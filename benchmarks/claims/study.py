"""Studies are 50× faster than a loop of SciPy fits, and scale with workers and replicates."""

import importlib.util
import math
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

import jaxmix as jm
from benchmarks import angles, scores
from benchmarks.claims.regression import Case
from benchmarks.harness import Bench, Row, Timed, Timing, isolated, timed
from benchmarks.peers import circular_regression, kato_jones_density, kato_jones_recipe

_SIZE = 1000  # a size in both papers
_MOMENT_STARTS, _REGRESSION_STARTS = 100, 128  # the paper's, and the default
_SAME = 0.01  # log-likelihoods this close belong to one optimum
_NOISE = 0.05  # the share by which peak memory may vary between equal runs
_SCENARIO_1 = {
    "mu": np.array([1.8850, 4.7124]),
    "kappa": np.array([4.0, 6.0]),
    "beta": np.array([[0.1, 0.2, 0.3], [0.2, 0.1, 0.2]]),
    "weights": np.array([0.3, 0.7]),
}
_GRID = np.linspace(0, math.tau, 4097)


def _draw_angles(rng: np.random.Generator, n: int) -> np.ndarray:
    """By inverting the distribution function on a fine grid."""
    shapes = np.column_stack([angles.TRUTH[name] for name in ("mu", "rho", "lambda")])
    basis = kato_jones_density.basis_of((_GRID[1:] + _GRID[:-1]) / 2)
    mass = kato_jones_density.mixture(basis, shapes, angles.TRUTH["weights"])[1].cumsum()
    return np.interp(rng.uniform(0, mass[-1], n), np.append(0, mass), _GRID)


def _draw_regression(rng: np.random.Generator, n: int) -> Case:
    hour, linear = rng.uniform(np.pi / 3, 8 * np.pi / 3, n), rng.uniform(-0.5, 0.5, (n, 1))
    case, labels = Case(np.zeros(n), hour, linear), rng.choice(2, n, p=_SCENARIO_1["weights"])
    means = case.directions(_SCENARIO_1)[labels, np.arange(n)]
    return case._replace(theta=rng.vonmises(means, _SCENARIO_1["kappa"][labels]) % math.tau)


class Design(NamedTuple):
    """A paper's study. Samples are drawn in NumPy, so that the peer can be given the same ones."""

    name: str
    model: Any
    truth: scores.Params
    estimators: dict[str, Any]
    draw: Callable[[np.random.Generator, int], Any]
    score: Callable[[Any, scores.Params], float]

    def run(self, replicates: int, kept: list[Any] | None = None, **options: Any) -> pd.DataFrame:
        def simulator(rng: np.random.Generator, n: int) -> Any:
            sample = self.draw(rng, n)
            if kept is not None:
                kept.append(sample)
            return {"data": sample.theta, "x": sample.x} if isinstance(sample, Case) else sample

        truth = jm.Truth(self.model, self.truth, simulator=simulator)
        with warnings.catch_warnings(action="ignore", category=jm.JaxmixWarning):
            return jm.study(
                truth, _SIZE, replicates, estimators=self.estimators, progress=False, **options
            ).table

    def samples(self, count: int) -> tuple[list[Any], np.ndarray]:
        """The first replicates, and the log-likelihoods of our estimates, computed afresh."""
        kept: list[Any] = []
        table = self.run(count, kept, block=count).query("estimator == 'likelihood'")
        samples, found = kept[-count:], []  # one block draws in order, after any pilot samples
        for sample, (_, row) in zip(samples, table.iterrows(), strict=True):
            params = {
                name: row.filter(regex=rf"^{name}\[").to_numpy(float).reshape(true.shape)
                for name, true in self.truth.items()
            }
            found.append(self.score(sample, params))
        if not np.allclose(found, table["log_likelihood"], rtol=0, atol=_SAME):
            raise RuntimeError("The study's log-likelihoods are not those of the samples kept.")
        return samples, np.array(found)


_KATO_JONES = Design(
    f"Kato–Jones, {_MOMENT_STARTS} moment starts then likelihood",
    angles.MODEL,
    angles.TRUTH,
    {
        "moments": jm.Estimator("moments", starts=_MOMENT_STARTS),
        "likelihood": jm.Estimator(init="moments"),
    },
    _draw_angles,
    scores.kato_jones,
)
_REGRESSION = Design(
    f"2 circular regressions, {_REGRESSION_STARTS} starts",
    jm.Mixture(jm.CircularRegression(jm.VonMises()), 2),
    _SCENARIO_1,
    {"likelihood": jm.Estimator(starts=_REGRESSION_STARTS)},
    _draw_regression,
    Case.score,
)


def _recipe(samples: list[np.ndarray], folder: Path, gradients: bool) -> list[Timed]:
    def one(theta: np.ndarray) -> Timed:
        np.save(path := folder / "sample.npy", theta)
        starts = {"starts": _MOMENT_STARTS, "sampled": _MOMENT_STARTS}
        params, seconds = kato_jones_recipe.fit(path, 2, gradients=gradients, **starts)
        return Timed(scores.kato_jones(theta, params), seconds)

    return [one(theta) for theta in samples]


def _bfgs(samples: list[Case]) -> list[Timed]:
    def one(case: Case) -> Timed:
        ends, seconds = circular_regression.fit(case.theta, case.terms, 2, _REGRESSION_STARTS)
        return Timed(np.nanmax([case.score(params) for params in ends]), seconds)

    return [one(case) for case in samples]


def _ours(bench: Bench, design: Design, replicates: int) -> tuple[Any, ...]:
    jm.configure(cache=bench.scratch / "cache")  # empty at first; it serves the later processes
    first = timed(lambda: design.run(replicates))
    warm = timed(lambda: design.run(replicates), bench.size(3, quick=1))
    return warm.seconds, first.seconds, *design.samples(bench.size(6, quick=2))


def _against(bench: Bench, design: Design, peers: dict[str, tuple[Any, ...]]) -> list[Row]:
    replicates = bench.size(128, quick=8)
    (warm, first, samples, ours), peak = isolated(_ours, bench, design, replicates)
    rows = []
    for name, (loop, *options) in peers.items():
        # On problems this small, BLAS threads only slow SciPy down.
        with mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"):
            theirs, seconds = np.transpose(isolated(loop, samples, *options).value)
        lower = int((ours < theirs - _SAME).sum())
        means = scores.listed(ours=ours.mean(), peer=theirs.mean())
        rows.append(
            Row(
                work=f"{replicates} replicates of n = {_SIZE:,}, {design.name}",
                ours=Timing(warm, first, peak),
                peer=f"{name} ({len(samples)} samples, scaled)",
                peer_seconds=seconds.mean() * replicates,
                faster=50,
                quality=f"mean: {means}; ours lower in {lower}",
                sound=not lower,
            )
        )
    return rows


def _prepare_worker(core: int, cache: Path) -> None:
    for thread in Path("/proc/self/task").iterdir():
        os.sched_setaffinity(int(thread.name), {core})
    jm.configure(cache=cache)
    _REGRESSION.run(8)


def _on_workers(bench: Bench, replicates: int) -> tuple[float, Timed, Timed]:
    """The seconds to prepare two workers, then the study on both, and on one."""
    import distributed

    jm.configure(cache=(cache := bench.scratch / "cache"))
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, local_directory=bench.scratch, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):

        def study() -> pd.DataFrame:
            return _REGRESSION.run(replicates, client=client, block=16)

        def prepare() -> None:
            places = zip(sorted(os.sched_getaffinity(0)), client.nthreads(), strict=False)
            client.gather([client.submit(_prepare_worker, c, cache, workers=w) for c, w in places])
            study()

        first, two = timed(prepare).seconds, timed(study, bench.size(3, quick=1))
        client.retire_workers(list(client.nthreads())[1:], close_workers=True)
        if len(client.nthreads()) != 1:
            raise RuntimeError("The second worker did not retire.")
        return first, two, timed(study, bench.size(3, quick=1))


def _workers(bench: Bench) -> list[Row]:
    pinnable = sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1
    if not (pinnable and importlib.util.find_spec("distributed")):
        print("Skipped study on workers: it needs Linux, two cores and distributed.", flush=True)
        return []
    replicates = bench.size(128, quick=32)
    (first, two, one), peak = isolated(_on_workers, bench, replicates)
    gap = (two.value["log_likelihood"] - one.value["log_likelihood"]).abs().max(skipna=False)
    row = Row(
        work=f"{replicates} replicates of the regressions, on two single-core Dask workers",
        ours=Timing(two.seconds, first, peak),
        peer="One such worker",
        peer_seconds=one.seconds,
        faster=1.7,
        quality=f"log-likelihoods differ by at most {gap:.1g}",
        sound=gap < 1e-6,
    )
    return [row]


def _sized(bench: Bench, replicates: int) -> tuple[float, float, int]:
    """Kernels come from the cache, since the memory of compiling would hide any growth."""
    jm.configure(cache=bench.scratch / "cache")
    first = timed(lambda: _REGRESSION.run(8))
    table, seconds = timed(lambda: _REGRESSION.run(replicates))
    return seconds, first.seconds, int(table.memory_usage(deep=True).sum())


def _memory(bench: Bench) -> Row:
    few = bench.size(64, quick=8)
    small, large = (isolated(_sized, bench, count) for count in (few, 10 * few))
    seconds, first, table = large.value
    return Row(
        work=f"{10 * few:,} replicates of the regressions",
        ours=Timing(seconds, first, large.peak),
        peer=f"jaxmix on {few}",
        peer_seconds=small.value[0],
        within=12,
        memory=round((1 + _NOISE) * small.peak + table, -6),
        quality=f"{small.peak / 1e6:,.0f} MB for {few}; the table is {table / 1e6:.2g} MB",
    )


def measure(bench: Bench) -> list[Row]:
    recipes = {
        "Paper's recipe": (_recipe, bench.scratch, False),
        "Recipe with gradients": (_recipe, bench.scratch, True),
    }
    return [
        *_against(bench, _KATO_JONES, recipes),
        *_against(bench, _REGRESSION, {"SciPy BFGS with a gradient": (_bfgs,)}),
        *_workers(bench),
        _memory(bench),
    ]
