"""Each row's score: the gradient of its own log-likelihood."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxmix.families.base import Raw, Working
from jaxmix.models.base import Rows
from jaxmix.solvers.likelihood import Likelihood


def _flat(tree: Working, last: int) -> Float[Array, "w last"]:
    return jnp.concatenate([leaf.reshape(-1, last) for leaf in jax.tree.leaves(tree)])


def _working_scores(likelihood: Likelihood, working: Working, rows: Rows) -> Float[Array, "w b"]:
    """With a copy of the working parameters for each row, one reverse pass gives them all."""
    logs, to_copies = jax.vjp(
        lambda copies: likelihood.model.log_density(copies, rows), rows.copies(working)
    )
    scores = to_copies(jnp.ones_like(logs))[0]
    scores = jax.tree.map(lambda leaf: leaf.sum(-2), scores) if rows.axes == 2 else scores
    return _flat(scores, len(logs))


def _jacobian(likelihood: Likelihood, raw: Raw) -> Float[Array, "w p"]:
    return jax.jacfwd(lambda r: _flat(likelihood.working(r), 1)[:, 0])(raw)


def score_products(likelihood: Likelihood, raw: Raw) -> Float[Array, "p p"]:
    """Σ wᵢ sᵢ sᵢᵀ over the rows, for data with no exposure."""
    working, jacobian = likelihood.working(raw), _jacobian(likelihood, raw)

    def part(rows: Rows, shares: Float[Array, " b"]) -> Float[Array, "p p"]:
        scores = jacobian.T @ _working_scores(likelihood, working, rows)
        scores = jnp.where(shares > 0, scores * jnp.sqrt(shares), 0)
        return scores @ scores.T

    return likelihood.total * likelihood.accumulate(part)


def scores_in_time(
    likelihood: Likelihood, raw: Raw
) -> tuple[Float[Array, "p n"], Float[Array, " n"]]:
    """For counts in time: each bin's score given the total count, and its probability."""
    assert likelihood.exposure is not None
    own = _working_scores(likelihood, likelihood.working(raw), likelihood.rows)
    scores, logs = _jacobian(likelihood, raw).T @ own, likelihood.log_densities(raw)
    shares = likelihood.exposure * jnp.exp(logs - likelihood.log_coverage(logs))
    return scores - (scores * shares).sum(-1, keepdims=True), jnp.exp(logs)
