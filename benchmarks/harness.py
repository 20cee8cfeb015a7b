"""What every claim shares: its settings, fresh processes, timers and the row that it reports."""

import dataclasses
import importlib
import multiprocessing
import os
import pkgutil
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import claims

_RSS_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes in a unit of ru_maxrss


class Skipped(Exception):
    """A claim cannot be measured here. The message says why."""


@dataclasses.dataclass(frozen=True)
class Bench:
    """A claim's settings, and a scratch folder that is removed after it."""

    quick: bool
    scratch: Path

    @property
    def repeats(self) -> int:
        return self.size(5, quick=1)

    def size(self, full: int, *, quick: int) -> int:
        return quick if self.quick else full

    def real_data(self, name: str) -> Path:
        folder = os.environ.get("JAXMIX_DATA")
        if not folder or not (path := Path(folder) / name).is_file():
            raise Skipped(f"set JAXMIX_DATA to a folder that holds {name}.")
        return path.resolve()


class Timing(NamedTuple):
    """The median seconds of the warm runs, those of the first, and the peak resident bytes."""

    warm: float
    first: float
    peak: int


@dataclasses.dataclass(frozen=True)
class Row:
    """One comparison, with at most one of the two targets for time.

    Attributes:
        quality: How good both results are, in words and figures.
        faster: The least that the peer's time over ours may be.
        within: The most that our time over the peer's may be.
        memory: The bytes that our peak must stay under.
        sound: Whether our result is as good as the claim demands.
    """

    work: str
    ours: Timing
    peer: str
    peer_seconds: float
    quality: str
    faster: float | None = None
    within: float | None = None
    memory: float | None = None
    sound: bool = True

    @property
    def speedup(self) -> float:
        return self.peer_seconds / self.ours.warm

    @property
    def misses(self) -> list[str]:
        slow = self.faster is not None and self.speedup < self.faster
        slow |= self.within is not None and 1 / self.speedup > self.within
        large = self.memory is not None and self.ours.peak >= self.memory
        missed = {"time": slow, "memory": large, "quality": not self.sound}
        return [name for name, miss in missed.items() if miss]


class Timed(NamedTuple):
    value: Any
    seconds: float


class Isolated(NamedTuple):
    value: Any
    peak: int


def timed(work: Callable[[], Any], repeats: int = 1) -> Timed:
    """The last result and the median time. `work` must wait for any device itself."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        value = work()
        seconds.append(time.perf_counter() - began)
    return Timed(value, statistics.median(seconds))


def _peak_memory() -> int:
    # On Linux ru_maxrss starts from the parent's peak, where VmHWM is this process's own.
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return _RSS_UNIT * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _with_peak(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Isolated:
    return Isolated(function(*args, **kwargs), _peak_memory())


def isolated(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Isolated:
    """Call a module's function in a fresh process, for its result and that process's peak bytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *args, **kwargs).result()


class Finished(NamedTuple):
    output: str
    seconds: float
    peak: int


def run_python(arguments: Sequence[str], environment: Mapping[str, str]) -> Finished:
    """Time a new interpreter from start to exit, with these variables added to its environment."""
    command, env = [sys.executable, *arguments], {**os.environ, **environment}
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        began = time.perf_counter()
        with subprocess.Popen(command, env=env, stdout=output, stderr=errors) as process:
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            errors.seek(0)
            message = errors.read().decode(errors="replace")
            raise RuntimeError(f"{' '.join(command)} exited {process.returncode}:\n{message}")
        output.seek(0)
        return Finished(output.read().decode(), seconds, _RSS_UNIT * usage.ru_maxrss)


def claim_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(claims.__path__))


def run_claim(name: str, quick: bool) -> list[Row]:
    claim = importlib.import_module(f"{claims.__name__}.{name}")
    with tempfile.TemporaryDirectory(prefix="jaxmix-bench-") as scratch:
        return claim.measure(Bench(quick, Path(scratch)))
