"""Beside importing JAX, a first `jaxmix fit` takes at most 8× as long, and a later one 4×."""

import json
import statistics

import numpy as np

from benchmarks.harness import Bench, Row, Timing, run_python


def _first(bench: Bench, model: str) -> Row:
    """Each run has an empty cache, and is followed by an import, as the machine's speed drifts."""
    path, rng = bench.scratch / "angles.csv", np.random.default_rng(0)
    np.savetxt(path, rng.vonmises(np.resize([1.0, 4.0], 500), 4) % (2 * np.pi))
    command = ["-m", "jaxmix", "fit", str(path), "--model", model, "--unit", "radians", "--json"]
    runs, imports = [], []
    for repeat in range(bench.size(3, quick=1)):
        runs.append(
            run_python(command, {"JAXMIX_CACHE_DIR": str(bench.scratch / f"{model}{repeat}")})
        )
        imports.append(run_python(["-c", "import jax"], {}))
    fit, seconds = json.loads(runs[0].output), statistics.median(run.seconds for run in runs)
    return Row(
        work=f"A first jaxmix fit, {model} on 500 simulated angles",
        ours=Timing(seconds, seconds, max(run.peak for run in runs)),
        peer='python -c "import jax"',
        peer_seconds=statistics.median(run.seconds for run in imports),
        within=8,
        quality=f"{fit['log_likelihood']:,.3f}",
        sound=fit["converged"],
    )


def measure(bench: Bench) -> list[Row]:
    return [_first(bench, "von-mises"), _first(bench, "kato-jones"), _again(bench)]


def _again(bench: Bench) -> Row:
    command = [
        *("-m", "jaxmix", "fit", str(bench.real_data("signal_counts.csv"))),
        *("--model", "kato-jones", "-k", "2"),
        *("--column", "timestamp", "--count", "vehicles", "--by", "detector"),
        *(("--starts", "100") if bench.quick else ()),
    ]
    environment = {"JAXMIX_CACHE_DIR": str(bench.scratch / "cache")}
    first = run_python(command, environment)
    again, imports = [], []
    for _ in range(bench.repeats):
        again.append(run_python(command, environment))
        imports.append(run_python(["-c", "import jax"], environment))
    lines = run_python([*command, "--json"], environment).output.splitlines()
    fits = [json.loads(line) for line in lines]
    peak = max(run.peak for run in [first, *again])
    return Row(
        work=f"jaxmix fit, counts at {len(fits)} detectors",
        ours=Timing(statistics.median(run.seconds for run in again), first.seconds, peak),
        peer='python -c "import jax"',
        peer_seconds=statistics.median(run.seconds for run in imports),
        within=4,
        quality="; ".join(f"{fit['log_likelihood']:,.3f}" for fit in fits),
        sound=all(fit["converged"] for fit in fits),
    )
