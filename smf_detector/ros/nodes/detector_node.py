"""The node that watches one robot."""

import time
from collections import Counter
from typing import Any, ClassVar

from std_srvs.srv import Trigger

from smf_detector.config.base import suggest
from smf_detector.config.loading import load_robot
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig, load_scenario
from smf_detector.detection.results import Step
from smf_detector.detection.timeline import Vector
from smf_detector.errors import InputError
from smf_detector.factory import build_detector, warm_up
from smf_detector.intake.blindness import Blindness
from smf_detector.intake.fleet_frame import FleetFrame
from smf_detector.intake.guessing.frame_check import FrameCheck
from smf_detector.intake.watch import Watch
from smf_detector.jit import kernel_form
from smf_detector.manual import ALARM_HELP
from smf_detector.msg import Decision
from smf_detector.paper.algorithm import PaperDetector
from smf_detector.paper.designed_gain import runs_theorems
from smf_detector.ros import topics
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.nodes.design import Designer
from smf_detector.ros.nodes.gate import Gate
from smf_detector.ros.nodes.overrides import GATE, METHOD, PLAIN_DRIVERS, SOLVER, read_overrides
from smf_detector.ros.nodes.publisher import StepPublisher
from smf_detector.ros.nodes.subscriber import DetectorInputs, crowding
from smf_detector.ros.runtime.inbox import RELIABLE
from smf_detector.ros.runtime.node import SAME_FRAME, START_TIME, Health, ManagedNode, Setting
from smf_detector.srv import TakeBack

USUAL_PERIOD = 0.05  # s between two steps without a reading, where no scenario gives a period


class DetectorNode(ManagedNode):
    """Runs the detector on a robot's odometry, commands and links. The robot is named by the namespace."""

    SETTINGS: ClassVar[dict[str, Setting]] = {
        "scenario": Setting(
            "", "Scenario file or bundled name, which gives the robot file and the neighbours."
        ),
        "robot_file": Setting("", "Robot file or bundled name, for a robot that is in no scenario."),
        "neighbours": Setting(
            (), "With robot_file: namespaces of robots of the same kind whose links to vet."
        ),
        "start_time": START_TIME,
        "method": METHOD,
        "solver": SOLVER,
        "gate": GATE,
        "plain_drivers": PLAIN_DRIVERS,
        "monitor_only": Setting(False, "Never act as a gate, whatever the file says."),
        "command_wait": Setting(0.05, "Longest time in s that a sample waits for an overdue command."),
        "echo_topic": Setting(
            "", "Where the driver repeats each command, stamped when it took it. Optional."
        ),
        "same_frame": SAME_FRAME,
        "watchdog_timeout": Setting(0.0, "The silence in s after which a watchdog stops the base. 0: none."),
        "marker_rate": Setting(5.0, "Marker arrays a second. 0 publishes none."),
    }

    def prepare(self) -> None:
        self.poll_clock()
        robot, neighbours, scenario = self._load()
        self._period = scenario.period if scenario else USUAL_PERIOD
        self._driver = Driver(robot)
        warm_up(robot, neighbours)
        self._detector = build_detector(robot, self.robot_name, neighbours)
        if isinstance(self._detector, PaperDetector):
            self._detector.compile()
        designs = runs_theorems(robot) and not self.setting("monitor_only")
        self._designer = Designer(self, scenario, self._detector) if scenario and designs else None
        self._frames = FrameCheck(self._detector, self._driver.decoder)
        if self.setting("same_frame"):
            self._driver.decoder.placement.assume_shared()
        others = {n: config for n, config in neighbours.items() if not scenario or n in scenario.members}
        self._others = others
        alone = len(scenario.members) == 1 if scenario else not neighbours
        self._fleet_frame = FleetFrame(self._driver.decoder, others, alone)
        rate = self.setting("marker_rate")
        self._publisher = StepPublisher(self, self._detector, neighbours, rate, self._fleet_frame)
        gate = robot.detector.gate
        self._to_vehicle = self.outlet(self._driver.command_type, topics.vehicle(robot)) if gate else None

    def begin(self) -> None:
        self._step: Step | None = None
        self._decision: Decision | None = None
        self._steps, self._latency, self._counting_since = 0, 0.0, time.monotonic()
        self._faults_reported: Counter[tuple[str, str | None]] = Counter()
        wait, echo = self.setting("command_wait"), self.setting("echo_topic")
        controlled = bool(self.setting("scenario")) and not self.setting("monitor_only")
        watch, self._frame_problem = Watch(self._detector, self._driver.decoder.placement), ""
        self._blindness = Blindness(watch)
        self._inputs = DetectorInputs(
            self,
            watch,
            self._driver,
            self._frames,
            self._on_step,
            wait,
            echo,
            controlled,
            self._fleet_frame,
            self._others,
            self._period,
        )
        self._decisions = self.inbox(Decision, topics.DECISION, RELIABLE, needed=False)
        outlet = self._to_vehicle
        screen = self._screen if self._designer else None
        self._gate = Gate(self, self._driver, outlet, self._inputs.forwarded, screen) if outlet else None
        self._offered = [
            self.create_service(Trigger, "~/reset", self._on_reset),
            self.create_service(TakeBack, "~/take_back", self._on_take_back),
        ]

    def end(self) -> None:
        if self._gate:
            self._gate.close()
        self._inputs.close()
        for service in self._offered:
            self.destroy_service(service)

    def fault(self, kind: str, source: str | None = None) -> None:
        if self.active:
            self._detector.journal.fault(kind, source)

    def housekeep(self) -> None:
        if self._gate:
            self._gate.housekeep()
        self._inputs.housekeep()
        self._check_fleet_frame()
        self._publish_alarms()
        for arrival in self._decisions.take():
            self._decision = arrival.message
            for fault in arrival.message.faults:
                self.fault(fault.kind, fault.source or None)

    def health(self) -> Health:
        detector, step, now = self._detector, self._step, time.monotonic()
        self.faults = Counter({(fault.kind, fault.source): fault.count for fault in detector.input_faults})
        standing = self._frames.standing()
        fresh = sorted({kind for kind, _ in self.faults - self._faults_reported})
        values = {
            "method": f"{detector.robot.detector.method}, {detector.robot.detector.solver} solver",
            "kernels": kernel_form(),
            "rate (Hz)": f"{self._steps / (now - self._counting_since):.1f}",
            "greatest latency (ms)": f"{1e3 * self._latency:.2f}",
            "greatest half-width": f"{step.estimate.half_widths.max():.4g}" if step else "",
            "SDPs solved": detector.sdps_solved,
            "open alarms": len(standing),
            **({"help with alarms": ALARM_HELP} if standing else {}),
            "frame": self._fleet_frame.name,
            **{f"checked {name}": share for name, share in detector.checked.items()},
            **{f"link {name}": neighbour.state for name, neighbour in detector.neighbours.items()},
        }
        unplaced = self._frames.advice or self._frame_problem
        warnings = [
            *(self._blindness.warnings() if self._steps else ["no usable odometry"]),
            "the estimate is too large to fly on" if step and step.hold and not unplaced else "",
            *self._inputs.sightings.warnings(),
            *map(crowding, self._inputs.crowded),
            "input faults: " + ", ".join(fresh) if fresh else "",
            *(detector.journal.advice.get(kind, "") for kind in fresh),
        ]
        self._steps, self._latency, self._counting_since, self._faults_reported = 0, 0.0, now, self.faults
        errors = [*(f"ALARM {alarm.blame}" for alarm in standing), unplaced]
        return Health("; ".join(filter(None, errors)), "; ".join(filter(None, warnings)), values)

    def _load(self) -> tuple[RobotConfig, dict[str, RobotConfig], ScenarioConfig | None]:
        name, source, scenario = self.robot_name, self.setting("scenario"), None
        if bool(source) == bool(self.setting("robot_file")):
            raise InputError("give exactly one of the parameters 'scenario' and 'robot_file'")
        if source:
            scenario = load_scenario(source)
            if name not in scenario.members:
                advice = suggest(name, scenario.members)
                raise InputError(f"{source}: the node's namespace names no robot in it; {advice}")
            robot, neighbours = scenario.members[name].robot, scenario.neighbours_of(name)
        else:
            robot = load_robot(self.setting("robot_file")).named(name)
            neighbours = dict.fromkeys((other.strip("/") for other in self.setting("neighbours")), robot)
            for other in neighbours:
                if other in (name, self.get_namespace().strip("/")) or not all(
                    part.isidentifier() for part in other.split("/")
                ):
                    raise InputError(f"parameter 'neighbours': '{other}' is not another robot's namespace")
        overrides = read_overrides(self)
        if self.setting("monitor_only"):
            overrides = overrides._replace(gate=False)
        if self.setting("watchdog_timeout") and robot.commands.on_timeout == "hold":  # it no longer does
            commands = robot.commands.model_copy(update={"on_timeout": "either"})
            robot = robot.model_copy(update={"commands": commands})
        return overrides.for_robot(robot), neighbours, scenario

    def _on_step(self, step: Step | None, heading: float, arrived: float) -> None:
        if step is not None and not self._fleet_frame.awaits_origin:
            self._publisher.publish_estimate(step)
        self._inputs.vet_links()
        if step is not None:
            self._check_fleet_frame()
            step = self._as_published(step)
            if self._designer:
                self._designer.publish(step)
            self._publisher.publish_sdps_solved()
            self._publisher.publish(step, heading, self._decision)
            self._step, self._steps = step, self._steps + 1
            self._latency = max(self._latency, time.time() - arrived)
        self._publish_alarms()

    def _as_published(self, step: Step) -> Step:
        """Add what the links and the frames have shown since the step. `replace` takes five times as long."""
        return Step(
            robot=step.robot,
            t=step.t,
            estimate=step.estimate,
            prediction=step.prediction,
            scores=step.scores,
            alarms=self._frames.standing(),
            faults=step.faults,
            neighbours=self._detector.neighbours,
            command_offset=step.command_offset,
            hold=step.hold or bool(self._frames.advice or self._frame_problem),
            sightings=step.sightings,
        )

    def _check_fleet_frame(self) -> None:
        self._publisher.publish_origin(self._driver.decoder.placement)
        known, self._frame_problem = self._frame_problem, self._fleet_frame.problem
        if self._frame_problem and self._frame_problem != known:
            self.fault("no_origin")
            self.get_logger().error(f"the robot will not be driven: {self._frame_problem}")

    def _screen(self, sent: Vector) -> Vector:
        assert self._designer is not None
        allowed = self._designer.screen(sent)
        self._publisher.publish_sdps_solved()
        self._publish_alarms()
        return allowed

    def _publish_alarms(self) -> None:
        if changes := self._frames.take_changes():
            self._publisher.publish_alarms(changes)

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._inputs.reset()
        self._publish_alarms()
        self._frames.restart()
        response.success, response.message = True, "the filter starts again from the next sample"
        return response

    def _on_take_back(self, request: Any, response: Any) -> Any:
        try:
            response.success = bool(self._detector.take_back(request.channel))
            response.message = "trusted again" if response.success else "no alarm accuses that channel"
        except InputError as error:
            response.message = str(error)
        self._publish_alarms()
        return response
