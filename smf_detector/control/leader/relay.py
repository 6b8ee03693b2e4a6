"""Choose which report of the leader's motion to believe, and to pass on."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.leader.report_kernels import leader_reach
from smf_detector.control.messages import LeaderReport
from smf_detector.control.steering.factory import build_steering
from smf_detector.control.vector_kernels import add
from smf_detector.detection.results import Neighbour

MEMORY = 32  # reports kept from each neighbour, while waiting for others to confirm one
PATIENCE = 5.5  # periods for which a neighbour may send estimates but no report, and still be followed


@dataclass(frozen=True)
class LeaderLimits:
    """What the leader can do."""

    speed: float
    acceleration: float
    """Zero for a leader whose velocity can jump. Its reports' `velocity_error` then covers every velocity."""

    @classmethod
    def of(cls, scenario: ScenarioConfig) -> "LeaderLimits":
        """Return the path's limits for a virtual leader, and the model's for a robot."""
        if scenario.leader.robot is None:
            return cls(*scenario.leader.path.limits)
        return cls(*build_steering(scenario.leader_robot, scenario.control, scenario.period).reach())


class Relay:
    """Holds the newest leader report that the robot has reason to believe.

    A report counts only while the detector trusts the link that it came over, and only if the leader could
    have got there from the report held. With trimming, one that does not come from the leader itself must
    arrive unchanged from more neighbours than can lie, so it is genuine.
    """

    def __init__(self, scenario: ScenarioConfig, name: str) -> None:
        member = scenario.members[name]
        detector, control = member.robot.detector, scenario.control
        self.limits = LeaderLimits.of(scenario)
        self._leader, self._defend = scenario.leader.name, detector.mitigate
        self._votes = 1 + (control.trim if detector.mitigate else 0)
        self._timeout = scenario.leader_timeout
        self._skew, self._patience = detector.links.clock_skew, PATIENCE * scenario.period
        real = scenario.leader.robot is not None
        self._most_error = detector.links.max_radius if real else 0.0
        self._most_hint = max(self.limits.acceleration, control.safety.max_acceleration if real else 0.0)
        self._inbox: dict[str, deque[LeaderReport]] = {other: deque(maxlen=MEMORY) for other in member.hears}
        self._seen: dict[str, deque[LeaderReport]] = {other: deque(maxlen=MEMORY) for other in member.hears}
        self._reported = dict.fromkeys(member.hears, -math.inf)
        self._held: LeaderReport | None = None

    def hear(self, sender: str, report: LeaderReport) -> None:
        """Queue a report. A flood only pushes out that sender's own earlier ones."""
        self._inbox[sender].append(report)

    def is_following(self, name: str, neighbour: Neighbour) -> bool:
        """Return whether a neighbour still sends reports with its estimates, as one in formation does."""
        return neighbour.stamp - self._reported.get(name, -math.inf) <= self._patience

    def update(
        self, now: float, neighbours: Mapping[str, Neighbour], faults: list[tuple[str, str | None]]
    ) -> LeaderReport | None:
        """Vet the queued reports, adding refusals to `faults`. Return the one held, unless it is too old."""
        oldest, leader = now - self._timeout, neighbours.get(self._leader)
        if self._held and now - self._held.stamp > self._timeout:
            self._held = None
        pinned = leader and leader.state == "trusted" and self.is_following(self._leader, leader)
        for sender, inbox in self._inbox.items():
            neighbour = neighbours.get(sender)
            while inbox:
                report = inbox.popleft()
                if neighbour is None or neighbour.state != "trusted":
                    continue
                if self._held and oldest <= report.stamp <= self._held.stamp:
                    self._reported[sender] = neighbour.stamp  # nothing new, so no need to vet it
                elif not self._is_well_formed(report, now):
                    faults.append(("leader_report_invalid", sender))
                elif now - report.stamp <= self._timeout:
                    self._reported[sender] = neighbour.stamp
                    if sender == self._leader or not pinned:
                        self._consider(sender, report, faults)
        return self._held

    def _consider(self, sender: str, report: LeaderReport, faults: list[tuple[str, str | None]]) -> None:
        held = self._held
        if sender != self._leader and self._votes > 1:
            self._seen[sender].append(report)
            if sum(report in seen for seen in self._seen.values()) < self._votes:
                return
        if held and self._defend and not self._can_follow(held, report):
            faults.append(("leader_report_inconsistent", sender))
        else:
            self._held = report

    def _is_well_formed(self, report: LeaderReport, now: float) -> bool:
        """Every comparison here is false for NaN."""
        return (
            -math.inf < report.stamp <= now + self._skew
            and math.hypot(*report.position) < 1e12
            and math.hypot(*report.velocity) <= min(self.limits.speed + report.velocity_error, 1e6) + 1e-6
            and math.hypot(*report.acceleration) <= self._most_hint + 1e-6
            and 0.0 <= report.position_error <= self._most_error
            and 0.0 <= report.velocity_error <= self._most_error
        )

    def _can_follow(self, held: LeaderReport, report: LeaderReport) -> bool:
        distance, speed = leader_reach(held, self.limits.acceleration, report.stamp, math.ulp(report.stamp))
        coasted = add(held.position, held.velocity, report.stamp - held.stamp)
        return (
            math.dist(report.position, coasted) <= distance + report.position_error
            and math.dist(report.velocity, held.velocity) <= speed + report.velocity_error
        )
