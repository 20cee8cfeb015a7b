"""The one table reader, behind every command."""

import difflib
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxmix.errors import InputError, Notice
from jaxmix.io.binary import read_binary
from jaxmix.io.column import BadRows, Column, Origin, Reading
from jaxmix.io.content import content_of, kind_of, plain_text, source_name
from jaxmix.io.delimited import read_delimited
from jaxmix.io.files import StrPath
from jaxmix.io.header import plain_name

Read = TypeVar("Read")

TOTAL = (
    r"(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|totale|totaal|mean|average)(?: *:| \(.*\))?"
)
_NAMES_SHOWN = 30


@dataclass(frozen=True)
class Table:
    """Rows of a file, indexed by their line in it. The frame's columns are numbered.

    Attributes:
        names: Those of the columns. Without a header they are "1", "2" and so on.
        dropped: The lines that `--drop-missing` left out, which `notices` reports.
    """

    frame: pd.DataFrame
    names: tuple[str, ...]
    origin: Origin
    has_header: bool = True
    dropped: tuple[int, ...] = ()
    notices: tuple[Notice, ...] = ()

    def __contains__(self, name: str) -> bool:
        return bool(self._places(name))

    @property
    def source(self) -> str:
        return str(self.origin.source)

    @property
    def lines(self) -> Int[np.ndarray, " n"]:
        return self.frame.index.to_numpy()

    def _places(self, name: str) -> list[int]:
        exact = [place for place, own in enumerate(self.names) if own == name]
        return exact or [
            place for place, own in enumerate(self.names) if plain_name(own) == plain_name(name)
        ]

    def _at(self, place: int) -> Column:
        return Column(self.names[place], self.frame[place], self.origin)

    def column(self, name: str) -> Column:
        """By its name, in any case and with any stray spaces."""
        places = self._places(name)
        if not places:
            close = difflib.get_close_matches(name, self.names, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            hint += " It has no header, so they go by number." * (not self.has_header)
            shown = ", ".join(repr(own[:60]) for own in self.names[:_NAMES_SHOWN])
            more = ", …" * (len(self.names) > _NAMES_SHOWN)
            raise InputError(
                f"{self.source} has no column {name!r}.{hint} Its columns are {shown}{more}."
            )
        if len(places) > 1:
            raise InputError(
                f"{self.source} has {len(places)} columns named {name!r}. Rename all but one."
            )
        return self._at(places[0])

    def only_column(self) -> str:
        """The name of the one column that a command may use without being told."""
        if len(named := [name for name in self.names if name]) != 1:
            shown = ", ".join(map(repr, named[:_NAMES_SHOWN]))
            raise InputError(f"{self.source} has the columns {shown}. Choose with --column.")
        return named[0]

    def cleaned(self, read: Callable[["Table"], Read]) -> tuple["Table", Read]:
        """What `read` makes of the rows. With `--drop-missing`, those that it refuses go first."""
        table, first = self, None
        while True:
            try:
                found = read(table)
                break
            except BadRows as error:
                kept = table.frame[~table.frame.index.isin(error.lines)]
                if not self.origin.reading.drop_missing:
                    raise InputError(f"{error} --drop-missing leaves out such rows.") from error
                if kept.empty:
                    raise InputError(f"{error} No row is left without these.") from error
                table, first = replace(table, frame=kept), first or error
        if first is None:
            return table, found
        gone = self.frame.index.difference(table.frame.index)
        cause = re.split(r"\. (?=[A-Z])", str(first))[0]
        message = f"Dropped {len(gone):,} of {len(self.frame):,} rows, such as {cause}."
        notices = (*self.notices, Notice("rows-dropped", message))
        return replace(table, dropped=(*self.dropped, *gone.tolist()), notices=notices), found

    def groups(self, name: str) -> dict[str, "Table"]:
        """The rows for each value of a column, as it is written, in order of first appearance."""

        def labels(table: Table) -> pd.Series:
            column = table.column(name)
            column.reject((column.text == "").to_numpy(), "names no group.", droppable=True)
            codes, names = pd.factorize(column.text)  # An accent may be stored in two ways.
            return pd.Series(names.str.normalize("NFC")[codes], column.cells.index)

        table, found = self.cleaned(labels)
        return {
            str(label): replace(table, frame=rows)
            for label, rows in table.frame.groupby(found, sort=False)
        }

    def row_names(self, columns: Sequence[str]) -> pd.DataFrame:
        """Each row's `line`, and with any columns its `name`: their cells, joined by spaces."""
        names = pd.DataFrame({"line": self.lines})
        if columns:
            cells = zip(*(self.column(name).text for name in columns), strict=True)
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
            place = f"{self.source}, {self.origin.unit} {self.lines[error.row]}, {columns}"
            raise InputError(f"{place}: {error.problem}") from error


def _matching(cells: pd.Series, pattern: str) -> Bool[np.ndarray, " n"]:
    """For a pattern that matches no number or time. A comparison rules those out much faster."""
    found = np.array(((cells < "!") | (cells >= "A")).to_numpy(bool, na_value=False))
    if found.any():
        found[found] = cells[found].str.fullmatch(pattern, case=False).to_numpy(bool)
    return found


def _empty_rows(frame: pd.DataFrame) -> Bool[np.ndarray, " n"]:
    """In a typed file, a row with nothing in it is a row of missing values."""
    empty = np.ones(len(frame), bool)
    for _, cells in frame.items():
        if cells.dtype != "str":
            return np.zeros(len(frame), bool)
        empty &= _matching(cells, r"\s*")
        if not empty.any():
            break
    return empty


def _refuse_totals(table: Table) -> None:
    """A label such as Total, in any column where it is rare. Its row's numbers would look real."""
    if table.origin.reading.missing is not None:
        return
    for place, cells in table.frame.items():
        if cells.dtype == "str":
            labelled = _matching(cells, rf"\s*{TOTAL}\s*")
            if labelled.sum() <= max(1, len(cells) // 10):
                problem = (
                    "marks a row of totals. Remove the row, or if it is data, add --missing none."
                )
                table._at(int(str(place))).reject(labelled, problem, droppable=True)


def table_of(content: bytes, source: str, wanted: Collection[str], reading: Reading) -> Table:
    guessed = False
    if (kind := kind_of(content)) == "text":
        text, guessed = plain_text(content, source)
        cells = read_delimited(text, source, wanted, reading.decimal)
    else:
        cells = read_binary(kind, content, source, wanted, reading.sheet)
    frame, empty = cells.frame, _empty_rows(cells.frame)
    frame = frame[~empty] if empty.any() else frame
    if frame.empty:
        raise InputError(f"{source} has a header but no rows. Give at least one observation.")
    names = [name.strip() for name in cells.names or map(str, range(1, frame.shape[1] + 1))]
    if cells.names is None and len(names) == 1 and wanted:  # Any name will do for the only column.
        names = [next(iter(wanted))]
    origin = Origin(source, cells.unit, cells.separator, reading, frame, guessed)
    return Table(frame, tuple(names), origin, cells.names is not None).cleaned(_refuse_totals)[0]


def read_table(
    path: StrPath, wanted: Collection[str] = (), reading: Reading | None = None
) -> Table:
    """Read a file, or standard input for `"-"`. The `wanted` names help to find its header."""
    return table_of(content_of(path), source_name(path), wanted, reading or Reading())
