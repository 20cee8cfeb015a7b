"""Clock times, timestamps and durations. The time of day is the local clock as written."""

import contextlib
import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxmix.errors import InputError
from jaxmix.io.table import Column

SECONDS_A_DAY = 86_400.0
RADIANS_A_SECOND = 2 * np.pi / SECONDS_A_DAY

Duration = str | datetime.timedelta | np.timedelta64

_CLOCK = r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?:\s*([AaPp])[Mm])?"
_DATE = r"\d{4}-\d\d-\d\d"
_OFFSET = r"(?<=:\d\d)(\.\d+)?\s*(?:Z|[+-]\d\d(?::?\d\d)?)$"


class Times(NamedTuple):
    """Seconds since local midnight and, where there were dates, the place in the calendar."""

    seconds: Float[np.ndarray, " n"]
    days: Int[np.ndarray, " n"] | None = None
    elapsed: Float[np.ndarray, " n"] | None = None
    """Real seconds since the earliest row, which differ from the clock's when it changes."""


def holds_times(column: Column) -> bool:
    """Whether most of the first cells are meant as times, well formed or not."""
    first = column.cells.head(25).astype(str).str.strip()
    written = first[first != ""]
    return bool(written.str.contains(rf"\d:\d|^{_DATE}").mean() >= 0.5)


def parse_times(column: Column) -> Times:
    """Read a column of clock times, or one of timestamps."""
    if column.cells.dtype.kind == "M":
        return _from_datetimes(column, column.cells.dt.tz_localize(None), column.cells)
    text = column.cells.astype(str).str.strip()
    if text.head(25).str.match(r"\d{1,2}:").mean() >= 0.5:
        return _parse_clock(column, text)
    return _parse_timestamps(column, text)


def parse_duration(duration: Duration, what: str) -> float:
    """The seconds in `"15min"`, `"900s"`, `"0:15"` or a timedelta. `what` names it in errors."""
    seconds = np.nan
    if isinstance(duration, datetime.timedelta | np.timedelta64):
        seconds = pd.Timedelta(duration) / pd.Timedelta(seconds=1)
    elif isinstance(duration, str):
        if re.fullmatch(r"\d+:\d\d", duration):
            duration += ":00"
        # pandas would take a bare number as nanoseconds.
        if re.search(r"[:A-Za-z]\s*\d*$", duration) and not re.search(r"\d[eE]\d", duration):
            with contextlib.suppress(ValueError):
                seconds = pd.Timedelta(duration) / pd.Timedelta(seconds=1)
    if not 0 < seconds <= SECONDS_A_DAY:
        raise InputError(
            f"{what} must be a positive length of time with its unit, of at most a day, "
            f"such as '15min', '900s' or '0:15'; got {duration!r}."
        )
    return float(seconds)


def _parse_clock(column: Column, text: pd.Series) -> Times:
    codes, distinct = pd.factorize(text, use_na_sentinel=False)
    parts = pd.Series(distinct).str.extract(f"^{_CLOCK}$")
    hour, minute, second = (parts[i].astype(float).to_numpy() for i in range(3))
    half = parts[3].str.lower()
    twelve_hour = np.where((hour >= 1) & (hour <= 12), hour % 12 + 12 * (half == "p"), np.nan)
    hour = np.where(half.isna(), hour, twelve_hour)
    seconds = (3600 * hour + 60 * minute + np.nan_to_num(second))[codes]
    column.reject(
        ~(seconds <= SECONDS_A_DAY),
        "is not a clock time. Write it like 7:05, 07:05:30 or 7:05 PM, up to 24:00.",
    )
    return Times(seconds % SECONDS_A_DAY)


def _parse_timestamps(column: Column, text: pd.Series) -> Times:
    # pandas also reads "now" and a bare year, which are mistakes here.
    dated = text.where(text.str.match(_DATE, na=False))
    try:
        instants = pd.to_datetime(dated, format="ISO8601", errors="coerce")
        local = instants.dt.tz_localize(None)
    except ValueError:  # The offset changes within the column, as it does at summer time.
        instants = pd.to_datetime(dated, format="ISO8601", errors="coerce", utc=True)
        bare = dated.str.replace(_OFFSET, r"\1", regex=True)
        column.reject(
            ((bare == dated) & instants.notna()).to_numpy(),
            "has no offset from UTC, where other rows have one. Give it in all rows or none.",
        )
        local = pd.to_datetime(bare, format="ISO8601", errors="coerce")
    times = _from_datetimes(column, local, instants)
    if not times.seconds.any() and text.str.fullmatch(_DATE).all():
        raise column.error(0, "these dates have no time of day. Use a column that has one.")
    return times


def _from_datetimes(column: Column, local: pd.Series, instants: pd.Series) -> Times:
    column.reject(
        local.isna().to_numpy(),
        "is not a timestamp. Write it like 2024-04-19 07:05:00, or as a clock time like 7:05.",
    )
    clock = local.to_numpy()
    dates = clock.astype("datetime64[D]")
    return Times(
        seconds=(clock - dates) / np.timedelta64(1, "s"),
        days=dates.astype(np.int64),
        elapsed=(instants - instants.min()).to_numpy() / np.timedelta64(1, "s"),
    )
