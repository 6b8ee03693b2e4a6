"""PX4's side of uXRCE-DDS, with the topic names of release 1.18 unless the classes say otherwise."""

import math

import numpy as np
from px4_msgs import msg
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from ros.drivers.stand_ins.airframe import product
from ros.drivers.stand_ins.firmware import Px4Firmware, geodetic

OUT = QoSProfile(
    depth=5, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
IN = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
NAV_STATES = {"pilot": 2, "hold": 4, "ours": 14, "land": 18}
ALIGNING = 0.6  # s after the start for which its estimator has no position
HALF = math.sqrt(0.5)


def ned(vector):
    return np.array([vector[1], vector[0], -vector[2]], dtype=np.float32)


class Px4(Px4Firmware):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.resets, self._took_off, self._lose_request = 255, 0, True
        self.odometry = self._out(msg.VehicleOdometry, "vehicle_odometry")
        self._local = self._out(msg.VehicleLocalPosition, "vehicle_local_position")
        self._status = self._out(msg.VehicleStatus, "vehicle_status")
        self._land = self._out(msg.VehicleLandDetected, "vehicle_land_detected")
        for kind, topic, callback in (
            (msg.OffboardControlMode, "offboard_control_mode", self._on_heartbeat),
            (msg.TrajectorySetpoint, "trajectory_setpoint", self._on_setpoint),
            (msg.VehicleCommand, "vehicle_command", self._on_request),
        ):
            self.node.create_subscription(kind, f"/{self.name}/fmu/in/{topic}", callback, IN)
        self._left_at = -math.inf

    def _out(self, kind, topic):
        version = getattr(kind, "MESSAGE_VERSION", 0)
        name = f"/{self.name}/fmu/out/{topic}" + (f"_v{version}" if version else "")
        return self.node.create_publisher(kind, name, OUT)

    def set_mode(self, mode):
        if self.mode == "ours":
            self._left_at = self.t
        return super().set_mode(mode)

    def reset_estimator(self, jump):
        self.spoof, self.resets = self.spoof + jump, (self.resets + 1) % 256

    def _on_heartbeat(self, message):
        """PX4 judges a heartbeat by its stamp."""
        if message.velocity or message.position:
            self.heartbeat = min(self.t, self.t + message.timestamp / 1e6 - self.clock)

    def _on_setpoint(self, message):
        if self.mode != "ours" and self.t > self._left_at + 0.5:
            self.faults.append(f"a set-point collided with those of the mode '{self.mode}'")
        if not math.isnan(message.yaw):
            self.faults.append("a set-point turned the nose")
        position, velocity = ned(message.position), np.nan_to_num(ned(message.velocity))
        target = position + self.zero - self.spoof if np.isfinite(position).all() else None
        self.receive(lambda: vars(self).update(target=target, wanted=tuple(velocity.tolist())))

    def _on_request(self, message):
        if self._lose_request:  # its topic is best-effort
            self._lose_request = False
        elif message.target_system not in (0, self.index + 2) or not message.from_external:
            self.faults.append("a request was not for this vehicle")
        elif message.command == 400 and message.param1 == 1.0:
            self.arm()
        elif message.command == 21:
            self.requests.append("land")
            self.set_mode("land")
        elif message.command == 176:
            mode = {(1, 6, 0): "ours", (1, 4, 3): "hold"}[message.param1, message.param2, message.param3]
            self.requests.append(mode)
            self.set_mode(mode)

    def report(self):
        now, body, aligned = round(1e6 * self.clock), self.body, self.t > ALIGNING
        odometry = msg.VehicleOdometry(timestamp=now + 900, timestamp_sample=now, reset_counter=self.resets)
        odometry.pose_frame = odometry.velocity_frame = 1
        odometry.position = ned(self.local_position if aligned else [math.nan] * 3)
        odometry.velocity = ned(body.noisy(body.velocity, 0.05) if aligned else [math.nan] * 3)
        odometry.q = product((0, HALF, HALF, 0), body.attitude, (0, 1, 0, 0)).astype(np.float32)
        odometry.angular_velocity[:] = math.nan
        self.odometry.publish(odometry)
        if self.every(0.2, "local"):
            latitude, longitude, height = geodetic(self.zero) if aligned else [math.nan] * 3
            self._local.publish(
                msg.VehicleLocalPosition(
                    timestamp=now, xy_global=aligned, z_global=aligned,
                    ref_lat=float(latitude), ref_lon=float(longitude), ref_alt=float(height),
                )
            )  # fmt: skip
            self._land.publish(msg.VehicleLandDetected(timestamp=now, landed=bool(self.landed)))
        # The time of the take-off stays on the autopilot's own clock, and outlasts the landing.
        self._took_off = self.armed * (self._took_off or (not self.landed) * round(1e6 * self.t))
        if self.every(0.2, "status"):
            self._status.publish(
                msg.VehicleStatus(
                    timestamp=now, takeoff_time=self._took_off, arming_state=1 + self.armed,
                    nav_state=NAV_STATES[self.mode], failsafe=self.failsafe, system_id=self.index + 2,
                )
            )  # fmt: skip
