"""scikit-learn's Gaussian mixture, with diagonal variances."""

from pathlib import Path

import numpy as np
from sklearn.mixture import GaussianMixture

from benchmarks.harness import Timed, timed


def fit(path: Path, components: int, starts: int) -> Timed:
    points = np.load(path)
    peer = GaussianMixture(
        components, covariance_type="diag", n_init=starts, tol=1e-6, random_state=0
    )
    seconds = timed(lambda: peer.fit(points)).seconds
    params = {"mean": peer.means_, "sigma": np.sqrt(peer.covariances_), "weights": peer.weights_}
    return Timed(params, seconds)
