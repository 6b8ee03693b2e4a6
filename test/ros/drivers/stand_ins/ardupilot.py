"""ArduCopter's own DDS client, with a namespace for each vehicle."""

from ardupilot_msgs import msg, srv
from geographic_msgs.msg import GeoPoseStamped
from geometry_msgs.msg import PoseStamped, TwistStamped
from ros.bench import BEST_EFFORT, stamp
from ros.drivers.stand_ins.airframe import set_pose
from ros.drivers.stand_ins.firmware import CopterFirmware, geodetic
from ros.drivers.stand_ins.mavros import LATCHED

MODES = {"ours": 4, "pilot": 5, "land": 9, "hold": 17}


class ArduPilot(CopterFirmware):
    """Its pose counts from home, which moves to wherever it is armed. It was switched on a few steps away."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        node, prefix = self.node, f"/ap/{self.name}"
        self.zero = self.zero + (3.0, -2.0, 0.0)  # noqa: RUF005
        self.odometry = node.create_publisher(PoseStamped, f"{prefix}/pose/filtered", BEST_EFFORT)
        self._global = node.create_publisher(GeoPoseStamped, f"{prefix}/geopose/filtered", BEST_EFFORT)
        self._status = node.create_publisher(msg.Status, f"{prefix}/status", LATCHED)
        node.create_subscription(TwistStamped, f"{prefix}/cmd_vel", self._on_twist, BEST_EFFORT)
        node.create_service(srv.ModeSwitch, f"{prefix}/mode_switch", self._on_mode)
        node.create_service(srv.ArmMotors, f"{prefix}/arm_motors", self._on_arm)
        node.create_service(srv.Takeoff, f"{prefix}/experimental/takeoff", self._on_take_off)

    def _on_twist(self, message):
        linear = message.twist.linear
        if message.header.frame_id == "map":  # it drops any other without a word
            self.receive(lambda: self.command((linear.x, linear.y, linear.z)))

    def _on_mode(self, request, response):
        mode = {number: mode for mode, number in MODES.items()}[request.mode]
        self.requests.append(mode)
        response.status, response.curr_mode = self.set_mode(mode), request.mode
        return response

    def _on_arm(self, request, response):
        if request.arm and self.ready and not self.armed:
            self.zero = self.body.position
        response.result = request.arm and self.arm()
        return response

    def _on_take_off(self, request, response):
        response.status = bool(self.take_off(request.alt))
        return response

    def report(self):
        pose, local = PoseStamped(), self.local_position
        pose.header.stamp, pose.header.frame_id = stamp(self.clock), "base_link"
        set_pose(pose.pose, local, self.body.attitude)
        self.odometry.publish(pose)
        place = GeoPoseStamped(header=pose.header)
        point = place.pose.position
        point.latitude, point.longitude, point.altitude = geodetic(local + self.zero)
        self._global.publish(place)
        if self.every(0.5, "status"):
            status = msg.Status(header=pose.header, vehicle_type=2, armed=self.armed, mode=MODES[self.mode])
            status.flying, status.external_control = not self.landed, True
            status.failsafe = [21]  # no radio control is switched on, which does not keep it from obeying
            self._status.publish(status)
