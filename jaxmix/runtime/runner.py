"""The executor behind `fit`: one compiled kernel for each stage, run on every core or device."""

import collections
import dataclasses
import functools
import numbers
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxmix.data import Frame
from jaxmix.errors import InputError
from jaxmix.runtime import kernels
from jaxmix.runtime.progress import tracked
from jaxmix.solvers.executor import Executor
from jaxmix.solvers.likelihood import BLOCK

_WIDE_HEATS = 32  # heats in one call, on a device that likes wide batches


def seed_key(seed: Any) -> np.ndarray:
    """A JAX key, made without running anything on a device."""
    if not isinstance(seed, numbers.Integral) or not 0 <= int(seed) < 2**64:
        raise InputError(f"The seed must be a whole number from 0 to 2⁶⁴ − 1; got {seed!r}.")
    return np.array(divmod(int(seed), 2**32), np.uint32)


def padded_size(n: int) -> int:
    """The next of a few sizes, so that data of nearly equal lengths share their kernels."""
    # Vector loops take 64 rows at a time, and leave what remains to a scalar loop.
    step = max(64, BLOCK if n > BLOCK else 0, 1 << max(n.bit_length() - 4, 0))
    return -(-n // step) * step


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_arrays(function: Callable[[Any], Any], tree: Any) -> Any:
    return jax.tree.map(lambda leaf: function(leaf) if eqx.is_array(leaf) else leaf, tree)


@functools.cache
def _batched(kernel: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(kernel)
    def batched(batch: Any, *shared: Any) -> Any:
        return jax.vmap(lambda item: kernel(item, *shared))(batch)

    return batched


@dataclasses.dataclass(frozen=True)
class Runner(Executor):
    """Changes no global setting. Results are NumPy arrays, except those of `keep`.

    Attributes:
        progress: Whether to show a bar. None shows one on long work at a terminal.
        double: Whether kernels compute in float64.
        single_race: Whether heats may run in float32.
    """

    progress: bool | None = None
    double: bool = True
    single_race: bool = True

    @property
    def fused(self) -> bool:  # type: ignore[override]
        return kernels.tuned()

    def for_race(self, frame: Frame) -> "Runner":
        center, spread = np.asarray(frame.center), np.asarray(frame.spread)
        fits = (np.abs(center) < 100 * spread) & (spread > 1e-6) & (spread < 1e6)
        return dataclasses.replace(self, double=not (self.single_race and fits.all()))

    def keep(self, kernel: Callable[..., Any], *args: Any) -> Any:
        """Like `call`, but the result stays on the device, for other kernels to read."""
        with (
            jax.enable_x64(self.double),
            jax.default_matmul_precision("highest"),
            jax.default_prng_impl("threefry2x32"),
        ):
            return kernels.call(kernel, *args)

    def call(self, kernel: Callable[..., Any], *args: Any) -> Any:
        return _on_arrays(np.asarray, self.keep(kernel, *args))

    def _placed(self, tree: Any, device: Any) -> Any:
        with jax.enable_x64(self.double):
            tree = tree if self.double else _on_arrays(np.asarray, tree)
            return _on_arrays(lambda leaf: jax.device_put(leaf, device), tree)

    def _results(
        self, kernel: Callable[..., Any], items: Sequence[Any], shared: Any, label: str
    ) -> Iterator[Any]:
        """`kernel(item, *shared)` in order, with only a few results waiting at any time."""
        devices = jax.local_devices()[: len(items)]
        copies = [self._placed(shared, d if len(devices) > 1 else None) for d in devices]
        workers = len(devices) if self.wide else max(_cores(), len(devices))

        def results() -> Iterator[Any]:
            pool = ThreadPoolExecutor(workers)
            waiting: collections.deque[Future] = collections.deque()
            try:
                for i, item in enumerate(items):
                    waiting.append(pool.submit(self.call, kernel, item, *copies[i % len(copies)]))
                    if len(waiting) > 8 * workers:
                        yield waiting.popleft().result()
                while waiting:
                    yield waiting.popleft().result()
            finally:
                pool.shutdown(cancel_futures=True)

        return tracked(results(), len(items), label, self.progress)

    def each(
        self,
        kernel: Callable[..., Any],
        batch: Any,
        *shared: Any,
        width: int = 1,
        label: str = "Finishing",
    ) -> Any:
        """`width` items run in one vmapped call. A wide device takes many more."""
        batch = _on_arrays(np.asarray, batch)
        count = len(jax.tree.leaves(batch)[0])
        width = min(count, 32 * width) if self.wide else width
        if width == 1:
            items = [jax.tree.map(lambda leaf, i=i: leaf[i], batch) for i in range(count)]
            results = list(self._results(kernel, items, shared, label))
            return jax.tree.map(lambda *parts: np.stack(parts), *results)
        rows = np.minimum(np.arange(count + -count % width), count - 1).reshape(-1, width)
        items = [jax.tree.map(lambda leaf, r=r: leaf[r], batch) for r in rows]
        results = list(self._results(_batched(kernel), items, shared, label))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)

    def fold(
        self, kernel: Callable[..., Any], combine: Callable[..., Any], count: int, *shared: Any
    ) -> Any:
        indices = np.arange(count, dtype=np.int32)
        if not self.wide:
            results = self._results(kernel, indices, shared, "Searching")  # type: ignore[arg-type]
        else:
            width = min(count, _WIDE_HEATS)
            calls = np.resize(indices, (-(-count // width), width))
            stacks = self._results(_batched(kernel), list(calls), shared, "Searching")
            singles = (jax.tree.map(lambda x, i=i: x[i], s) for s in stacks for i in range(width))
            results = (result for _, result in zip(indices, singles, strict=False))
        total = functools.reduce(functools.partial(self.call, combine), results)
        return _on_arrays(
            lambda leaf: leaf.astype(float) if leaf.dtype.kind == "f" else leaf, total
        )
