"""The detector step that the simulator, the log audit and the ROS node all call."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smf_detector.arrays import Array
from smf_detector.config.base import suggest
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.checks.control_check import ControlCheck
from smf_detector.detection.checks.link import Link
from smf_detector.detection.checks.repeats import RepeatCheck
from smf_detector.detection.clock import SampleClock
from smf_detector.detection.isolation.investigation import ACTUATOR, ODOMETRY
from smf_detector.detection.journal import Journal
from smf_detector.detection.monitor import Monitor, Tip
from smf_detector.detection.results import Alarm, InputFault, Neighbour, Step
from smf_detector.detection.timeline import Timeline, Vector
from smf_detector.errors import InputError
from smf_detector.filtering.factory import build_solver
from smf_detector.filtering.track import Sample, Setup
from smf_detector.vehicles.factory import build_model

Numbers = Sequence[float] | Array | float
LARGEST = 1e12  # no real reading or command is larger, and squares of larger ones overflow


def _vector(value: Numbers, size: int, what: str) -> Vector:
    try:
        listed: Any = value.tolist() if isinstance(value, np.ndarray) else value
        vector = tuple(map(float, listed)) if hasattr(listed, "__len__") else (float(listed),)
    except (TypeError, ValueError):
        shown = f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else reprlib.repr(value)
        raise InputError(f"{what} must be {size} numbers, not {shown}") from None
    if len(vector) != size:
        raise InputError(f"{what} must be {size} numbers, not {len(vector)}")
    return vector


class Detector:
    """Watches one robot and its links.

    Feed it in time order: every command that can act before a sample comes before that sample. Bad data
    (NaN, odd stamps, malformed broadcasts) is counted in `input_faults` and never raises. A mistake in the
    calling program (a wrong name or length) raises InputError and changes nothing.
    """

    def __init__(
        self, robot: RobotConfig, name: str = "robot", neighbours: Mapping[str, RobotConfig] | None = None
    ) -> None:
        if type(self) is Detector and robot.detector.method != "guaranteed":
            raise InputError(f"detector.method is '{robot.detector.method}'; use build_detector for that")
        if neighbours and not isinstance(neighbours, Mapping):
            raise InputError("neighbours must map each name to its robot, as in {'uav2': robot}")
        self.robot, self.name = robot, name
        self.model = model = build_model(robot.model)
        self.journal = Journal(name)
        self._setup = Setup(model, robot)
        self._solver = build_solver(robot.detector.solver)
        self._clock = SampleClock(self.journal)
        self._timeline = Timeline(model, robot.commands)
        self._control = ControlCheck(robot, self.journal)
        self._monitor = Monitor(self._setup, self._solver, self.journal)
        self._repeats = RepeatCheck()
        self._links = {
            other: Link(other, build_model(config.model), robot.detector, self.journal)
            for other, config in (neighbours or {}).items()
        }
        self._gated = robot.detector.gate and robot.detector.mitigate
        self._blocks = {block.name: block for block in model.blocks}
        self._t = -math.inf

    @property
    def groups(self) -> tuple[str, ...]:
        """The sensor groups that `step` uses."""
        return self._setup.groups

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        """Every episode so far, with its latest diagnosis."""
        return tuple(self.journal.alarms)

    @property
    def input_faults(self) -> tuple[InputFault, ...]:
        """Every input fault so far, counted by kind and source."""
        return self.journal.faults

    @property
    def sdps_solved(self) -> int:
        """How many semidefinite programs were given to Clarabel so far. The fast solver needs none."""
        return self._solver.sdps_solved

    @property
    def neighbours(self) -> dict[str, Neighbour]:
        """Each neighbour after vetting."""
        return {name: link.neighbour for name, link in self._links.items()}

    def intend(
        self, t: float, command: Numbers, sequence: int | None = None, spread: Numbers | None = None
    ) -> None:
        """Note a command that the controller issued. With `gate`, this is also what the vehicle gets.

        `sequence` counts the controller's commands from 0. Give it wherever one can be lost on the way here.
        """
        vector = self._command(t, command)
        if vector is not None:
            self._control.intend(t, vector, sequence)
        if self._gated:
            self._apply(t, vector, spread, False)

    def deliver(self, t: float, command: Numbers, spread: Numbers | None = None, held: bool = False) -> None:
        """Note a command seen on the actuator's topic, and check it against the intended ones."""
        vector = self._command(t, command)
        if vector is not None:
            self._control.deliver(t, vector)
        if not self._gated:
            self._apply(t, vector, spread, held)

    def check_intended(self, t: float, sent: Sequence[float], sequence: int | None = None) -> None:
        """Feed only the control check, with a command in the form that it was sent; `apply` does the rest.

        For callers that convert commands, where one message can convert differently at two times.
        """
        if math.hypot(t, *sent) < LARGEST:
            self._control.intend(t, tuple(sent), sequence)

    def check_delivered(self, t: float, sent: Sequence[float]) -> None:
        """The counterpart of `check_intended` for the actuator's topic."""
        if math.hypot(t, *sent) < LARGEST:
            self._control.deliver(t, tuple(sent))

    def apply(
        self,
        t: float,
        command: Numbers | None,
        spread: Numbers | None = None,
        held: bool = False,
        issued: float | None = None,
    ) -> None:
        """Tell the filter what the vehicle was given from time t, with no check. None: anything at all.

        `spread` bounds the error of each component. A `held` command never times out. `issued` is the stamp
        of an earlier command that this one only says anew, and from which the timeout still counts.
        """
        self._apply(t, None if command is None else self._command(t, command), spread, held, issued)

    def _apply(
        self, t: float, vector: Vector | None, spread: Numbers | None, held: bool, issued: float | None = None
    ) -> None:
        count = len(self.model.input_names)
        widths = None if spread is None else tuple(map(abs, _vector(spread, count, "a spread")))
        if widths is not None and not sum(widths) < LARGEST:
            vector = None
        if not abs(t) < LARGEST:
            t, vector = max(self._t, self._timeline.latest), None
        elif t < self._timeline.latest:
            self.journal.fault("command_out_of_order")
            vector = None
        elif t + self.robot.commands.delay[1] < self._t:
            self.journal.fault("late_command")
        self._timeline.add(t, vector, widths, held, issued)

    def receive(self, neighbour: str, stamp: float, center: ArrayLike, shape: ArrayLike, now: float) -> bool:
        """Vet a neighbour's broadcast that arrived at time `now`; return whether it was accepted."""
        if neighbour not in self._links:
            raise InputError(f"'{neighbour}' is not a neighbour of {self.name}")
        return self._links[neighbour].receive(stamp, center, shape, now)

    def step(self, t: float, readings: Mapping[str, Numbers], received: float | None = None) -> Step | None:
        """Take the readings of any of the sensor groups, stamped t. Return None if they cannot be used.

        `received` is the time of arrival on the caller's clock. With it, old stamps that keep arriving are
        told apart from a clock that was reset.
        """
        if not hasattr(readings, "items"):
            raise InputError(f"readings must map sensor groups to values, such as '{self.groups[0]}'")
        usable = self._usable(readings)
        try:
            t = float(t)  # another type would compile the kernels again
        except (TypeError, ValueError):
            raise InputError(f"a step takes one time in seconds, not {reprlib.repr(t)}") from None
        verdict, stamp = self._clock.judge(t, received)
        tip = None
        if verdict == "drop":
            return None
        if verdict == "restart":
            self._restart(stamp)
        elif verdict == "replay":
            usable, tip = {}, Tip(self.groups, "old stamps keep arriving under a steady clock")
        if self.robot.detector.repeats and (repeating := self._repeats.check(stamp, usable)):
            tip = Tip(repeating, self._repeats.describe(repeating[0]))

        failures = self._solver.failures
        outcome = self._monitor.advance(self._sample(stamp, usable), tip)
        self._t = stamp
        if self._solver.failures > failures:
            self.journal.fault("solver_failure")
        self.tick(stamp)
        if outcome is None:
            return None
        settings, case = self.robot.detector, self._monitor.investigation
        return Step(
            self.name,
            stamp,
            *outcome,
            self.journal.active,
            self.journal.take_faults(),
            self.neighbours,
            case.command_offset() if case and settings.mitigate else None,
            self.model.position_radius(outcome.estimate.shape) > settings.max_radius,
        )

    def tick(self, now: float) -> None:
        """Let timeouts run. `step` does this; call it yourself only while no samples arrive."""
        self._control.tick(now)
        for link in self._links.values():
            link.tick(now)

    def take_back(self, channel: str) -> bool:
        """Trust a sensor group, `odometry`, `command` or a neighbour again, on an operator's word.

        Return whether that ended an alarm. A sensor is believed as it reads now, wherever that is.
        """
        own = (*self.groups, ODOMETRY, ACTUATOR)
        if channel in self._links:
            return self._links[channel].neighbour.state == "flagged" and self._links[channel].restart(self._t)
        if channel not in own:
            raise InputError(f"no channel '{channel}'; {suggest(channel, (*own, *self._links))}")
        ended = channel == ACTUATOR and self._control.take_back(self._t)
        case = self._monitor.investigation
        if case and (channel == ODOMETRY or any(h.channel == channel for h in case.survivors)):
            ended, self._repeats = self._monitor.restart(self._t), RepeatCheck()
        return ended

    def reset(self) -> None:
        """End all alarms and start again from the next sample. The record of the past is kept."""
        self._clock = SampleClock(self.journal)
        self._restart(-math.inf)

    def _restart(self, t: float) -> None:
        self._monitor.restart(self._t)
        self._control.take_back(self._t)
        self._control = ControlCheck(self.robot, self.journal, midway=True)
        self._repeats = RepeatCheck()
        for link in self._links.values():
            link.restart(self._t)
        if t > -math.inf:  # the commands are on the old clock
            self._timeline = Timeline(self.model, self.robot.commands)
        self._t = -math.inf

    def _command(self, t: float, command: Numbers) -> Vector | None:
        vector = _vector(command, len(self.model.input_names), "a command")
        if math.hypot(t, *vector) < LARGEST:
            return vector
        self.journal.fault("nonfinite_command" if abs(t) < LARGEST else "invalid_stamp")
        return None

    def _usable(self, readings: Mapping[str, Numbers]) -> dict[str, Vector]:
        usable, broken = {}, []
        for group, value in readings.items():
            block = self._blocks.get(group)
            if block is None and group not in self.model.outputs:
                raise InputError(f"no sensor group '{group}'; {suggest(group, self.groups)}")
            if group in self._setup.groups:
                size = block.stop - block.start if block else self.model.output_size(group)
                vector = _vector(value, size, group)
                if math.hypot(*vector) < LARGEST:
                    usable[group] = vector
                else:
                    broken.append(group)
        for group in broken:
            self.journal.fault("nonfinite_reading", group)
        return usable

    def _sample(self, t: float, readings: Mapping[str, Vector]) -> Sample:
        values = [math.nan] * self._setup.size
        outputs = {}
        for group, vector in readings.items():
            if block := self._blocks.get(group):
                values[block.start : block.stop] = vector
            else:
                outputs[group] = np.array(vector)
        plan = self._timeline.plan(self._t if self._t > -math.inf else t, t)
        return Sample(t, plan, np.array(values), outputs)
