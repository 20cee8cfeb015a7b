"""The global JAX settings, which only an explicit call changes."""

import os
import warnings
from pathlib import Path

import jax

from jaxmix.errors import InputError
from jaxmix.runtime import traces


def _default_cache() -> Path:
    if folder := os.environ.get("JAXMIX_CACHE_DIR"):
        return Path(folder)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxmix"


def configure(
    *, cache: str | os.PathLike[str] | bool = True, cpu_devices: int | None = None
) -> None:
    """Keep compiled kernels on disk, so that later processes start faster.

    This changes JAX's settings for the whole process. Call it before the first fit.

    Args:
        cache: A folder, or False for none. The default is `JAXMIX_CACHE_DIR` if that is set, and
            otherwise `jaxmix` in the user's cache folder.
        cpu_devices: How many CPU devices JAX should show. Fits use every core without this.
    """
    if cpu_devices is not None:
        try:
            jax.config.update("jax_num_cpu_devices", cpu_devices)
        except RuntimeError as error:
            raise InputError(
                "JAX has already started, so the number of CPU devices is fixed. "
                "Call jaxmix.configure() before any other JAX work."
            ) from error
    folder = None if cache is False else _default_cache() if cache is True else Path(cache)
    traces.folder = folder and folder / "traces"
    jax.config.update("jax_compilation_cache_dir", folder and str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    # A cache that cannot be read or written costs only time.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
