"""The heights of the bars that stand for the data, on the scale of the fitted density."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmix.data.angles import TAU

GRID = 1440  # points on a curve: one a minute
_MOST_BARS = 300

Vector = Float[np.ndarray, " _"]


class Histogram(NamedTuple):
    """Bars whose heights estimate the density. A bar that was never observed is NaN."""

    edges: Vector
    density: Vector
    daily_total: float | None = None
    """For counts in time, the count that the fit expects on a complete day."""


def of_values(values: Vector, weights: Vector, circular: bool, most: int) -> Histogram:
    """Up to `most` bars for exact values."""
    wanted = min(most, max(12, np.sqrt(weights.sum()) * 1.5))
    if circular:
        values = values % TAU
        bars = max(size for size in (12, 24, 36, 48, 72, 96) if size <= wanted)
        edges = np.linspace(0, TAU, bars + 1)
    else:
        edges = np.histogram_bin_edges(values, int(wanted))
    # Rounded values would otherwise fall unevenly among the bars, and draw a comb.
    distinct = np.unique(values.round(9))
    if 2 < len(distinct) <= len(values) / 2:
        step = np.diff(distinct).min()
        steps = (distinct - distinct[0]) / step
        if steps[-1] < 20 * most and np.allclose(steps, steps.round(), atol=0.01):
            width = step * max(1, round((edges[1] - edges[0]) / step))
            if not circular:
                edges = np.arange(distinct[0] - step / 2, distinct[-1] + width, width)
            elif width == step:
                return of_intervals(values - step / 2, values + step / 2, weights, circular)
            else:
                mass = _spread(values - step / 2, values + step / 2, weights, edges, circular)
                return Histogram(edges, mass / weights.sum() / np.diff(edges))
    return Histogram(edges, np.histogram(values, edges, weights=weights, density=True)[0])


def of_intervals(lower: Vector, upper: Vector, counts: Vector, circular: bool) -> Histogram:
    """Bars for counts in intervals. One with an infinite end adds only to the total."""
    finite = np.isfinite(lower) & np.isfinite(upper)
    lower, upper = lower[finite], upper[finite]
    edges = _edges(lower, upper, circular)
    mass = _spread(lower, upper, counts[finite], edges, circular)
    return Histogram(edges, mass / counts.sum() / np.diff(edges))


def of_headways(lower: Vector, upper: Vector | None, counts: Vector) -> Histogram:
    """Bars that widen towards the long tail. Without `upper`, the values are exact."""
    if upper is None:
        step = np.diff(np.unique(lower.round(9)), prepend=0).clip(1e-9).min()
        last = lower.max() + step / 2
    elif np.isfinite(upper).all():
        step, last = np.median(upper - lower), upper.max()
    else:
        return of_intervals(lower, upper, counts, circular=False)
    bars = int(np.clip(2 * np.sqrt(counts.sum()), 8, 80))
    # Edges lie between rounded values, which would otherwise draw a comb.
    steps = np.round(last * (1 - np.linspace(0, 1, bars + 1)[1:] ** 2) / step)
    edges = last - step * steps
    edges = np.unique(np.append(0, edges[edges > step / 4]))
    if upper is None:
        mass = np.histogram(lower, edges, weights=counts)[0]
    else:
        mass = _spread(lower, upper, counts, edges, circular=False)
    return Histogram(edges, mass / counts.sum() / np.diff(edges))


def of_counts_in_time(
    lower: Vector, upper: Vector, counts: Vector, pdf: Callable[[Vector], Vector]
) -> Histogram:
    """Bars of the rate while the counter ran, so that an outage makes no dent."""
    edges = _edges(lower, upper, circular=True)
    mass = _spread(lower, upper, counts, edges, circular=True)
    watched = _spread(lower, upper, upper - lower, edges, circular=True)
    rate = np.divide(mass, watched, out=np.full_like(mass, np.nan), where=watched > 1e-6)

    # The observed intervals hold Σ Pⱼ days' worth of the fitted profile.
    fine = np.linspace(0, TAU, GRID + 1)
    days = _spread(lower, upper, upper - lower, fine, circular=True) @ pdf(midpoints(fine))
    daily_total = float(counts.sum() / days)
    return Histogram(edges, rate / daily_total, daily_total)


def midpoints(edges: Vector) -> Vector:
    return (edges[:-1] + edges[1:]) / 2


def _edges(lower: Vector, upper: Vector, circular: bool) -> Vector:
    """The intervals' own ends, or even bars if those are too many to see."""
    ends = np.concatenate([lower, upper])
    if circular:
        ends = np.concatenate([ends % TAU, [0, TAU]])
    ends = np.unique(ends)
    edges = ends[np.diff(ends, prepend=-np.inf) > 1e-6 * np.ptp(ends)]
    return edges if len(edges) <= _MOST_BARS else np.linspace(ends[0], ends[-1], 97)


def _spread(lower: Vector, upper: Vector, mass: Vector, edges: Vector, circular: bool) -> Vector:
    """The mass between neighbouring edges, when each interval's is spread evenly over it."""
    width = upper - lower
    if circular:
        lower = lower % TAU
    knots, position = np.unique(np.concatenate([lower, lower + width]), return_inverse=True)
    slope = np.cumsum(np.bincount(position, np.concatenate([mass / width, -mass / width])))
    cumulative = np.concatenate([[0], np.cumsum(slope[:-1] * np.diff(knots))])
    laps = (0, TAU) if circular else (0,)
    between = [np.diff(np.interp(edges + lap, knots, cumulative)) for lap in laps]
    return np.maximum(np.sum(between, axis=0), 0)
