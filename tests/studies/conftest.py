import pytest

from tests.studies.truths import run


@pytest.fixture(scope="session")
def reference():
    return run(300)
