from dataclasses import replace

import numpy as np
import pytest

import jaxmix as jm

TIMES = np.random.default_rng(0).gamma(30, 1, 200)


@pytest.fixture(scope="module")
def density():
    return jm.sparse_density(TIMES, bandwidth=3, max_time=90)


def test_the_terms_add_up_to_the_fit_less_its_filler(density):
    (ax,) = jm.plot(density, TIMES).axes
    fit, _, *terms, late = ax.lines
    rest = (fit.get_ydata() - sum(term.get_ydata() for term in terms)) * density.settings.step
    assert np.abs(rest).sum() == pytest.approx(density.filler, abs=1e-6)
    assert late.get_xdata()[0] == density.planning_time < ax.get_xlim()[1] < density.grid[-1] / 1.5


def test_a_history_takes_any_grids_and_marks_alarms(density):
    doubled = replace(density.settings, step=2 * density.settings.step)
    slower = replace(density, settings=doubled, alarm=True)
    ax = jm.plot([density, slower, density], x=[10, 20, 30]).axes[0]
    median, _, alarms = ax.lines
    np.testing.assert_allclose(median.get_ydata(), density.quantile(0.5) * np.array([1, 2, 1]))
    assert alarms.get_xdata().tolist() == [20]
    assert jm.plot([density]).axes[0].get_xlim() == (-0.5, 0.5)


def test_bad_lists_are_refused(density):
    with pytest.raises(jm.InputError, match="None"):
        jm.plot([None, density])
    with pytest.raises(jm.InputError, match="rising"):
        jm.plot([density, density], x=[2, 1])
