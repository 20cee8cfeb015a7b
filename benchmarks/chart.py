"""Every ratio beside its target, as one picture."""

import textwrap
from collections.abc import Sequence

from matplotlib.figure import Figure

from benchmarks.harness import Row

_COLOURS = {"Met": "#0072B2", "Missed": "#D55E00", "No target": "#999999"}


def _verdict(row: Row) -> str:
    if row.misses:
        return "Missed"
    return "Met" if row.faster or row.within or row.memory else "No target"


def chart(rows: Sequence[Row], machine: str) -> Figure:
    figure = Figure(figsize=(11, 2 + 0.42 * len(rows)), layout="constrained")
    ax = figure.subplots()
    for verdict, colour in _COLOURS.items():
        if own := [(row.speedup, i) for i, row in enumerate(rows) if _verdict(row) == verdict]:
            marker = "X" if verdict == "Missed" else "o"
            ax.scatter(*zip(*own, strict=True), 45, colour, marker=marker, label=verdict, zorder=3)
    targets = [
        (row.faster or 1 / (row.within or 1), i)
        for i, row in enumerate(rows)
        if row.faster or row.within
    ]
    if targets:
        ax.scatter(*zip(*targets, strict=True), 160, "black", marker="|", label="Target")
    labels = [
        f"{textwrap.shorten(r.work, 80)}\nagainst: {textwrap.shorten(r.peer, 70)}" for r in rows
    ]
    ax.set_yticks(range(len(rows)), labels, fontsize=8)
    ax.set(xscale="log", ylim=(len(rows) - 0.5, -0.5), xlabel="The peer's time over ours")
    ax.axvline(1, color="#555555", linewidth=0.8)
    ax.grid(color="#E5E5E5")
    ax.set_axisbelow(True)
    figure.legend(loc="outside lower right", ncols=4, frameon=False)
    figure.suptitle(machine, fontsize=9)
    return figure
