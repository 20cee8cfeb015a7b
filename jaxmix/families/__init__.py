"""Densities, one a file. `jaxmix.registry` lists the built-in ones."""

import pkgutil

from jaxmix.families.base import Family
from jaxmix.families.numpyro import from_numpyro
from jaxmix.families.regression import CircularRegression
from jaxmix.registry import FAMILIES

BUILT_IN: tuple[Family, ...] = tuple(
    pkgutil.resolve_name(f"{__name__}.{place.replace('.', ':')}")() for place in FAMILIES.values()
)

__all__ = ["BUILT_IN", "CircularRegression", "Family", "from_numpyro"]
