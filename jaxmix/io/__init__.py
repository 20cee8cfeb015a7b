"""Files in and out: tables of observations, counts in time, and saved fits."""

from jaxmix.io.counts import counts_in_time
from jaxmix.io.results import save

__all__ = ["counts_in_time", "save"]
