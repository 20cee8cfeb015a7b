"""One table, saved in the ways that people save it, always reads the same."""

import datetime
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jaxmix.errors import InputError
from jaxmix.io.column import Reading
from jaxmix.io.headways import read_headways
from jaxmix.io.lines import TimeReader, arriving_lines
from jaxmix.io.observations import Layout, read_observations
from jaxmix.io.table import read_table
from jaxmix.io.times import parse_times

FRAME = pd.DataFrame(
    {
        "when": pd.to_datetime(["2024-04-12 07:05", "2024-04-13 19:30", "2024-04-14 00:00"] * 3),
        "site": ["Zürich", "Café €", "03"] * 3,
        "value": [1234.5, 2.25, 30.0] * 3,
    }
)
CLEAN = FRAME.to_csv(index=False)


def binary(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def each_line(change, text=CLEAN):
    return "\n".join(map(change, text.splitlines()))


def dated(form):
    return FRAME.to_csv(index=False, date_format=form)


VARIANTS = {
    **{
        e: CLEAN.encode(e)
        for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    **{repr(sep): FRAME.to_csv(index=False, sep=sep) for sep in ";\t| "},
    "accents apart": CLEAN.replace("ü", "u\u0308"),
    "padded": CLEAN.replace(",", " , "),
    "aligned": CLEAN.replace(",", "    "),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "European thousands": FRAME.to_csv(index=False, sep=";", decimal=",").replace("1234", "1.234"),
    "Swiss thousands": CLEAN.replace("1234", "1'234"),
    "title": "Detector export, April 2024\n\nSite:,12\n" + CLEAN,
    "padded title": "Detector export,,\n,,\n" + CLEAN,
    "comments": "# made on 2024-05-01\n" + CLEAN + "# end\n",
    "separator note": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows": "\n" + CLEAN.replace("30.0\n", "30.0\n\n,,\n"),
    "trailing separators": each_line(lambda line: line + ",,"),
    "trailing separators below": each_line(lambda line: line + "," * line[0].isdigit()),
    "index": FRAME.to_csv(),
    "row names": FRAME.set_axis(range(1, 10)).to_csv(index_label=False),
    "names": CLEAN.replace("when,site,value", " WHEN,Site ,  Value"),
    "US": dated("%m/%d/%Y %I:%M %p"),
    "British": dated("%d/%m/%y %H:%M:%S"),
    "German": dated("%d.%m.%Y %H:%M"),
    "month names": dated("%d-%b-%Y %H:%M"),
    "offset": dated("%Y-%m-%dT%H:%M:%S+02:00"),
    "compact": dated("%Y%m%dT%H%M%SZ"),
    "end of day": CLEAN.replace("14 00:00", "13 24:00"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "parquet": FRAME.to_parquet(),
    "xlsx": binary(lambda file: FRAME.to_excel(file, startrow=2, startcol=1)),
    "npy": binary(lambda file: np.save(file, FRAME.to_records(False, {"site": "U8"}))),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (path := tmp_path / "data").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return str(path)

    return save


def streamed(path, column, by=None):
    lines = arriving_lines(path, lambda: None, [column], Reading())
    reader = TimeReader(path, lines, column, by, Reading())
    return [reader.read(line) for line in reader.rows]


@pytest.mark.parametrize("name", VARIANTS)
def test_the_same_as_from_a_clean_file(saved, name):
    path = saved(VARIANTS[name])
    for wanted in (["value"], []):
        table = read_table(path, wanted)
        assert table.column("value").numbers().tolist() == FRAME["value"].tolist()
    assert list(table.groups("site")) == ["Zürich", "Café €", "03"]
    times = parse_times(table.column("when"))
    assert times.seconds.tolist() == [25500, 70200, 0] * 3
    assert times.days.tolist() == [19825, 19826, 19827] * 3
    if name != "row names":  # which a stream reports as bad lines
        assert streamed(path, "value", "site") == list(
            zip(FRAME["site"], FRAME["value"], strict=True)
        )


@pytest.mark.parametrize(
    "content",
    [
        "2.8\n3\n10.25\n",
        "  2.8\r\n  3.0\r\n\r\n1.025e1\r\n\x1a",
        "2,8\n3\n10,25",
        "gap\n2,8\n3,0\n10,25",
        'Gap\n"2,8"\n"3,0"\n"10,25"',
        "Gaps at site 4, in seconds\ngap\n2.8,\n3,\n10.25,",
        "# gap\n2.8\n3\n10.25",
        binary(lambda file: np.save(file, np.array([2.8, 3, 10.25], ">f8"))),
        pd.DataFrame({"gap": pd.to_timedelta([2800, 3000, 10250], "ms")}).to_parquet(),
    ],
    ids=lambda content: repr(content[:12]),
)
def test_one_number_a_line(saved, content):
    path = saved(content)
    assert read_table(path, ["gap"]).column("gap").numbers().tolist() == [2.8, 3, 10.25]
    assert [time for _, time in streamed(path, "gap")] == [2.8, 3, 10.25]


def test_thousands_are_judged_on_the_whole_file_or_by_the_user(table_of):
    assert table_of("g,x", 'a,"1,234"', "b,987").groups("g")["a"].column("x").numbers() == [1234]
    assert table_of("g;x", "a;1,234", "b;0,5").groups("g")["a"].column("x").numbers() == [1.234]
    assert table_of("x;y", "1.234;0,5", "987;1,25").column("x").numbers().tolist() == [1234, 987]
    for mark, value in (("point", 1234), ("comma", 1.234)):
        assert table_of("g;x", "a;1,234", decimal=mark).column("x").numbers() == [value]


def test_a_spreadsheets_clock_times_and_sheets(saved):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for title in ("north", "south"):
        sheet = book.create_sheet(title)
        for cell in ("time", datetime.time(7, 5), datetime.timedelta(1), "7:05 p.m."):
            sheet.append([cell])
    path = saved(binary(book.save))
    with pytest.raises(InputError, match=r"several sheets.*--sheet"):
        read_table(path, ["time"])
    column = read_table(path, ["time"], Reading(sheet="South")).column("time")
    assert parse_times(column).seconds.tolist() == [25500, 0, 68700]


def test_day_against_month_is_asked_only_where_it_matters(table_of):
    lines = "t", "01/02/2024 23:59:50", "01/02/2024 23:59:58", "02/02/2024 00:00:03"
    assert parse_times(table_of(*lines).column("t")).seconds.tolist() == [86390, 86398, 3]
    with pytest.raises(InputError, match=r"line 4, column 't'.*--dates"):
        read_headways(table_of(*lines), "t", None, False)
    assert read_headways(table_of(*lines, dates="day-first"), "t", None, False)[1].tolist() == [
        8,
        5,
    ]
    with pytest.raises(InputError, match="one way"):
        parse_times(table_of("t", "13/02/2024 1:00", "02/14/2024 1:00").column("t"))


@pytest.mark.parametrize("cells", ["N NNE south-west W", "0 22.5 225 270", "360 22.5 -135 -90"])
def test_directions(table_of, cells):
    layout = Layout(("d",), True, None if "N" in cells else "degrees")
    _, seen = read_observations(table_of("i,d", *(f"1,{cell}" for cell in cells.split())), layout)
    np.testing.assert_allclose(np.degrees(seen.data), [0, 22.5, 225, 270])
    assert seen.notices == ()


@pytest.mark.parametrize("row", ["x,", "x,calm", "x,999", "x,-99", "Total,300"])
def test_a_bad_row_is_refused_or_dropped_aloud(table_of, row):
    lines, layout = ("g,d", "x,10", row, "x,350", "x,20"), Layout(("d",), True, "degrees")
    with pytest.raises(InputError, match=r"data.csv, line 3, column.*--drop-missing"):
        read_observations(table_of(*lines), layout)
    table, seen = read_observations(table_of(*lines, drop_missing=True), layout)
    assert table.lines.tolist() == [2, 4, 5]
    assert seen.notices[0].message.startswith("Dropped 1 of 4 rows")


def test_a_dropped_passage_time_makes_no_long_headway(table_of):
    table = table_of("t", "7:00:00", "7:00:02", "?", "7:00:09", "7:00:10", drop_missing=True)
    table, headways = read_headways(table, "t", None, False)
    assert (table.lines.tolist(), headways.tolist()) == ([3, 6], [2, 1])


def test_nothing_is_unpickled(saved):
    with pytest.raises(InputError, match="pickled"):
        read_table(saved(binary(lambda file: np.save(file, np.array([{}]), allow_pickle=True))))


def test_any_damage_gives_a_table_or_a_clear_error(saved):
    rng, refused = np.random.default_rng(0), 0
    samples = [v.encode() if isinstance(v, str) else v for v in VARIANTS.values()]
    pieces = [
        b"",
        b'"',
        b"\n",
        b",",
        b";",
        b" ",
        b"\0",
        b"\xff",
        b"-",
        b"#",
        b"9" * 30,
        b":",
        b"/",
        b"e",
    ]
    for trial in range(300):
        content = bytearray(samples[trial % len(samples)])
        for _ in range(rng.integers(1, 6)):
            at = rng.integers(len(content) + 1)
            content[at : at + rng.choice([0, 0, 1, 5, 50])] = pieces[rng.integers(len(pieces))]
        path = saved(bytes(content))
        for read in (
            lambda: read_table(path, ["value"]).column("value").numbers(),  # noqa: B023
            lambda: parse_times(read_table(path).column("when")).seconds,  # noqa: B023
            lambda: [time for _, time in streamed(path, "value")],  # noqa: B023
        ):
            try:
                assert np.isfinite(read()).all()
            except InputError:
                refused += 1
    assert 0 < refused < 900  # both outcomes occur
