import numpy as np
import pytest

import jaxmix as jm
from tests.studies.truths import PARAMS, SIZE, run


def test_a_study_shows_rmse_and_coverage_with_their_errors():
    study = run(16)
    panels = jm.plot(study).axes
    place = [ax.get_title() for ax in panels].index("kappa[0]")
    truth = study.accuracy().set_index("parameter")["truth"]["kappa[0]"]
    assert truth in PARAMS["kappa"]
    errors = study.table["kappa[0]"] - truth
    (point, _, (bar,)), (covered, *_) = (ax.containers[0] for ax in panels[place : place + 2])
    rmse = np.sqrt((errors**2).mean())
    np.testing.assert_allclose(point.get_xydata(), [[SIZE, rmse]])
    assert np.ptp(bar.get_segments()[0][:, 1]) == pytest.approx(2 * (errors**2).sem() / rmse)
    assert covered.get_ydata()[0] == (abs(errors) <= 1.96 * study.table["se_kappa[0]"]).mean()
    with pytest.raises(jm.InputError, match="only title"):
        jm.plot(study, kind="rose")
