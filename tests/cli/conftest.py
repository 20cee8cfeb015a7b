import json
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from jaxmix.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def objects(self):
        return [json.loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]


@pytest.fixture
def jaxmix(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def wind(tmp_path):
    """`wind.csv`: 200 simulated directions about 1 radian, then 400 about 4, in degrees."""
    angles = np.random.default_rng(0).vonmises(np.repeat([1.0, 4.0], [200, 400]), 12)
    frame = pd.DataFrame({"direction": np.degrees(angles) % 360})
    frame.to_csv(tmp_path / "wind.csv", index=False)
    return frame
