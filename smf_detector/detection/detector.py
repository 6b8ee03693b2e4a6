"""The detector step that the simulator, the log audit and the ROS node all call."""

import math
import reprlib
from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from smf_detector.config.base import suggest
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.arrivals import Arrivals, Ruling
from smf_detector.detection.checks.control_check import ControlCheck
from smf_detector.detection.checks.links import Links
from smf_detector.detection.checks.repeats import RepeatCheck
from smf_detector.detection.commanding import Commanding
from smf_detector.detection.continuity import Continuity
from smf_detector.detection.coverage import Coverage, shares
from smf_detector.detection.isolation.hypothesis import ACTUATOR, ODOMETRY
from smf_detector.detection.journal import Journal
from smf_detector.detection.monitor import Monitor, Outcome, Suspicion
from smf_detector.detection.pace import Pace
from smf_detector.detection.readings import LARGEST as LARGEST
from smf_detector.detection.readings import Numbers as Numbers
from smf_detector.detection.readings import ReadingParser, Readings
from smf_detector.detection.results import Alarm, InputFault, Neighbour, Step
from smf_detector.detection.sightings.check import FleetCheck
from smf_detector.detection.sightings.records import Sighting, Testimony
from smf_detector.detection.timeline import Vector
from smf_detector.errors import InputError
from smf_detector.filtering.factory import build_solver
from smf_detector.filtering.setup import Part, Sample, Setup
from smf_detector.vehicles.factory import build_model


class Detector:
    """Watches one robot and its links. Get one from `build_detector`.

    Feed it in time order: every command that can act before a sample comes before that sample. Bad data
    (NaN, odd stamps, malformed broadcasts) is counted in `input_faults` and never raises. A mistake in the
    calling program (a wrong name or length) raises InputError and changes nothing. It is not thread-safe, and
    the arrays that it returns are shared, so do not write to them.

    Parameters
    ----------
    robot : RobotConfig
        The robot file.
    name : str
        What alarms and neighbours call this robot.
    neighbours : mapping, optional
        The robot file of each neighbour whose broadcasts it is to vet, by name.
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
        self._arrivals = Arrivals(self.robot, self.groups, self.journal)
        self._pace = Pace(robot, self._setup, self.journal)
        self.continuity = Continuity(robot.detector.follow_rewind)
        self._commands = Commanding(robot, model, self.continuity, self.journal)
        self._control = ControlCheck(robot, self.journal)
        self._monitor = Monitor(self._setup, self._solver, self.journal)
        self._repeats = RepeatCheck()
        self._neighbours = dict(neighbours or {})
        self._links = Links(self._neighbours, robot.detector, self.journal)
        self._fleet = self._new_fleet_check()
        self._gated = robot.detector.gate and robot.detector.mitigate
        self._parser = ReadingParser(robot, self._setup, self.journal)
        self._labels = {part.label: part for part in self._setup.all_parts}
        self.coverage = Coverage(
            (*self.groups, *robot.sighting_sensors), bool(model.input_names), len(self._links)
        )
        self._t = self._stamp = -math.inf  # the filter's time, and the newest stamp

    @property
    def groups(self) -> tuple[str, ...]:
        """The names of the sensors that `step` uses."""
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
    def checked(self) -> dict[str, float]:
        """The share of the time so far for which each check has run. "No alarm" says nothing of the rest."""
        return shares([self.coverage.tally()])

    @property
    def withholding(self) -> bool:
        """Whether an alarm is waiting for `driver.obeying_delay` or `driver.glitch` to pass."""
        return self._monitor.withholding

    @property
    def neighbours(self) -> dict[str, Neighbour]:
        """Each neighbour after vetting."""
        neighbours = {name: link.neighbour for name, link in self._links.items()}
        return self._fleet.vetted(neighbours) if self._fleet else neighbours

    def intend(
        self, t: float, command: Numbers, sequence: int | None = None, spread: Numbers | None = None
    ) -> None:
        """Note a command that the controller issued, which turns on the control check.

        With `detector.gate`, this is also what the vehicle gets.

        Parameters
        ----------
        t : float
            The time in s at which the command was given, on the clock of the readings.
        command : array_like
            One value for each of the model's inputs, in SI units.
        sequence : int, optional
            The controller's count of its commands, from 0. Give it wherever one can be lost on the way here.
        spread : array_like, optional
            The most by which each value can be wrong.

        Examples
        --------
        >>> detector = smf.build_detector(smf.load_robot("turtlebot3"))
        >>> detector.intend(1.0, [0.1, 0.0])
        >>> detector.deliver(1.01, [0.2, 0.0])
        >>> detector.intend(1.05, [0.1, 0.0])  # this shows that no other was issued in between
        >>> detector.alarms[0].blame
        'actuator (command)'
        """
        vector = self._commands.screen(t, command)
        if vector is not None:
            self._control.intend(t, vector, sequence)
        if self._gated:
            self._commands.add(self._t, t, vector, spread, False)

    def deliver(self, t: float, command: Numbers, spread: Numbers | None = None, held: bool = False) -> None:
        """Note a command seen on the actuator's topic, and check it against the intended ones.

        Parameters
        ----------
        t : float
            The time in s at which the command was given, on the clock of the readings.
        command : array_like
            One value for each of the model's inputs, in SI units.
        spread : array_like, optional
            The most by which each value can be wrong.
        held : bool
            Whether it acts until the next command. Otherwise it times out after `commands.timeout`.

        Examples
        --------
        >>> detector = smf.build_detector(smf.load_robot("turtlebot3"))
        >>> detector.deliver(0.0, [0.2, 0.0], held=True)  # 0.2 m/s straight ahead
        >>> _ = detector.step(1.0, {"position": [0.0, 0.0], "heading": 0.0})
        >>> detector.step(2.0, {"position": [0.2, 0.0], "heading": 0.0}).alarms
        ()
        """
        vector = self._commands.screen(t, command)
        if vector is not None:
            self._control.deliver(t, vector)
        if not self._gated:
            self._commands.add(self._t, t, vector, spread, held)

    def check_intended(self, t: float, sent: Sequence[float], sequence: int | None = None) -> None:
        """Feed only the control check, with a command in the form that it was sent; `apply` does the rest.

        For callers that convert commands, where one message can convert differently at two times.

        Parameters
        ----------
        t : float
            The time in s at which the command was given, on the clock of the readings.
        sent : sequence of float
            The numbers in the message.
        sequence : int, optional
            The controller's count of its commands, from 0. Give it wherever one can be lost on the way here.
        """
        if math.hypot(t, *sent) < LARGEST:
            self._control.intend(t, tuple(sent), sequence)

    def check_delivered(self, t: float, sent: Sequence[float]) -> None:
        """The counterpart of `check_intended` for the actuator's topic.

        Parameters
        ----------
        t : float
            The time in s at which the command was given, on the clock of the readings.
        sent : sequence of float
            The numbers in the message.
        """
        if math.hypot(t, *sent) < LARGEST:
            self._control.deliver(t, tuple(sent))

    def apply(
        self,
        t: float,
        command: Numbers | None,
        spread: Numbers | None = None,
        held: bool = False,
        issued: float | None = None,
        slack: float = 0.0,
    ) -> None:
        """Tell the filter what the vehicle was given, as `deliver` does, but with no control check.

        Parameters
        ----------
        t : float
            The time in s at which the command was given, on the clock of the readings.
        command : array_like or None
            One value for each of the model's inputs, in SI units. None means that it may be anything from
            here on.
        spread : array_like, optional
            The most by which each value can be wrong.
        held : bool
            Whether it acts until the next command. Otherwise it times out after `commands.timeout`.
        issued : float, optional
            The stamp of an earlier command that this one only says anew, and from which the timeout still
            counts.
        slack : float
            How much later than t the command may have been given, where the clocks leave that open.
        """
        if slack > 0.0:
            self._commands.widen(self._t, t, slack)
        vector = None if command is None else self._commands.screen(t, command)
        self._commands.add(self._t, t, vector, spread, held, issued)

    def set_obeying(self, t: float, obeying: bool) -> None:
        """Say whether the vehicle follows its commands from time t. Without a call, it does.

        While it does not, any input within the limits is allowed, and the sensors are still checked against
        each other. The news that it has stopped may be up to `driver.obeying_delay` late.

        Parameters
        ----------
        t : float
            The time in s of the change.
        obeying : bool
            False while it is disarmed, on the ground or under a pilot.
        """
        t = self.continuity.of_command(t, self._t) if abs(t) < LARGEST else self._t
        if bool(obeying) == self._commands.obeying:
            return
        self._commands.set_obeying(t, obeying)
        if obeying:
            self._monitor.may_land_from = math.inf
        else:
            self._monitor.doubt_commands(t - self._setup.obeying_delay)
            if self._fleet:
                self._fleet.doubt_commands(t - self._setup.obeying_delay)

    def follow_reset(self, doubted: bool = True) -> bool:
        """Believe the next sample wherever it is, because the estimator has announced a jump.

        Parameters
        ----------
        doubted : bool
            Whether the size of the jump stays in the published set until `take_back`, if the vehicle is
            obeying.

        Returns
        -------
        bool
            Whether the reset is followed. An open alarm prevents that.
        """
        return self._monitor.follow_reset(doubted and self._commands.obeying)

    def receive(self, neighbour: str, stamp: float, center: ArrayLike, shape: ArrayLike, now: float) -> bool:
        """Vet a neighbour's broadcast.

        Parameters
        ----------
        neighbour : str
            One of the names that the detector was built with.
        stamp : float
            The time in s at which the estimate holds its state.
        center, shape : array_like
            The neighbour's ellipsoid.
        now : float
            The time in s at which it arrived.

        Returns
        -------
        bool
            Whether it was accepted.

        Examples
        --------
        >>> robot = smf.load_robot("turtlebot3")
        >>> detector = smf.build_detector(robot, "tb1", {"tb2": robot})
        >>> detector.receive("tb2", 1.0, [2.0, 0.0, 0.0], 1e-4 * np.eye(3), now=1.0)
        True
        >>> detector.receive("tb2", 1.1, [5.0, 0.0, 0.0], 1e-4 * np.eye(3), now=1.1)  # 3 m in 0.1 s
        False
        >>> detector.neighbours["tb2"].state
        'flagged'
        """
        link = self._links[neighbour]
        accepted = link.receive(stamp, center, shape, now)
        if accepted and self._fleet and link.neighbour.estimate:
            self._fleet.examiner.witnesses[neighbour].claims.add(stamp, link.neighbour.estimate)
        return accepted

    def sight(self, sighting: Sighting) -> None:
        """Take a measurement of a neighbour or an anchor, in any order.

        It is tested in the first step at which both positions at its stamp are known.

        Parameters
        ----------
        sighting : Sighting
            What was measured. The robot file needs a sensor for it.

        Examples
        --------
        >>> model = smf.load_robot("turtlebot3").model
        >>> sensors = {"position": 0.05, "heading": 0.1, "uwb": {"range": 0.1}}
        >>> robot = smf.load_robot({"model": model, "sensors": sensors, "anchors": {"door": [4, 0, 0]}})
        >>> detector = smf.build_detector(robot)
        >>> detector.sight(smf.Sighting(1.0, "door", range=6.0))
        >>> step = detector.step(1.0, {"position": [0.0, 0.0], "heading": 0.0})
        >>> step.sightings[0].fits
        False
        """
        if self._fleet is None:
            raise InputError(
                f"{self.name} has no sensor for sightings; add one with a 'range' to its robot file"
            )
        self._fleet.examiner.sight(sighting)

    def testimony(self) -> Testimony | None:
        """Return what to broadcast beside the latest estimate, or None on a robot without sightings."""
        return self._fleet.testimony() if self._fleet and self._stamp > -math.inf else None

    def hear(self, neighbour: str, testimony: Testimony, now: float) -> None:
        """Take a neighbour's testimony. A robot without sightings ignores it.

        Parameters
        ----------
        neighbour : str
            One of the names that the detector was built with.
        testimony : Testimony
            What that neighbour's `testimony` returned.
        now : float
            The time in s at which it arrived.
        """
        self._links.require(neighbour)
        if self._fleet:
            self._fleet.examiner.hear(neighbour, testimony, now)

    @property
    def silent_from(self) -> float:
        """The time after which `fly_on` gives steps, unless a position is read. It may be infinite."""
        return max(self._fleet.reception.silent_from, self._stamp) if self._fleet else math.inf

    def fly_on(self, now: float) -> Step | None:
        """Return a step from the sightings alone while every position sensor is silent, and otherwise None.

        Call it once a period in which no reading has come.

        Parameters
        ----------
        now : float
            The present time in s, on the clock of the readings.
        """
        if not self.silent_from < now < LARGEST:
            return None
        self._stamp = float(now)
        return self._conclude(self._filter(self._stamp + self.continuity.shift, [], None, False))

    def step(self, t: float, readings: Readings, received: float | None = None) -> Step | None:
        """Take one message's readings, in the order in which the messages arrive.

        Parameters
        ----------
        t : float
            The stamp of the readings in s. One that is older than another sensor's is used at its own time.
        readings : mapping
            The values of any of the sensors, by name. A sensor of several quantities takes a mapping such as
            `{"position": p, "velocity": v}`, or all its numbers in a row.
        received : float, optional
            The time of arrival on the caller's clock. With it, old stamps that keep arriving are told apart
            from a clock that was reset.

        Returns
        -------
        Step or None
            What is known at the newest stamp so far, or None if the readings cannot be used.

        Examples
        --------
        >>> detector = smf.build_detector(smf.load_robot("turtlebot3"))
        >>> detector.step(0.0, {"position": [0.0, 0.0], "heading": 0.0}).alarms
        ()
        >>> step = detector.step(0.1, {"position": [1.0, 0.0], "heading": 0.0})  # 1 m in 0.1 s
        >>> step.alarms[0].blame, step.scores["position"] > 1.0
        ('sensor (position)', True)
        """
        if not hasattr(readings, "items"):
            raise InputError(f"readings must map sensor groups to values, such as '{self.groups[0]}'")
        usable = self._parser.usable(readings)
        try:
            t = float(t)  # another type would compile the kernels again
        except (TypeError, ValueError):
            raise InputError(f"a step takes one time in seconds, not {reprlib.repr(t)}") from None
        ruling = self._arrivals.judge(t, readings, received)
        if ruling is None:
            return None
        stamp, suspicion = ruling.stamp, None
        bridged = ruling.restart and self._jump(ruling, received)
        t = stamp + self.continuity.shift
        if self._fleet and t < self._t and not self._setup.memory:  # `fly_on` has gone past it
            self.journal.fault("late_reading")
            return None
        if t > self._t:
            self.continuity.note(t - self._t, stamp, received)
            self._stamp = stamp
        if ruling.refused:
            usable = [entry for entry in usable if entry[0].sensor not in ruling.refused]
        self._pace.note(t, usable)
        if ruling.replayed:
            suspicion = Suspicion(ruling.replayed, "old stamps keep arriving under a steady clock")
        if self.robot.detector.repeats:
            suspicion = self._repeating(t, usable) or suspicion

        failures = self._solver.failures
        # The length of a bridged gap is only as good as the times of arrival, so the commands may not fit it.
        outcome = self._filter(t, usable, suspicion, blind=bridged and not self._monitor.suspicious)
        if self._solver.failures > failures:
            self.journal.fault("solver_failure")
        return self._conclude(outcome)

    def _conclude(self, outcome: Outcome | None) -> Step | None:
        neighbours = self._tick(self._stamp)
        if outcome is None:
            return None
        settings, case, fleet = self.robot.detector, self._monitor.investigation, self._fleet
        offset = case.command_offset() if case and settings.mitigate else None
        hold = self.model.position_radius(outcome.estimate.shape) > settings.max_radius
        verdicts = fleet.examiner.take_verdicts() if fleet else ()
        if fleet:
            offset = fleet.flying.command_offset if offset is None else offset
            hold, neighbours = hold or fleet.flying.stranded, fleet.vetted(neighbours)
        if verdicts:
            self.coverage.note_sensors({v.sensor for v in verdicts if v.observer == self.name})
        alarms, faults = self.journal.active, self.journal.take_faults()
        return Step(self.name, self._stamp, *outcome, alarms, faults, neighbours, offset, hold, verdicts)

    def tick(self, now: float) -> None:
        """Let timeouts run. `step` does this; call it yourself only while no samples arrive.

        Parameters
        ----------
        now : float
            The present time in s, on the clock of the readings.
        """
        self._tick(now)

    def _tick(self, now: float) -> dict[str, Neighbour]:
        self._control.tick(now)
        if self._monitor.investigation is not None:
            self._monitor.stop_withholding(now + self.continuity.shift)
        return self._links.tick(now)

    def finish(self) -> None:
        """Say that no more data will come, so that an alarm which is being withheld is raised."""
        self._monitor.stop_withholding()

    def take_back(self, channel: str) -> bool:
        """Trust a channel again, on an operator's word.

        A sensor is believed as it reads now, wherever that is, and the doubt that its earlier alarms left in
        the estimate is dropped.

        Parameters
        ----------
        channel : str
            A sensor's name, `odometry` for all of them, `command`, a neighbour or an anchor.

        Returns
        -------
        bool
            Whether there was an alarm or a doubt to end.

        Examples
        --------
        >>> detector = smf.build_detector(smf.load_robot("turtlebot3"))
        >>> for t, x in [(0.0, 0.0), (0.1, 1.0)]:  # somebody has carried the robot
        ...     step = detector.step(t, {"position": [x, 0.0], "heading": 0.0})
        >>> detector.take_back("position")
        True
        >>> detector.step(0.2, {"position": [1.0, 0.0], "heading": 0.0}).alarms
        ()
        """
        own = (*self.groups, ODOMETRY, ACTUATOR)
        known = (*own, *self._links, *self.robot.sighting_sensors, *self.robot.anchors)
        if channel not in known:
            raise InputError(f"no channel '{channel}'; {suggest(channel, known)}")
        ended = bool(self._fleet and self._fleet.take_back(channel, self._stamp))
        if channel not in own:
            link = self._links.get(channel)
            return bool(link and link.neighbour.state == "flagged" and link.restart(self._stamp)) or ended
        ended = (channel == ACTUATOR and self._control.take_back(self._stamp)) or ended
        if self._monitor.take_back(channel, self._stamp):
            ended, self._repeats = True, RepeatCheck()
        return ended

    def reset(self) -> None:
        """End all alarms and start again from the next sample. The record of the past is kept."""
        self._arrivals = Arrivals(self.robot, self.groups, self.journal)
        self._restart(keep_commands=not self.continuity.shift)
        self.continuity.restart()

    def _jump(self, jump: Ruling, received: float | None) -> bool:
        """Follow a jump of the sensors' clock, and return whether the filter goes on across it."""
        follows = self.robot.detector.method == "guaranteed"  # the paper's filter has nothing to keep
        last, stamp = self._t if follows else -math.inf, jump.stamp
        alarmed = bool(self.journal.active)
        if not self.continuity.bridge(last, jump, received, alarmed, self._monitor.suspicious):
            self._restart(keep_commands=False)
            return False
        self._monitor.shift = self.continuity.shift
        self._control.forget(stamp)
        if self._fleet:
            self._fleet.examiner.forget()
        for link in self._links.values():
            if link.neighbour.state != "flagged":
                link.restart(stamp)
        return True

    def _new_fleet_check(self) -> FleetCheck | None:
        if not self.robot.sighting_sensors:
            return None
        return FleetCheck(self.robot, self._setup, self._neighbours, self._monitor, self.journal)

    def _restart(self, keep_commands: bool) -> None:
        if self._fleet:
            self._fleet.close(self._stamp)
            self._fleet = self._new_fleet_check()
        self._monitor.restart(self._stamp)
        self._monitor.shift = 0.0
        self._pace.restart()
        self._control.take_back(self._stamp)
        self._control.forget(-math.inf)
        self._repeats = RepeatCheck()
        for link in self._links.values():
            link.restart(self._stamp)
        self._commands.restart(keep_commands)
        self._t = self._stamp = -math.inf
        if not self._commands.obeying:
            self._monitor.may_land_from = -math.inf

    def _repeating(self, t: float, usable: list[tuple[Part, Vector]]) -> Suspicion | None:
        labels = self._repeats.check(t, {part.label: vector for part, vector in usable})
        if not labels:
            return None
        sensors = tuple(dict.fromkeys(self._labels[label].sensor for label in labels))
        return Suspicion(sensors, self._repeats.describe(labels[0]))

    def _filter(
        self, t: float, usable: list[tuple[Part, Vector]], suspicion: Suspicion | None, blind: bool
    ) -> Outcome | None:
        """Give the monitor the readings of one time. Two sensors of one block take a sample each."""
        plan, known = self._commands.plan(self._t, t, blind)
        if -math.inf < self._t < t:
            self.coverage.note_time(
                t - self._t, known, self._control.is_running(self._stamp), self._links.heard
            )
        self.coverage.note_readings(usable)
        if t > self._t:
            self._t = t
        samples, fleet = self._setup.samples(t, plan, usable), self._fleet
        if fleet is None:
            return self._monitored(samples, suspicion)
        outcome = None if fleet.in_charge else self._monitored(samples, suspicion)
        return fleet.advance(samples, outcome, self._stamp)

    def _monitored(self, samples: list[Sample], suspicion: Suspicion | None) -> Outcome | None:
        first, *others = samples
        outcome = self._monitor.advance(first, suspicion)
        for sample in others:
            later = self._monitor.advance(sample, suspicion)
            outcome = outcome.followed_by(later) if outcome and later else later
        track = self._monitor.track
        if outcome and track and track.t < self._t:  # it has just started, from a reading that came late
            later = self._monitor.advance(self._setup.gap(track.t, self._t), None)
            outcome = later and outcome.followed_by(later)
        return outcome
