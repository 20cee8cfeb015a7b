"""`fit`: from a user's data to the best optimum."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxmix.data import Frame, Observations
from jaxmix.data.angles import TAU
from jaxmix.errors import FitError, InputError, Notice, announce
from jaxmix.families.base import Params, Raw
from jaxmix.fitting import inputs, packing
from jaxmix.fitting.inputs import Arrays
from jaxmix.fitting.result import Fit, MomentTable, Optimum, Starts
from jaxmix.fitting.verdict import verdict
from jaxmix.models import Model
from jaxmix.models.degeneracy import Flaw
from jaxmix.runtime import Runner, seed_key
from jaxmix.solvers.core import checked_starts, moments_of
from jaxmix.solvers.executor import once
from jaxmix.solvers.likelihood import Likelihood
from jaxmix.solvers.moments import MomentError, Moments
from jaxmix.solvers.problem import Problem, pose
from jaxmix.solvers.search import Outcome, search

_UNITS = (None, "radians", "degrees", "hours", "clock")
_MOST_NODES = 128
_QUADRATURE_TOLERANCE = 1e-3  # in the log-likelihood


def fit(
    model: Model,
    data: Any,
    *,
    weights: Any = None,
    method: str | Moments = "likelihood",
    starts: int | None = None,
    init: Any = None,
    seed: int = 0,
    solver: str = "auto",
    race: bool = True,
    progress: bool | None = None,
    unit: str | None = None,
    columns: Sequence[str] | None = None,
) -> Fit:
    """Fit a model from many starts, and return the best regular optimum.

    Args:
        model: What to fit, such as `Mixture(KatoJones(), 2)`.
        data: Values, shaped (n,) or (n, d), or `Binned` counts. Angles are radians.
        weights: The frequency of each row.
        method: "likelihood", "moments", or a `Moments` with other settings.
        starts: How many random starts. The default is 1,000 for each component after the first.
        init: Parameters to start from as well, as a dict like `Fit.params` or a list of them.
            They always run to convergence. With `starts=0` they are the only starts.
        seed: The same seed gives the same optimum, on any number of cores or devices.
        solver: What moves the starts: "auto", "em", "bfgs", "lbfgs" or "newton".
        race: Whether to drop the starts that lag. Without it, every start runs to convergence.
        progress: Whether to show a bar. By default one appears on long work at a terminal.
        unit: How summaries and plots show angles: "radians", "degrees", "hours" or "clock".
        columns: Names for the columns. The default is a data frame's own.

    Raises:
        InputError: The input is not valid. The message names the cause.
        FitError: No start had a finite likelihood.

    >>> import jaxmix as jm
    >>> model = jm.Mixture(jm.VonMises(), 2)
    >>> truth = {"mu": [1.0, 4.0], "kappa": [8.0, 3.0], "weights": [0.3, 0.7]}
    >>> jm.fit(model, jm.simulate(model, truth, 5000)).params["mu"].round(1)
    array([1., 4.])
    """
    rows = inputs.checked_rows(model, data, weights)
    inputs.check_support(model, rows)
    rows = packing.informative(rows)
    notices = inputs.doubts(model, rows)
    if unit not in _UNITS or (unit and not model.circular):
        raise InputError(f"unit is for circular models, and is one of {_UNITS}; got {unit!r}.")
    columns = inputs.column_names(data) if columns is None else tuple(columns)
    if columns is not None and len(columns) != len(rows.values):
        raise InputError(f"Give {len(rows.values)} names in columns; got {len(columns)}.")
    given = None if init is None else inputs.checked_init(model, init, len(rows.values))
    starts = checked_starts(starts, model, has_own=given is not None)
    moments = moments_of(method, model)
    packed = packing.packed(model, rows)
    if moments is not None:
        _check_moments(moments, model, packed)

    run = Runner(progress)
    settings = {"starts": starts, "given": given, "solver": solver, "raced": race}
    problem, outcome, doubts = _search(run, model, packed, moments, seed_key(seed), settings)
    own = 0 if given is None else len(given["weights"])
    result = _result(run, problem, outcome, starts + own)
    notices += [*doubts, *verdict(result.optima[0], result.starts, searched=starts > 0)]
    announce(notices)
    return dataclasses.replace(result, warnings=tuple(notices), unit=unit, columns=columns)


def _check_moments(moments: Moments, model: Model, data: Observations) -> None:
    orders, needed = moments.orders(model), -(-model.size(jax.eval_shape(Frame.unit)) // 2)
    if orders < needed:
        raise InputError(f"{orders} moments cannot determine this model. Use q ≥ {needed}.")
    if data.upper is None:
        return
    widths = (data.upper - data.values)[0]
    if orders * widths.max() > math.pi * (1 + 1e-9):
        raise InputError(
            f"Bins this wide do not determine moments of order {orders}. "
            "Use fewer moments or components, or the method 'likelihood'."
        )
    if data.exposure is not None and abs(widths[data.exposure > 0].sum() / TAU - 1) > 0.02:
        raise InputError(
            "The method of moments needs the same intervals to cover every time of day. "
            "Use the method 'likelihood'."
        )


@once
def _quadrature_error(likelihood: Likelihood, data: Observations, raw: Raw, nodes: int) -> Array:
    finer = Likelihood.of(likelihood.model, data, likelihood.frame, nodes=nodes, fused=False)
    return abs(finer.log_likelihood(raw) - likelihood.log_likelihood(raw))


def _search(
    run: Runner,
    model: Model,
    data: Observations,
    moments: Moments | None,
    key: Any,
    settings: dict[str, Any],
) -> tuple[Problem, Outcome, list[Notice]]:
    """Search, and search again where the precision or the quadrature proves too coarse."""
    nodes = packing.quadrature_nodes(model, data)
    while True:
        problem = run.keep(pose, model, data, moments, nodes, run.fused)
        outcome = search(run, problem, key, **settings)
        best = outcome.best.candidate
        if not (best.starts > 0 and np.isfinite(best.loss)):
            if not run.single_race:
                raise FitError(
                    f"All {outcome.failed:,} starts failed: the {model.name} log-likelihood or "
                    "its gradient was NaN or infinite at each. Check that the family can produce "
                    "every value, rescale extreme data, or give starts of your own with init=."
                )
            run = dataclasses.replace(run, single_race=False)
            continue
        if problem.likelihood.rows.kind != "quadrature":
            return problem, outcome, []
        error = run.call(_quadrature_error, problem.likelihood, data, best.raw, 2 * nodes)
        if error < _QUADRATURE_TOLERANCE:
            return problem, outcome, []
        if nodes >= _MOST_NODES:
            message = (
                f"The bins' probabilities are inexact, by about {error:.2g} in the log-likelihood, "
                "because a component is very narrow beside them. Use narrower bins."
            )
            return problem, outcome, [Notice("quadrature", message)]
        nodes = min(4 * nodes, _MOST_NODES)


@once
def _describe(model: Model, frame: Frame, raws: Float[Array, "m p"]) -> tuple[Params, Params]:
    """The parameters of every optimum, and what is derived from the first."""
    params = jax.vmap(lambda raw: model.sorted(model.to_params(raw, frame)))(raws)
    return params, model.derived(jax.tree.map(lambda leaf: leaf[0], params))


@once
def _moment_table(criterion: MomentError, raw: Raw) -> tuple[Array, Array, Array]:
    return criterion.empirical.T, criterion.fitted(raw).T, criterion.loss(raw)


def _result(run: Runner, problem: Problem, outcome: Outcome, total: int) -> Fit:
    model, frame = problem.likelihood.model, jax.tree.map(np.array, problem.likelihood.frame)
    found, unraced = outcome.optima, int(outcome.unraced)
    stacked, derived = run.call(_describe, model, frame, found.raw)
    derived = {name: np.array(value) for name, value in derived.items()}
    if "modes" in derived:
        derived["modes"] = derived["modes"][np.isfinite(derived["modes"])]

    def params(i: int) -> Arrays:
        return {name: np.array(stacked[name][i]) for name in [*model.constraints, "weights"]}

    optima = tuple(
        Optimum(
            log_likelihood=float(outcome.log_likelihoods[i]),
            starts=int(found.starts[i]),
            degenerate=bool(found.flaw[i]),
            hit_rate=int(found.unraced[i]) / unraced if unraced else math.nan,
            flaw=Flaw(int(found.flaw[i])).name.lower() if found.flaw[i] else None,
            converged=bool(found.converged[i]),
            params=params(i),
        )
        for i in np.flatnonzero(found.starts).tolist()
    )
    table = None
    if isinstance(problem.fine, MomentError):
        empirical, fitted, error = run.call(_moment_table, problem.fine, found.raw[0])
        table = MomentTable(problem.fine.decay, empirical, fitted, float(error))
    failed = int(outcome.failed)
    return Fit(
        model=model,
        method="likelihood" if table is None else "moments",
        params=params(0),
        derived=derived,
        log_likelihood=optima[0].log_likelihood,
        n=float(problem.likelihood.total),
        n_parameters=found.raw.shape[1],
        converged=optima[0].converged,
        gradient_norm=float(outcome.best.gradient_norm),
        iterations=int(found.steps[0]),
        optima=optima,
        starts=Starts(total, total - failed - int(found.starts.sum()), failed, unraced),
        moments=table,
        warnings=(),
        unit=None,
        columns=None,
        frame=frame,
    )
