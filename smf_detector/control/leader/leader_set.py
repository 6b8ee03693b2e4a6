"""The leader ellipsoid U."""

import math

from smf_detector.control.leader.relay import LeaderLimits
from smf_detector.control.leader.report_kernels import subtract_slot
from smf_detector.control.messages import LeaderReport
from smf_detector.control.vectors import Vec
from smf_detector.detection.results import Step
from smf_detector.detection.timeline import Timeline
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sets.sum_kernels import enclose_image
from smf_detector.vehicles.model import Model


class LeaderSet:
    """Encloses a robot's next state minus that of its slot.

    The estimate holds the state, so its image under the commands issued holds the next state. The leader
    is within `leader_reach` of its last report. U encloses the Minkowski difference of the two. It is
    built anew in each cycle, so it is as bounded as the estimate and the report's age are.

    While the actuator is or may be under attack, the image is taken under every input within the limits.
    """

    def __init__(self, model: Model, timeline: Timeline, slot: Vec, limits: LeaderLimits) -> None:
        """`timeline` holds the commands that the controller has issued."""
        self._model, self._timeline, self._slot, self._limits = model, timeline, slot, limits

    def enclose(self, step: Step, report: LeaderReport, t: float) -> Ellipsoid:
        """Return U for a time t that is after the step, and no later than the next command."""
        plan = self._timeline.plan(step.t, t)
        if step.alarms and any(alarm.kind in ("actuator", "unknown") for alarm in step.alarms):
            plan = self._model.any_input(t - step.t)
        shape = step.estimate.shape
        matrices, centers, noise = self._model.transition(step.estimate.center, shape, step.t, plan)
        acceleration = self._limits.acceleration
        centers, terms = subtract_slot(centers, noise, report[:], self._slot, acceleration, t, math.ulp(t))
        return Ellipsoid(*enclose_image(matrices, centers, terms, shape, self._model.weights))
