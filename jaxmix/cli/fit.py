"""`jaxmix fit`."""

from argparse import Namespace
from dataclasses import replace

from jaxmix import runtime
from jaxmix.cli import console
from jaxmix.cli.folder import check_writable, write_run
from jaxmix.errors import FitError, InputError
from jaxmix.fitting import Fit, fit
from jaxmix.io.documents import to_json
from jaxmix.io.observations import Layout, Observations, read_observations
from jaxmix.io.results import Entry, Result
from jaxmix.io.table import Table, read_table
from jaxmix.models import Model, build_model
from jaxmix.solvers import Moments

_STORED_OPTIONS = ("by", "count", "bin_width", "weight", "resolution")


def run(args: Namespace) -> int:
    runtime.configure()
    model = build_model(args.model, args.k, background=args.background)
    method = _method(args)
    layout = Layout(
        columns=tuple(args.column),
        circular=model.circular,
        unit=args.unit,
        count=args.count,
        bin_width=args.bin_width,
        weight=args.weight,
        resolution=args.resolution,
    )
    check_writable(args.out)
    table = read_table(args.file, text=[args.by] if args.by else [])
    layout.check(table)
    groups = table.groups(args.by).items() if args.by else [(None, table)]

    entries: list[Entry] = []
    observed: list[Observations] = []
    failures: dict[str, InputError | FitError] = {}
    for group, rows in groups:
        try:
            fitted, seen = _fit_rows(rows, layout, model, method, args)
        except (InputError, FitError) as error:
            if group is None:
                raise
            console.error(str(error), group)
            failures[group] = error
            continue
        entries.append(Entry(fitted, group))
        observed.append(seen)
        _show(entries[-1], args, first=len(entries) == 1)

    if entries and args.out:
        result = Result(
            tuple(entries),
            failures={group: str(error) for group, error in failures.items()},
            options={name: getattr(args, name) for name in _STORED_OPTIONS},
        )
        write_run(args.out, result, observed, [_heading(entry, args) for entry in entries])
    if not failures:
        return console.OK
    console.error(f"{len(failures)} of {len(failures) + len(entries)} groups failed.")
    all_bad = not entries and all(isinstance(error, InputError) for error in failures.values())
    return console.BAD_INPUT if all_bad else console.FAILED


def _method(args: Namespace) -> str | Moments:
    given = {"q": args.moments, "c": args.moment_decay}
    given = {name: value for name, value in given.items() if value is not None}
    if args.method == "moments":
        return Moments(**given)
    if given:
        raise InputError("--moments and --moment-decay need --method moments.")
    return args.method


def _fit_rows(
    rows: Table, layout: Layout, model: Model, method: str | Moments, args: Namespace
) -> tuple[Fit, Observations]:
    seen = read_observations(rows, layout)
    with rows.locating(layout.columns):
        fitted = fit(
            model,
            seen.data,
            weights=seen.weights,
            method=method,
            starts=args.starts,
            seed=args.seed,
            race=args.race,
            unit=seen.unit,
            columns=layout.columns,
        )
    return replace(fitted, warnings=(*seen.notices, *fitted.warnings)), seen


def _heading(entry: Entry, args: Namespace) -> str:
    return "" if entry.group is None else f"{args.by} {entry.group}"


def _show(entry: Entry, args: Namespace, first: bool) -> None:
    if args.json:
        console.result(to_json(entry.report()))
    else:
        heading = "" if entry.group is None else f"== {_heading(entry, args)} ==\n"
        console.result(("" if first else "\n") + heading + entry.fit.summary())
    console.warn(entry.fit.warnings, entry.group)
