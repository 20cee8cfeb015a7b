"""A simulation study: each parameter's RMSE and coverage against the sample size."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxmix.errors import InputError
from jaxmix.plots.style import component_marker, label_axes, series_colour

if TYPE_CHECKING:
    from jaxmix.studies import Study

_LEVEL = 0.95
_MOST_COLUMNS = 6
_NOTE = "Bars reach two Monte Carlo errors each way. Angles are in radians."


def study_figure(study: "Study", title: str | None) -> Figure:
    """Two panels for each parameter, with a line for each case and estimator."""
    found = study.accuracy(_LEVEL)
    if found.empty:
        raise InputError(
            "This study has no estimates to compare with a truth. Give the truth's parameters, "
            "or see study.totals()."
        )
    found["series"] = found["estimator"]
    if found["case"].nunique() > 1:
        found["series"] = found["case"] + ", " + found["estimator"]
    series, sizes = list(found["series"].unique()), sorted(found["size"].unique())
    parameters = found.groupby("parameter", sort=False)
    rows = -(-len(parameters) // _MOST_COLUMNS)
    columns = -(-len(parameters) // rows)
    width = max(2.5 * columns, 7.5)
    figure = Figure(figsize=(width, 4.2 * rows + 1.1), dpi=130, layout="constrained")
    grid = figure.add_gridspec(2 * rows, columns)
    lowest = np.fmin(0.85, (found["coverage"] - 2 * found["coverage_error"].fillna(0)).min())

    for index, (name, own) in enumerate(parameters):
        row, column = divmod(index, columns)
        above, below = (figure.add_subplot(grid[2 * row + i, column]) for i in (0, 1))
        for ax, measure in ((above, "rmse"), (below, "coverage")):
            _draw(ax, own, measure, series, sizes)
        above.set_title(str(name), parse_math=False, fontsize="medium")
        above.set_ylim(0, 1.05 * above.get_ylim()[1])
        below.set_ylim(max(lowest, 0) - 0.02, 1.02)
        below.axhline(_LEVEL, color="#555555", linestyle=":", zorder=0)
        label_axes(above, "", "" if column else "RMSE")
        label_axes(below, "Sample size", "" if column else f"Coverage of {_LEVEL:.0%} intervals")

    handles = [
        Line2D([], [], color=series_colour(i), marker=component_marker(i), label=name)
        for i, name in enumerate(series)
    ]
    legend = figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    heading = textwrap.wrap(_describe(study) if title is None else title, int(10 * width))
    figure.suptitle("\n".join([*heading, _NOTE]), parse_math=False, fontsize="medium")
    return figure


def _describe(study: "Study") -> str:
    table = study.table
    failed = (table["status"] != "ok").sum()
    text = f"Simulation study, {table['replicate'].nunique():,} replicates"
    return text + f"; {failed:,} of {len(table):,} fits failed and are left out" * bool(failed)


def _draw(ax: Axes, own: pd.DataFrame, measure: str, series: list[str], sizes: list[int]) -> None:
    span = max(sizes[-1] / sizes[0], 2)
    for name, line in own.groupby("series", sort=False):
        index = series.index(str(name))
        # Side by side, so that one line's bars do not hide another's.
        shift = span ** (0.08 * ((index + 0.5) / len(series) - 0.5))
        ax.errorbar(
            line["size"].to_numpy() * shift,
            line[measure].to_numpy(),
            2 * line[f"{measure}_error"].to_numpy(),
            color=series_colour(index),
            marker=component_marker(index),
            markersize=4,
            capsize=2,
        )
    if own[measure].isna().all():
        text = "No estimates" if measure == "rmse" else "No intervals"
        ax.text(0.5, 0.25, text, transform=ax.transAxes, ha="center")
    ax.set_xlim(sizes[0] / span**0.12, sizes[-1] * span**0.12)
    ax.set_xscale("log")
    ticks = sizes[:1]
    for size in sizes:
        if size / ticks[-1] > span**0.3:
            ticks.append(size)
    ax.set_xticks(ticks, [f"{size:,}" for size in ticks])
    ax.minorticks_off()
    ax.tick_params(labelsize="small")
    ax.spines[["top", "right"]].set_visible(False)
