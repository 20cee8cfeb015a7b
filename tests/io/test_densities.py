import numpy as np
import pytest

import jaxmix as jm

pytestmark = pytest.mark.filterwarnings("ignore::jaxmix.JaxmixWarning")
TIMES = np.random.default_rng(0).gamma(30, 1, 60)
FIXED = {"bandwidth": 3, "max_time": 90}


def test_a_density_comes_back_the_same(tmp_path):
    density, path = jm.sparse_density(TIMES, **FIXED), tmp_path / "density.json"
    jm.save(density, path)
    assert jm.load(path).report() == density.report()
    with pytest.raises(jm.InputError, match="no groups"):
        jm.load(path, group="a")


@pytest.mark.parametrize("before", [7, 40])
def test_a_loaded_stream_goes_on_as_the_saved_one(tmp_path, before):
    stream = jm.DensityStream(20, **FIXED)
    stream.update(TIMES[:before])
    jm.save(stream, tmp_path / "stream.json")
    found = jm.load(tmp_path / "stream.json").update(TIMES[before:])
    expected = stream.update(TIMES[before:])
    np.testing.assert_allclose(found.probabilities, expected.probabilities, atol=1e-10)
