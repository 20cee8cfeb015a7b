"""Angles simulated from the Kato–Jones mixture in Table 4 of Nagasaki et al. (2024)."""

from pathlib import Path

import numpy as np

import jaxmix as jm
from benchmarks.harness import Bench, isolated

MODEL = jm.Mixture(jm.KatoJones(), 2)
PAPER_SIZE = 1_121_262
TRUTH = {
    "mu": np.array([2.7572, 4.0107]),
    "rho": np.array([0.7266, 0.1970]),
    "lambda": np.array([5.3136, 1.1895]),
    "weights": np.array([0.4536, 0.4825, 0.0639]),
}


def _write(path: Path, n: int) -> None:
    np.save(path, jm.simulate(MODEL, TRUTH, n, seed=0))


def simulated(bench: Bench, n: int) -> Path:
    """A file of `n` angles, for both sides of a claim to load."""
    path = bench.scratch / f"angles-{n}.npy"
    isolated(_write, path, n)
    return path
