"""The motion of a multirotor whose autopilot flies on a lying receiver."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from smf_detector.arrays import Array
from smf_detector.vehicles.model import Belief, Transition
from smf_detector.vehicles.multirotor.kernels import Dynamics, multirotor_step


class Deception:
    """Encloses p'' = gain u − stiffness p̃ − friction ṽ + w, where p̃ and ṽ are what the autopilot believes.

    The receiver's readings give p̃ and ṽ to within its bounds, whatever the truth is. So the acceleration is
    known from the data, and the motion is that of a free mass.

    Between two readings T apart, ṽ is taken to leave the line that joins them only as the loop itself moves
    it. Its slope then varies by at most S, the sum of what the commands, w and the loop's own terms can
    change, and it strays from that line by at most S T/4. Likewise p̃ strays by at most |ṽ'| T²/8.
    """

    def __init__(self, loop: Dynamics, top_acceleration: float) -> None:
        self._loop, self._top = loop, top_acceleration
        self._free = tuple(Dynamics(0.0, 0.0, 1.0, loop.disturbance, 0.0, math.inf))
        self._needed = {"velocity": loop.friction} | ({"position": loop.stiffness} if loop.stiffness else {})

    def transition(self, center: Array, plan: Array, belief: Belief) -> Transition:
        """Enclose one step. Where a command or a reading is missing, any acceleration is allowed."""
        loop, pull, doubt = self._loop, (0.0, 0.0, 0.0), math.inf
        if belief.readings.keys() >= self._needed.keys():
            terms = [(factor, *belief.readings[name]) for name, factor in self._needed.items()]
            x, y, z = (sum(factor * point[axis] for factor, point, _ in terms) for axis in range(3))
            pull, doubt = (x, y, z), sum(factor * radius for factor, _, radius in terms)
            doubt += self._straying(belief, doubt)
        rows = []
        for duration, *numbers in plan.tolist():
            command, spread = numbers[:3], math.hypot(*numbers[3:])
            force = [loop.gain * u - p for u, p in zip(command, pull, strict=True)]
            error = (
                doubt
                + loop.gain * spread
                + loop.relative * (math.hypot(*command) + spread if spread < math.inf else 0.0)
            )
            if loop.stiffness and not math.hypot(*force) + error <= loop.limit:  # it may be held to its limit
                force, error = [0.0, 0.0, 0.0], loop.limit
            elif not error < self._top:
                force, error = [0.0, 0.0, 0.0], self._top
            rows.append((duration, *force, error, 0.0, 0.0))
        return Transition(*multirotor_step(center, np.array(rows), self._free))

    def _straying(self, belief: Belief, doubt: float) -> float:
        """Return the acceleration that the believed state can add by leaving the line between readings."""
        loop, rows = self._loop, [row for plan in belief.plans for row in plan.tolist()]
        if not rows:
            return math.inf
        swing = 2.0 * max(math.dist(row[1:4], rows[0][1:4]) + math.hypot(*row[4:]) for row in rows)
        if swing == math.inf:
            return math.inf
        gust = loop.disturbance + loop.relative * (math.hypot(*rows[0][1:4]) + swing)
        slope = loop.gain * swing + 2.0 * (gust + doubt)
        return belief.gap * (loop.friction * slope / 4.0 + loop.stiffness * self._top * belief.gap / 8.0)

    def offset(self, state: Array, readings: Mapping[str, tuple[Sequence[float], float]]) -> Array | None:
        """Return the change of command that would move a sound autopilot as this one moves."""
        if not readings.keys() >= self._needed.keys():
            return None
        lie = self._loop.friction * (np.array(readings["velocity"][0]) - state[3:])
        if self._loop.stiffness:
            point, age = readings["position"]
            lie += self._loop.stiffness * (
                np.array(point) + age * np.array(readings["velocity"][0]) - state[:3]
            )
        return np.asarray(-lie / self._loop.gain)
