"""A clean CSV of ten million timestamps is read in at most twice the time that pandas takes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Bench, Row, Timed, Timing, isolated, timed


def _ours(path: Path, repeats: int) -> tuple[float, Timed]:
    from jaxmix.io.observations import Layout, read_observations
    from jaxmix.io.table import read_table

    def read() -> float:
        _, seen = read_observations(read_table(path, ["time"]), Layout(("time",), circular=True))
        return seen.data.mean() / (2 * np.pi)

    return timed(read).seconds, timed(read, repeats)


def _pandas(path: Path, repeats: int) -> Timed:
    times, seconds = timed(lambda: pd.to_datetime(pd.read_csv(path)["time"]), repeats)
    return Timed((times - times.dt.normalize()).dt.total_seconds().mean() / 86_400, seconds)


def measure(bench: Bench) -> list[Row]:
    rows, path = bench.size(10_000_000, quick=10_000), bench.scratch / "times.csv"
    seconds = np.sort(np.random.default_rng(0).integers(365 * 86_400, size=rows))
    times = pa.table({"time": np.datetime64("2024-01-01", "s") + seconds})
    pyarrow.csv.write_csv(times, path, pyarrow.csv.WriteOptions(quoting_header="none"))
    (first, ours), peak = isolated(_ours, path, bench.size(3, quick=1))
    theirs = isolated(_pandas, path, bench.size(3, quick=1)).value
    same = bool(np.isclose(ours.value, theirs.value, rtol=1e-9))
    row = Row(
        work=f"Reading {rows:,} simulated timestamps, to angles",
        ours=Timing(ours.seconds, first, peak),
        peer="pandas.read_csv and to_datetime",
        peer_seconds=theirs.seconds,
        within=2,
        quality="the same mean time of day" if same else "another mean time of day",
        sound=same,
    )
    return [row]
