"""Once its kernels are cached, `jaxmix fit` on three detectors takes at most 4× importing JAX."""

import json
import statistics

from benchmarks.harness import Bench, Row, Timing, run_python


def measure(bench: Bench) -> list[Row]:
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
    row = Row(
        work=f"jaxmix fit, counts at {len(fits)} detectors",
        ours=Timing(statistics.median(run.seconds for run in again), first.seconds, peak),
        peer='python -c "import jax"',
        peer_seconds=statistics.median(run.seconds for run in imports),
        within=4,
        quality="; ".join(f"{fit['log_likelihood']:,.3f}" for fit in fits),
        sound=all(fit["converged"] for fit in fits),
    )
    return [row]
