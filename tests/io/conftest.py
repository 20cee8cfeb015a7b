import pytest

from jaxmix.io.column import Reading
from jaxmix.io.table import read_table


@pytest.fixture
def table_of(tmp_path):
    """Read the given lines as the file `data.csv`."""

    def read(*lines, **reading):
        path = tmp_path / "data.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_table(path, reading=Reading(**reading))

    return read
