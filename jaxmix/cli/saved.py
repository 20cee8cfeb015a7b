"""Reading a table in the way that a saved fit's run did, unless options say otherwise."""

from collections.abc import Sequence

from jaxmix.errors import InputError
from jaxmix.fitting import Fit
from jaxmix.io.covariates import CovariateColumns, circular_units
from jaxmix.io.observations import Layout, Observations, read_observations
from jaxmix.io.results import Result
from jaxmix.io.table import Table
from jaxmix.io.times import holds_times
from jaxmix.io.units import holds_compass_points


def column_names(result: Result) -> list[str]:
    """Those that a table like the fitted one would have."""
    fit = result.entries[0].fit
    return [
        *(fit.columns or ()),
        *((*fit.design.circular, *fit.design.linear) if fit.design else ()),
    ]


def covariate_columns(
    result: Result, fit: Fit, rows: Table, overrides: Sequence[str] = ()
) -> CovariateColumns:
    """The fit's covariates, in the units of its run. One saved from Python was in radians."""
    assert fit.design is not None
    given = circular_units(rows, overrides)
    if unknown := [name for name in given if name not in fit.design.circular]:
        known = ", ".join(map(repr, fit.design.circular)) or "none"
        raise InputError(
            f"the fit has no circular covariate {unknown[0]!r}; it has {known}. "
            "Correct --circular, or rename the column."
        )
    units = result.options.get("circular", {}) | given
    circular = {name: units.get(name, "radians") for name in fit.design.circular}
    return CovariateColumns(circular, fit.design.linear)


def observations(
    result: Result,
    fit: Fit,
    rows: Table,
    columns: tuple[str, ...],
    unit: str | None = None,
    resolution: str | None = None,
    *,
    count: str | None = None,
    bin_width: str | None = None,
    weight: str | None = None,
    covariates: CovariateColumns | None = None,
) -> tuple[Table, Observations]:
    if resolution is None and unit in (None, fit.unit):  # It was stored in the fit's unit.
        resolution = result.options.get("resolution")
    if unit is None and fit.model.circular and not holds_times(rows.column(columns[0])):
        if fit.unit == "clock":
            raise rows.column(columns[0]).error(
                0, "the fit was to clock times, and these are not. Give times, or add --unit."
            )
        unit = "degrees" if holds_compass_points(rows.column(columns[0])) else fit.unit or "radians"
    layout = Layout(
        columns, fit.model.circular, unit, count, bin_width, weight, resolution, covariates
    )
    return read_observations(rows, layout)
