"""The formation controller of the built-in vehicles."""

import math
import random
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from smf_detector.config.control import Gains
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.base import Controller
from smf_detector.control.law.disturbance import DisturbanceObserver
from smf_detector.control.law.neighbourhood import Neighbourhood
from smf_detector.control.law.neighbourhood_kernels import lead
from smf_detector.control.law.watermark import Watermark, size_pulse
from smf_detector.control.leader.beacon import Beacon
from smf_detector.control.leader.leader_set import LeaderSet
from smf_detector.control.leader.path import build_path
from smf_detector.control.leader.relay import Relay
from smf_detector.control.leader.report_kernels import velocity_at
from smf_detector.control.messages import Broadcast, Decision, LeaderReport, StopReason
from smf_detector.control.safety.filter import SafetyFilter
from smf_detector.control.safety.traffic import Traffic
from smf_detector.control.steering.base import Command
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.steering.factory import build_steering
from smf_detector.control.vector_kernels import add, sub
from smf_detector.control.vectors import ZERO, Vec
from smf_detector.detection.results import Step
from smf_detector.detection.timeline import Timeline
from smf_detector.errors import InputError
from smf_detector.vehicles.factory import build_model

COASTING = 0.4  # s; a robot that is cut off holds the point this far ahead, so that it need not come back


class _Outcome(NamedTuple):
    command: Command | None
    stop: StopReason | None


class FormationController(Controller):
    """Consensus on the neighbours' positions, feed-forward of the leader's motion, and a safety filter."""

    def __init__(
        self, scenario: ScenarioConfig, name: str, gains: Gains, origin: float, chance: random.Random
    ) -> None:
        member, control = scenario.members[name], scenario.control
        self._scenario, self._name, self._chance = scenario, name, chance
        self._robot, self._slot, self._period = member.robot, member.slot, scenario.period
        self._model, self._hears = build_model(member.robot.model), member.hears
        self._timeout = scenario.estimate_timeout
        self._steering = build_steering(member.robot, control, scenario.period)
        self._gains, self._look_ahead = gains, self._steering.look_ahead
        self._safety = SafetyFilter(control.safety, self._steering)
        self._neighbourhood = Neighbourhood(scenario, name, self._steering)
        self._path = build_path(scenario, origin) if name == scenario.leader.robot else None
        self._piloted = self._path is not None and scenario.leader.piloted
        self._goal: Vec | None = None
        self._restart()

    def _restart(self) -> None:
        """Forget everything that is tied to the clock."""
        control = self._scenario.control
        self._relay = Relay(self._scenario, self._name)
        self._issued = Timeline(self._model, self._robot.commands)
        self._leader_set = LeaderSet(self._model, self._issued, self._slot, self._relay.limits)
        self._beacon = Beacon(self._relay.limits, control.safety.max_acceleration)
        self._traffic = Traffic(self._scenario, self._name)
        self._observer = DisturbanceObserver(self._model, self._issued, self._steering)
        self._watermark: Watermark | None = None
        if control.watermark.enabled and not self._piloted:
            pulse = size_pulse(self._robot, control, self._period)
            self._watermark = Watermark(self._steering, pulse, control.watermark.interval, self._chance)
        self._station: Vec | None = None
        self._now = -math.inf
        self._following = False

    def hear(self, sender: str, report: LeaderReport) -> None:
        if sender not in self._hears:
            raise InputError(f"'{sender}' is not a neighbour of {self._name}")
        self._relay.hear(sender, report)

    def observe(self, nearby: Mapping[str, Broadcast | None]) -> None:
        self._traffic.observe(nearby)

    @property
    def doubted(self) -> Collection[str]:
        return self._traffic.doubted

    def hold_at(self, point: Vec | None) -> None:
        self._goal = point

    def decide(self, now: float, step: Step | None) -> Decision:
        if now < self._now - self._timeout:  # a simulator or a bag has started again
            self._restart()
        self._now = now = max(now, self._now)
        faults: list[tuple[str, str | None]] = []
        own = step and self._steering.locate(step.estimate, self._look_ahead)
        if step is None or own is None or not abs(now - step.t) <= self._timeout:
            outcome = _Outcome(
                self._steering.halt(own, self._gains, False), "stale_estimate" if step else "no_estimate"
            )
            return self._conclude(outcome, None, None, faults)

        report = self._path.report(step.t) if self._path else self._relay.update(now, step.neighbours, faults)
        self._observer.update(step)
        if self._piloted:
            outcome = _Outcome(None, None)
        elif step.hold and self._robot.detector.mitigate:
            outcome = _Outcome(self._steering.halt(own, self._gains, True), "uncertain_estimate")
        else:
            outcome = self._steer(now, step, own, report, faults)
        return self._conclude(outcome, step, report, faults)

    def _steer(
        self,
        now: float,
        step: Step,
        own: Body,
        report: LeaderReport | None,
        faults: list[tuple[str, str | None]],
    ) -> _Outcome:
        traffic = self._traffic
        traffic.update(step, self._relay.is_following, faults)
        error, fleet = self._neighbourhood.survey(traffic.peers, step.t, own, report, not self._goal)
        stop: StopReason | None = None
        if self._goal:
            stop, error, velocity, acceleration = "on_its_own", sub(self._goal, own.point), ZERO, ZERO
        elif error is None:
            self._station = self._station or add(own.point, own.velocity, COASTING)
            stop, error, velocity, acceleration = "cut_off", sub(self._station, own.point), ZERO, ZERO
        else:
            self._station = None
            velocity, acceleration = fleet.velocity, fleet.acceleration
            if self._look_ahead:  # the target of the look-ahead point swings round as the leader turns
                ahead = velocity_at(fleet, step.t + self._period)
                swing = sub(lead(ahead, self._look_ahead), lead(velocity, self._look_ahead))
                velocity = add(velocity, swing, 1.0 / self._period)
        error = add(error, self._steering.offset_against(self._observer.push, self._gains, velocity))
        velocity = sub(velocity, self._observer.velocity_bias)
        wanted = self._steering.pursue(own, self._gains, error, velocity, acceleration)
        if self._watermark:
            wanted = add(wanted, self._watermark.effort(now, own))
        obstacles = traffic.obstacles(step.t, own.point, fleet)
        effort, cornered = self._safety.apply(own, max(0.0, now - step.t), wanted, obstacles, acceleration)
        if effort is None:
            return _Outcome(self._steering.halt(own, self._gains, True), "infeasible")
        return _Outcome(
            self._steering.command(own, effort, acceleration), stop or ("infeasible" if cornered else None)
        )

    def _conclude(
        self,
        outcome: _Outcome,
        step: Step | None,
        report: LeaderReport | None,
        faults: list[tuple[str, str | None]],
    ) -> Decision:
        """Finish the command, and work out what follows from it. `step` is None unless it is fresh."""
        command, stop = outcome
        if self._piloted:
            command = None
        if command is not None:
            if step is not None and step.command_offset is not None:
                command = tuple((command - step.command_offset).tolist())
            command = self._model.saturate(command)
            self._issued.add(self._now, command, None, False)
        if stop and self._following:
            faults.append((f"stop_{stop}", None))
        self._following = stop is None

        leader_set, relay = None, report if stop in (None, "infeasible") else None
        if step is not None and self._path is not None:
            plan = None if self._piloted or stop else report
            relay = self._beacon.report(step.t, self._steering.locate(step.estimate, 0.0), plan)
        elif step is not None and report is not None and step.t < self._now + self._period:
            leader_set = self._leader_set.enclose(step, report, self._now + self._period)
        return Decision(
            None if command is None else np.array(command), leader_set, stop, relay, tuple(faults)
        )
