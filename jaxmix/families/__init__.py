"""Densities, one a file. A new built-in family is also listed in `BUILT_IN`."""

from jaxmix.families.base import Family
from jaxmix.families.gamma import Gamma
from jaxmix.families.gaussian import Gaussian
from jaxmix.families.kato_jones import KatoJones
from jaxmix.families.lognormal import LogNormal
from jaxmix.families.numpyro import from_numpyro
from jaxmix.families.regression import CircularRegression
from jaxmix.families.sine_skewed import SineSkewedVonMises, SineSkewedWrappedCauchy
from jaxmix.families.von_mises import VonMises
from jaxmix.families.wrapped_cauchy import WrappedCauchy

BUILT_IN: tuple[Family, ...] = (
    KatoJones(),
    VonMises(),
    WrappedCauchy(),
    SineSkewedVonMises(),
    SineSkewedWrappedCauchy(),
    Gaussian(),
    Gamma(),
    LogNormal(),
)

__all__ = [
    "BUILT_IN",
    "CircularRegression",
    "Family",
    "Gamma",
    "Gaussian",
    "KatoJones",
    "LogNormal",
    "SineSkewedVonMises",
    "SineSkewedWrappedCauchy",
    "VonMises",
    "WrappedCauchy",
    "from_numpyro",
]
