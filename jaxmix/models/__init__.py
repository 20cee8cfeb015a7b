"""Models, which arrange families."""

from jaxmix.models.base import Model
from jaxmix.models.catalogue import (
    build_model,
    describe_model,
    register,
    restore_model,
)
from jaxmix.models.curve import LatentCurve
from jaxmix.models.degeneracy import Degeneracy
from jaxmix.models.headways import GammaExponential, GriffithsHunt, HeadwayModel, Schuhl
from jaxmix.models.mixture import Mixture

__all__ = [
    "Degeneracy",
    "GammaExponential",
    "GriffithsHunt",
    "HeadwayModel",
    "LatentCurve",
    "Mixture",
    "Model",
    "Schuhl",
    "build_model",
    "describe_model",
    "register",
    "restore_model",
]
