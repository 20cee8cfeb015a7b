import io
import sys

import pytest

from jaxmix.errors import InputError
from jaxmix.io.table import read_table


def test_numbers_are_read_and_empty_lines_at_the_end_are_not_rows(table_of):
    table = table_of("a,b", "1,2.5", "-3,4e2", "", "")
    assert table.column("a").numbers().tolist() == [1, -3]
    assert table.column("b").numbers().tolist() == [2.5, 400]


def test_a_dash_reads_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"a\r\n1\r\nx\r\n")))
    with pytest.raises(InputError, match="standard input, line 3, column 'a': 'x'"):
        read_table("-").column("a").numbers()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["a", "1", "", "2"], "line 3, column 'a': the value is missing"),
        (["b,a", "1,2", "3,", "4,"], "line 3, column 'a': the value is missing.*after this one: 1"),
        (["b,a", "1,2", "3"], "line 3, column 'a': the value is missing"),
        (["a", "1", "NaN"], "line 3, column 'a': 'NaN' is not a finite number"),
        (["a", "1", "inf"], "line 3.*not a finite number"),
        (["a", "1", "2", "Total"], "line 4.*'Total' is not a finite number"),
        (["a", "True", "False"], "line 2.*not a finite number"),
        (["a", "1", "-2"], "line 3.*'-2' is negative"),
        (["aa,b", "1,2"], "no column 'a'. Did you mean 'aa'.*columns are 'aa', 'b'"),
        (["a,a", "1,2"], "2 columns named 'a'"),
        (["a,b", "1,2", "1,2,3"], "not valid CSV.*line 3"),
        (["a,b", "1,2,3", "1,2,3"], "more cells than its header"),
        (["a"], "header but no rows"),
        (["", "a", "1"], "starts with an empty line"),
        ([], "is empty"),
    ],
)
def test_a_bad_table_gets_its_cause_and_place(table_of, lines, message):
    with pytest.raises(InputError, match=message):
        table_of(*lines).column("a").frequencies()


def test_a_file_that_cannot_be_read_says_why(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.csv: No such file"):
        read_table(tmp_path / "absent.csv")
    (tmp_path / "wide.csv").write_text("a\n1\n", encoding="utf-16")
    with pytest.raises(InputError, match="not UTF-8"):
        read_table(tmp_path / "wide.csv")


def test_groups_keep_their_spelling_order_and_lines(table_of):
    groups = table_of("g,x", "3,1", "03,2", "NA,3", "3,4", text=["g"]).groups("g")
    assert [(name, rows.lines.tolist()) for name, rows in groups.items()] == [
        ("3", [2, 5]),
        ("03", [3]),
        ("NA", [4]),
    ]


def test_a_row_without_a_group_is_not_dropped(table_of):
    with pytest.raises(InputError, match="line 3, column 'g': the value is missing"):
        table_of("g,x", "a,1", ",2", text=["g"]).groups("g")
