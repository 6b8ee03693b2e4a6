"""Run rules on states that live on the circle."""

import math
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from smf_detector.arrays import Array
from smf_detector.vehicles.model import Transition

VAGUE = 0.5 * math.pi  # rad; from this half-width on, a reading could be matched with the wrong turn
SEAM = 1e-9  # rad; a set that comes this close to ±π is taken to cross it


class Angles:
    """The rules hold for angles in [−π, π], and give the next angle only up to whole turns.

    A set that crosses ±π is therefore enclosed twice, the second time moved by a whole turn, and both
    results are kept as rules. Every true state is in range for one of them. Each result is then moved by
    whole turns to lie beside the first, which changes no angle on the circle.

    An angle that is known only vaguely is taken to be anywhere in [−π, π], whatever the other states are, and
    its effect on them becomes noise.
    """

    def __init__(self, indices: Sequence[int]) -> None:
        self.indices = list(indices)

    def views(self, center: Array, shape: Array) -> tuple[list[Array], Array]:
        """Return centres and one shape, such that each state of a set is in range in one of their sets."""
        center, vague = center.copy(), self._vague(shape)
        if vague:  # a product of n sets lies in the ellipsoid with n times each shape
            shape = shape.copy()
            shape[vague, :] = shape[:, vague] = center[vague] = 0.0
            shape[vague, vague] = math.pi**2
            shape *= len(vague) + 1
        choices = []
        for index in self.indices:
            angle = math.remainder(center[index], math.tau)
            crosses = index not in vague and abs(angle) + math.sqrt(shape[index, index]) + SEAM >= math.pi
            choices.append([angle, angle - math.copysign(math.tau, angle)] if crosses else [angle])
        centers = np.tile(center, (math.prod(map(len, choices)), 1))
        centers[:, self.indices] = list(product(*choices))
        return list(centers), shape

    def enclose(
        self, rules: Callable[[Array, Array], Transition], center: Array, shape: Array, is_state: bool
    ) -> Transition:
        """Enclose a map over a set. `rules` does so for the states of a set that are in range.

        For the map to the next state, each angle's coefficient on itself becomes exactly 1, and the rest of
        it becomes noise. A whole turn in the state is then a whole turn in the result, so the filter may use
        any turn of an old reading.
        """
        views, seen = self.views(center, shape)
        parts = [rules(view, seen) for view in views]
        vague = self._vague(shape)
        if is_state:
            for part in parts:
                part.centers[:, vague] += center[vague]
            self.gather([part.centers for part in parts])
        matrices, centers, noise = (np.concatenate(field) for field in zip(*parts, strict=True))
        moved = np.zeros((*centers.shape, len(self.indices)))  # the half-length of each angle's segment
        for column, index in enumerate(self.indices):
            kept = np.zeros_like(centers) if index in vague else matrices[:, :, index].copy()
            if is_state:
                kept[:, index] = 1.0
            reach = math.pi if index in vague else math.sqrt(shape[index, index])
            moved[:, :, column] = reach * (matrices[:, :, index] - kept)
            matrices[:, :, index] = kept
        segments = len(self.indices) * moved @ moved.swapaxes(1, 2)
        return Transition(matrices, centers, np.concatenate([noise, segments[:, None]], axis=1))

    def gather(self, stacks: Sequence[Array]) -> None:
        """Move each stack of centres by whole turns, in place: the first into range, the rest beside it."""
        target = np.zeros(len(self.indices))
        for stack in stacks:
            turns = np.round((stack[:, self.indices].mean(axis=0) - target) / math.tau)
            stack[:, self.indices] -= math.tau * turns
            target = stacks[0][:, self.indices].mean(axis=0)

    def _vague(self, shape: Array) -> list[int]:
        return [index for index in self.indices if shape[index, index] >= VAGUE**2]
