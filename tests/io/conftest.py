import pytest

from jaxmix.io.table import read_table
from jaxmix.runtime import kernels


@pytest.fixture(scope="module")
def unoptimised():
    """Compile new kernels without optimisation, which takes longer than running them here."""
    with pytest.MonkeyPatch.context() as patch:
        options = kernels._CPU_OPTIONS | {"xla_backend_optimization_level": 0}
        patch.setattr(kernels, "_CPU_OPTIONS", options)
        yield


@pytest.fixture
def table_of(tmp_path):
    """Read the given lines as the file `data.csv`."""

    def read(*lines, text=()):
        path = tmp_path / "data.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_table(path, text=text)

    return read
