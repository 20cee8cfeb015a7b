"""Commands and their options. Only the standard library is imported, so `--help` is quick."""

import argparse
from collections.abc import Callable
from pathlib import Path

from jaxmix.cli.values import at_least, code, positive, prior, sample_sizes, sizes, window
from jaxmix.registry import HEADWAYS, MODELS


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jaxmix", description="Fit mixture models, from thousands of starts at once."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, add_options in (
        ("demo", "fit a day of simulated traffic, and compare with the truth", _demo),
        ("fit", "fit a mixture to columns of a table", _fit),
        ("predict", "assign the rows of a table to the components of a saved fit", _predict),
        ("posterior", "sample the posterior of a headway model, and check it", _posterior),
        ("diagnose", "check whether the chains in a table have converged", _diagnose),
        ("density", "estimate a sparse density of travel times, in batch or on a stream", _density),
        ("study", "simulate from a saved fit, refit, and compare with the truth", _study),
    ):
        add_options(
            commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        )
    return parser


def _demo(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--size", type=at_least(1), default=1_121_262, metavar="N", help="passage times to draw")
    add("--starts", type=at_least(1), default=10_000, metavar="N", help="starts of the search")
    _seed(parser)
    _output(parser, "result.json, tables and a plot (default: runs/demo)", Path("runs/demo"))


def _fit(parser: argparse.ArgumentParser) -> None:
    _file(parser)
    add = parser.add_argument_group("model").add_argument
    add("--model", required=True, metavar="NAME", help=", ".join(MODELS))
    add(
        "-k",
        type=sizes,
        default=2,
        metavar="N",
        help="components (default: 2), or 1..6 to compare",
    )
    add("--background", action="store_true", help="add a uniform part to a circular mixture")

    add = parser.add_argument_group("data").add_argument
    _values(add)
    add("--by", metavar="COL", help="fit the rows for each value of this column separately")
    add("--count", metavar="COL", help="observations in the interval that starts at each value")
    add("--bin-width", metavar="W", help="that interval's width, like 15min (default: usual gap)")
    add("--weight", metavar="COL", help="how often each row occurs")

    add = parser.add_argument_group("regression of an angle on covariates").add_argument
    _circular(add)
    add("--linear", action="append", default=[], metavar="COL", help="a number; may be repeated")
    add("--links", type=int, choices=(1, 2), help="2 gives each kind its own link (default: 1)")
    add("--standardize", action="store_true", help="centre and scale the linear covariates")

    add = parser.add_argument_group("clusters in order along a curve").add_argument
    add("--variances", choices=("shared", "cluster"), help="for each column (default: shared)")
    add("--reverse", action="store_true", help="number the clusters from the other end")
    add(
        "--flow-speed",
        nargs=2,
        metavar=("FLOW", "SPEED"),
        help="the columns whose ratio is traffic density (default: those so named)",
    )
    _label(add)

    add = parser.add_argument_group("estimation").add_argument
    add("--method", choices=("likelihood", "moments"), default="likelihood", help="the estimator")
    add("--moments", type=at_least(1), metavar="Q", help="trigonometric moments to match")
    add("--moment-decay", type=float, metavar="C", help="moment p has weight C^p (default: 0.9)")
    add("--starts", type=at_least(1), metavar="N", help="starts of the search")
    add("--no-race", dest="race", action="store_false", help="run every start to convergence")

    add = parser.add_argument_group("choice among a range of -k").add_argument
    add("--criterion", choices=("bic", "aic", "icl", "cv"), help="(default: bic)")
    add("--folds", type=at_least(2), metavar="N", help="of cross-validation (default: 10)")

    add = parser.add_argument_group("uncertainty").add_argument
    add("--bootstrap", type=at_least(2), metavar="B", help="replicates, for 95%% intervals")
    add(
        "--bootstrap-kind",
        choices=("parametric", "rows", "days"),
        help="(default: days for counts on several days, otherwise parametric)",
    )
    _seed(parser)
    _output(parser, "result.json, tables and plots")


def _predict(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT", help="a result.json")
    _file(parser)
    add("--group", metavar="NAME", help="use this group's fit for every row")
    add("-k", type=at_least(1), metavar="N", help="use the fit with this many components")
    _label(add)
    add = parser.add_argument_group("data (default: as fitted)").add_argument
    _values(add)
    _circular(add)
    _output(parser, "predictions.csv")


def _posterior(parser: argparse.ArgumentParser) -> None:
    _file(parser)
    add = parser.add_argument_group("model and data").add_argument
    names = ", ".join(HEADWAYS)
    add("--model", required=True, choices=HEADWAYS, metavar="NAME", help=names)
    add("--column", metavar="COL", help="headways in seconds, or times of passage")
    add("--passages", action="store_true", help="the numbers are passage times, in seconds")
    add("--resolution", type=positive, metavar="R", help="the timer's, in seconds")

    add = parser.add_argument_group("priors").add_argument
    add(
        "--priors",
        default="base",
        metavar="PRESET",
        help="base (the default), informative, or sweep-a to sweep-f",
    )
    add("--flow", type=positive, metavar="Q", help="set them from likely vehicles an hour")
    add(
        "--prior",
        type=prior,
        action="append",
        default=[],
        metavar="NAME=A,B",
        help="Beta(A, B) for p, otherwise a gamma of shape A and rate B; may be repeated",
    )
    add("--unordered", dest="ordered", action="store_false", help="let either mean be the longer")
    add("--sweep", action="store_true", help="also compare narrower priors of alpha2 or k")

    add = parser.add_argument_group("sampling").add_argument
    add(
        "--sampler",
        metavar="NAME",
        help="metropolis (the default), gibbs, gibbs-random, gibbs-blocked or gibbs-random-blocked",
    )
    add("--chains", type=at_least(1), metavar="N", help="(default: 16)")
    add("--draws", type=at_least(8), metavar="N", help="that each chain keeps (default: 1000)")
    add("--warmup", type=at_least(0), metavar="N", help="draws that each chain discards first")
    add("--thin", type=at_least(1), metavar="N", help="steps between draws (default: as needed)")
    _seed(parser)
    parser.add_argument(
        "--gap",
        type=positive,
        action="append",
        metavar="SECONDS",
        help="report the chance of a longer gap (default: 5 and 10); may be repeated",
    )
    _output(parser, "result.json, tables and plots")


def _diagnose(parser: argparse.ArgumentParser) -> None:
    _file(parser)
    add = parser.add_argument_group("data").add_argument
    add(
        "--column",
        action="append",
        default=[],
        metavar="COL",
        help="a parameter to check (default: all); may be repeated",
    )
    add("--chain", metavar="COL", help="names each row's chain (default: chain or .chain)")
    add("--warmup", type=at_least(0), default=0, metavar="N", help="draws to discard in each chain")
    _output(parser, "a table and plots")


def _density(parser: argparse.ArgumentParser) -> None:
    _file(parser)
    add = parser.add_argument_group("data").add_argument
    add("--column", metavar="COL", help="the travel times, in any unit")
    add("--by", metavar="COL", help="a density for each value of this column")

    group = parser.add_argument_group("estimation (default: from the data)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--terms", type=at_least(1), metavar="N", help="the most terms wanted")
    add("--penalty", type=float, metavar="W", help="that of the lasso")
    add = group.add_argument
    add("--bandwidth", type=float, metavar="H", help="that of the Parzen density")
    add("--max-time", type=float, metavar="T", help="the longest time that the grid must describe")
    add(
        "--dictionary",
        choices=("mittag-leffler", "gamma", "gaussian"),
        default="mittag-leffler",
        metavar="NAME",
        help="mittag-leffler (the default), gamma or gaussian",
    )

    add = parser.add_argument_group("stream").add_argument
    add("--window", type=window, metavar="N|growing", help="follow the latest N times, or all")
    add("--checkpoint", type=Path, metavar="PATH", help="save the stream here, and resume from it")
    _output(parser, "result.json, tables and plots")


def _study(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a result.json, whose fit is the truth")
    add = parser.add_argument_group("simulation").add_argument
    add("--group", metavar="NAME", help="use this group's fit")
    add("-k", type=at_least(1), metavar="N", help="use the fit with this many components")
    add(
        "--sizes",
        type=sample_sizes,
        required=True,
        metavar="N,N",
        help="observations in a data set, like 500,1000",
    )
    add(
        "--replicates",
        type=at_least(1),
        default=1000,
        metavar="R",
        help="data sets of each size (default: 1000)",
    )
    add("--data", metavar="FILE", help="a table like the fitted one, for its covariates or bins")
    _reading(parser)

    add = parser.add_argument_group("estimation").add_argument
    add(
        "--method",
        choices=("likelihood", "moments"),
        action="append",
        help="(default: likelihood); may be repeated",
    )
    add("--starts", type=at_least(1), metavar="N", help="for each replicate (default: 128)")

    add = parser.add_argument_group("running").add_argument
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler's (default: run on this machine)")
    add(
        "--block",
        type=at_least(1),
        metavar="N",
        help="replicates a file (default: 32; 256 on a GPU)",
    )
    _seed(parser)
    _output(parser, "every replicate and the summaries; a study resumes there", required=True)


def _file(parser: argparse.ArgumentParser) -> None:
    kinds = "a table (CSV or other text, xlsx, Parquet or npy), or - for standard input"
    parser.add_argument("file", metavar="FILE", help=kinds)
    _reading(parser)


def _reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the table (default: from the file)").add_argument
    add("--drop-missing", action="store_true", help="leave out rows with a missing or bad value")
    add(
        "--missing",
        type=code,
        action="append",
        metavar="CODE",
        help="a number that means missing, or none to trust every number; may be repeated",
    )
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--dates", choices=("day-first", "month-first"), help="for dates like 01/02/2024")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def _values(add: Callable[..., argparse.Action]) -> None:
    add("--column", action="append", metavar="COL", help="may be repeated")
    add("--unit", choices=("radians", "degrees", "hours"), help="clock times need none")
    add("--resolution", metavar="R", help="the values were rounded to multiples of R")


def _circular(add: Callable[..., argparse.Action]) -> None:
    add(
        "--circular",
        action="append",
        default=[],
        metavar="COL:UNIT",
        help="a covariate in radians, degrees or hours (clock times need no unit); may be repeated",
    )


def _label(add: Callable[..., argparse.Action]) -> None:
    add("--label", action="append", default=[], metavar="COL", help="names rows; may be repeated")


def _seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=at_least(0), default=0, metavar="N", help="(default: 0)")


def _output(
    parser: argparse.ArgumentParser, files: str, default: Path | None = None, required: bool = False
) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object a line")
    add(
        "--out",
        type=Path,
        default=default,
        required=required,
        metavar="DIR",
        help=f"a folder for {files}",
    )
