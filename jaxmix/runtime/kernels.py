"""Compiling a function once for each kind of argument."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

# Measured on the likelihood kernels: the older emitters vectorise a reduction with several
# outputs, which the newer ones leave scalar, and they compile in half the time.
_CPU_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "",
}


@functools.cache
def compiler_options() -> dict[str, Any]:
    """The tuning for a CPU. It is empty on other devices, and where XLA no longer knows it."""
    if jax.default_backend() != "cpu":
        return {}
    try:
        jax.jit(lambda x: x, compiler_options=_CPU_OPTIONS).lower(np.int32(0)).compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _CPU_OPTIONS


class Kernel:
    """A function with its static arguments bound, which takes a flat list of arrays."""

    def __init__(self, function: Callable[..., Any], structure: Any, static: tuple) -> None:
        def flat(*arrays: Any) -> list[Any]:
            result = function(*_joined(structure, static, arrays))
            outputs, *self._result = _split(result)
            return outputs

        flat.__name__ = getattr(function, "__name__", "kernel")
        self.jitted = jax.jit(flat, compiler_options=compiler_options())
        self._result: list[Any] = []
        self._compiling = threading.Lock()
        self._ready = False

    def __call__(self, arrays: list[Any]) -> Any:
        if not self._ready:
            with self._compiling:  # other threads wait, and do not compile it too
                self.jitted.lower(*arrays).compile()
                self._ready = True
        outputs = self.jitted(*arrays)
        return _joined(*self._result, outputs)


def _split(tree: Any) -> tuple[list[Any], Any, tuple]:
    """The arrays, the structure, and the other leaves with None in place of the arrays."""
    leaves, structure = jax.tree.flatten(tree)
    arrays = [leaf for leaf in leaves if eqx.is_array(leaf)]
    return arrays, structure, tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)


def _joined(structure: Any, static: tuple, arrays: Any) -> Any:
    remaining = iter(arrays)
    return jax.tree.unflatten(structure, [next(remaining) if s is None else s for s in static])


@functools.lru_cache(maxsize=512)
def _kernel(function: Callable[..., Any], structure: Any, static: tuple, *_: Any) -> Kernel:
    return Kernel(function, structure, static)


_lookup = threading.Lock()


def call(function: Callable[..., Any], *args: Any) -> Any:
    """`function(*args)`, compiled. Leaves that are not arrays are static, in and out."""
    arrays, structure, static = _split(args)
    shapes = tuple((array.shape, array.dtype) for array in arrays)
    with _lookup:
        kernel = _kernel(function, structure, static, shapes, jax.config.jax_enable_x64)
    return kernel(arrays)
