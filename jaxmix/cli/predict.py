"""`jaxmix predict`."""

from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxmix import runtime
from jaxmix.cli import console
from jaxmix.cli.folder import check_writable, writing
from jaxmix.errors import InputError, Notice
from jaxmix.io.documents import to_json
from jaxmix.io.export import to_csv
from jaxmix.io.files import write_atomically
from jaxmix.io.observations import Layout, read_observations
from jaxmix.io.results import Entry, Result, load_result
from jaxmix.io.table import Table, read_table
from jaxmix.io.times import holds_times


class Prediction(NamedTuple):
    """What one fit says of its rows."""

    entry: Entry
    lines: Int[np.ndarray, " n"]
    probabilities: Float[np.ndarray, "n parts"]
    notices: tuple[Notice, ...]

    def report(self) -> dict[str, Any]:
        return {
            "model": self.entry.fit.model.name,
            "components": self.entry.fit.model.components,
            "group": self.entry.group,
            "lines": self.lines.tolist(),
            "labels": self.probabilities.argmax(axis=1).tolist(),
            "probabilities": self.probabilities.tolist(),
            "warnings": [notice._asdict() for notice in self.notices],
        }

    def table(self) -> pd.DataFrame:
        group = {} if self.entry.group is None else {"group": self.entry.group}
        shares = {f"probability_{k}": share for k, share in enumerate(self.probabilities.T)}
        labels = self.probabilities.argmax(axis=1)
        return pd.DataFrame({"line": self.lines, **group, "label": labels, **shares})


def run(args: Namespace) -> int:
    runtime.configure()
    check_writable(args.out)
    result = load_result(args.result)
    by = result.options.get("by")
    table = read_table(args.file, text=[by] if by else [])
    if by is not None and by in table and args.group is None:
        groups = table.groups(by).items()
    else:
        groups = {args.group: table}.items()
    predictions = [_predict(result, group, rows, args) for group, rows in groups]

    for prediction in predictions:
        console.warn(prediction.notices, prediction.entry.group)
    if args.out or not args.json:
        text = to_csv(pd.concat([part.table() for part in predictions]).sort_values("line"))
    if args.out:
        with writing(args.out):
            write_atomically(args.out / "predictions.csv", text.encode())
        console.note(f"Wrote predictions.csv in {args.out}")
    if args.json:
        for prediction in predictions:
            console.result(to_json(prediction.report()))
    else:
        console.result(text.removesuffix("\n"))
    return console.OK


def _predict(result: Result, group: str | None, rows: Table, args: Namespace) -> Prediction:
    entry = result.choose(group, args.k)
    fit = entry.fit
    columns = tuple(args.column or fit.columns or ())
    if not columns:
        raise InputError(f"{args.result} does not name its columns. Give --column.")
    unit = args.unit
    if unit is None and fit.model.circular and not holds_times(rows.column(columns[0])):
        if fit.unit == "clock":
            raise rows.column(columns[0]).error(
                0, "the fit was to clock times, and these are not. Give times, or add --unit."
            )
        unit = fit.unit or "radians"
    resolution = args.resolution
    if resolution is None and args.unit in (None, fit.unit):  # It was stored in the fit's unit.
        resolution = result.options.get("resolution")
    seen = read_observations(rows, Layout(columns, fit.model.circular, unit, resolution=resolution))
    with rows.locating(columns):
        return Prediction(entry, rows.lines, fit.predict_proba(seen.data), seen.notices)
