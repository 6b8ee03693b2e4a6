"""The leader ellipsoid U."""

import numpy as np

from smf_detector.config.robot import RobotConfig
from smf_detector.control.leader.relay import LeaderLimits
from smf_detector.control.messages import LeaderReport
from smf_detector.control.vectors import Vec, add
from smf_detector.detection.results import Step
from smf_detector.detection.timeline import Timeline
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sets.sum_kernels import enclose_image
from smf_detector.vehicles.model import Model


class LeaderSet:
    """Encloses a robot's next state minus that of its slot.

    The estimate holds the state, so its image under the commands issued holds the next state. The leader
    is within `LeaderLimits.reach` of its last report. U encloses the Minkowski difference of the two. It is
    built anew in each cycle, so it is as bounded as the estimate and the report's age are.

    While the actuator is or may be under attack, the image is taken under every input within the limits.
    """

    def __init__(self, robot: RobotConfig, model: Model, slot: Vec, limits: LeaderLimits) -> None:
        self._model, self._slot, self._limits = model, slot, limits
        self._timeline = Timeline(model, robot.commands)
        self._flying = model.block("velocity") is not None
        # The terms of the sum: the model's own, then a ball on the leader's position and one on its velocity.
        size = len(model.state_names)
        count = model.transition(np.zeros(size), np.eye(size), 0.0, model.any_input(1.0)).noise.shape[1]
        self._terms = np.zeros((1, count + 2, size, size))
        diagonals = self._terms[0].reshape(count + 2, -1)[:, :: size + 1]
        self._position_ball, self._velocity_ball = (
            diagonals[count, : 3 if self._flying else 2],
            diagonals[-1, 3:],
        )

    def issue(self, t: float, command: tuple[float, ...]) -> None:
        """Note the command that was issued at time t."""
        self._timeline.add(t, command, None, False)

    def enclose(self, step: Step, report: LeaderReport, t: float) -> Ellipsoid:
        """Return U for a time t that is after the step, and no later than the next command."""
        plan = self._timeline.plan(step.t, t)
        if step.alarms and any(alarm.kind in ("actuator", "unknown") for alarm in step.alarms):
            plan = self._model.any_input(t - step.t)
        shape = step.estimate.shape
        matrices, centers, noise = self._model.transition(step.estimate.center, shape, step.t, plan)
        x, y, z = add(add(report.position, report.velocity, t - report.stamp), self._slot)
        slot = (x, y, z, *report.velocity) if self._flying else (x, y, 0.0)
        distance, speed = self._limits.reach(report, t)
        self._position_ball.fill(distance * distance)
        self._velocity_ball.fill(speed * speed)
        terms = self._terms if len(noise) == 1 else self._terms.repeat(len(noise), axis=0)  # one row a rule
        terms[:, :-2] = noise
        return Ellipsoid(*enclose_image(matrices, centers - slot, terms, shape, self._model.weights))
