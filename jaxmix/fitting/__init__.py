"""Fitting from the host: checked input, the search, uncertainty and model choice."""

from jaxmix.fitting.bootstrapping import bootstrap
from jaxmix.fitting.clustering import adjusted_rand_index, classification_error
from jaxmix.fitting.columns import covariates
from jaxmix.fitting.correlation import Correlations, correlations
from jaxmix.fitting.estimate import fit
from jaxmix.fitting.evaluate import simulate
from jaxmix.fitting.intervals import Bootstrap
from jaxmix.fitting.ranking import Ranking, rank
from jaxmix.fitting.ratio_test import RatioTest, likelihood_ratio_test
from jaxmix.fitting.result import Fit
from jaxmix.fitting.selection import Selection, select
from jaxmix.fitting.sensitivity import influence

__all__ = [
    "Bootstrap",
    "Correlations",
    "Fit",
    "Ranking",
    "RatioTest",
    "Selection",
    "adjusted_rand_index",
    "bootstrap",
    "classification_error",
    "correlations",
    "covariates",
    "fit",
    "influence",
    "likelihood_ratio_test",
    "rank",
    "select",
    "simulate",
]
