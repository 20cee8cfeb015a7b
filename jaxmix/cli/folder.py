"""What `--out` writes."""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from jaxmix.cli import console
from jaxmix.errors import InputError
from jaxmix.io.export import file_stems, optima_table, parameter_table, to_csv
from jaxmix.io.files import write_atomically
from jaxmix.io.observations import Observations
from jaxmix.io.results import Result, save_result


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
    folder: Path, result: Result, observed: Sequence[Observations], titles: Sequence[str]
) -> None:
    """Write the result, its tables, and a plot of each fit with its data."""
    from jaxmix.plots.figure import describe, plot  # matplotlib is slow to load

    stems = file_stems("fit", (entry.group for entry in result.entries))
    with writing(folder):
        save_result(result, folder / "result.json")
        for name, table in (("parameters", parameter_table), ("optima", optima_table)):
            write_atomically(folder / f"{name}.csv", to_csv(table(result.entries)).encode())
        for entry, seen, title, stem in zip(result.entries, observed, titles, stems, strict=True):
            title = ": ".join(filter(None, [console.printable(title), describe(entry.fit)]))
            image = io.BytesIO()
            plot(entry.fit, seen.data, weights=seen.weights, title=title).savefig(
                image, format="png"
            )
            write_atomically(folder / f"{stem}.png", image.getvalue())
    plots = f"{stems[0]}.png" if len(stems) == 1 else f"{len(stems)} plots"
    console.note(f"Wrote result.json, parameters.csv, optima.csv and {plots} in {folder}")
