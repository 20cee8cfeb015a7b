import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxmix as jm
from jaxmix.errors import InputError

HOUR = np.pi / 12
STAMPS = ["2024-04-19 23:00", "2024-04-19 23:30", "2024-04-20 00:00", "2024-04-20 02:00"]


@pytest.mark.parametrize(
    "convert",
    [
        list,
        pd.to_datetime,
        lambda stamps: np.array(stamps, dtype="datetime64[m]"),
        lambda stamps: [datetime.datetime.fromisoformat(stamp) for stamp in stamps],
        lambda stamps: pd.Series(pd.to_datetime(stamps).tz_localize("Asia/Tokyo"), [9, 7, 5, 3]),
    ],
)
def test_absent_intervals_get_no_row(convert):
    data = jm.counts_in_time(convert(STAMPS), [5, 0, 7, 8])
    assert_allclose(data.lower / HOUR, [23, 23.5, 0, 2])
    assert_allclose(data.upper / HOUR, [23.5, 24, 0.5, 2.5])
    assert data.counts.tolist() == [5, 0, 7, 8]
    assert (data.days - data.days[0]).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    "width", ["15min", "900s", "0:15", datetime.timedelta(minutes=15), np.timedelta64(15, "m")]
)
def test_a_given_width(width):
    data = jm.counts_in_time(STAMPS, [1, 1, 1, 1], width)
    assert_allclose((data.upper - data.lower) / HOUR, 0.25)


def test_the_order_of_rows_does_not_change_the_width():
    data = jm.counts_in_time([STAMPS[i] for i in (3, 0, 2, 1)], [1, 1, 1, 1])
    assert_allclose((data.upper - data.lower) / HOUR, 0.5)


@pytest.mark.parametrize("convert", [lambda stamps: stamps, lambda stamps: stamps.astype(str)])
def test_the_hour_that_repeats_when_summer_time_ends_is_observed_twice(convert):
    stamps = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Berlin")
    data = jm.counts_in_time(convert(stamps), [1, 2, 3, 4])
    assert_allclose(np.array([data.lower, data.upper]) / HOUR, [[1, 2, 2, 3], [2, 3, 3, 4]])


@pytest.mark.parametrize(
    ("stamps", "counts", "width", "message"),
    [
        (STAMPS, [1, 2], None, r"same length.*\(4,\) and \(2,\)"),
        ([], [], None, "at least one row"),
        (STAMPS, [1, np.nan, 1, 1], None, "counts, row 1: the value is missing"),
        (STAMPS, [1, 1, -1, 1], None, "counts, row 2: '-1' is negative"),
        ([*STAMPS, STAMPS[1]], [1] * 5, None, "row 4.*repeats an earlier timestamp"),
        (pd.to_datetime([STAMPS[0], None]), [1, 1], None, "row 1: the value is missing"),
        ([1.5, 2.5], [1, 1], None, "row 0.*not a timestamp"),
        (STAMPS[:1], [1], None, "does not show its width"),
        (STAMPS, [1] * 4, "1h", "23:00 overlaps the one at 2024-04-19 23:30"),
        (["0:30", "12:00", "23:45"], [1] * 3, "1h", "23:45 overlaps the one at 0:30"),
        (STAMPS, [1] * 4, 15, "with its unit"),
        (STAMPS, [1] * 4, "-15min", "positive length"),
        (["2024-04-19 07:00", "2024-04-20 07:00"], [1, 1], None, "a day or more"),
    ],
)
def test_bad_counts(stamps, counts, width, message):
    with pytest.raises(InputError, match=message):
        jm.counts_in_time(stamps, counts, width)
