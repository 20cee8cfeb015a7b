"""Running kernels from the host: compilation, precision, cores, devices and progress."""

from jaxmix.runtime.runner import Runner, padded_size, seed_key
from jaxmix.runtime.settings import configure

__all__ = ["Runner", "configure", "padded_size", "seed_key"]
