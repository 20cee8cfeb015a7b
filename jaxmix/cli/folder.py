"""What `--out` writes."""

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from jaxmix.cli import console
from jaxmix.errors import InputError
from jaxmix.fitting import Fit, Selection
from jaxmix.io.export import file_stems, optima_table, parameter_table, selection_table, to_csv
from jaxmix.io.files import write_atomically
from jaxmix.io.observations import Observations
from jaxmix.io.results import Result, entries_of, save_result


class Analysis(NamedTuple):
    """What was found in one group's data."""

    found: Fit | Selection
    seen: Observations
    group: str | None = None
    title: str = ""


def check_writable(folder: Path | None) -> None:
    """Refuse a folder that cannot be written, before any time is spent on fitting."""
    if folder is None:
        return
    with writing(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that can be written. Choose another --out.")


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write in {folder}: {error.strerror}. Choose another --out."
        ) from error


def write_run(
    folder: Path,
    analyses: Sequence[Analysis],
    failures: Mapping[str, str] | None = None,
    options: Mapping[str, Any] | None = None,
) -> None:
    """Write the result, its tables, and plots of each selected fit and each comparison."""
    entries = tuple(entry for one in analyses for entry in entries_of(one.found, one.group))
    tables = {"parameters.csv": parameter_table(entries), "optima.csv": optima_table(entries)}
    if compared := {one.group: one.found for one in analyses if isinstance(one.found, Selection)}:
        tables["selection.csv"] = selection_table(compared)
    plots = []
    with writing(folder):
        result = Result(entries, dict(failures or {}), dict(options or {}))
        save_result(result, folder / "result.json")
        for name, table in tables.items():
            write_atomically(folder / name, to_csv(table).encode())
        for name, image in _images(analyses, result.options.get("circular")):
            write_atomically(folder / name, image)
            plots.append(name)
    *names, last = "result.json", *tables, *(plots if len(plots) < 3 else [f"{len(plots)} plots"])
    console.note(f"Wrote {', '.join(names)} and {last} in {folder}")


def _images(
    analyses: Sequence[Analysis], units: Mapping[str, str] | None
) -> Iterator[tuple[str, bytes]]:
    from jaxmix.plots.figure import describe, plot  # matplotlib is slow to load

    def png(found: Fit | Selection, title: str, **shown: Any) -> bytes:
        title = ": ".join(filter(None, [console.printable(title), describe(found)]))
        image = io.BytesIO()
        plot(found, title=title, **shown).savefig(image, format="png")
        return image.getvalue()

    groups = [one.group for one in analyses]
    stems = zip(file_stems("fit", groups), file_stems("selection", groups), strict=True)
    for (found, seen, _, title), (of_fit, of_selection) in zip(analyses, stems, strict=True):
        best = found.best if isinstance(found, Selection) else found
        yield (
            f"{of_fit}.png",
            png(best, title, data=seen.data, weights=seen.weights, x=seen.x, units=units),
        )
        if isinstance(found, Selection):
            yield f"{of_selection}.png", png(found, title)
