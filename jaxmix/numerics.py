"""Elementary functions and sums, in forms that XLA vectorises on a CPU.

XLA calls the C library once per element for `sin`, `cos`, `atan2` and a float64 `log`, and one
such call keeps the whole fused loop around it scalar. The polynomials here are good to a few units
in the last place, and make a float64 likelihood about twice as fast.
"""

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PyTree

_LONGEST_UNROLLED = 32
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


def eps(x: Array) -> float:
    """The relative spacing of numbers in the precision of `x`."""
    return float(jnp.finfo(x.dtype).eps)


def tiny(x: Array) -> float:
    """A floor for densities in the precision of `x`. Its inverse square is still finite."""
    return 1e-150 if x.dtype == jnp.float64 else 1e-18


def _odd_series(s: Array, square: Array, terms: int) -> Array:
    """s (1 + square/3 + square²/5 + ...), which is atanh s at s² and atan s at −s²."""
    total: Any = 1 / (2 * terms - 1)
    for k in reversed(range(terms - 1)):
        total = total * square + 1 / (2 * k + 1)
    return s * total


def _log1p_near_zero(x: Array) -> Array:
    s = x / (2 + x)
    return 2 * _odd_series(s, s * s, 11 if x.dtype == jnp.float64 else 5)


@jax.custom_jvp
def log(x: Float[Array, "*n"]) -> Float[Array, "*n"]:
    """The natural logarithm."""
    if x.dtype != jnp.float64:
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    value = exponent.astype(jnp.int32).astype(x.dtype) * math.log(2)
    value += _log1p_near_zero(mantissa - 1)
    special = jnp.where(x == 0, -math.inf, jnp.where(x > 0, math.inf, math.nan))
    return jnp.where((x > 0) & (x < math.inf), value, special)


log.defjvps(lambda tangent, _, x: tangent / x)


@jax.custom_jvp
def log1p(x: Float[Array, "*n"]) -> Float[Array, "*n"]:
    """log(1 + x), accurate near zero."""
    return jnp.where(jnp.abs(x) < 0.29, _log1p_near_zero(x), log(1 + x))


log1p.defjvps(lambda tangent, _, x: tangent / (1 + x))


@jax.custom_jvp
def atan2(y: Float[Array, "*n"], x: Float[Array, "*n"]) -> Float[Array, "*n"]:
    """The angle of a point other than the origin, in [−π, π]."""
    low, high = jnp.minimum(jnp.abs(x), jnp.abs(y)), jnp.maximum(jnp.abs(x), jnp.abs(y))
    folded = low > math.tan(math.pi / 8) * high
    t = jnp.where(folded, low - high, low) / jnp.where(folded, low + high, high)
    angle = _odd_series(t, -t * t, 20 if t.dtype == jnp.float64 else 8)
    angle = jnp.where(folded, angle + math.pi / 4, angle)
    angle = jnp.where(jnp.abs(y) > jnp.abs(x), math.pi / 2 - angle, angle)
    angle = jnp.where(x < 0, math.pi - angle, angle)
    return jnp.where(y < 0, -angle, angle)


atan2.defjvps(
    lambda tangent, _, y, x: tangent * (x / (x * x + y * y)),
    lambda tangent, _, y, x: tangent * (-y / (x * x + y * y)),
)


def _shifted_sine(x: Array, half_turns: float) -> Array:
    """sin(x + π half_turns), for an angle within some thousands of turns of zero."""
    whole = jnp.floor(x / math.pi + (half_turns + 0.5))
    turns = whole - half_turns
    rest = x - turns * 3.140625 - turns * (math.pi - 3.140625)  # the first product is exact
    total: Any = 0.0
    for k in reversed(range(11 if x.dtype == jnp.float64 else 6)):
        total = total * (rest * rest) + (-1) ** k / math.factorial(2 * k + 1)
    return rest * total * (1 - 2 * (whole - 2 * jnp.floor(whole / 2)))


@jax.custom_jvp
def sin(x: Float[Array, "*n"]) -> Float[Array, "*n"]:
    return _shifted_sine(x, 0.0)


@jax.custom_jvp
def cos(x: Float[Array, "*n"]) -> Float[Array, "*n"]:
    return _shifted_sine(x, 0.5)


sin.defjvps(lambda tangent, _, x: tangent * cos(x))
cos.defjvps(lambda tangent, _, x: tangent * -sin(x))


@jax.custom_jvp
def short_sum(x: Float[Array, "k *n"]) -> Float[Array, "*n"]:
    """Sum over a short first axis by slices, which fuse into the loop over rows."""
    if len(x) > _LONGEST_UNROLLED:
        return x.sum(0)
    return functools.reduce(operator.add, list(x))


short_sum.defjvps(lambda tangent, _, x: tangent.sum(0))


def short_max(x: Float[Array, "k *n"]) -> Float[Array, "*n"]:
    """The maximum over a short first axis, with no derivative."""
    x = lax.stop_gradient(x)
    return x.max(0) if len(x) > _LONGEST_UNROLLED else functools.reduce(jnp.maximum, list(x))


def normalised(
    terms: Sequence[Float[Array, "_k n"]],
) -> tuple[Float[Array, " n"], list[Float[Array, "_k n"]]]:
    """log Σ exp over the first axes of several arrays, and each entry's share of that sum."""
    if len(terms) == 1 and len(terms[0]) == 1:
        return terms[0][0], [jnp.ones_like(terms[0])]
    top = functools.reduce(jnp.maximum, map(short_max, terms))
    possible = ~(top == -math.inf)
    top = jnp.where(possible, top, 0)
    scaled = [jnp.exp(term - top) for term in terms]
    total = jnp.where(possible, functools.reduce(operator.add, map(short_sum, scaled)), 1)
    return jnp.where(possible, top + log(total), -math.inf), [s * (1 / total) for s in scaled]


def log_sum_exp(terms: Sequence[Float[Array, "_k n"]]) -> Float[Array, " n"]:
    """log Σ exp over the first axes of several arrays, without joining them."""
    return normalised(terms)[0]


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def _joint_sums(arrays: list[Array], axes: int) -> list[Array]:
    zeros = [np.zeros((), a.dtype) for a in arrays]
    last = tuple(range(arrays[0].ndim - axes, arrays[0].ndim))
    return list(lax.reduce(arrays, zeros, lambda a, b: list(map(operator.add, a, b)), last))


@_joint_sums.defjvp
def _joint_sums_jvp(axes: int, primals: Any, tangents: Any) -> tuple[list[Array], list[Array]]:
    return _joint_sums(primals[0], axes), _joint_sums(tangents[0], axes)


def row_sums(tree: PyTree[Array], *, fused: bool, axes: int = 1) -> PyTree[Array]:
    """Sum every leaf over its last `axes` axes.

    With `fused`, leaves of one shape are summed by one reduction, so that what they share is
    computed once and never stored. That has no reverse derivative, and it pays only under the
    compiler options of `jaxmix.runtime`.
    """
    if not fused:
        return jax.tree.map(lambda leaf: leaf.sum(tuple(range(-axes, 0))), tree)
    leaves, structure = jax.tree.flatten(tree)
    sums: dict[int, Array] = {}
    for shape in dict.fromkeys(leaf.shape for leaf in leaves):
        alike = [i for i, leaf in enumerate(leaves) if leaf.shape == shape]
        sums.update(zip(alike, _joint_sums([leaves[i] for i in alike], axes), strict=True))
    return jax.tree.unflatten(structure, [sums[i] for i in range(len(leaves))])
