"""Publish what a detector concludes."""

import math
import time
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from nav_msgs.msg import Odometry
from std_msgs.msg import UInt64
from visualization_msgs.msg import MarkerArray

import smf_detector.msg as msg
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.detector import Detector
from smf_detector.detection.results import Alarm, Step
from smf_detector.intake.codecs.frames import Placement
from smf_detector.intake.fleet_frame import FleetFrame
from smf_detector.ros import topics
from smf_detector.ros.nodes.filtered_odometry import filtered_odometry
from smf_detector.ros.nodes.markers import MarkerBuilder, place_of
from smf_detector.ros.runtime import messages
from smf_detector.ros.runtime.inbox import LATCHED, LATEST
from smf_detector.ros.runtime.layout import plain
from smf_detector.ros.runtime.node import ManagedNode
from smf_detector.ros.runtime.sighting_messages import testimony_message, verdicts_message
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.factory import build_model

CHECKED_STEPS = 20  # between two messages on `checked`; the shares change slowly


class StepPublisher:
    """The detector's publishers. One that keeps no history costs nothing while nobody subscribes."""

    def __init__(
        self,
        node: ManagedNode,
        detector: Detector,
        neighbours: Mapping[str, RobotConfig],
        marker_rate: float,
        fleet_frame: FleetFrame,
    ) -> None:
        self._node, self._detector, self._fleet_frame = node, detector, fleet_frame
        self._estimate = node.outlet(msg.Estimate, topics.ESTIMATE)
        self._assessment = node.outlet(msg.Assessment, topics.ASSESSMENT)
        self._prediction = node.outlet(msg.Estimate, topics.PREDICTION)
        self._alarm = node.outlet(msg.Alarm, topics.ALARM, LATCHED)
        self._sdps, self._sdps_published = node.outlet(UInt64, topics.SDPS_SOLVED, LATCHED), 0
        self._checked, self._steps = node.outlet(DiagnosticStatus, topics.CHECKED, LATEST), 0
        self._checked_at = int(node.phase * CHECKED_STEPS)
        learnt = isinstance(detector.robot.driver.origin, str)
        self._origin = node.outlet(msg.Values, topics.ORIGIN, LATEST) if learnt else None
        sights = bool(detector.robot.sighting_sensors)
        self._testimony = node.outlet(msg.Testimony, topics.TESTIMONY) if sights else None
        self._verdicts = node.outlet(msg.Verdicts, topics.VERDICTS) if sights else None
        self._placements = 0
        self._vehicle = vehicle = detector.robot.vehicle
        placed = vehicle.has_pose or "position" in vehicle.groups
        self._filtered = node.outlet(Odometry, topics.FILTERED) if placed else None
        self._markers = node.outlet(MarkerArray, topics.MARKERS)
        models = {name: build_model(robot.model) for name, robot in neighbours.items()}
        self._builder = MarkerBuilder(detector.model, self._frame, models, anchors=detector.robot.anchors)
        self._marker_period = 1.0 / marker_rate if marker_rate else math.inf
        self._drawn = -math.inf if marker_rate else math.inf
        self._faults: list[msg.InputFault] = []

    @property
    def _frame(self) -> str:
        return self._fleet_frame.name

    def publish_origin(self, placement: Placement) -> None:
        """Publish an origin that has been learnt or has changed, for the controller to turn its commands."""
        if self._origin and placement.changes != self._placements:
            self._placements, header = placement.changes, messages.to_header(self._node.now(), self._frame)
            self._origin.publish(plain(msg.Values)(header=header, values=placement.origin))

    def publish_estimate(self, step: Step) -> None:
        """Publish the estimate and the testimony. They need not wait for the links."""
        if self._estimate.get_subscription_count():
            header = messages.to_header(step.t, self._frame)
            self._estimate.publish(self._estimate_message(header, step.estimate))
        if self._testimony and (testimony := self._detector.testimony()):
            self._testimony.publish(testimony_message(testimony, messages.to_header(step.t, self._frame)))

    def publish(self, step: Step, heading: float, decision: msg.Decision | None) -> None:
        """Publish the rest of a step. `heading` is the measured one, `decision` the controller's last."""
        header = messages.to_header(step.t, self._frame)
        if step.faults:
            self._faults = messages.fault_messages(self._detector.input_faults)
        if self._verdicts and step.sightings:
            self._builder.note_sightings(step)
            if self._verdicts.get_subscription_count():
                self._verdicts.publish(verdicts_message(step.sightings, header))
        if self._assessment.get_subscription_count():
            self._assessment.publish(messages.assessment_message(step, header, heading, self._faults))
        self._steps += 1
        if self._steps % CHECKED_STEPS == self._checked_at or self._steps < CHECKED_STEPS:
            shares = [
                plain(KeyValue)(key=key, value=str(share)) for key, share in self._detector.checked.items()
            ]
            self._checked.publish(plain(DiagnosticStatus)(name=self._detector.name, values=shares))
        if self._prediction.get_subscription_count():
            self._prediction.publish(self._estimate_message(header, step.prediction))
        if self._filtered and self._filtered.get_subscription_count():
            odometry = filtered_odometry(self._vehicle, header, step.estimate, heading)
            odometry.child_frame_id = self._fleet_frame.body
            self._filtered.publish(odometry)
        if time.monotonic() - self._drawn >= self._marker_period and self._markers.get_subscription_count():
            self._drawn, self._builder.frame_id = time.monotonic(), header.frame_id
            stamp = Time(sec=header.stamp.sec, nanosec=header.stamp.nanosec)  # markers are rclpy's messages
            self._markers.publish(self._builder.build(step, stamp, self._leader_set(decision)))

    def publish_sdps_solved(self) -> None:
        """Publish the detector's count of solved SDPs, if it has changed."""
        if self._detector.sdps_solved != self._sdps_published:
            self._sdps_published = self._detector.sdps_solved
            self._sdps.publish(plain(UInt64)(data=self._sdps_published))

    def publish_alarms(self, changes: Iterable[Alarm]) -> None:
        """Publish and log episodes that have opened, changed or ended."""
        for alarm in changes:
            header = messages.to_header(self._node.now(), self._frame)
            self._alarm.publish(messages.alarm_message(alarm, header))
            state = "ALARM" if alarm.end is None else "alarm over:"
            self._node.get_logger().warning(f"{state} {alarm.blame}: {alarm.detail}")

    def _estimate_message(self, header: Any, region: Ellipsoid) -> msg.Estimate:
        ellipsoid = messages.ellipsoid_message(region)
        return plain(msg.Estimate)(header, self._detector.name, ellipsoid)

    def _leader_set(self, decision: msg.Decision | None) -> Ellipsoid | None:
        """Return the leader set, moved from the origin to the robot's slot."""
        region = decision and messages.read_ellipsoid(decision.leader_set)
        place = region and place_of(self._detector.model, region)
        if decision is None or place is None or len(decision.slot) != 3:
            return None
        height = 0.0 if self._vehicle.planar else 1.0
        return Ellipsoid(place.center + np.array(decision.slot) * (1.0, 1.0, height), place.shape)
