"""What every test shares: a compilation cache of the run's own, and the real data sets."""

import gc
import os
import shutil
import tempfile
from pathlib import Path

import pytest

import jaxmix as jm
from jaxmix.runtime import kernels


def pytest_configure(config):
    """Give the run one temporary cache, which workers and subprocesses inherit."""
    if not hasattr(config, "workerinput"):
        cache = tempfile.mkdtemp(prefix="jaxmix-test-cache-")
        config.add_cleanup(lambda: shutil.rmtree(cache, ignore_errors=True))
        os.environ["JAXMIX_CACHE_DIR"] = cache
    jm.configure()
    # Every core has a worker, so compiling on more threads would only add work.
    kernels._CPU_OPTIONS["xla_cpu_parallel_codegen_split_count"] = 1
    gc.freeze()
    gc.set_threshold(100_000)  # tracing makes many objects, and few cycles


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real data sets, which are not part of the repository."""
    folder = os.environ.get("JAXMIX_DATA")
    if not folder:
        pytest.skip("set JAXMIX_DATA to the folder of real data sets to run this test")
    return Path(folder)


@pytest.fixture(scope="module")
def unoptimised():
    """Compile new kernels without optimisation, which takes longer than running them here."""
    with pytest.MonkeyPatch.context() as patch:
        options = kernels._CPU_OPTIONS | {"xla_backend_optimization_level": 0}
        patch.setattr(kernels, "_CPU_OPTIONS", options)
        yield
