"""Which solutions are artefacts of the likelihood, and not descriptions of the data."""

import enum
import math

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxmix.errors import InputError


class Flaw(enum.IntEnum):
    """Why a solution is degenerate. Saved fits hold the lower-case name."""

    NONE = 0
    SPIKE = 1
    EMPTY = 2
    RUNAWAY = 3
    DUPLICATE = 4
    HAIRPIN = 5


DESCRIPTIONS = {
    "spike": "a component has collapsed onto one value or one bin",
    "empty": "a component holds almost no observations",
    "runaway": "a parameter runs away to the limit of its range",
    "duplicate": "one component repeats another",
    "hairpin": "the curve is folded into a hairpin, so the order of its clusters means nothing",
}

_NEEDLE = 50.0  # a density on the circle, that of a standard deviation of half a degree


class Degeneracy(eqx.Module):
    """Thresholds past which a solution is degenerate.

    Attributes:
        min_count: A component that holds fewer observations than this is empty. A regression
            needs one more for each coefficient.
        max_share: A component with more than this share of its observations on one value of a
            column, or in one bin, is a spike.
        min_distance: Two components are duplicates if the total variation distance between the
            observations that they hold is below this.
        max_predictor: A regression whose xᵀβ has a larger root mean square has run away: its link
            is then flat, except for a step where xᵀβ changes sign.
        max_detour: A latent curve is a hairpin if its arc between two neighbouring centres is more
            than this many times their distance, in units of σ.
    """

    min_count: float = eqx.field(static=True, default=2.5)
    max_share: float = eqx.field(static=True, default=0.95)
    min_distance: float = eqx.field(static=True, default=0.005)
    max_predictor: float = eqx.field(static=True, default=20.0)
    max_detour: float = eqx.field(static=True, default=1.5)

    def __check_init__(self) -> None:
        if not (self.min_count >= 0 and 0 < self.max_share <= 1 and 0 <= self.min_distance < 1):
            raise InputError(
                "Degeneracy needs min_count ≥ 0, 0 < max_share ≤ 1 and 0 ≤ min_distance < 1; got "
                f"{self.min_count}, {self.max_share} and {self.min_distance}."
            )

        if not 1 < self.max_detour < math.inf:
            raise InputError(f"max_detour must be above 1 and finite; got {self.max_detour}.")
        if not 0 < self.max_predictor < math.inf:
            raise InputError(f"max_predictor must be above 0 and finite; got {self.max_predictor}.")

    def empty(
        self, held: Float[Array, "k n"], unit: Float[Array, ""], coefficients: int = 0
    ) -> Bool[Array, ""]:
        """`held` is each row's weight in each component, and `unit` that of one observation."""
        return (held.sum(-1) < (self.min_count + coefficients) * unit).any()

    def spike(
        self, held: Float[Array, "k n"], heights: Float[Array, "k n"], values: Float[Array, "d n"]
    ) -> Bool[Array, ""]:
        """Looks at the value at which each component's log-density, `heights`, is highest."""
        heights = jnp.where(held > 0, heights, -math.inf)
        highest = heights == heights.max(-1, keepdims=True)
        peak = jnp.where(highest[:, None], values, -math.inf).max(-1, keepdims=True)
        tied = jnp.where(values == peak, held[:, None], 0).sum(-1)
        return (tied > self.max_share * held.sum(-1, keepdims=True)).any() & (self.max_share < 1)

    def threaded(
        self,
        held: Float[Array, "k n"],
        heights: Float[Array, "k n"],
        weights: Float[Array, " n"],
        unit: Float[Array, ""],
        coefficients: int,
    ) -> Bool[Array, ""]:
        """Whether a regression's curve is drawn through a few angles that chance has lined up."""
        counts = held.sum(-1)
        peaks = jnp.where(held > 0, heights, -math.inf).max(-1) - jnp.log(counts / weights.sum())
        few = counts < 3 * (self.min_count + coefficients) * unit
        return (few & (peaks > math.log(_NEEDLE))).any() & (self.max_share < 1)

    def duplicate(self, held: Float[Array, "k n"]) -> Bool[Array, ""]:
        shares = held / held.sum(-1, keepdims=True)
        distance = jnp.abs(shares[:, None] - shares).sum(-1) / 2
        return jnp.triu(distance < self.min_distance, 1).any()


def first_flaw(found: dict[Flaw, Bool[Array, ""]]) -> Int[Array, ""]:
    code = jnp.zeros((), jnp.int32)
    for flaw, present in reversed(found.items()):
        code = jnp.where(present, int(flaw), code)
    return code
