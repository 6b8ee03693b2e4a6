"""What a detector knows of the input that has acted on its vehicle."""

import math

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.continuity import Continuity
from smf_detector.detection.envelope import Envelope
from smf_detector.detection.journal import Journal
from smf_detector.detection.ramps import ramps_of
from smf_detector.detection.readings import LARGEST, Numbers, as_vector
from smf_detector.detection.timeline import Timeline, Vector
from smf_detector.vehicles.model import Model


class Commanding:
    """Screens a caller's commands, puts them on the filter's clock, and gives the plan of each step.

    Wherever a method takes `now`, that is the filter's time.
    """

    def __init__(self, robot: RobotConfig, model: Model, continuity: Continuity, journal: Journal) -> None:
        self._config, self._model = robot.commands, model
        self._continuity, self._journal = continuity, journal
        self._count, self._delay = len(model.input_names), robot.commands.delay[1]
        envelope = robot.commands.envelope
        self._envelope = Envelope(envelope, robot.vehicle, model, journal) if envelope else None
        self._timeline = Timeline(model, robot.commands, self._envelope)
        self._ramps = ramps_of(robot.vehicle, model)
        self._obeys_from = -math.inf

    @property
    def obeying(self) -> bool:
        """Whether the vehicle follows its commands."""
        return self._obeys_from < math.inf

    def screen(self, t: float, command: Numbers) -> Vector | None:
        """Return a command's numbers, or count an input fault and return None."""
        vector = as_vector(command, self._count, "a command")
        if math.hypot(t, *vector) < LARGEST:
            return vector
        self._journal.fault("nonfinite_command" if abs(t) < LARGEST else "invalid_stamp")
        return None

    def add(
        self,
        now: float,
        t: float,
        vector: Vector | None,
        spread: Numbers | None,
        held: bool,
        issued: float | None = None,
    ) -> None:
        """Note a screened command. The other parameters are those of `Detector.apply`."""
        widths = None if spread is None else tuple(map(abs, as_vector(spread, self._count, "a spread")))
        if widths is not None and not sum(widths) < LARGEST:
            vector = None
        if self._continuity.shift:
            t, stamp = self._continuity.of_command(t, now), t
            issued = None if issued is None else issued + t - stamp
        if not -LARGEST < t < LARGEST:
            t, vector = max(now, self._timeline.latest), None
        elif t < self._timeline.latest:
            self._journal.fault("command_out_of_order")
            vector = None
        elif t + self._delay < now:
            self._journal.fault("late_command")
        self._timeline.add(t, vector, widths, held, issued)

    def widen(self, now: float, t: float, slack: float) -> None:
        """Allow that the commands up to the stamp t were given as much as `slack` seconds later."""
        self._timeline.widen(self._continuity.of_command(t, now), slack)

    def set_obeying(self, t: float, obeying: bool) -> None:
        """Note a change at the filter's time t. An earlier command may act for one more delay."""
        self._obeys_from = t + self._delay if obeying else math.inf

    def plan(self, now: float, t: float, blind: bool) -> tuple[Array, bool]:
        """Return the plan of a step to time t, and whether it is known. With `blind`, it is any input."""
        if not -math.inf < now < t:
            return self._timeline.plan(now if now > -math.inf else t, max(t, now)), False
        plan, known = self._timeline.plan(now, t), self._timeline.known
        if blind or now < self._obeys_from:
            plan, known = self._model.any_input(t - now), False
        return self._ramps.widened(plan) if self._ramps else plan, known

    def restart(self, keep_commands: bool) -> None:
        """Forget the filter's time, and the commands too if they are on an old clock."""
        if not keep_commands:
            self._timeline = Timeline(self._model, self._config, self._envelope)
        if self.obeying:
            self._obeys_from = -math.inf
