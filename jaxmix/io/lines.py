"""A CSV file read a line at a time, as it arrives, in bounded memory."""

import csv
import math
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd

from jaxmix.errors import InputError
from jaxmix.io.table import Table

_LONGEST = 1 << 20  # bytes in a line
_PATIENCE = 0.1  # seconds


class Line(NamedTuple):
    number: int
    content: bytes


def source_name(path: str) -> str:
    return "standard input" if path == "-" else path


def arriving_lines(path: str, idle: Callable[[], None]) -> Iterator[Line]:
    """Each line, stripped, as soon as it is whole. While none comes, `idle` is called often."""
    chunks: queue.Queue[bytes | OSError] = queue.Queue(4)
    threading.Thread(target=_pump, args=(path, chunks), daemon=True).start()
    number, rest = 0, b""
    while True:
        try:
            chunk = chunks.get(timeout=_PATIENCE)
        except queue.Empty:
            idle()
            continue
        if isinstance(chunk, OSError):
            raise InputError(f"cannot read {source_name(path)}: {chunk.strerror}. Check the path.")
        if not chunk:
            break
        *whole, rest = (rest + chunk).split(b"\n")
        rest = rest[: _LONGEST + 1]
        for content in whole:
            number += 1
            yield Line(number, content.strip())
        if not whole:
            idle()
    if rest.strip():
        yield Line(number + 1, rest.strip())


def _pump(path: str, chunks: queue.Queue[bytes | OSError]) -> None:
    """Reads are unbuffered: Python cannot exit while a thread holds a buffer's lock."""

    def drain(read: Callable[[int], bytes]) -> None:
        while chunk := read(1 << 16):
            chunks.put(chunk)
        chunks.put(b"")

    try:
        if path == "-":
            drain(getattr(sys.stdin.buffer, "raw", sys.stdin.buffer).read)
        else:
            with open(path, "rb", buffering=0) as file:
                drain(file.read)
    except OSError as error:
        chunks.put(error)


class TimeReader:
    """Finds a group and a travel time in each line, where the header says that they are."""

    def __init__(self, source: str, header: Line | None, column: str, by: str | None) -> None:
        if header is None or not header.content:
            problem = "is empty" if header is None else "starts with an empty line"
            raise InputError(f"{source} {problem}. Give a header line, then the rows.")
        try:
            self._names = _cells(header.content)
        except InputError as error:
            raise InputError(f"{source}, line 1: {error} Give a header in UTF-8 CSV.") from error
        table = Table(source, pd.DataFrame(columns=self._names))
        self._time = self._names.index(table.column(column).name)
        self._group = None if by is None else self._names.index(table.column(by).name)

    def read(self, line: Line) -> tuple[str | None, float]:
        """Raises `InputError` for a bad line."""
        cells = _cells(line.content)
        if len(cells) != len(self._names):
            raise InputError(f"the header has {len(self._names)} cells, and this has {len(cells)}.")
        group = None if self._group is None else cells[self._group].strip()
        text, column = cells[self._time].strip(), self._names[self._time]
        if group == "":
            raise InputError("the group is missing.")
        if not text:
            raise InputError(f"the value in column {column!r} is missing.")
        try:
            time = math.nan if "_" in text else float(text)
        except ValueError:
            time = math.nan
        if not 0 <= time < math.inf:
            problem = "is negative" if time < 0 else "is not a finite number"
            raise InputError(f"{text[:40]!r} in column {column!r} {problem}.")
        return group, time


def _cells(content: bytes) -> list[str]:
    if not content or len(content) > _LONGEST:
        raise InputError(f"the line is {'too long' if content else 'empty'}.")
    try:
        return next(csv.reader([content.decode("utf-8-sig")], strict=True))
    except UnicodeDecodeError as error:
        raise InputError("the line is not UTF-8 text.") from error
    except csv.Error as error:
        raise InputError(f"the line is not valid CSV ({error}).") from error
