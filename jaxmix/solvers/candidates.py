"""A fixed number of distinct solutions, each with a count of the starts that reached it."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxmix.solvers.likelihood import SIGNATURE

_DEGENERATE_SHARE = 8  # one place in this many is held for degenerate solutions


class Candidates(eqx.Module):
    """A place whose `starts` is zero is vacant.

    Attributes:
        signature: The log-density at a few rows, which tells equally good solutions apart, and
            last the model's `preference`, which chooses among those that are the same.
        unraced: How many of `starts` belong to the random share that no round could drop.
    """

    raw: Float[Array, "*m p"]
    loss: Float[Array, "*m"]
    flaw: Int[Array, "*m"]
    signature: Float[Array, "*m s"]
    converged: Bool[Array, "*m"]
    steps: Int[Array, "*m"]
    starts: Int[Array, "*m"]
    unraced: Int[Array, "*m"]

    @classmethod
    def at(cls, raw: Float[Any, " p"], xp: Any = jnp) -> "Candidates":
        """One start that is yet to be evaluated. `xp` may be NumPy."""
        zero, signature = xp.zeros((), xp.int32), xp.zeros(SIGNATURE)
        return cls(raw, signature[0], zero, signature, zero > 0, zero, zero + 1, zero)

    def take(self, index: Int[Array, "..."] | int | slice) -> "Candidates":
        return jax.tree.map(lambda leaf: leaf[index], self)


def distinct(candidates: Candidates, keep: int) -> Candidates:
    """Merge equal solutions, and keep the best: regular ones first, then degenerate ones.

    Degenerate solutions often have the highest likelihood. They get a few places, so that they are
    reported, and further ones only if no regular solution wants them.
    """
    single = candidates.loss.dtype == jnp.float32
    loss_tolerance, signature_tolerance = (2e-6, 0.02) if single else (2e-9, 2e-3)

    def kinds(c: Candidates) -> Int[Array, " m"]:
        return jnp.where((c.starts > 0) & jnp.isfinite(c.loss), jnp.minimum(c.flaw, 1), 2)

    slack = loss_tolerance * (1 + jnp.abs(candidates.loss))
    score = jnp.where(candidates.converged, candidates.loss, candidates.loss + slack / 2)
    c = candidates.take(jnp.lexsort((score, kinds(candidates))))
    kind, index = kinds(c), jnp.arange(len(score))

    same = jnp.abs(c.loss[:, None] - c.loss) <= loss_tolerance * (1 + jnp.abs(c.loss))
    same &= kind[:, None] == kind
    for column in c.signature.T[:-1]:
        same &= jnp.abs(column[:, None] - column) <= signature_tolerance
    leader = jnp.where(same, index, index[:, None]).min(-1)
    leader = jax.lax.fori_loop(0, 10, lambda _, to: to[to], leader)
    preference = jnp.nan_to_num(c.signature[:, -1])
    preferred = (
        preference <= jnp.full_like(preference, math.inf).at[leader].min(preference)[leader] + 1e-3
    )
    leader = (
        jnp.full_like(index, len(index) - 1)
        .at[leader]
        .min(jnp.where(preferred, index, len(index) - 1))[leader]
    )
    counts = jnp.where(kind < 2, jnp.stack([c.starts, c.unraced]), 0)
    starts, unraced = jnp.zeros_like(counts).at[:, leader].add(counts)
    c = eqx.tree_at(
        lambda c: (c.starts, c.unraced, c.loss),
        c,
        (starts, unraced, jnp.where(starts > 0, c.loss, math.inf)),
    )

    kind = kinds(c)
    held = (kind == 1) & (jnp.cumsum(kind == 1) <= keep // _DEGENERATE_SHARE)
    kept = jnp.argsort(jnp.where(held, -1, kind))[:keep]
    return c.take(kept[jnp.argsort(kind[kept] * len(score) + kept)])
