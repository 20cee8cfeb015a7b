"""Measure the chosen claims, one after another, and write one table and one chart."""

import argparse
import os
import sys
import traceback
from pathlib import Path

from benchmarks import report
from benchmarks.chart import chart
from benchmarks.harness import Row, Skipped, claim_names, isolated, run_claim


def main() -> int:
    """Exit 1 if a claim could not be measured. A missed target is a result, and exits 0."""
    known = claim_names()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}")
    parser.add_argument("--quick", action="store_true", help="a smoke run at small sizes")
    parser.add_argument(
        "--out", type=Path, default=Path("runs/bench"), help="for the table and chart"
    )
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in known]:
        parser.error(f"no claim is called {unknown[0]!r}; choose from {', '.join(known)}")

    # Several processes may hold a GPU at once, and by default the first would take most of it.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    machine = isolated(report.machine).value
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
        text = "\n\n".join([machine, report.table(rows, quick=args.quick), *notes])
        args.out.mkdir(parents=True, exist_ok=True)
        (args.out / "table.md").write_text(text + "\n", encoding="utf-8")  # after every claim
    print(text)
    if rows:
        chart(rows, machine).savefig(args.out / "chart.png", dpi=130)
        print(f"Wrote table.md and chart.png in {args.out}", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
