"""One robot's feedback loop along one axis, for gain design and for the stability check.

With y the weighted mean of its neighbours' errors, a robot asks for a = k_p (y − p) − k_v v. If the loop is
stable and its gain from y to p is at most γ at every frequency, the fleet is stable on every graph whose
normalised weights have spectral radius below 1/γ, for any constant link delays and any mix of robots
(the small-gain theorem). With γ = 1 that is every graph in which the leader reaches all robots.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from smf_detector.arrays import Array
from smf_detector.config.control import Gains

Matrix: TypeAlias = NDArray[Any]  # real or complex
PEAK_TOLERANCE = 1e-6  # for the rounding of a gain that is exactly 1 at zero frequency
# A heading error δ alone amplifies by 1/cos δ. Further powers leave room for the delay to add to that.
HEADING_POWER = 3
FREQUENCIES = np.exp(1j * np.concatenate([np.geomspace(1e-5, 0.1, 300), np.linspace(0.1, math.pi, 700)]))


class Rule(NamedTuple):
    """One corner of what the robot may do with a command."""

    effect: complex
    """The share of the command that acts. A heading error turns it, which makes it complex."""
    delay: float


def corner_rules(error: float, turn: float, delay: tuple[float, float]) -> tuple[Rule, ...]:
    """Return the rules for a relative error, a heading error in rad, and the least and greatest delay."""
    least, greatest = delay
    effects = dict.fromkeys(cmath.rect(1.0 + sign * error, turn) for sign in (-1.0, 1.0))
    delays = dict.fromkeys((least, 0.5 * (least + greatest), greatest))
    return tuple(Rule(effect, lag) for effect in effects for lag in delays)


@dataclass(frozen=True)
class Loop:
    """p'' = −stiffness p − friction p' + u for a multirotor (order 2), or p' = u on the ground (order 1)."""

    order: int
    period: float
    rules: tuple[Rule, ...]
    friction: float = 0.0
    stiffness: float = 0.0

    @property
    def boost(self) -> float:
        """The factor that makes a held command give the wanted acceleration on average, against friction."""
        decay = self.friction * self.period
        return decay / -math.expm1(-decay) if decay else 1.0

    @property
    def delay(self) -> float:
        """The middle of the delay interval."""
        return 0.5 * (self.rules[0].delay + self.rules[-1].delay)

    @property
    def allowed_peak(self) -> float:
        """The γ that a design must reach. It is 1 for a robot with no heading error."""
        return (1.0 + PEAK_TOLERANCE) / math.cos(cmath.phase(self.rules[0].effect)) ** HEADING_POWER

    def flow(self, duration: float) -> tuple[Array, Array]:
        """Return A and B with x(t + duration) = A x(t) + B u under a constant input."""
        from scipy.linalg import expm  # a running controller needs only the constants above

        if self.order == 1:
            return np.ones((1, 1)), np.array([duration])
        both = expm(np.array([[0, 1, 0], [-self.stiffness, -self.friction, 1], [0, 0, 0]]) * duration)
        return both[:2, :2], both[:2, 2]

    def closed(self, gains: Gains, rule: Rule) -> tuple[Matrix, Matrix]:
        """Return F and G of the sampled loop ξ⁺ = F ξ + G y. The state ξ is x, then the waiting inputs."""
        steps, matrix, late, early = self._sampled(rule)
        order, size = self.order, self.order + steps + 1
        # One more column and row stand for the input that is being issued now.
        plant = np.zeros((size, size + 1), dtype=complex)
        queue = [size, *range(order, size)]
        plant[:order, :order] = matrix
        plant[:order, queue[steps]], plant[:order, queue[steps + 1]] = late, early
        plant[range(order, size), queue[:-1]] = 1.0
        feedback = np.zeros(size)
        feedback[:order] = self._feedback(gains)
        issued = plant[:, size]
        return plant[:, :size] - np.outer(issued, feedback), issued * gains.position * self.boost

    def radius(self, gains: Gains) -> float:
        """Return the largest pole modulus over the rules, with the neighbours still. Stable means below 1."""
        return max(float(np.abs(np.linalg.eigvals(self.closed(gains, r)[0])).max()) for r in self.rules)

    def peak(self, gains: Gains) -> float:
        """Return the largest gain from the neighbours' error to the robot's, over the rules and a grid."""
        z = np.concatenate([FREQUENCIES, FREQUENCIES.conj()])[:, None]
        largest = 0.0
        for rule in self.rules:
            steps, matrix, late, early = self._sampled(rule)
            resolvent = z[:, :, None] * np.eye(self.order) - matrix
            response = np.linalg.solve(resolvent, ((late + early / z) / z**steps)[:, :, None])[:, :, 0]
            gain = gains.position * self.boost * response[:, 0] / (1.0 + response @ self._feedback(gains))
            largest = max(largest, float(np.abs(gain).max()))
        return largest

    def _feedback(self, gains: Gains) -> Array:
        """Return K in u = −K x, with the terms by which the controller cancels the vehicle's own dynamics."""
        lead = self.stiffness * (self.delay + 0.5 * self.period)
        velocity = gains.velocity * self.boost - self.friction - lead
        return np.array([gains.position * self.boost - self.stiffness, velocity][: self.order])

    def _sampled(self, rule: Rule) -> tuple[int, Array, Matrix, Matrix]:
        """Return m, A, B₀ and B₁ in x⁺ = A x + B₀ u(k − m) + B₁ u(k − m − 1)."""
        steps, part = divmod(rule.delay, self.period)
        (matrix, whole), late = self.flow(self.period), self.flow(self.period - part)[1]
        return int(steps), matrix, rule.effect * late, rule.effect * (whole - late)
