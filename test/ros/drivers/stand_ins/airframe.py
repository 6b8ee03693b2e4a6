"""A quadrotor on the ground or in gusty air, and the habits that all the stand-in autopilots share."""

import math
from collections import deque

import mujoco
import numpy as np

from smf_detector.sim.autopilot import rotor_thrusts
from smf_detector.sim.quadrotor import quadrotor_xml

STEP = 0.005  # s of physics
LEGS = 0.03  # m from the ground to the centre
RADIO = 0.02  # s from a command's arrival to its effect
EPOCH = 1000.0  # s on the fleet's clock at the start
STILL = (0.0, 0.0, 0.0)


class Airframe:
    """Its state is in the fleet's east-north-up frame, which no message of a stand-in has to be."""

    def __init__(self, start, yaw, seed, gusts):
        body = f'<body pos="{start[0]} {start[1]} {LEGS}"><geom type="box" size="0.1 0.1 {LEGS}"/>'
        xml = quadrotor_xml().replace("<body>", '<geom type="plane" size="0 0 1"/>' + body)
        self._model = mujoco.MjModel.from_xml_string(xml.replace("64K", "1M"))
        self._model.opt.timestep = STEP
        self._data, self._rotation = mujoco.MjData(self._model), np.empty(9)
        self._nose = np.array([math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)])
        self.rng, self._gusts = np.random.default_rng(seed), gusts
        self.hardest_landing = 0.0

    @property
    def position(self):
        return self._data.qpos[:3].copy()

    @property
    def velocity(self):
        return self._data.qvel[:3].copy()

    @property
    def attitude(self):
        """w, x, y, z of a forward-left-up body."""
        turned = np.empty(4)
        mujoco.mju_mulQuat(turned, self._data.qpos[3:], self._nose)
        return turned

    @property
    def grounded(self):
        return self._data.qpos[2] < LEGS + 0.01

    def noisy(self, vector, bound):
        return vector + self.rng.uniform(-1, 1, 3) * bound / math.sqrt(3)

    def run(self, duration, velocity):
        """Pursue a velocity, or stop the motors for None."""
        data, wind = self._data, self._model.opt.wind
        wind += (self.noisy(np.zeros(3), 3 * self._gusts) * (1, 1, 0.3) - wind) * duration
        for _ in range(round(duration / STEP)):
            mujoco.mju_quat2Mat(self._rotation, data.qpos[3:])
            speeds, above = data.qvel.tolist(), not self.grounded
            thrusts = velocity and rotor_thrusts(velocity, speeds[:3], self._rotation.tolist(), speeds[3:])
            data.ctrl[:] = thrusts or 0.0
            mujoco.mj_step(self._model, data)
            if above and self.grounded:
                self.hardest_landing = max(self.hardest_landing, -speeds[2])


class Vehicle:
    """A subclass says what the firmware wants in `steer`, and talks to ROS in `report`."""

    gusts, epoch, clock_offsets = 1.0, EPOCH, (0.0, 0.0, 0.0)

    def __init__(self, node, name, start, index):
        self.node, self.name, self.index = node, name, index
        self.body = Airframe(start, 0.7 + 2.0 * index, index, self.gusts)
        self.t, self.armed, self.landed = 0.0, False, True
        self.spoof = np.zeros(3)
        """Added to the position that it reports."""
        self.sticks = STILL
        self.faults = []
        """All that our nodes did which the real vehicle would take badly."""
        self.requests = []
        self.commanded = -math.inf
        """When the last command arrived."""
        self._in_transit, self._due, self._resting = deque(), {}, 0.0

    @property
    def clock(self):
        return self.epoch + self.t + self.clock_offsets[self.index]

    def receive(self, action):
        """Act on a command once it has crossed the radio."""
        self.commanded = self.t
        self._in_transit.append((self.t + RADIO, action))

    def obey(self, t):
        while self._in_transit and self._in_transit[0][0] <= t + 1e-9:
            self._in_transit.popleft()[1]()

    def every(self, period, key):
        """Return whether something that is done at this period is due. Each vehicle has its own beat."""
        due = self._due.setdefault(key, 0.37 * self.index % 1.0 * period)
        if self.t < due - 1e-9:
            return False
        self._due[key] = max(due + period, self.t)
        return True

    def towards(self, point, gain=1.5, limit=1.5):
        error = gain * (np.asarray(point) - self.body.position)
        return tuple(error * min(1.0, limit / max(np.linalg.norm(error), 1e-9)))

    def advance(self, duration):
        for _ in range(round(duration / RADIO * 2)):
            self.obey(self.t)
            velocity = self.steer() if self.armed else None
            # A land detector waits for some time on the ground without thrust.
            resting = self.body.grounded and (velocity is None or velocity[2] <= 0.0)
            self._resting = self._resting + RADIO / 2 if resting else 0.0
            self.landed = resting and (self.landed or self._resting > 0.6)
            self.body.run(RADIO / 2, None if self.landed else velocity)
            self.t = round(self.t + RADIO / 2, 6)

    def steer(self):
        raise NotImplementedError

    def report(self):
        raise NotImplementedError


def set_pose(pose, position, attitude):
    point, turn = pose.position, pose.orientation
    point.x, point.y, point.z = map(float, position)
    turn.w, turn.x, turn.y, turn.z = map(float, attitude)


def product(*quaternions):
    result = np.array([1.0, 0.0, 0.0, 0.0])
    for quaternion in quaternions:
        mujoco.mju_mulQuat(result, result.copy(), np.array(quaternion, dtype=float))
    return result
