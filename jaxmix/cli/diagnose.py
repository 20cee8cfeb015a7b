"""`jaxmix diagnose`."""

from argparse import Namespace

from jaxmix.bayes import diagnose
from jaxmix.cli import console
from jaxmix.cli.folder import check_writable, figures_of, write_files
from jaxmix.cli.tables import open_table
from jaxmix.fitting.plain import to_plain
from jaxmix.io.chains import read_chains
from jaxmix.io.documents import to_json


def run(args: Namespace) -> int:
    check_writable(args.out)
    table = open_table(args.file, [*args.column, args.chain], args)
    table, draws = read_chains(table, args.column, args.chain, args.warmup)
    found = diagnose(draws)
    notices = table.notices + found.warnings
    report = found.report() | {"warnings": to_plain(notices)}
    console.result(to_json(report) if args.json else found.summary())
    console.warn(notices)
    if args.out:
        write_files(args.out, {"parameters.csv": found.table}, figures_of(found))
    return console.OK
