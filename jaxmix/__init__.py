"""Mixture models, estimated from thousands of starts at once.

Names are imported when first used, so importing the package does not import JAX.
"""

import importlib as _importlib
import typing as _typing

from jaxmix import registry as _registry

if _typing.TYPE_CHECKING:  # for editors
    from jaxmix.bayes import (
        Posterior,
        Priors,
        diagnose,
        gibbs_kernel,
        numpyro_model,
        posterior,
        prior_sweep,
    )
    from jaxmix.data import Binned
    from jaxmix.errors import FitError, InputError, JaxmixWarning
    from jaxmix.families import CircularRegression, Family, constraints, from_numpyro
    from jaxmix.families.gamma import Gamma
    from jaxmix.families.gaussian import Gaussian
    from jaxmix.families.kato_jones import KatoJones
    from jaxmix.families.lognormal import LogNormal
    from jaxmix.families.sine_skewed import SineSkewedVonMises, SineSkewedWrappedCauchy
    from jaxmix.families.von_mises import VonMises
    from jaxmix.families.wrapped_cauchy import WrappedCauchy
    from jaxmix.fitting import (
        Fit,
        adjusted_rand_index,
        bootstrap,
        classification_error,
        correlations,
        covariates,
        fit,
        influence,
        likelihood_ratio_test,
        rank,
        select,
        simulate,
    )
    from jaxmix.io import counts_in_time, save
    from jaxmix.loading import load
    from jaxmix.models import (
        Degeneracy,
        GammaExponential,
        GriffithsHunt,
        LatentCurve,
        Mixture,
        Schuhl,
        register,
    )
    from jaxmix.models.numpyro import to_numpyro
    from jaxmix.plots import plot
    from jaxmix.runtime import configure
    from jaxmix.solvers import Moments, nonnegative_lasso, solve
    from jaxmix.sparse import DensityStream, SparseDensity, sparse_densities, sparse_density
    from jaxmix.studies import Estimator, Study, Truth, study

__version__ = "0.1.0"

_NAMES = {
    "bayes": "Posterior Priors diagnose gibbs_kernel numpyro_model posterior prior_sweep",
    "data": "Binned",
    "errors": "FitError InputError JaxmixWarning",
    "families": "CircularRegression Family constraints from_numpyro",
    "fitting": "Fit adjusted_rand_index bootstrap classification_error correlations covariates fit "
    "influence likelihood_ratio_test rank select simulate",
    "io": "counts_in_time save",
    "loading": "load",
    "models": "Degeneracy GammaExponential GriffithsHunt LatentCurve Mixture Schuhl register",
    "models.numpyro": "to_numpyro",
    "plots": "plot",
    "runtime": "configure",
    "solvers": "Moments nonnegative_lasso solve",
    "sparse": "DensityStream SparseDensity sparse_densities sparse_density",
    "studies": "Estimator Study Truth study",
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names.split()} | {
    place.partition(".")[2]: f"families.{place.partition('.')[0]}"
    for place in _registry.FAMILIES.values()
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> _typing.Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxmix' has no attribute {name!r}")
    globals()[name] = getattr(_importlib.import_module(f"jaxmix.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
