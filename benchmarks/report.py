"""The machine and the measurements, as text. The table is also Markdown."""

import os
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import jaxmix
from benchmarks.harness import Row

_PACKAGES = ("jax", "jaxlib", "numpy", "numpyro", "pandas", "scipy", "scikit-learn", "pycircstat2")
_HEADINGS = (
    *("Work", "Warm", "First call", "Peer", "Peer's time", "Ratio", "Target", "Result"),
    *("Log-likelihood, or other quality", "Peak memory"),
)
_LEGEND = (
    "Warm is a median of repeated runs. The first call starts with an empty compilation cache.\n"
    "Peak memory is the resident size of our whole process, compilation included."
)
_QUICK = "This was a smoke run at small sizes: its ratios mean nothing."


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def machine() -> str:
    """This starts JAX's backend, so call it in a process of its own."""
    import jax

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    versions = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    return (
        f"Device: {jax.device_count()} × {jax.devices()[0].device_kind}\n"
        f"Cores: {cores} of {_processor()}, on {platform.system()}\n"
        f"Versions: jaxmix {jaxmix.__version__}, Python {platform.python_version()}, {versions}"
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _time(seconds: float) -> str:
    return f"{_figure(1000 * seconds)} ms" if seconds < 1 else f"{_figure(seconds)} s"


def _cells(row: Row, quick: bool) -> tuple[str, ...]:
    if row.within is not None:
        ratio, targets = f"{_figure(1 / row.speedup)}× the time", [f"≤ {row.within:g}×"]
    else:
        ratio = f"{_figure(row.speedup)}× as fast"
        targets = [] if row.faster is None else [f"≥ {row.faster:g}×"]
    if row.memory is not None:
        targets.append(f"< {row.memory / 1e9:g} GB")
    result = f"missed ({', '.join(row.misses)})" if row.misses else "met"
    return (
        *(row.work, _time(row.ours.warm), _time(row.ours.first)),
        *(row.peer, _time(row.peer_seconds), ratio, ", ".join(targets) or "none"),
        "not judged" if quick or not targets else result,
        *(row.quality, f"{row.ours.peak / 1e6:,.0f} MB"),
    )


def table(rows: Sequence[Row], *, quick: bool) -> str:
    cells = [_HEADINGS, *(_cells(row, quick) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, tuple("-" * width for width in widths))
    lines = [f"| {' | '.join(map(str.ljust, line, widths))} |" for line in cells]
    return "\n".join([*lines, "", _LEGEND, *([_QUICK] if quick else [])])
