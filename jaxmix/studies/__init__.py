"""Simulation studies: many replicates, on cores, devices or a cluster, that can be resumed."""

from jaxmix.studies.design import Estimator, Truth
from jaxmix.studies.result import Study
from jaxmix.studies.runner import study

__all__ = ["Estimator", "Study", "Truth", "study"]
