"""Colours and labels that every plot shares."""

from typing import Any

from matplotlib.axes import Axes

from jaxmix.fitting import Fit
from jaxmix.models import Mixture

# Okabe and Ito's palette, which colour-blind readers can tell apart, without its black.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442")
_DASHES = ("--", "-.", (0, (6, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv"
DATA_COLOUR = "#D4D4D4"


def component_style(fit: Fit, index: int) -> dict[str, Any]:
    """Label, colour and dashes of a component, or of the uniform part that follows them."""
    share = f"{fit.model.mixing(fit.params)[index]:.1%}"
    if index == fit.model.components:
        return {"label": f"Uniform ({share})", "color": "#555555", "linestyle": ":"}
    model, family = fit.model, ""
    if isinstance(model, Mixture) and len(model.families) > 1:
        family = f", {model.families[model.kinds[index]].name}"
    return {
        "label": f"Component {index}{family} ({share})",
        "color": series_colour(index),
        "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)],
    }


def series_colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def component_marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def column_name(fit: Fit, index: int, default: str) -> str:
    return fit.columns[index] if fit.columns else default


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Labels may hold a user's column names, in which a dollar sign is not mathematics."""
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)


def add_legend(ax: Axes) -> None:
    """Beside the axes, where it can hide no data."""
    left = 1.12 if ax.name == "polar" else 1.01
    for text in ax.legend(loc="upper left", bbox_to_anchor=(left, 1), frameon=False).get_texts():
        text.set_parse_math(False)  # It may name a user's family.
