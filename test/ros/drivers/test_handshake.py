"""The handshake's decisions, for the sequences of status that no stand-in produces by itself."""

import pytest

from smf_detector.config.driver import DriverConfig
from smf_detector.intake.codecs.autopilots import DISARMED, FAILSAFE, ON_GROUND, OTHER_MODE
from smf_detector.ros.drivers.handshake import PATIENCE, Autopilot, Handshake

PARKED = (DISARMED, ON_GROUND, OTHER_MODE)


class Streamed(Autopilot):
    needs_stream = True

    def __init__(self):
        self.requests, self.handshake, self.t = [], Handshake(self, DriverConfig()), 100.0

    def enter_mode(self):
        self.requests.append("mode")

    def arm(self):
        self.requests.append("arm")

    def hover(self):
        self.requests.append("hover")

    def land(self, position):
        self.requests.append("land")

    def run(self, duration, reasons, height=0.0):
        for _ in range(round(duration / 0.05)):
            self.t += 0.05
            self.handshake.update(self.t, reasons, None if height is None else (0.0, 0.0, height))
        return self.handshake.phase


class Modeless(Streamed):
    has_modes = needs_stream = False


@pytest.mark.parametrize("kind", [Streamed, Modeless])
def test_no_status_alone_causes_a_request(kind):
    vehicle = kind()
    for reasons in (None, PARKED, PARKED[:2], (ON_GROUND,), (OTHER_MODE,), (FAILSAFE,), (), PARKED):
        vehicle.run(2.0, reasons, 1.0)
    assert vehicle.requests == []


def test_a_pilot_who_changes_the_mode_during_a_take_off_keeps_the_vehicle():
    vehicle = Streamed()
    vehicle.run(1.0, PARKED)
    assert vehicle.handshake.take_off() == ""
    vehicle.run(0.9, PARKED)
    assert vehicle.requests == []  # it is still streaming
    vehicle.run(0.5, PARKED)
    vehicle.run(0.5, PARKED[:2])
    assert vehicle.run(PATIENCE, PARKED) == "on_ground"
    assert vehicle.requests == ["mode", "arm"]
    assert "interrupted" in vehicle.handshake.failure


def test_a_vehicle_that_does_not_climb_is_landed():
    vehicle = Streamed()
    vehicle.run(1.0, PARKED)
    vehicle.handshake.take_off()
    assert vehicle.run(3.0, (ON_GROUND,)) == "climbing"
    assert vehicle.handshake.goal[2] <= 0.5
    assert vehicle.run(PATIENCE, (ON_GROUND,)) == "stopping"
    assert vehicle.requests[-1] == "land"


def test_a_restarted_controller_follows_only_a_vehicle_that_is_in_our_mode():
    assert Streamed().run(1.0, (), 2.0) == "following"
    assert Streamed().run(1.0, (OTHER_MODE, FAILSAFE), 2.0) == "piloted"
    assert Modeless().run(1.0, (), 2.0) == "piloted"


@pytest.mark.parametrize(("reasons", "height"), [(None, 1.0), ((), None)], ids=["status", "estimate"])
def test_a_vehicle_without_modes_is_landed_once_when_it_cannot_be_steered(reasons, height):
    vehicle = Modeless()
    vehicle.run(1.0, (), 1.0)
    assert vehicle.handshake.join() == ""
    assert vehicle.run(5.0, reasons, height) == "landing"
    assert vehicle.run(1.0, (), 0.5) == "landing"
    assert vehicle.requests == ["land"]


def test_a_clock_that_is_set_back_does_not_prolong_the_arming():
    vehicle = Streamed()
    vehicle.run(1.0, PARKED)
    vehicle.handshake.take_off()
    vehicle.run(1.0, PARKED[:2])
    vehicle.t -= 90.0
    assert vehicle.run(PATIENCE, PARKED[:2]) == "on_ground"
