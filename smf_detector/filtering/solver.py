"""The two problems that every solver takes."""

from abc import ABC, abstractmethod

import numpy as np

from smf_detector.arrays import Array, Layout
from smf_detector.filtering.block_kernels import observe_block
from smf_detector.vehicles.model import Observation, Transition


class Solver(ABC):
    """Finds small outer ellipsoids. `weights` is the diagonal W of the objective tr(W P)."""

    failures = 0
    """How often a closed-form bound stood in for a failed solve. The detector reports each as a fault."""
    sdps_solved = 0
    """How many semidefinite programs were given to Clarabel, including those that it failed on."""

    @abstractmethod
    def predict(self, transition: Transition, shape: Array, weights: Array) -> tuple[Array, Array]:
        """Return the centre and shape of an ellipsoid that holds every next state.

        The centre c is the middle of the box around the rules' centres. The terms of rule l are
        Q_l0 = A_l P A_l', the noise shapes, and d_l d_l' with d_l = centers[l] − c. The problem is

            minimise tr(W P⁺)  subject to  P⁺ ⪰ Σ_b Q_lb / t_lb  and  Σ_b t_lb ≤ 1  for every l.
        """

    @abstractmethod
    def update(
        self, center: Array, shape: Array, observation: Observation, weights: Array
    ) -> tuple[float, Array, Array]:
        """Return the separation score, and the centre and shape of an ellipsoid around the intersection.

        A score above 1 proves that the intersection is empty; the set then comes back unchanged.
        """

    def update_blocks(
        self, center: Array, shape: Array, layout: Layout, balls: Array, weights: Array, scores: Array
    ) -> tuple[Array, Array]:
        """Update with a ball on each block in turn, raising `scores` to each separation score."""
        for index in np.flatnonzero(np.isfinite(balls[center.size :])).tolist():
            center, shape, *parts = observe_block(center, shape, layout, index, balls)
            score, center, shape = self.update(center, shape, Observation(*parts), weights)
            scores[index] = max(scores[index], score)
        return center, shape
