"""Read each driver's status into its reasons for not obeying, which are joined by commas."""

import math
from typing import Any

from smf_detector.intake.codecs.message_types import stamp_of

DISARMED, ON_GROUND, OTHER_MODE, FAILSAFE = "disarmed", "on the ground", "in another mode", "in a failsafe"
SEPARATOR = ", "

PX4_ARMED, PX4_OFFBOARD = 2, 14
PX4_RAMP = 3.0  # s; the default MPC_TKO_RAMP_T, over which PX4 lets the rate of climb grow from nothing
MAVROS_STANDBY, MAVROS_ON_GROUND = 3, 1
COPTER_GUIDED, OTHERS_GUIDED = 4, 15
COPTERS = (2, 13)  # ArduPilot's `vehicle_type` for multirotors and helicopters
CRAZYFLIE_ARMED, CRAZYFLIE_FLYING, CRAZYFLIE_TUMBLED = 2, 16, 32
HAZARDS = {0: "at its limit for reversing", 1: "bumped", 2: "at a cliff", 3: "stalled", 4: "lifted"}
REFLEX = 2.0  # s allowed for a Create 3 to finish backing away once a hazard has gone; not measured


def _joined(reasons: dict[str, Any]) -> str:
    return SEPARATOR.join(reason for reason, holds in reasons.items() if holds)


class Px4Status:
    """Reads one vehicle's `VehicleStatus`. Its `takeoff_time` is on another clock than its stamp."""

    def __init__(self) -> None:
        self._grounded = -math.inf

    def __call__(self, status: Any) -> str:
        t = status.timestamp / 1e6
        if not status.takeoff_time:
            self._grounded = t
        return _joined(
            {
                DISARMED: status.arming_state != PX4_ARMED,
                ON_GROUND: not status.takeoff_time,
                OTHER_MODE: status.nav_state != PX4_OFFBOARD,
                FAILSAFE: status.failsafe,
                "taking off": 0.0 < t - self._grounded < PX4_RAMP,
            }
        )


def read_px4_landing(detected: Any) -> str:
    """Read a `VehicleLandDetected`."""
    return ON_GROUND if detected.landed else "touching the ground" if detected.ground_contact else ""


def read_mavros_state(state: Any) -> str:
    """Read a `State`. Its `guided` is also true in modes that ignore our commands."""
    return _joined(
        {
            DISARMED: not state.armed,
            ON_GROUND: state.system_status == MAVROS_STANDBY,
            OTHER_MODE: state.mode not in ("OFFBOARD", "GUIDED") or not state.connected,
        }
    )


def read_mavros_landing(state: Any) -> str:
    """Read an `ExtendedState`."""
    return ON_GROUND if state.landed_state == MAVROS_ON_GROUND else ""


def read_ardupilot(status: Any) -> str:
    """Read a `Status`. A failsafe that takes the vehicle changes its mode, and the others do not matter."""
    copter = status.vehicle_type in COPTERS
    guided = status.mode == (COPTER_GUIDED if copter else OTHERS_GUIDED) and status.external_control
    return _joined(
        {DISARMED: not status.armed, ON_GROUND: copter and not status.flying, OTHER_MODE: not guided}
    )


def read_crazyflie(status: Any) -> str:
    """Read a `Status`."""
    bits = status.supervisor_info
    return _joined(
        {
            DISARMED: not bits & CRAZYFLIE_ARMED,
            ON_GROUND: not bits & CRAZYFLIE_FLYING,
            FAILSAFE: bits & CRAZYFLIE_TUMBLED,
        }
    )


class Reflexes:
    """Reads the `HazardDetectionVector` of one TurtleBot 4. An object that is only near is no hazard."""

    def __init__(self) -> None:
        self._reason, self._seen = "", -math.inf

    def __call__(self, hazards: Any) -> str:
        t = stamp_of(hazards) or 0.0
        present = {hazard.type for hazard in hazards.detections}
        if reason := _joined({words: kind in present for kind, words in HAZARDS.items()}):
            self._reason, self._seen = reason, t
        return self._reason if 0.0 <= t - self._seen < REFLEX else ""
