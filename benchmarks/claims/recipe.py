"""At the paper's size, a Kato–Jones fit is 100× faster than its recipe, and near NumPy's floor."""

import numpy as np

from benchmarks import angles, ours, scores
from benchmarks.harness import Bench, Row, isolated
from benchmarks.peers import kato_jones_density, kato_jones_recipe


def measure(bench: Bench) -> list[Row]:
    n, starts = bench.size(angles.PAPER_SIZE, quick=20_000), bench.size(10_000, quick=200)
    sampled = bench.size(500, quick=20)
    path = angles.simulated(bench, n)
    fit = ours.fit(bench, angles.MODEL, path, starts=starts)
    work, theta = f"{n:,} simulated angles, {starts:,} starts", np.load(path)
    our_score = scores.kato_jones(theta, fit.params)

    def recipe(name: str, gradients: bool) -> Row:
        options = {"starts": starts, "sampled": sampled, "gradients": gradients}
        peer = isolated(kato_jones_recipe.fit, path, angles.MODEL.components, **options).value
        peer_score = scores.kato_jones(theta, peer.value)
        return Row(
            work=work,
            ours=fit.timing,
            peer=f"{name} ({sampled} starts, scaled)",
            peer_seconds=peer.seconds,
            faster=100,
            quality=scores.listed(ours=our_score, peer=peer_score),
            sound=fit.converged and our_score >= peer_score,
        )

    def floor() -> Row:
        peer = isolated(kato_jones_density.floor, path, angles.TRUTH, 3 * bench.repeats).value
        return Row(
            work=work,
            ours=fit.timing,
            peer="NumPy's cos, sin and one log-likelihood",
            peer_seconds=peer.seconds,
            within=20,
            quality=scores.listed(ours=our_score, truth=peer.value),
            sound=fit.converged and our_score >= peer.value,
        )

    return [recipe("Paper's recipe", False), recipe("Recipe with gradients", True), floor()]
