"""pycircstat2's Kato–Jones mixture: one start of EM, with its default settings."""

from pathlib import Path

import numpy as np
from pycircstat2.clustering import MoKJ

from benchmarks.harness import Timed, timed


def fit(path: Path, components: int) -> Timed:
    theta, peer = np.load(path), MoKJ(n_clusters=components, unit="radian")
    seconds = timed(lambda: peer.fit(theta)).seconds
    params = {"mu": peer.mu_, "gamma": peer.gamma_, "rho": peer.rho_, "lambda": peer.lam_}
    return Timed(params | {"weights": peer.p_}, seconds)
