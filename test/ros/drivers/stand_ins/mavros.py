"""MAVROS in front of either autopilot, under the names of its launch file for several vehicles."""

import mujoco
import numpy as np
from geographic_msgs.msg import GeoPointStamped
from geometry_msgs.msg import TwistStamped
from mavros_msgs import msg, srv
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros.bench import BEST_EFFORT, stamp
from ros.drivers.stand_ins.airframe import set_pose
from ros.drivers.stand_ins.firmware import CopterFirmware, Px4Firmware, geodetic

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Mavros:
    """Its state comes once a second, and the origin only once."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        node, self.prefix = self.node, f"/mavros/{self.name}"
        self.odometry = node.create_publisher(Odometry, f"{self.prefix}/local_position/odom", BEST_EFFORT)
        self._state = node.create_publisher(msg.State, f"{self.prefix}/state", LATCHED)
        self._extended = node.create_publisher(msg.ExtendedState, f"{self.prefix}/extended_state", LATCHED)
        commands = f"{self.prefix}/setpoint_velocity/cmd_vel"
        node.create_subscription(TwistStamped, commands, self._on_twist, BEST_EFFORT)
        node.create_service(srv.SetMode, f"{self.prefix}/set_mode", self._on_mode)
        node.create_service(srv.CommandBool, f"{self.prefix}/cmd/arming", self._on_arm)
        origin = GeoPointStamped()
        origin.position.latitude, origin.position.longitude, origin.position.altitude = geodetic(self.zero)
        node.create_publisher(GeoPointStamped, f"{self.prefix}/global_position/gp_origin", LATCHED).publish(
            origin
        )

    def _on_twist(self, message):
        linear = message.twist.linear
        self.receive(lambda: self.command((linear.x, linear.y, linear.z)))

    def _on_mode(self, request, response):
        mode = {name: mode for mode, name in self.names.items()}[request.custom_mode]
        self.requests.append(mode)
        self.set_mode(mode)
        response.mode_sent = True  # which does not say that it was accepted
        return response

    def _on_arm(self, request, response):
        response.success = request.value and self.arm()
        return response

    def report(self):
        odometry, body, velocity = Odometry(child_frame_id="base_link"), self.body, np.empty(3)
        odometry.header.stamp, odometry.header.frame_id = stamp(self.clock), "map"
        set_pose(odometry.pose.pose, self.local_position, body.attitude)
        mujoco.mju_rotVecQuat(velocity, body.noisy(body.velocity, 0.05), body.attitude * (1, -1, -1, -1))
        linear = odometry.twist.twist.linear
        linear.x, linear.y, linear.z = velocity.tolist()
        self.odometry.publish(odometry)
        if self.every(1.0, "state"):
            state = msg.State(header=odometry.header, connected=True, armed=self.armed)
            state.mode, state.guided = self.names[self.mode], self.mode != "pilot"
            state.system_status = 4 if self.active else 3
            self._state.publish(state)


class MavrosPx4(Mavros, Px4Firmware):
    names = {"ours": "OFFBOARD", "pilot": "POSCTL", "hold": "AUTO.LOITER", "land": "AUTO.LAND"}  # noqa: RUF012

    @property
    def active(self):
        return self.armed

    def command(self, velocity):
        self.heartbeat, self.wanted = self.commanded, velocity

    def report(self):
        super().report()
        if self.every(0.5, "extended"):
            self._extended.publish(msg.ExtendedState(landed_state=1 if self.landed else 2))


class MavrosCopter(Mavros, CopterFirmware):
    """ArduPilot sends no extended state unless it is asked to."""

    names = {"ours": "GUIDED", "pilot": "LOITER", "hold": "BRAKE", "land": "LAND"}  # noqa: RUF012

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.node.create_service(srv.CommandTOL, f"{self.prefix}/cmd/takeoff", self._on_take_off)

    @property
    def active(self):
        return not self.landed

    def _on_take_off(self, request, response):
        response.success = bool(self.take_off(request.altitude))
        return response
