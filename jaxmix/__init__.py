"""Mixture models, estimated from thousands of starts at once.

Names are imported when first used, so importing the package does not import JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxmix.bayes import (
        Diagnosis,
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
    from jaxmix.families import (
        CircularRegression,
        Family,
        Gamma,
        Gaussian,
        KatoJones,
        LogNormal,
        SineSkewedVonMises,
        SineSkewedWrappedCauchy,
        VonMises,
        WrappedCauchy,
        constraints,
        from_numpyro,
    )
    from jaxmix.fitting import (
        Bootstrap,
        Correlations,
        Fit,
        Ranking,
        RatioTest,
        Selection,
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
    from jaxmix.solvers import Moments, Solution, nonnegative_lasso, solve
    from jaxmix.sparse import DensityStream, SparseDensity, sparse_densities, sparse_density
    from jaxmix.studies import Estimator, Study, Truth, study

__version__ = "0.1.0"

__all__ = [
    "Binned",
    "Bootstrap",
    "CircularRegression",
    "Correlations",
    "Degeneracy",
    "DensityStream",
    "Diagnosis",
    "Estimator",
    "Family",
    "Fit",
    "FitError",
    "Gamma",
    "GammaExponential",
    "Gaussian",
    "GriffithsHunt",
    "InputError",
    "JaxmixWarning",
    "KatoJones",
    "LatentCurve",
    "LogNormal",
    "Mixture",
    "Moments",
    "Posterior",
    "Priors",
    "Ranking",
    "RatioTest",
    "Schuhl",
    "Selection",
    "SineSkewedVonMises",
    "SineSkewedWrappedCauchy",
    "Solution",
    "SparseDensity",
    "Study",
    "Truth",
    "VonMises",
    "WrappedCauchy",
    "adjusted_rand_index",
    "bootstrap",
    "classification_error",
    "configure",
    "constraints",
    "correlations",
    "counts_in_time",
    "covariates",
    "diagnose",
    "fit",
    "from_numpyro",
    "gibbs_kernel",
    "influence",
    "likelihood_ratio_test",
    "load",
    "nonnegative_lasso",
    "numpyro_model",
    "plot",
    "posterior",
    "prior_sweep",
    "rank",
    "register",
    "save",
    "select",
    "simulate",
    "solve",
    "sparse_densities",
    "sparse_density",
    "study",
    "to_numpyro",
]

# Lowest layer first, so that a name loads no more than it needs.
_LAYERS = (
    "errors",
    "data",
    "families",
    "models",
    "models.numpyro",
    "solvers",
    "runtime",
    "fitting",
    "bayes",
    "sparse",
    "io",
    "loading",
    "studies",
    "plots",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for layer in _LAYERS:
            module = importlib.import_module(f"jaxmix.{layer}")
            if hasattr(module, name):
                globals()[name] = getattr(module, name)
                return globals()[name]
    raise AttributeError(f"module 'jaxmix' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
