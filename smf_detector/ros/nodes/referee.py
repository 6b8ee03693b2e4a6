"""Judge a live run against the simulator's ground truth."""

import json
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import UInt64

import smf_detector.msg as msg
from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.detection.coverage import Tally, shares
from smf_detector.detection.results import Alarm, InputFault, Summary
from smf_detector.intake.clocks import ROUNDING
from smf_detector.report.tables import open_for_writing
from smf_detector.ros import topics
from smf_detector.ros.runtime import messages
from smf_detector.ros.runtime.inbox import LATCHED, LATEST, RELIABLE
from smf_detector.ros.runtime.node import ManagedNode
from smf_detector.ros.runtime.sighting_messages import read_verdicts
from smf_detector.sim.scoring import Scorer

MEMORY = 1000  # cycles of truth kept for assessments that come late
ONLY_FOR_THE_REPORT = ("prediction", "groups", "scores", "alarms", "faults", "neighbours", "command_offset")


class _Cycle(NamedTuple):
    truths: Mapping[str, Array]
    errors: Mapping[str, float]
    readings: Mapping[str, Mapping[str, Array]]


def _grace(robot: RobotConfig, period: float) -> float:
    """Return how old a robot's newest assessment can be at the start of a cycle, if it keeps up."""
    waits = [1.0 / (sensor.rate or 1.0 / period) + sensor.latency for sensor in robot.channels.values()]
    return max(min(waits, default=period), period) + 0.5 * period


class Referee:
    """Listens to every detector, and talks to none.

    `events` is a file that gets one JSON object a line: {"time": …} every simulated second, {"alarm": …}
    for each change of an episode, and at last {"summary": …}. `out` is the folder for the report. Either may
    be empty.
    """

    def __init__(
        self, node: ManagedNode, scenario: ScenarioConfig, title: str, out: str, events: str
    ) -> None:
        self._scorer, self._period = Scorer(scenario), scenario.period
        self._files = ExitStack()
        self._files.enter_context(suppress(BrokenPipeError))
        self._events = self._files.enter_context(open_for_writing(Path(events))) if events else None
        self._recorder = None
        if out:
            from smf_detector.report.recorder import Recorder  # plotting libraries load slowly

            self._recorder = self._files.enter_context(
                Recorder(Path(out), title, self._scorer.models, scenario.robot_files)
            )
        unread = () if out else ONLY_FOR_THE_REPORT
        self._inboxes = {
            name: (
                node.inbox(msg.Assessment, topics.under(name, topics.ASSESSMENT), RELIABLE, unread=unread),
                node.inbox(msg.Alarm, topics.under(name, topics.ALARM), LATCHED),
            )
            for name in scenario.members
        }
        self._verdicts = {
            name: node.inbox(msg.Verdicts, topics.under(name, topics.VERDICTS), RELIABLE)
            for name, member in scenario.members.items()
            if out and member.robot.sighting_sensors
        }
        self._solve_counts = {
            name: node.inbox(UInt64, topics.under(name, topics.SDPS_SOLVED), LATCHED)
            for name in scenario.members
        }
        self._coverage = {
            name: node.inbox(DiagnosticStatus, topics.under(name, topics.CHECKED), LATEST)
            for name in scenario.members
        }
        self._last_count, self._sdps_solved = dict.fromkeys(scenario.members, 0), 0
        self._cycles: dict[int, _Cycle] = {}
        self._alarms: dict[tuple[str, int, float], Alarm] = {}
        self._faults: dict[str, list[msg.InputFault]] = {}
        self._samples = 0
        self._grace = {name: _grace(member.robot, self._period) for name, member in scenario.members.items()}
        self.assessed = dict.fromkeys(scenario.members, -scenario.period)
        """The time of each robot's latest assessment."""

    def witness(
        self, cycle: int, truths: Mapping[str, Array], readings: Mapping[str, Mapping[str, Array]]
    ) -> None:
        """Enter the true states of one cycle, and the readings that were published."""
        t = cycle * self._period
        errors = self._scorer.add_fleet(t, truths)
        if cycle % max(1, round(1.0 / self._period)) == 0:
            behind = [name for name, latest in self.assessed.items() if latest < t - self._grace[name]]
            self._tell({"time": t, "formation_error": max(errors.values()), "behind": behind})
        self._cycles[cycle] = _Cycle(truths, errors, readings)
        self._cycles.pop(cycle - MEMORY, None)

    def listen(self) -> None:
        """Score the assessments and pass on the alarms that have arrived."""
        for name, (assessments, alarms) in self._inboxes.items():
            for arrival in assessments.take():
                self._score(name, arrival.message)
            for arrival in alarms.take():
                alarm = messages.read_alarm(arrival.message)
                self._alarms[name, alarm.episode, alarm.start] = alarm  # a restarted detector counts anew
                self._tell({"alarm": vars(alarm)})
            for arrival in self._solve_counts[name].take():
                count, last = arrival.message.data, self._last_count[name]
                self._sdps_solved += count - last if count > last else count  # a restart counts from 0
                self._last_count[name] = count

    def finish(self, figures: Mapping[str, int]) -> Summary:
        """Write and return the outcome, with the simulator's own figures added."""
        with self._files:
            self.listen()
            faults = tuple(
                InputFault(name, fault.kind, fault.count, fault.source or None)
                for name, counted in self._faults.items()
                for fault in counted
            )
            scores = {
                key: value for key, value in self._scorer.figures().items() if key != "leader_set_escapes"
            }
            scores["sdps_solved"] = self._sdps_solved
            summary = Summary(
                self._samples, tuple(self._alarms.values()), faults, {**scores, **figures}, self._checked()
            )
            if self._recorder and self._samples:
                self._recorder.finish(summary)
            self._tell({"summary": summary.to_json()})
        return summary

    def _checked(self) -> dict[str, float]:
        """Return the mean of the detectors' latest shares."""
        tallies = []
        for inbox in self._coverage.values():
            for message, _, _ in inbox.take()[-1:]:
                ran = {pair.key: float(pair.value) for pair in message.values}
                tallies.append(Tally(ran, dict.fromkeys(ran, 1.0)))
        return shares(tallies)

    def _score(self, name: str, message: msg.Assessment) -> None:
        size, t = len(self._scorer.models[name].state_names), messages.seconds(message.header.stamp)
        estimate, cycle = messages.read_estimate(message, size), round(t / self._period)
        if estimate is None or cycle not in self._cycles:
            return
        truths, errors, readings = self._cycles[cycle]
        self.assessed[name], self._faults[name] = t, message.fault_counts
        self._samples += 1
        if abs(t - cycle * self._period) > ROUNDING:  # the truth is kept only for whole cycles
            return
        self._scorer.add_estimate(name, estimate, truths[name])
        if self._recorder and (step := messages.read_assessment(message, size)):
            heard = self._verdicts[name].take() if name in self._verdicts else ()
            verdicts = tuple(verdict for arrival in heard for verdict in read_verdicts(arrival.message))
            self._recorder.add(
                replace(step, robot=name, sightings=verdicts), truths[name], errors[name], readings[name]
            )

    def _tell(self, event: Mapping[str, Any]) -> None:
        if self._events:
            with suppress(BrokenPipeError):  # the reader was interrupted
                print(json.dumps(event), file=self._events, flush=True)
