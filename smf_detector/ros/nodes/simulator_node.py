"""The node that simulates every robot of a scenario and owns the clock."""

import time
from pathlib import Path
from typing import ClassVar

from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock

import smf_detector.msg as msg
from smf_detector.intake.clocks import ROUNDING
from smf_detector.ros import topics
from smf_detector.ros.nodes.overrides import GATE, PLAIN_DRIVERS, SEED, read_scenario
from smf_detector.ros.nodes.referee import Referee
from smf_detector.ros.nodes.simulated_robot import SimulatedRobot
from smf_detector.ros.runtime import messages
from smf_detector.ros.runtime.inbox import RELIABLE, any_publisher
from smf_detector.ros.runtime.layout import plain
from smf_detector.ros.runtime.node import SCENARIO, Health, ManagedNode, Setting

RETRY = 0.002  # s between looks for a late answer


class SimulatorNode(ManagedNode):
    """Steps the plants once a period, with their noise, sensor attacks and hidden command attacks.

    The clock waits for each robot's answer to a sample, so a busy computer slows the run but does not change
    it. A robot that takes longer than `patience` is left behind until it answers again.
    """

    SETTINGS: ClassVar[dict[str, Setting]] = {
        "scenario": SCENARIO,
        "seed": SEED,
        "gate": GATE,
        "plain_drivers": PLAIN_DRIVERS,
        "duration": Setting(0.0, "Seconds of simulated time. 0 takes the scenario's."),
        "speed": Setting(1.0, "Simulated seconds per second at most. 0 runs as fast as the nodes answer."),
        "patience": Setting(1.0, "Seconds for which the clock waits for a robot's answer."),
        "wait_for": Setting((), "Full names of the nodes that must report their topics connected first."),
        "out": Setting("", "Folder for report.html, alarms.csv and estimates.csv. Empty writes none."),
        "events": Setting("", "File that gets each alarm and then the summary, as JSON lines."),
    }

    def prepare(self) -> None:
        self._scenario = scenario = read_scenario(self)
        self._vehicles = {name: SimulatedRobot(self, scenario, name) for name in scenario.members}
        self._time = self.outlet(Clock, "/clock")
        self._cycles = scenario.replace(duration=self.setting("duration") or scenario.duration).cycles
        self._pace = scenario.period / speed if (speed := self.setting("speed")) else 0.0
        self._patience, self._cycle, self._late = self.setting("patience"), -1, 0

    def begin(self) -> None:
        scenario = self._scenario
        title = Path(self.setting("scenario")).stem
        self._referee = Referee(self, scenario, title, self.setting("out"), self.setting("events"))
        for vehicle in self._vehicles.values():
            vehicle.subscribe()
        self._awaited = set(self.setting("wait_for"))
        self._statuses = self.inbox(DiagnosticArray, topics.DIAGNOSTICS, RELIABLE)
        leader = topics.under(scenario.leader.name, topics.ESTIMATE)
        self._leader = None if scenario.leader.robot else self.inbox(msg.Estimate, leader, any_publisher(1))
        self._led = 0.0
        self._absent: set[str] = set()
        self._slot = self._sampled = 0.0
        self._overdue = False
        self._timer = self.steady_timer(0.05, self._on_timer)

    def end(self) -> None:
        self.destroy_timer(self._timer)
        summary = self._referee.finish({"late_cycles": self._late})
        self.get_logger().info(f"{summary.samples} samples, {len(summary.alarms)} alarms, {summary.figures}")

    def health(self) -> Health:
        missing = ", ".join(sorted(self._awaited | self._absent))
        values = {"time (s)": f"{self._cycle * self._scenario.period:.2f}", "late cycles": self._late}
        return Health(warning=f"waiting for {missing}" if missing else "", values=values)

    def now(self) -> float:
        return max(self._cycle, 0) * self._scenario.period if self.active else 0.0

    def _on_timer(self) -> None:
        if self._awaited or (self._cycle < 0 and self.setting("wait_for") and not self.connected):
            self._roll_call()
            return
        if not self._statuses.closed:  # a node makes no report that nobody hears
            self.drop(self._statuses)
            return  # the others learn of that before the first cycle, and not during it
        if self._cycle >= 0 and not self._answered():
            self._late += bool(self._pace) and not self._overdue
            self._overdue = True
            self._wake_in(max(RETRY, 0.1 * (time.monotonic() - self._sampled)))
        elif self._cycle + 1 == self._cycles:
            self.finished = True
        else:
            self._advance()

    def _roll_call(self) -> None:
        for arrival in self._statuses.take():
            for status in arrival.message.status:
                if any((pair.key, pair.value) == ("connected", "True") for pair in status.values):
                    self._awaited.discard(status.name)

    def _answered(self) -> bool:
        """Return whether the clock may go on."""
        self._referee.listen()
        silent = set()
        for name, vehicle in self._vehicles.items():
            vehicle.obey()
            grace = self._scenario.period * (name in self._absent) + ROUNDING
            if vehicle.lags(self._referee.assessed[name], grace):
                silent.add(name)
        if self._leader:
            for arrival in self._leader.take():
                self._led = messages.seconds(arrival.message.header.stamp)
            if abs(self.now() - self._led) > 1.5 * self._scenario.period:
                silent.add(self._scenario.leader.name)
        if silent <= self._absent or time.monotonic() - self._sampled > self._patience:
            self._absent = silent
            return True
        return False

    def _advance(self) -> None:
        self._cycle += 1
        t = round(self._cycle * self._scenario.period, 9)
        for vehicle in self._vehicles.values():
            vehicle.instruments.run_until(t)
        self._time.publish(plain(Clock)(clock=messages.to_stamp(t)))
        truths = {name: vehicle.plant.state for name, vehicle in self._vehicles.items()}
        for vehicle in self._vehicles.values():
            vehicle.sight(truths)
        readings = {name: vehicle.sample() for name, vehicle in self._vehicles.items()}
        self._referee.witness(self._cycle, truths, readings)
        self._sampled, self._overdue = time.monotonic(), False
        # Lost time is not made up. While a robot is away, the world runs no faster than its real one would.
        away = self._absent or any(vehicle.unheard for vehicle in self._vehicles.values())
        pace = max(self._pace, min(self._scenario.period, 0.05) if away else 0.0)
        self._slot += pace
        if self._slot < self._sampled + 0.5 * pace:
            self._slot = self._sampled + pace
        self._wake_in(max(self._slot - self._sampled, RETRY))

    def _wake_in(self, delay: float) -> None:
        self._timer.timer_period_ns = int(delay * 1e9)
        self._timer.reset()
