"""Observations as pytrees, and what is computed from them alone."""

from jaxmix.data.frame import Frame
from jaxmix.data.observations import Binned, Observations

__all__ = ["Binned", "Frame", "Observations"]
