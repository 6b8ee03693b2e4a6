"""The topics on which a vehicle says whether it follows its commands."""

from collections.abc import Callable
from typing import Any, NamedTuple

from smf_detector.config.driver import DriverConfig
from smf_detector.config.robot import RobotConfig
from smf_detector.intake.codecs import autopilots

PHASE_TOPIC = "flight_phase"


class StatusTopic(NamedTuple):
    """One such topic. A vehicle obeys once all of its topics have spoken, and none gives a reason against."""

    name: str
    ros_name: str
    """The type of its messages."""
    read: Callable[[Any], str]
    """Returns why the vehicle is not obeying, in a few words, or "" if it is. It may remember."""
    optional: bool = False
    """Not every vehicle has it, so it is not waited for."""


def _read_bool(message: Any) -> str:
    return "" if message.data else "the vehicle says so"


def _read_phase(message: Any) -> str:
    return "" if message.data == "following" else f"its phase is {message.data}"


def autopilot_topics(driver: DriverConfig) -> list[StatusTopic]:
    """Return the topics of `driver.autopilot`, with the main one first."""
    rows: dict[str, list[StatusTopic]] = {
        "px4": [
            StatusTopic("out/vehicle_status", "px4_msgs/msg/VehicleStatus", autopilots.Px4Status()),
            StatusTopic(
                "out/vehicle_land_detected",
                "px4_msgs/msg/VehicleLandDetected",
                autopilots.read_px4_landing,
                optional=True,
            ),
        ],
        "mavros": [
            StatusTopic("state", "mavros_msgs/msg/State", autopilots.read_mavros_state, not driver.handshake),
            StatusTopic(
                "extended_state", "mavros_msgs/msg/ExtendedState", autopilots.read_mavros_landing, True
            ),
        ],
        "ardupilot": [StatusTopic("status", "ardupilot_msgs/msg/Status", autopilots.read_ardupilot)],
        "crazyswarm2": [StatusTopic("status", "crazyflie_interfaces/msg/Status", autopilots.read_crazyflie)],
        "create3": [
            StatusTopic(
                "hazard_detection",
                "irobot_create_msgs/msg/HazardDetectionVector",
                autopilots.Reflexes(),
                True,
            )
        ],
    }
    family = (driver.autopilot or "").partition("_")[0]
    return [topic._replace(name=driver.under(topic.name)) for topic in rows.get(family, ())]


def status_topics(robot: RobotConfig) -> list[StatusTopic]:
    """Return a robot's topics of status. With none, it is taken to obey all the time."""
    driver = robot.driver
    found = autopilot_topics(driver)
    if driver.handshake:  # beside somebody else's controller, nothing publishes this
        found.append(StatusTopic(PHASE_TOPIC, "std_msgs/msg/String", _read_phase, optional=True))
    if driver.obeying_topic:
        found.append(StatusTopic(driver.obeying_topic, "std_msgs/msg/Bool", _read_bool))
    return found
