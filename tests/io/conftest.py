import pytest

from jaxmix.io.table import read_table


@pytest.fixture
def table_of(tmp_path):
    """Read the given lines as the file `data.csv`."""

    def read(*lines, text=()):
        path = tmp_path / "data.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_table(path, text=text)

    return read
