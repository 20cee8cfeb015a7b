"""The most that jaxmix takes on, so that a slip or a bad file is refused before it fills memory."""

import os

from jaxmix.errors import InputError

LIMITS = {
    "rows": 100_000_000,
    "columns": 10_000,
    "bytes": 2**31,
    "components": 200,
    "grid": 64_000_000,
    "starts": 10_000_000,
}
"""Each is raised by an environment variable: JAXMIX_MAX_ROWS, and so on."""


def _variable(kind: str) -> str:
    return f"JAXMIX_MAX_{kind.upper()}"


def limit(kind: str) -> int:
    text = os.environ.get(_variable(kind)) or LIMITS[kind]
    try:
        if (value := int(float(text))) > 0:
            return value
    except (OverflowError, ValueError):
        pass
    raise InputError(f"{_variable(kind)} must be a number above 0; got {text!r}.")


def check_limit(kind: str, count: float, what: str) -> None:
    """`what` names the things counted, such as "rows in data.csv"."""
    if count > limit(kind):
        raise InputError(
            f"Too many {what}: {count:,.0f} is over the limit of {limit(kind):,}. Use fewer, or "
            f"raise it with the environment variable {_variable(kind)}."
        )
