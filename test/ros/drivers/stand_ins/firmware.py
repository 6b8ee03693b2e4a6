"""The modes and failsafes of PX4 and ArduCopter, written from their manuals. Neither is the real one."""

import math

import numpy as np
from ros.drivers.stand_ins.airframe import STILL, Vehicle

FIELD = (47.3977, 8.5456, 488.0)  # the zero of the fleet's frame
EARTH = 6371000.0  # m; both autopilots take the Earth for a sphere


def geodetic(point):
    east, north, up = point
    across = EARTH * math.cos(math.radians(FIELD[0]))
    return FIELD[0] + math.degrees(north / EARTH), FIELD[1] + math.degrees(east / across), FIELD[2] + up


class Firmware(Vehicle):
    """`mode` is `ours`, `pilot`, `hold` or `land`. Positions count from `zero`, where it was switched on."""

    clock_offsets = (-0.01, 0.08, -0.1)  # s; far more than is left by the autopilots' own synchronisation

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.mode, self.failsafe, self.ready = "pilot", False, True
        self.zero = self.body.position
        self.target, self.wanted = None, STILL
        self._anchor, self._armed_at, self._flown = None, 0.0, False

    @property
    def local_position(self):
        return self.body.noisy(self.body.position - self.zero + self.spoof, 0.03)

    def set_mode(self, mode):
        self.mode, self.failsafe, self._anchor = mode, False, None
        return True

    def arm(self):
        self.requests.append("arm")
        if self.ready and not self.armed:
            self.armed, self._armed_at, self._flown = True, self.t, False
        return self.armed

    def take_over(self, sticks=STILL):
        self.set_mode("pilot")
        self.sticks = sticks

    def hand_back(self):
        assert self.set_mode("ours")

    def steer(self):
        self._flown = self._flown or not self.landed
        if self._flown and self._resting > 1.6:
            self.armed = False
        if self.t < self._armed_at + 1.0:  # the motors are spooling up
            return None
        if self.mode == "ours":
            return self.towards(self.target) if self.target is not None else self.wanted
        if self.mode == "hold":
            ahead = self.body.position + 0.4 * self.body.velocity
            self._anchor = ahead if self._anchor is None else self._anchor
            return None if self.landed else self.towards(self._anchor)
        return self.sticks if self.mode == "pilot" else (0.0, 0.0, -0.7)


class Px4Firmware(Firmware):
    """It stays in its offboard mode only while a heartbeat comes, and keeps the last set-point for ever."""

    timeout = 1.0

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.heartbeat = -math.inf

    def set_mode(self, mode):
        return (mode != "ours" or self.t - self.heartbeat < self.timeout) and super().set_mode(mode)

    def steer(self):
        if self.mode == "ours" and self.t - self.heartbeat >= self.timeout:
            self.set_mode("hold")
            self.failsafe = True
        return super().steer()


class CopterFirmware(Firmware):
    """It leaves the ground only on a take-off request, which a velocity command cancels."""

    timeout = 3.0

    def set_mode(self, mode):
        self.target, self.wanted = None, STILL
        return super().set_mode(mode)

    def take_off(self, height):
        if accepted := self.armed and self.mode == "ours" and self.landed:
            self.target = self.body.position + np.array([0.0, 0.0, height])
        return accepted

    def command(self, velocity):
        if self.armed and self.mode == "ours":
            if self.target is not None and self.body.position[2] < 0.5 * self.target[2]:
                self.faults.append("a command cancelled the take-off")
            self.target, self.wanted, self.failsafe = None, STILL if self.landed else velocity, False

    def steer(self):
        if self.mode == "ours" and self.target is None and self.t - self.commanded >= self.timeout:
            self.wanted, self.failsafe = STILL, not self.landed
        return super().steer()
