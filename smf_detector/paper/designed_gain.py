"""A controller that flies on a gain which Theorem 1 designed in another process. It needs no CVXPY."""

from collections import deque
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.law.fuzzy_consensus import ConsensusController
from smf_detector.control.messages import Decision
from smf_detector.detection.results import Step
from smf_detector.sets.ellipsoid import Ellipsoid

DESIGNS_KEPT = 4  # a design can arrive before the controller has answered the previous sample


def runs_theorems(robot: RobotConfig) -> bool:
    """Return whether the robot's detector solves the paper's two theorems in full."""
    return robot.detector.method == "paper" and robot.vehicle.period is not None


class DesignedGain(NamedTuple):
    """What a controller needs from one solution of Theorem 1."""

    t: float
    """The time of the sample that it answers."""
    gain: Array
    """K, with a row for each input."""
    error: Array
    """The consensus error e. The theorem's sets hold only for the command K e with this e."""
    leader_shape: Array
    """The shape of U(k+1)."""

    def numbers(self) -> Array:
        """Return K row by row, then e, then U row by row."""
        return np.concatenate([self.gain.ravel(), self.error, self.leader_shape.ravel()])


class DesignedGainController(ConsensusController):
    """Commands K e from each sample's design. Without one it uses the constant gain, and reports a fault."""

    def __init__(self, scenario: ScenarioConfig, name: str, origin: float = 0.0) -> None:
        super().__init__(scenario, name, origin)
        self._designs: deque[DesignedGain] = deque(maxlen=DESIGNS_KEPT)

    def offer(self, t: float, numbers: Array) -> bool:
        """Take the `DesignedGain.numbers` for the sample at time t. Return whether they were well formed."""
        inputs, states = len(self._model.input_names), len(self._model.state_names)
        if numbers.size != (inputs + 1 + states) * states or not np.isfinite(numbers).all():
            return False
        rows = numbers.reshape(-1, states)
        self._designs.appendleft(DesignedGain(t, rows[:inputs], rows[inputs], rows[inputs + 1 :]))
        return True

    def design_for(self, step: Step) -> DesignedGain | None:
        """Return the design that answers this step, if it has been offered."""
        return next((design for design in self._designs if design.t == step.t), None)

    def decide(self, now: float, step: Step | None) -> Decision:
        decision = super().decide(now, step)
        if step is None or decision.stop or self.design_for(step):
            return decision
        return decision._replace(faults=(*decision.faults, ("no_design", None)))

    def _steer(self, step: Step, error: Array, leader: Array, leader_next: Array) -> tuple[Array, Ellipsoid]:
        design = self.design_for(step)
        if design is None:
            return super()._steer(step, error, leader, leader_next)
        command = self._model.saturate(tuple((design.gain @ design.error).tolist()))
        return np.array(command), Ellipsoid(leader_next, design.leader_shape)
