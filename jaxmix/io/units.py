"""The units of a column of angles, and signs that the wrong one was given."""

import numpy as np
from jaxtyping import Bool, Float

from jaxmix.errors import Notice
from jaxmix.io.table import Column

TURN = {"radians": 2 * np.pi, "degrees": 360.0, "hours": 24.0}


def beyond_a_turn(values: Float[np.ndarray, " n"], unit: str) -> Bool[np.ndarray, " n"]:
    """Such numbers are often in another unit, or codes for a missing value."""
    return np.abs(values) > TURN[unit] * 1.001


def wrapping(
    column: Column, values: Float[np.ndarray, " n"], unit: str, option: str
) -> tuple[Notice, ...]:
    """A warning if values must be wrapped. `option` precedes a unit on the command line."""
    beyond = beyond_a_turn(values, unit)
    if not beyond.any():
        return ()
    row = int(beyond.argmax())
    remedy = (
        f"If they are degrees or hours, give {option}degrees or {option}hours."
        if unit == "radians"
        else "Check the unit, and remove any codes for a missing value."
    )
    message = (
        f"{beyond.sum():,} of {len(values):,} values are beyond a whole turn in {unit} and were "
        f"wrapped, the first being {column.cell(row)} ({column.place(row)}). {remedy}"
    )
    return (Notice("units", message),)
