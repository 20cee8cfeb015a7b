"""Finite mixtures of one or more families, with an optional uniform part on the circle."""

import functools
import itertools
import math
import numbers
import operator
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from jaxmix import numerics
from jaxmix.data import Frame, Observations
from jaxmix.data.angles import TAU
from jaxmix.data.supports import ENDS, Support, contains, quadrature
from jaxmix.errors import InputError
from jaxmix.families.base import (
    ClosedMass,
    ClosedMaximum,
    Family,
    KernelFamily,
    Params,
    Raw,
    Working,
    as_arrays,
)
from jaxmix.families.constraints import Constraint
from jaxmix.families.modes import circular_modes
from jaxmix.families.rational import RationalFamily
from jaxmix.models import seeds, weights
from jaxmix.models.base import Evidence, Model, Rows, Section
from jaxmix.models.degeneracy import Degeneracy, Flaw, first_flaw


class Mixture(Model):
    """A mixture of `components` densities of one family.

    Args:
        family: A family, such as `jaxmix.VonMises()`.
        components: How many. The uniform part is not counted.
        background: Whether to add a uniform part, for a circular family. Kato–Jones always has one.
        degeneracy: The thresholds past which a solution is degenerate.
    """

    families: tuple[Any, ...]
    counts: tuple[int, ...] = eqx.field(static=True)
    background: bool = eqx.field(static=True)
    degeneracy: Degeneracy

    def __init__(
        self,
        family: Family,
        components: int,
        background: bool = False,
        *,
        degeneracy: Degeneracy | None = None,
    ) -> None:
        self.families, self.counts = _checked([family], [components])
        self.background = bool(background) or any(f.needs_background for f in self.families)
        self.degeneracy = degeneracy or Degeneracy()
        if self.background and not self.circular:
            raise InputError(
                f"A uniform background needs a circular family, which {self.name} is not. "
                "Leave the background out."
            )

    @property
    def name(self) -> str:
        return "+".join(family.name for family in self.families)

    @property
    def components(self) -> int:
        return sum(self.counts)

    @property
    def support(self) -> Support:
        supports = {family.support for family in self.families}
        return next(s for s in ("circle", "real", "positive", "unit") if s in supports)

    @property
    def multivariate(self) -> bool:
        return all(family.multivariate for family in self.families)

    @property
    def fusable(self) -> bool:
        return self._all(KernelFamily)

    @property
    def constraints(self) -> dict[str, Constraint]:
        return self._joined([family.constraints for family in self.families])

    @property
    def label(self) -> str:
        optional = self.background and not any(f.needs_background for f in self.families)
        return self.name + " + uniform" * optional

    @property
    def kinds(self) -> Int[np.ndarray, " k"]:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def has_columns(self, name: str) -> bool:
        flags = [dict.fromkeys(f.constraints, f.multivariate) for f in self.families]
        return self._joined(flags)[name]

    def _all(self, kind: type) -> bool:
        return all(isinstance(family, kind) for family in self.families)

    # Parameters. Each family's components form one run, with a leading axis over them.

    def _runs(self, classes: Array) -> list[Array]:
        """Split by family. The last piece is the uniform part, and may be empty."""
        return jnp.split(classes, list(itertools.accumulate(self.counts)))

    def _key(self, family: Family, name: str) -> str:
        return name if len(self.families) == 1 else f"{family.name}.{name}"

    def _joined(self, runs: Sequence[dict[str, Any]]) -> dict[str, Any]:
        pairs = zip(self.families, runs, strict=True)
        return {self._key(f, name): value for f, run in pairs for name, value in run.items()}

    def _split_params(self, params: Params) -> list[tuple[Any, Params]]:
        return [
            (f, as_arrays({name: params[self._key(f, name)] for name in f.constraints}))
            for f in self.families
        ]

    def _split_raw(self, raw: Raw, frame: Frame) -> tuple[list[tuple[Any, Array]], Array]:
        sizes = [f.size(frame) * k for f, k in zip(self.families, self.counts, strict=True)]
        *runs, mixing = jnp.split(raw, list(itertools.accumulate(sizes)))
        shaped = [run.reshape(k, -1) for run, k in zip(runs, self.counts, strict=True)]
        return list(zip(self.families, shaped, strict=True)), mixing

    def _join_raw(self, runs: Sequence[Array], mixing: Float[Array, " classes"]) -> Raw:
        return jnp.concatenate([*map(jnp.ravel, runs), weights.to_raw(mixing, self.background)])

    def size(self, frame: Frame) -> int:
        own = sum(f.size(frame) * k for f, k in zip(self.families, self.counts, strict=True))
        return own + self.components + self.background - 1

    def to_params(self, raw: Raw, frame: Frame) -> Params:
        runs, mixing = self._split_raw(raw, frame)
        params = self._joined([jax.vmap(f.to_params, (0, None))(run, frame) for f, run in runs])
        return params | {"weights": weights.to_weights(mixing, self.background)}

    def to_raw(self, params: Params, frame: Frame) -> Raw:
        runs = [jax.vmap(f.to_raw, (0, None))(run, frame) for f, run in self._split_params(params)]
        return self._join_raw(runs, jnp.asarray(params["weights"], float))

    def sorted(self, params: Params) -> Params:
        runs = self._split_params(jax.lax.stop_gradient(params))
        positions = jnp.concatenate([jax.vmap(f.position)(run) for f, run in runs])
        return self.reordered(params, jnp.lexsort((positions, self.kinds)))

    def reordered(self, params: Params, order: Int[Array, " k"]) -> Params:
        firsts = itertools.accumulate(self.counts, initial=0)
        runs = [
            {name: value[own - first] for name, value in run.items()}
            for (_, run), own, first in zip(
                self._split_params(params), self._runs(order), firsts, strict=False
            )
        ]
        mixing = params["weights"]
        return self._joined(runs) | {"weights": mixing.at[: self.components].set(mixing[order])}

    def layout(self, shapes: dict[str, tuple[int, ...]]) -> list[Section]:
        sections: list[Section] = []
        for family, count in zip(self.families, self.counts, strict=True):
            prefix = self._key(family, "")
            own = [
                name
                for name in shapes
                if name.startswith(prefix) and name not in ("weights", "modes")
            ]
            for k in range(count):
                entries = [
                    (name, (k, *rest)) for name in own for rest in np.ndindex(shapes[name][1:])
                ]
                heading = f"component {len(sections)}" + f" ({family.name})" * bool(prefix)
                sections.append((heading, [("weights", (len(sections),)), *entries]))
        if self.background:
            sections.append(("uniform", [("weights", (self.components,))]))
        if modes := [("modes", index) for index in np.ndindex(shapes.get("modes", (0,)))]:
            sections.append(("mixture", modes))  # type: ignore[arg-type]
        return sections

    def derived(self, params: Params) -> Params:
        """Each family's own, and for a circular mixture its `modes` in order, padded with NaN."""
        mixing, runs = self._runs(jnp.asarray(params["weights"], float)), self._split_params(params)
        own = [f.derived(run, w) for (f, run), w in zip(runs, mixing, strict=False)]
        if not self.circular:
            return self._joined(own)

        def log_density(x: Float[Array, " n"]) -> Float[Array, " n"]:
            terms = [jax.vmap(f.log_prob, (0, None))(run, x) for f, run in runs]
            terms.append(jnp.full((int(self.background), len(x)), -math.log(TAU)))
            floored = jnp.concatenate(mixing)[:, None] + numerics.tiny(x)
            return jax.nn.logsumexp(jnp.concatenate(terms) + jnp.log(floored), 0)

        hints = jnp.concatenate([run.get("mode", jnp.zeros(0)) for run in own])
        modes = circular_modes(log_density, hints, 2 * self.components)
        return self._joined(own) | {"modes": jnp.sort(modes)}

    def sample(self, params: Params, n: int, key: PRNGKeyArray) -> Float[Array, "n ..."]:
        label_key, uniform_key, *keys = jax.random.split(key, 2 + len(self.families))
        draws = []
        for (f, run), k, run_key in zip(self._split_params(params), self.counts, keys, strict=True):
            # One key serves a whole run, since only one of its components is kept for each row.
            draws.append(jax.vmap(f.sample, (0, None, None))(run, run_key, n).reshape(k, n, -1))
        if self.background:
            draws.append(jax.random.uniform(uniform_key, (1, n, 1), maxval=TAU))
        shares = jnp.asarray(params["weights"], float)
        labels = jax.random.choice(label_key, len(shares), (n,), p=shares)
        chosen = jnp.concatenate(draws)[labels, jnp.arange(n)]
        return chosen[:, 0] if chosen.shape[1] == 1 else chosen

    def noise_size(self, frame: Frame) -> int:
        return seeds.noise_size(self.components) + self.size(frame) + 1

    def start(self, noise: Float[Array, " r"], points: Float[Array, "d m"], frame: Frame) -> Raw:
        places, own = jnp.split(noise, [seeds.noise_size(self.components)])
        centers, widths = seeds.scatter(places, points, frame, circular=self.circular)
        runs = []
        for (f, noises), center, width in zip(
            self._split_raw(own, frame)[0], self._runs(centers), self._runs(widths), strict=False
        ):
            bumps = (center, width) if f.multivariate else (center[:, 0], width[:, 0])
            runs.append(jax.vmap(f.to_raw, (0, None))(jax.vmap(f.start)(*bumps, noises), frame))
        return self._join_raw(runs, 0.2 + own[-(self.components + self.background) :])

    def with_one_more(self) -> "Mixture":
        if len(self.families) > 1:
            raise InputError("A mixture of several families has no one next size. Use select.")
        return Mixture(
            self.families[0], self.components + 1, self.background, degeneracy=self.degeneracy
        )

    def extends(self, smaller: Model) -> bool:
        single = isinstance(smaller, Mixture) and len(smaller.families) == 1
        return single and smaller.with_one_more() == self

    def grown(
        self,
        smaller: Params,
        fresh: Raw,
        noise: Float[Array, " r"],
        index: Int[Array, ""],
        frame: Frame,
    ) -> Raw:
        """Even starts split a component in two, and odd ones add a small random component."""
        split, parent, last = (
            index % 2 == 0,
            index // 2 % (self.components - 1),
            self.components - 1,
        )
        new, mixing = self.to_params(fresh, frame), smaller["weights"]
        params = {
            name: jnp.append(value, jnp.where(split, value[parent], new[name][last])[None], 0)
            for name, value in smaller.items()
            if name != "weights"
        }
        share = jnp.where(split, mixing[parent] / 2, 0.02 * 15 ** noise[0])
        mixing = jnp.insert(mixing.at[parent].add(jnp.where(split, -share, 0)), last, share)
        raw = self.to_raw(params | {"weights": mixing}, frame)
        return raw + jnp.where(split, 0.02 * 40 ** noise[0], 0.01) * (2 * noise[-len(raw) :] - 1)

    # The likelihood.

    def rows(self, data: Observations, frame: Frame, nodes: int) -> Rows:
        """Features are (each family's, where each family is possible, the uniform probability)."""
        x, upper = data.values, data.upper
        uniform = jnp.full(data.size, 1 / TAU) if upper is None else (upper - x)[0] / TAU
        uniform = uniform if self.circular else None  # type: ignore[assignment]
        if upper is not None and self._all(ClosedMass):
            features = [
                f.interval_features(*((x, upper) if f.multivariate else (x[0], upper[0])), frame)
                for f in self.families
            ]
            return Rows((features, [None] * len(features), uniform), None, "closed")
        log_weights = None
        if upper is not None:
            x, log_weights = quadrature(self.support, x[0], upper[0], nodes, frame.spread[0])
            x = x[None]
        features, possible = [], []
        for f in self.families:
            bounded = math.isfinite(ENDS[f.support][0])
            inside = contains(f.support, x[0]) if bounded else None
            safe = x if inside is None else jnp.where(inside, x, 0.5)
            features.append(f.features(safe if f.multivariate else safe[0], frame))
            possible.append(inside)
        return Rows(
            (features, possible, uniform), log_weights, "exact" if upper is None else "quadrature"
        )

    def _linear(self, rows: Rows) -> bool:
        """Whether densities are added as they are, with no logarithm for each component."""
        return rows.kind != "quadrature" and self._all(RationalFamily)

    def working(self, raw: Raw, frame: Frame, rows: Rows) -> Working:
        runs, mixing = self._split_raw(raw, frame)
        shares = weights.log_weights(mixing, self.background)
        own = [
            jax.vmap(f.interval_working if rows.kind == "closed" else f.working, (0, None))(
                r, frame
            )
            for f, r in runs
        ]
        split = self._runs(jnp.exp(shares) if self._linear(rows) else shares)
        return own, split if self.background else split[:-1]

    def _linear_terms(self, working: Working, rows: Rows) -> list[Float[Array, "_k n"]]:
        (own, shares), (features, _, uniform) = working, rows.features
        terms = [
            share * jax.vmap(f.mass if rows.kind == "closed" else f.density, (0, None))(run, x)
            for f, run, share, x in zip(self.families, own, shares, features, strict=False)
        ]
        return [*terms, shares[-1] * uniform] if self.background else terms

    def terms(self, working: Working, rows: Rows) -> list[Float[Array, "_k n"]]:
        if self._linear(rows):
            return [numerics.log(t + numerics.tiny(t)) for t in self._linear_terms(working, rows)]
        (own, shares), (features, possible, uniform) = working, rows.features
        terms = []
        for f, run, share, x, inside in zip(
            self.families, own, shares, features, possible, strict=False
        ):
            evaluate = f.log_mass if rows.kind == "closed" else f.log_density
            term = share + jax.vmap(evaluate, (0, None))(run, x)
            term = term if inside is None else jnp.where(inside, term, -math.inf)
            if rows.log_weights is not None:
                term = jax.vmap(lambda nodes: numerics.log_sum_exp([nodes]))(
                    term + rows.log_weights
                )
            terms.append(term)
        if self.background:
            share = shares[-1] if rows.axes == 1 else shares[-1][:, 0]
            terms.append(share + numerics.log(uniform))
        return terms

    def log_density(self, working: Working, rows: Rows) -> Float[Array, " n"]:
        if not self._linear(rows):
            return super().log_density(working, rows)
        terms = self._linear_terms(working, rows)
        total = functools.reduce(operator.add, map(numerics.short_sum, terms))
        return numerics.log(total + numerics.tiny(total))

    def flaw(
        self,
        raw: Raw,
        frame: Frame,
        log_joint: Float[Array, "classes n"],
        evidence: Evidence,
        *,
        thorough: bool,
    ) -> Int[Array, ""]:
        runs, mixing = self._split_raw(raw, frame)
        log_density = numerics.log_sum_exp([log_joint])
        held = evidence.weights * jnp.exp(log_joint - log_density)
        peaks = held[: self.components]
        floors = [jax.vmap(f.floor)(run) for f, run in runs]
        if any(floor is not None for floor in floors):  # only what rises above a floor can spike
            pairs = zip(floors, self.counts, strict=True)
            level = jnp.concatenate([jnp.zeros(k) if f is None else f for f, k in pairs])
            level *= weights.to_weights(mixing, self.background)[: self.components]
            even = evidence.weights * evidence.rows.features[2] * jnp.exp(-log_density)
            peaks = jnp.maximum(peaks - level[:, None] * even, 0)
        rules = self.degeneracy
        found = {
            Flaw.SPIKE: rules.spike(peaks, log_joint[: self.components], evidence.values),
            Flaw.EMPTY: rules.empty(peaks, evidence.unit),
            Flaw.RUNAWAY: jnp.concatenate([jax.vmap(f.at_limit)(run) for f, run in runs]).any(),
        }
        if thorough:
            found[Flaw.DUPLICATE] = rules.duplicate(held)
        return first_flaw(found)

    # Fast paths.

    def has_closed_maximum(self, rows: Rows) -> bool:
        return rows.kind == "exact" and self._all(ClosedMaximum)

    def statistics(
        self, working: Working, rows: Rows, held: list[Float[Array, "_k n"]]
    ) -> PyTree[Float[Array, "... n"]]:
        def weighted(family: ClosedMaximum, x: Any, one: Working, own: Array) -> PyTree[Array]:
            return jax.tree.map(lambda statistic: own * statistic, family.statistics(one, x))

        runs = zip(self.families, rows.features[0], working[0], held, strict=False)
        return [jax.vmap(functools.partial(weighted, f, x))(*run) for f, x, *run in runs], held

    def maximum(self, raw: Raw, sums: PyTree[Array], frame: Frame) -> Raw:
        def update(family: ClosedMaximum, old: Raw, totals: PyTree[Array], count: Array) -> Raw:
            new = family.maximum(old, jax.tree.map(lambda total: total / count, totals), frame)
            return jnp.where(count > numerics.tiny(count), new, old)

        runs = zip(self._split_raw(raw, frame)[0], *sums, strict=False)
        updated = [jax.vmap(functools.partial(update, f))(old, *run) for (f, old), *run in runs]
        return self._join_raw(updated, jnp.concatenate(sums[1]))

    @property
    def has_moments(self) -> bool:
        return self._all(RationalFamily)

    def trigonometric_moments(self, raw: Raw, frame: Frame, orders: int) -> Float[Array, "2 q"]:
        runs, mixing = self._split_raw(raw, frame)
        each = [
            jax.vmap(f.trigonometric_moments, (0, None, None))(r, frame, orders) for f, r in runs
        ]
        shares = jnp.exp(weights.log_weights(mixing, self.background))[: self.components]
        return numerics.short_sum(shares[:, None, None] * jnp.concatenate(each))


def _checked(families: Sequence[Any], counts: Sequence[Any]) -> tuple[tuple, tuple[int, ...]]:
    for family in families:
        if not isinstance(family, Family):
            hint = f"{family.__name__}()" if isinstance(family, type) else "jaxmix.VonMises()"
            raise InputError(f"A mixture takes a family such as {hint}; got {family!r}.")
    for count in counts:
        if (
            isinstance(count, bool | np.bool_)
            or not isinstance(count, numbers.Integral)
            or count < 1
        ):
            raise InputError(f"The number of components must be a whole number ≥ 1; got {count!r}.")
    return tuple(families), tuple(map(int, counts))
