"""Headways from a column of them, or from one of passage times."""

import numpy as np
from jaxtyping import Float, Int

from jaxmix.bayes.headways import checked_headways
from jaxmix.io.table import Table
from jaxmix.io.times import holds_times, parse_times


def read_headways(
    table: Table, name: str, resolution: float | None, passages: bool
) -> tuple[Float[np.ndarray, " n"], Int[np.ndarray, " n"]]:
    """The seconds, and the line of the vehicle that ends each headway."""
    column = table.column(name)
    if holds_times(column):
        times, passages = parse_times(column), True
        values = times.seconds if times.elapsed is None else times.elapsed
        if times.elapsed is None:
            column.reject(
                np.diff(values, prepend=0) < 0,
                "is before the time above it. Sort the times, or give dates if they pass midnight.",
            )
    else:
        values = column.numbers()
    with table.locating([name]):
        return checked_headways(values, resolution, passages), table.lines[int(passages) :]
