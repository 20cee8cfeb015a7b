import pytest

from jaxmix.runtime import kernels


@pytest.fixture(scope="module")
def unoptimised():
    """Compile new kernels without optimisation, which takes longer than running them here."""
    with pytest.MonkeyPatch.context() as patch:
        options = kernels._CPU_OPTIONS | {"xla_backend_optimization_level": 0}
        patch.setattr(kernels, "_CPU_OPTIONS", options)
        yield
