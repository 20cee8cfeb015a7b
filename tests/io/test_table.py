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
        (["a", "1", '""', "2"], "line 3, column 'a': 'NA' is not a finite"),
        (["b,a", "1,2", "3,", "4,"], "line 3, column 'a': the value is missing.*after this one: 1"),
        (["b,a", "1,2", "3"], "line 3, column 'a': the value is missing"),
        (["a", "1", "NaN"], "line 3, column 'a': 'NaN' is not a finite number"),
        (["a", "1", "inf"], "line 3.*not a finite number"),
        (["a", "1", "2", "Total"], "line 4.*'Total' marks a row of totals"),
        (["a,b", "True,1", "False,2"], "line 2.*not a finite number"),
        (["a", "1", "-2"], "line 3.*'-2' is negative"),
        (["aa,b", "1,2"], "no column 'a'. Did you mean 'aa'.*columns are 'aa', 'b'"),
        (["a,a", "1,2"], "2 columns named 'a'"),
        (["a,b", "1,2", "1,2,3"], "line 3: the row has 3 cells"),
        (["a,b", "1,2,3", "1,2,3"], "more cells than its header"),
        (["a"], "header but no rows"),
        (["a,b", '1,"2', "3,4"], "line 2: the quotes do not pair up"),
        (["b;a", "x;1,234", "y;987"], "line 2, column 'a': '1,234' may have.*--decimal"),
        (["a", "987", "1,234"], "line 3.*'1,234' may have"),
        (["b;a", "x;1.234", "y;987"], "line 2.*'1.234' may have"),
        (["b;a", "x;1,5", "y;2.5", "z;3,5"], "line 3.*decimal point, and other rows do not"),
        (["2,8", "3,4"], "one number or two"),
        (["b,a", "x,1", "y,2", "Sum:,3"], "line 4, column 'b': 'Sum:' marks a row of totals"),
        (["b,a", *(f"x,{i}" for i in range(9)), ",36"], "line 11.*total of the rows above"),
        (["a", *"1234567", "9999", "3"], "line 9.*code for a missing value.*--missing none"),
        (["b a c", "1 2 3", "4 5", "6 7 8"], "line 3, column 'c'.*cut off or shifted"),
        (["b,a,c", "x,12.5,1", "y,13.5,2", "z,1"], "line 4, column 'c'.*cut off or shifted"),
        (["a", "1", "\uff11\uff12"], "line 3.*not a finite number"),
        (["b,a", "x,987", "y,1.340"], "line 3.*'1.340' may have"),
        (["b;a", "x;1.987", "y;1.340"], "line 2.*'1.987' may have"),
        (["b,a", *(f"x,{i}" for i in range(9)), ",36", ",4"], "line 11.*total of the rows above"),
        (["b,a", "7,1", "7,2", "7 Total,3", "8,1"], "line 4.*'7 Total' marks a row of totals"),
        (["b,a", "x,1", "x,2", "Max,2"], "line 4.*'Max' marks a row of totals"),
        (["a", "#N/A", "1", "2"], "line 2, column 'a': '#N/A' is not a finite"),
        ([], "is empty"),
    ],
)
def test_a_bad_table_gets_its_cause_and_place(table_of, lines, message):
    with pytest.raises(InputError, match=message):
        table_of(*lines).column("a").frequencies()


def test_a_file_that_cannot_be_read_says_why(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.csv: No such file"):
        read_table(tmp_path / "absent.csv")
    (tmp_path / "wide.csv").write_text("a\0\0\0\1\0\0")
    with pytest.raises(InputError, match="not text"):
        read_table(tmp_path / "wide.csv")


def test_groups_keep_their_spelling_order_and_lines(table_of):
    groups = table_of("g,x", "3,1", "03,2", "NA,3", "3,4").groups("g")
    assert [(name, rows.lines.tolist()) for name, rows in groups.items()] == [
        ("3", [2, 5]),
        ("03", [3]),
        ("NA", [4]),
    ]


def test_a_row_without_a_group_is_not_dropped(table_of):
    with pytest.raises(InputError, match="line 3, column 'g': the value is missing"):
        table_of("g,x", "a,1", ",2").groups("g")
