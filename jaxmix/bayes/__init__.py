"""Posteriors of headway models, and checks on any chains: Cowburn (2003)."""

from jaxmix.bayes.diagnostics import Diagnosis, diagnose
from jaxmix.bayes.interop import gibbs_kernel, numpyro_model
from jaxmix.bayes.priors import Priors
from jaxmix.bayes.result import Posterior
from jaxmix.bayes.sampling import posterior
from jaxmix.bayes.sweep import prior_sweep

__all__ = [
    "Diagnosis",
    "Posterior",
    "Priors",
    "diagnose",
    "gibbs_kernel",
    "numpyro_model",
    "posterior",
    "prior_sweep",
]
