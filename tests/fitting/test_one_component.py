"""Small samples that trip up estimates of a mean and a concentration."""

import numpy as np
import pytest
from scipy import stats

import jaxmix as jm
from jaxmix.data.angles import difference
from jaxmix.families.von_mises import MAX_KAPPA

MODEL = jm.Mixture(jm.VonMises(), 1)
DEGREES = [350, 355, 5, 10]

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_the_mean_direction_crosses_zero():
    (mu,) = jm.fit(MODEL, np.radians(DEGREES)).params["mu"]
    assert 0 <= mu < 2 * np.pi
    assert difference(mu, 0) == pytest.approx(0, abs=1e-9)


def test_degrees_draw_a_warning():
    with pytest.warns(jm.JaxmixWarning, match="degrees"):
        assert jm.fit(MODEL, DEGREES).warnings[0].code == "units"


def test_equal_angles_give_kappa_at_its_bound_and_are_flagged():
    with pytest.warns(jm.JaxmixWarning, match="degenerate"):
        fit = jm.fit(MODEL, [2.0] * 10)
    assert fit.degenerate
    assert fit.params["kappa"] == pytest.approx([MAX_KAPPA])
    assert np.isfinite(fit.log_likelihood)


def test_evenly_spread_angles_give_a_regular_uniform_fit():
    fit = jm.fit(MODEL, np.arange(12) * np.pi / 6)
    assert fit.converged
    assert not fit.degenerate
    assert fit.log_likelihood == pytest.approx(-12 * np.log(2 * np.pi))


def test_a_narrow_gamma_converges_although_its_loss_is_noisy():
    for seed in range(8):
        times = np.random.default_rng(seed).gamma(1e5, 6e-4, 128)
        fit = jm.fit(jm.Mixture(jm.Gamma(), 1), times, starts=32)
        assert fit.converged
        assert fit.params["shape"] == pytest.approx([stats.gamma.fit(times, floc=0)[0]], rel=1e-5)


def test_moments_have_a_limit():
    with pytest.raises(jm.InputError, match="Too many pairs of moments"):
        jm.fit(jm.Mixture(jm.KatoJones(), 1), np.arange(6.0), method=jm.Moments(q=10**6))
