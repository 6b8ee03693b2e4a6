"""The solver that uses the structure of the two problems."""

from smf_detector.arrays import Array, Layout
from smf_detector.filtering.block_kernels import update_blocks
from smf_detector.filtering.solver import Solver
from smf_detector.sets.intersection_kernels import intersect
from smf_detector.sets.sum_kernels import enclose_image
from smf_detector.vehicles.model import Observation, Transition


class FastSolver(Solver):
    """Every iterate of its kernels is feasible by construction, so there is no status to distrust."""

    def predict(self, transition: Transition, shape: Array, weights: Array) -> tuple[Array, Array]:
        return enclose_image(*transition, shape, weights)

    def update(
        self, center: Array, shape: Array, observation: Observation, weights: Array
    ) -> tuple[float, Array, Array]:
        return intersect(center, shape, *observation, weights)

    def update_blocks(
        self, center: Array, shape: Array, layout: Layout, balls: Array, weights: Array, scores: Array
    ) -> tuple[Array, Array]:
        return update_blocks(center, shape, layout, balls, weights, scores)
