"""The node of the virtual leader."""

from typing import ClassVar

import smf_detector.msg as msg
from smf_detector.config.scenario import load_scenario
from smf_detector.control.leader.path import build_leader
from smf_detector.errors import InputError
from smf_detector.ros import topics
from smf_detector.ros.runtime import messages
from smf_detector.ros.runtime.layout import plain
from smf_detector.ros.runtime.node import SCENARIO, START_TIME, Health, ManagedNode, Setting


class LeaderNode(ManagedNode):
    """Broadcasts the leader's path once a period. With the same `start_time`, a restart picks up the path."""

    SETTINGS: ClassVar[dict[str, Setting]] = {"scenario": SCENARIO, "start_time": START_TIME}

    def prepare(self) -> None:
        self._scenario = scenario = load_scenario(self.required("scenario"))
        if scenario.leader.robot is not None:
            raise InputError(f"'{scenario.leader.robot}' leads this scenario, so it needs no leader node")
        self._origin = self.origin()
        self._leader = build_leader(scenario, self._origin)
        self._frame = next(iter(scenario.members.values())).robot.driver.frame
        name = scenario.leader.name
        self._estimates = self.outlet(msg.Estimate, topics.under(name, topics.ESTIMATE))
        self._reports = self.outlet(msg.LeaderReport, topics.under(name, topics.REPORT))

    def begin(self) -> None:
        self._timer = self.create_timer(self._scenario.period, self._broadcast)

    def end(self) -> None:
        self.destroy_timer(self._timer)

    def health(self) -> Health:
        return Health(values={"start time (s)": self._origin})

    def _broadcast(self) -> None:
        stamp, estimate, report = self._leader.broadcast(self.now())
        header, ellipsoid = messages.to_header(stamp, self._frame), messages.ellipsoid_message(estimate)
        self._estimates.publish(
            plain(msg.Estimate)(header=header, robot=self._scenario.leader.name, ellipsoid=ellipsoid)
        )
        if report is not None:
            self._reports.publish(messages.report_message(report))
