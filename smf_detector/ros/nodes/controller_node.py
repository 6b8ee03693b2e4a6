"""The node that flies one robot in formation."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import ClassVar

import smf_detector.msg as msg
from smf_detector.config.base import suggest
from smf_detector.config.control import Gains
from smf_detector.control.base import Controller
from smf_detector.control.factory import build_controller, warm_up_controller
from smf_detector.control.law.fuzzy_consensus import ConsensusController
from smf_detector.control.messages import Decision
from smf_detector.control.safety.projection import load_solver
from smf_detector.control.vector_kernels import add
from smf_detector.detection.results import Step
from smf_detector.errors import InputError
from smf_detector.factory import warm_up
from smf_detector.intake.clocks import ROUNDING
from smf_detector.intake.codecs.message_types import fill_twist
from smf_detector.paper.designed_gain import DesignedGainController, runs_theorems
from smf_detector.ros import topics
from smf_detector.ros.drivers.command_rules import CommandRules, command_rules
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.drivers.emergency import Emergency, can_ask
from smf_detector.ros.drivers.flight import Flight, need_flyable
from smf_detector.ros.nodes.design import DesignInbox
from smf_detector.ros.nodes.gate import FAREWELL
from smf_detector.ros.nodes.lookout import Lookout
from smf_detector.ros.nodes.overrides import GATE, METHOD, PLAIN_DRIVERS, read_scenario
from smf_detector.ros.runtime import messages
from smf_detector.ros.runtime.inbox import LATCHED, any_publisher
from smf_detector.ros.runtime.layout import plain
from smf_detector.ros.runtime.node import SCENARIO, START_TIME, Health, ManagedNode, Setting
from smf_detector.ros.watchdog.interlock import Interlock

PATIENCE = 2.0  # periods without an assessment after which the controller runs without one


class ControllerNode(ManagedNode):
    """Runs once a period, as soon as an assessment arrives, and stops the robot when none does."""

    SETTINGS: ClassVar[dict[str, Setting]] = {
        "scenario": SCENARIO,
        "start_time": START_TIME,
        "method": METHOD,
        "gate": GATE,
        "plain_drivers": PLAIN_DRIVERS,
        "gains": Setting("", "This robot's gains as JSON. Empty designs them here, which loads CVXPY."),
        "stand_in": Setting(False, "Fly a piloted leader along the scenario's path, as in a simulation."),
        "watchdogs": Setting(False, "Robots with driver.watchdog have one. Halt while this one's is silent."),
    }

    def prepare(self) -> None:
        self.poll_clock()
        name, scenario = self.robot_name, read_scenario(self)
        if name not in scenario.members:
            raise InputError(f"the node's namespace names no robot; {suggest(name, scenario.members)}")
        if self.setting("stand_in"):
            scenario = scenario.without_pilot()
        self._scenario, self._member = scenario, scenario.members[name]
        robot = self._member.robot
        self._driver = Driver(robot)
        consensus = DesignedGainController if runs_theorems(robot) else ConsensusController
        self._build: Callable[[], Controller] = (
            partial(consensus, scenario, name, self.origin())
            if scenario.leader.fuzzy
            else partial(build_controller, scenario, name, self._gains(), self.origin())
        )
        self._controller = self._build()
        piloted = scenario.leader.piloted and name == scenario.leader.robot
        self._flies, self._asks = robot.driver.handshake and not piloted, can_ask(robot) and not piloted
        if self._flies:
            need_flyable(robot)
        warm_up(robot.with_detector(method="guaranteed", solver="fast"))  # a controller solves no SDP
        warm_up_controller(scenario, name)
        if not scenario.leader.fuzzy:
            load_solver()
        self._sequence, self._frame = 0, robot.driver.frame
        self._intended = self.outlet(msg.Command, topics.INTENDED)
        self._commands = self.outlet(self._driver.command_type, topics.bus(robot))
        self._reports = self.outlet(msg.LeaderReport, topics.REPORT)
        self._decisions = self.outlet(msg.Decision, topics.DECISION)

    def begin(self) -> None:
        handshake = None
        if self._flies:
            self._controller = Flight(self, self._driver, self._build, self._scenario.estimate_timeout)
            handshake = self._controller.handshake
        self._emergency = Emergency(self, self._driver, handshake) if self._asks else None
        gated = self._member.robot.detector.gate
        self._rules = CommandRules() if gated else command_rules(self, self._driver)
        self._step: Step | None = None
        self._stop: str | None = "no_estimate"
        self._heading, self._due, self._decided = math.nan, -math.inf, self.now()
        self._assessments = self.inbox(
            msg.Assessment, topics.ASSESSMENT, any_publisher(1), self._on_assessment, unread=("fault_counts",)
        )
        self._unanswered = False
        learnt = isinstance(self._member.robot.driver.origin, str)
        self._origins = self.inbox(msg.Values, topics.ORIGIN, LATCHED, needed=False) if learnt else None
        self._designs = (
            DesignInbox(self, self._controller, self._scenario.period, self._on_assessment)
            if isinstance(self._controller, DesignedGainController)
            else None
        )
        self._heard = {
            name: self.inbox(msg.LeaderReport, topics.under(name, topics.REPORT), any_publisher(20))
            for name in self._member.hears
        }
        self._lookout = Lookout(self, self._scenario, self.robot_name) if self._scenario.avoids else None
        self._interlock = Interlock(self, self._scenario, self.setting("watchdogs"))
        self._missing: list[str] = []

    def end(self) -> None:
        self._send(self._controller.decide(self.now(), None), self.now(), last=True)
        for outlet in (self._intended, self._commands):
            outlet.wait_for_all_acked(FAREWELL)
        if isinstance(self._controller, Flight):
            self._controller.close()
        if self._emergency:
            self._emergency.close()

    def housekeep(self) -> None:
        if self._unanswered:
            self._on_assessment()
        now = self.now()
        if (
            abs(now - self._decided) > PATIENCE * self._scenario.period + ROUNDING
            and not self._on_assessment()
        ):
            self._due = self._step.t + 10 * ROUNDING if self._step else 0.0
            self._cycle(now)

    def health(self) -> Health:
        missing = f" ({', '.join(self._missing)} silent)" if self._missing else ""
        values: dict[str, object] = {"commands": self._sequence}
        warnings = [f"stopped: {self._stop}{missing}" if self._stop else ""]
        if isinstance(self._controller, Flight):
            values["phase"] = self._controller.handshake.phase
            warnings.append(self._controller.handshake.failure)
        error = self._emergency.report if self._emergency else ""
        return Health(error, "; ".join(filter(None, warnings)), values)

    def _gains(self) -> Gains:
        if not self.setting("gains"):
            from smf_detector.control.law.design import design_gains

            return design_gains(self._scenario)[self.robot_name]
        try:
            return Gains.model_validate_json(self.setting("gains"))
        except ValueError:
            raise InputError("""parameter 'gains' must be JSON, such as {"position": 4.0}""") from None

    def _on_assessment(self) -> bool:
        """Take the newest assessment, and run a cycle if one is due. Return whether one was."""
        for message, arrived, _ in self._assessments.take():
            step = messages.read_assessment(message, len(self._driver.model.state_names))
            if step is None:
                self.fault("bad_assessment")
                continue
            self.clock_map.observe(step.t, arrived)
            if self._step and step.t < self._step.t:  # the clock has started again
                self._due = -math.inf
            self._step, self._unanswered = step, True
            self._frame = message.header.frame_id or self._frame
            if math.isfinite(message.heading):
                self._heading = message.heading
        step, period = self._step, self._scenario.period
        if self._designs:
            self._designs.take()
        if step is None or not self._unanswered:
            return False
        if self._designs and self._designs.worth_waiting(step):
            return False
        self._unanswered = False
        if step.t < self._due - ROUNDING:
            return False
        # Half a period of slack keeps jitter from skipping a sample where the rates are equal.
        self._due = max(self._due + period, step.t + 0.5 * period)
        self._cycle(max(self.now(), step.t))
        return True

    def _cycle(self, now: float) -> None:
        for message, _, _ in self._origins.take() if self._origins else ():
            if len(message.values) == 4 and math.isfinite(sum(message.values)):
                self._driver.decoder.place(message.values.tolist())
        for name, inbox in self._heard.items():
            for arrival in inbox.take():
                self._controller.hear(name, messages.read_report(arrival.message))
        if self._lookout and self._step:
            self._controller.observe(self._lookout.nearby(self._step, self._controller.doubted))
        if self._emergency:
            self._emergency.update(now, self._step)
        decision = self._decide(now)
        self._send(decision, self.now_after(now))
        if decision.relay is not None:
            self._reports.publish(messages.report_message(decision.relay))
        self._stop = decision.stop
        self.faults.update(decision.faults)
        message = plain(msg.Decision)(
            header=messages.to_header(now, self._frame),
            leader_set=messages.ellipsoid_message(decision.leader_set),
            stop=decision.stop or "",
            faults=[
                plain(msg.InputFault)(kind=kind, source=source or "", count=1)
                for kind, source in decision.faults
            ],
        )
        if decision.relay is not None:
            leader = decision.relay.position_at(now + self._scenario.period)
            message.slot = add(leader, self._member.slot)
        self._decisions.publish(message)

    def _decide(self, now: float) -> Decision:
        """Halt while a node that the interlock needs is silent, and count that once."""
        before, self._missing = self._missing, self._interlock.silent()
        if not (self._missing and self._step):
            return self._controller.decide(now, self._step)
        fallen = [name for name in self._missing if name not in before and self._interlock.was_heard(name)]
        faults = tuple(("stop_interlock", name) for name in fallen)
        # A robot that takes accelerations needs its estimate to brake, but only `mitigate` heeds a hold.
        held = replace(self._step, hold=True) if self._member.robot.detector.mitigate else None
        return self._controller.decide(now, held)._replace(stop="interlock", faults=faults)

    def _send(self, decision: Decision, now: float, last: bool = False) -> None:
        """Publish the record before the command, so that the detector never sees the command alone."""
        self._decided = now
        if decision.command is None or (self._emergency and self._emergency.silenced):
            return
        if decision.stop not in ("no_estimate", "stale_estimate"):
            self._rules.note_fresh_command(now)
        if not self._rules.accepts(now):
            return
        sent = self._driver.to_sent(decision.command, self._heading)
        record = plain(msg.Command)(
            header=messages.to_header(now, self._frame),
            sequence=self._sequence,
            values=messages.doubles(decision.command),
        )
        if not last:
            record.due = messages.to_stamp(self._due)
            record.deadline = messages.to_stamp(now + PATIENCE * self._scenario.period)
        if self._driver.takes_twist:
            fill_twist(record.twist, sent)
        self._sequence += 1
        self._intended.publish(record)
        self._commands.publish(self._driver.command_message(now, sent))
