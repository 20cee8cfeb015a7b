"""A fit as text."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxmix.data.angles import TAU

if TYPE_CHECKING:
    from jaxmix.fitting.result import Fit

_DIRECTIONS = ("mu", "mode")  # on the circle, these are places, and are shown in the data's unit
_OPTIMA_SHOWN = 5
_METHODS = {"likelihood": "maximum likelihood", "moments": "the modified method of moments"}


def table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns: the first to the left, and the rest to the right."""
    widths = [max(len(row[i]) for row in rows if i < len(row)) for i in range(len(rows[0]))]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def number(value: float) -> str:
    if not math.isfinite(value):
        return "n/a"
    return f"{value:.4f}" if value == 0 or 1e-2 <= abs(value) < 1e10 else f"{value:#.3g}"


def direction(angle: float, unit: str | None) -> str:
    """An angle in the unit that the data came in."""
    if not math.isfinite(angle) or unit not in ("clock", "hours", "degrees"):
        return number(angle)
    if unit == "degrees":
        return f"{round(math.degrees(angle), 1) % 360:.1f}°"
    return "{:02d}:{:02d}".format(*divmod(round(angle / TAU * 1440) % 1440, 60))


def _estimates(fit: "Fit") -> str:
    model = fit.model
    rows = [["component", *map(str, range(model.components)), *["uniform"] * model.background]]
    quantities = {"weights": fit.params["weights"]} | fit.params | fit.derived
    quantities.pop("modes", None)
    for name, values in quantities.items():
        columns = values.reshape(len(values), -1).T
        labels = fit.columns or [str(i) for i in range(len(columns))]
        for i, column in enumerate(columns):
            label = f"{name}[{labels[i]}]" if len(columns) > 1 else name
            rows.append([label, *map(number, column)])
        if model.circular and name in _DIRECTIONS and fit.unit not in (None, "radians"):
            label = f"{name} ({'degrees' if fit.unit == 'degrees' else 'time'})"
            rows.append([label, *(direction(value, fit.unit) for value in values)])
    return table(rows)


def _optima(fit: "Fit") -> str:
    regular = [optimum for optimum in fit.optima if not optimum.degenerate][:_OPTIMA_SHOWN]
    shown = regular + [optimum for optimum in fit.optima if optimum.degenerate][:2]
    rows = [["optimum", "log-likelihood", "starts", "hit rate", ""]]
    for optimum in shown:
        rate = "n/a" if math.isnan(optimum.hit_rate) else f"{optimum.hit_rate:.0%}"
        kind = f"degenerate ({optimum.flaw})" if optimum.degenerate else "regular"
        note = "" if optimum.converged or optimum.degenerate else "not converged"
        rows.append([kind, f"{optimum.log_likelihood:,.3f}", f"{optimum.starts:,}", rate, note])
    more = len(fit.optima) - len(shown)
    starts = fit.starts
    return (
        f"Of {starts.total:,} starts, {starts.dropped:,} were dropped in the race and "
        f"{starts.failed:,} failed. Hit rates are from {starts.unraced:,} that were not raced.\n"
        + table(rows)
        + f"\nand {more} more" * (more > 0)
    )


def _moments(fit: "Fit") -> str:
    if fit.moments is None:
        return ""
    rows = [["moment", "empirical", "fitted", "squared difference"]]
    for name, seen, fitted in zip(
        ("cos", "sin"), fit.moments.empirical.T, fit.moments.fitted.T, strict=True
    ):
        for order, (a, b) in enumerate(zip(seen, fitted, strict=True), 1):
            rows.append([f"{name} {order}θ", f"{a:.5f}", f"{b:.5f}", f"{(a - b) ** 2:.2e}"])
    return f"{table(rows)}\nWeighted error (c = {fit.moments.decay:g}): {fit.moments.error:.3g}"


def summarise(fit: "Fit") -> str:
    model = fit.model
    n = f"{fit.n:,.0f}" if np.isclose(fit.n, round(fit.n), rtol=1e-12) else f"{fit.n:,.3f}"
    heading = (
        f"{model.name}, {model.components} component{'s' * (model.components > 1)}"
        f"{' and a uniform part' * model.background}, by {_METHODS[fit.method]}\n"
        f"n = {n}   log-likelihood = {fit.log_likelihood:,.3f}   BIC = {fit.bic:,.2f}   "
        f"{'converged' if fit.converged else 'NOT CONVERGED'}{', DEGENERATE' * fit.degenerate}"
    )
    modes = ", ".join(direction(mode, fit.unit) for mode in fit.modes)
    warnings = [textwrap.fill(f"Warning: {notice.message}", 100) for notice in fit.warnings]
    sections = [
        heading,
        _estimates(fit),
        modes and f"Modes of the mixture: {modes}",
        _moments(fit),
        _optima(fit),
        "\n".join(warnings),
    ]
    return "\n\n".join(filter(None, sections))
