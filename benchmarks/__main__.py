"""Measure the chosen claims, one after another, and print one table."""

import argparse
import sys
import traceback

from benchmarks import report
from benchmarks.harness import Row, Skipped, claim_names, isolated, run_claim


def main() -> int:
    """Exit 1 if a claim could not be measured. A missed target is a result, and exits 0."""
    known = claim_names()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}")
    parser.add_argument("--quick", action="store_true", help="a smoke run at small sizes")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in known]:
        parser.error(f"no claim is called {unknown[0]!r}; choose from {', '.join(known)}")

    print(isolated(report.machine).value, end="\n\n", flush=True)
    rows: list[Row] = []
    notes: list[str] = []
    status = 0
    for name in args.names or known:
        print(f"Measuring {name}", file=sys.stderr, flush=True)
        try:
            rows += isolated(run_claim, name, args.quick).value
        except Skipped as reason:
            notes.append(f"Skipped {name}: {reason}")
        except Exception as error:
            traceback.print_exc()
            notes.append(f"Failed {name}: {error}")
            status = 1
    if rows:
        print(report.table(rows, quick=args.quick))
    for note in notes:
        print(note)
    return status


if __name__ == "__main__":
    sys.exit(main())
