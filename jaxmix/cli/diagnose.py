"""`jaxmix diagnose`."""

from argparse import Namespace

from jaxmix.bayes import diagnose
from jaxmix.cli import console
from jaxmix.cli.folder import check_writable, figures_of, write_files
from jaxmix.io.chains import read_chains
from jaxmix.io.documents import to_json
from jaxmix.io.table import read_table


def run(args: Namespace) -> int:
    check_writable(args.out)
    found = diagnose(read_chains(read_table(args.file), args.column, args.chain, args.warmup))
    console.result(to_json(found.report()) if args.json else found.summary())
    console.warn(found.warnings)
    if args.out:
        write_files(args.out, {"parameters.csv": found.table}, figures_of(found))
    return console.OK
