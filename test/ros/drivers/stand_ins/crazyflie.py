"""A Crazyflie behind Crazyswarm2's server, and the three motion-capture drivers."""

import math

import numpy as np
from crazyflie_interfaces import msg, srv
from geometry_msgs.msg import PoseStamped
from mocap4r2_msgs.msg import RigidBodies, RigidBody
from motion_capture_tracking_interfaces.msg import NamedPose, NamedPoseArray
from ros.bench import BEST_EFFORT, seconds, stamp
from ros.drivers.stand_ins.airframe import STILL, Vehicle, product, set_pose

CAN_BE_ARMED, ARMED, CAN_FLY, FLYING = 1, 2, 8, 16


class Crazyflie(Vehicle):
    """It has no modes. A command silences its planner until `notify_setpoints_stop`.

    After 0.5 s without a command it levels off, and after 2 s it cuts the motors.
    """

    gusts, timeout = 0.3, 0.5

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        node, prefix = self.node, f"/{self.name}"
        self.mode, self.ready, self.hidden = "idle", True, False
        self.wanted = self.target = self._plan = None
        self._flew = -math.inf
        self._status = node.create_publisher(msg.Status, f"{prefix}/status", 10)
        node.create_subscription(msg.VelocityWorld, f"{prefix}/cmd_velocity_world", self._on_velocity, 10)
        node.create_subscription(msg.FullState, f"{prefix}/cmd_full_state", self._on_full_state, 10)
        for kind, name, action in (
            # Calls within one tick are served in this order, though they were sent some time apart.
            (srv.NotifySetpointsStop, "notify_setpoints_stop", self._relax),
            (srv.Arm, "arm", self._arm),
            (srv.Takeoff, "takeoff", self._take_off),
            (srv.Land, "land", self._land),
            (srv.GoTo, "go_to", self._go_to),
        ):
            node.create_service(kind, f"{prefix}/{name}", self._service(name, action))

    @property
    def failsafe(self):
        return self.mode == "ours" and self.t - self.commanded > self.timeout

    def take_over(self, sticks=STILL):
        """Fly it through the planner for 3 s, as Crazyswarm2's own tools do."""
        self._begin("pilot", self.body.position + 3.0 * np.array(sticks), 3.0)

    def _service(self, name, action):
        def serve(request, response):
            self.requests.append(name)
            action(request)
            return response

        return serve

    def _arm(self, request):
        self.armed = request.arm and self.ready

    def _relax(self, _):
        if self.mode == "ours":
            self.mode = "idle"

    def _take_off(self, request):
        if self.mode == "idle":
            self._begin("take_off", (*self.body.position[:2], request.height), seconds(request.duration))

    def _land(self, request):
        self._begin("land", (*self.body.position[:2], request.height), seconds(request.duration))

    def _go_to(self, request):
        goal = np.array([request.goal.x, request.goal.y, request.goal.z])
        self._begin("hold", goal + request.relative * self.body.position, seconds(request.duration))

    def _begin(self, mode, goal, duration):
        if self.mode == "ours":
            self.faults.append(f"'{mode}' was asked for while commands had priority")
        else:
            self.mode, self._plan = mode, (self.t, duration, self.body.position, np.array(goal))

    def _on_velocity(self, message):
        self._obey((message.vel.x, message.vel.y, message.vel.z), None)

    def _on_full_state(self, message):
        point = message.pose.position
        self._obey(None, (point.x, point.y, point.z))

    def _obey(self, wanted, target):
        if self.mode in ("idle", "land") or self.body.grounded:
            self.faults.append(f"a command came in the state '{self.mode}'")
        self.receive(lambda: vars(self).update(mode="ours", wanted=wanted, target=target))

    def steer(self):
        if self.mode == "ours":
            if self.t - self.commanded > 2.0:
                return None
            if self.failsafe:
                return (*self.body.velocity[:2], 0.0)
            return self.wanted or self.towards(self.target, limit=3.0)
        if self.mode == "idle":
            return None
        began, duration, start, goal = self._plan
        share = min((self.t - began) / duration, 1.0)
        if self.mode == "land" and self.t > began + duration + 0.5:
            self.mode = "idle"
        feed = (goal - start) / duration * (share < 1.0)
        return tuple(feed + self.towards(start + share * (goal - start)))

    def report(self):
        self._flew = self._flew if self.landed else self.t
        if self.every(1.0, "status"):
            bits = CAN_BE_ARMED + self.armed * (ARMED + CAN_FLY) + (self.t - self._flew < 1.4) * FLYING
            status = msg.Status(supervisor_info=int(bits))
            status.header.stamp, status.header.frame_id = stamp(self.clock), self.name
            self._status.publish(status)


class Cameras:
    """Sees every vehicle that is not hidden, and a wand. `y_up` is the default of OptiTrack's Motive."""

    def __init__(self, node, vehicles, driver="motion_capture_tracking", y_up=False):
        self._vehicles, self._driver, self._y_up = vehicles, driver, y_up
        if driver == "vrpn_mocap":
            topics = {v.name: f"/vrpn_mocap/{v.name}/pose" for v in vehicles}
            self._each = {n: node.create_publisher(PoseStamped, t, BEST_EFFORT) for n, t in topics.items()}
        elif driver == "mocap4r2":
            self._all = node.create_publisher(RigidBodies, "/rigid_bodies", 10)
        else:
            self._all = node.create_publisher(NamedPoseArray, "/poses", BEST_EFFORT)

    def report(self):
        seen = {"wand": PoseStamped()}
        header = seen["wand"].header
        header.stamp, header.frame_id = stamp(self._vehicles[0].clock), "world"
        for vehicle in self._vehicles:
            if not vehicle.hidden:
                seen[vehicle.name] = PoseStamped(header=header)
                set_pose(seen[vehicle.name].pose, *self._measure(vehicle))
        if self._driver == "vrpn_mocap":
            for name in self._each.keys() & seen:
                self._each[name].publish(seen[name])
        elif self._driver == "mocap4r2":
            bodies = [RigidBody(rigid_body_name=name, pose=seen[name].pose) for name in sorted(seen)]
            self._all.publish(RigidBodies(header=header, rigidbodies=bodies))
        else:
            poses = [NamedPose(name=name, pose=message.pose) for name, message in seen.items()]
            self._all.publish(NamedPoseArray(header=header, poses=poses))

    def _measure(self, vehicle):
        x, y, z = vehicle.body.noisy(vehicle.body.position + vehicle.spoof, 0.002)
        if self._y_up:
            half = math.sqrt(0.5)
            return (x, z, -y), product((half, -half, 0, 0), vehicle.body.attitude, (half, half, 0, 0))
        single_marker = self._driver == "motion_capture_tracking"
        return (x, y, z), [math.nan] * 4 if single_marker else vehicle.body.attitude
