"""The one table reader. A table remembers where each cell came from, for error messages."""

import difflib
import io
import sys
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxmix.errors import InputError
from jaxmix.io.files import StrPath, read_bytes


@dataclass(frozen=True)
class Column:
    """Cells as they were read. With a `source`, their index is the line in that file."""

    name: str
    cells: pd.Series
    source: str | None = None

    def cell(self, row: int) -> str:
        return str(self.cells.iloc[row]).strip()

    def place(self, row: int) -> str:
        if self.source is None:
            return f"{self.name}, row {row}"
        return f"{self.source}, line {self.cells.index[row]}, column {self.name!r}"

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.place(row)}: {problem}")

    def reject(self, bad: Bool[np.ndarray, " n"], problem: str) -> None:
        """Raise for the first `bad` cell, if any. `problem` follows the cell's text."""
        if not bad.any():
            return
        row = int(bad.argmax())
        if pd.isna(self.cells.iloc[row]) or not self.cell(row):
            message = "the value is missing. Fill it in, or remove the row."
        else:
            message = f"{self.cell(row)!r} {problem}"
        others = int(bad.sum()) - 1
        raise self.error(row, message + (f" Bad rows after this one: {others:,}." * (others > 0)))

    def numbers(self) -> Float[np.ndarray, " n"]:
        """The cells as finite numbers."""
        cells = self.cells if self.cells.dtype.kind in "iuf" else self.cells.astype(str)
        values = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64, na_value=np.nan)
        self.reject(~np.isfinite(values), "is not a finite number. Correct it, or remove the row.")
        return values

    def frequencies(self) -> Float[np.ndarray, " n"]:
        """The cells as counts or weights."""
        values = self.numbers()
        self.reject(values < 0, "is negative, which a count or weight cannot be. Correct it.")
        return values


@dataclass(frozen=True)
class Table:
    """Rows of a file, indexed by their line in it."""

    source: str
    frame: pd.DataFrame

    def __contains__(self, name: str) -> bool:
        return name in self.frame.columns

    @property
    def lines(self) -> Int[np.ndarray, " n"]:
        return self.frame.index.to_numpy()

    def column(self, name: str) -> Column:
        names = list(self.frame.columns)
        if name not in names:
            close = difflib.get_close_matches(name, names, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise InputError(
                f"{self.source} has no column {name!r}.{hint} "
                f"Its columns are {', '.join(map(repr, names))}."
            )
        if names.count(name) > 1:
            raise InputError(
                f"{self.source} has {names.count(name)} columns named {name!r}. Rename all but one."
            )
        return Column(name, self.frame[name], self.source)

    def groups(self, name: str) -> dict[str, "Table"]:
        """The rows for each value of a column, in order of first appearance."""
        column = self.column(name)
        labels = column.cells.astype(str).str.strip()
        column.reject((labels == "").to_numpy(), "names no group.")
        parts = self.frame.groupby(labels, sort=False)
        return {str(label): replace(self, frame=rows) for label, rows in parts}

    def row_names(self, columns: Sequence[str]) -> pd.DataFrame:
        """Each row's `line`, and with any columns its `name`: their cells, joined by spaces."""
        names = pd.DataFrame({"line": self.lines})
        if columns:
            cells = zip(*(self.column(name).cells.astype(str) for name in columns), strict=True)
            names["name"] = [" ".join(" ".join(row).split()) for row in cells]
        return names

    @contextmanager
    def locating(self, names: Collection[str]) -> Iterator[None]:
        """Restate an error about a row of these columns with its file and line."""
        try:
            yield
        except InputError as error:
            if error.row is None:
                raise
            columns = f"column{'s' * (len(names) > 1)} {', '.join(map(repr, names))}"
            raise InputError(
                f"{self.source}, line {self.lines[error.row]}, {columns}: {error.problem}"
            ) from error


def read_table(path: StrPath, *, text: Collection[str] = ()) -> Table:
    """Read a CSV file with a header, or standard input for `"-"`.

    Columns named in `text` are kept as written, so that groups `03` and `3` stay apart.
    """
    if path == "-":
        source, content = "standard input", sys.stdin.buffer.read()
    else:
        source, content = str(path), read_bytes(path)
    frame = _parse_csv(content, source, text)
    if frame.empty:
        raise InputError(f"{source} has a header but no rows. Give at least one observation.")
    return Table(source, frame)


def _parse_csv(content: bytes, source: str, text: Collection[str]) -> pd.DataFrame:
    """Only empty lines at the end are left out: any other is a row of missing values."""
    content = content.rstrip()
    try:
        with warnings.catch_warnings():
            # pandas only warns when it cuts rows down to the length of the header.
            warnings.simplefilter("error", pd.errors.ParserWarning)
            header = pd.read_csv(
                io.BytesIO(content),
                header=None,
                nrows=1,
                dtype=str,
                na_filter=False,
                skip_blank_lines=False,
            )
            frame = pd.read_csv(
                io.BytesIO(content),
                dtype=dict.fromkeys(text, str),
                index_col=False,
                na_filter=False,
                skip_blank_lines=False,
                low_memory=False,
            )
    except pd.errors.EmptyDataError as error:
        problem = "starts with an empty line" if content else "is empty"
        raise InputError(f"{source} {problem}. Give a header line, then the rows.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{source} is not UTF-8 text. Save it as CSV in UTF-8.") from error
    except pd.errors.ParserWarning as error:
        raise InputError(
            f"{source} has rows with more cells than its header. Name every column."
        ) from error
    except pd.errors.ParserError as error:
        reason = str(error).split("C error:")[-1].strip()
        raise InputError(f"{source} is not valid CSV: {reason}. Correct that line.") from error
    frame.columns = pd.Index(header.iloc[0].to_list())  # pandas renames repeated names
    frame.index = pd.RangeIndex(2, len(frame) + 2)
    return frame
