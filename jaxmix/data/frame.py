"""The origin and units of a data set, which make the search independent of both."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxmix.data.observations import Observations


class Frame(eqx.Module):
    """Solvers measure locations from `center`, and locations and scales in units of `spread`."""

    center: Float[Array, " d"]
    spread: Float[Array, " d"]

    @classmethod
    def unit(cls, dimension: int = 1) -> "Frame":
        return cls(jnp.zeros(dimension), jnp.ones(dimension))

    @classmethod
    def of(cls, data: Observations) -> "Frame":
        """The weighted mean and standard deviation of each column."""
        values, share = data.midpoints(), data.weights / data.weights.sum()
        origin = values[:, jnp.argmax(share)]  # keeps digits when the data lie far from zero
        offsets = jnp.where(share > 0, values - origin[:, None], 0)
        reach = jnp.abs(offsets).max(-1)  # in these units, squares cannot overflow or vanish
        offsets /= jnp.where(reach > 0, reach, 1)[:, None]
        shift = (offsets * share).sum(-1)
        spread = reach * jnp.sqrt(((offsets - shift[:, None]) ** 2 * share).sum(-1))
        fallback = jnp.where(origin == 0, 1, jnp.abs(origin))
        return cls(origin + reach * shift, jnp.where(spread > 0, spread, fallback))

    @property
    def dimension(self) -> int:
        return self.center.shape[-1]
