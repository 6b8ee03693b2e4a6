"""Write the files that run a scenario in Gazebo. Needs no ROS."""

from pathlib import Path
from typing import NamedTuple

import yaml

from smf_detector.config.loading import load_robot
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.errors import InputError
from smf_detector.ros import topics
from smf_detector.ros.gazebo.model import COMMAND_TOPIC, ODOMETRY_TOPIC
from smf_detector.ros.gazebo.release import HARMONIC, Release
from smf_detector.ros.gazebo.world import world_sdf

ROBOT_FILE = "gazebo_quadrotor"
BODY_COMMAND = "gazebo/cmd_vel"
"""The ROS topic from the relay to the bridge, under each robot's namespace."""


class GazeboFiles(NamedTuple):
    """What Gazebo, ros_gz_bridge and our nodes each read."""

    world: Path
    bridge: Path
    scenario: Path

    @classmethod
    def inside(cls, folder: Path) -> "GazeboFiles":
        """Return where the files are in a folder."""
        return cls(
            *(folder.resolve() / f"gazebo_{name}" for name in ("world.sdf", "bridge.yaml", "scenario.yaml"))
        )


def with_robot(scenario: ScenarioConfig, quadrotor: RobotConfig) -> ScenarioConfig:
    """Return the scenario with this robot file for every multirotor.

    Unless the file has a `detector` section, each robot keeps its own. The `sample_rate` that `smf calibrate`
    writes there does not count as one, since this world sends odometry at the scenario's own rate.
    """

    def swap(robot: RobotConfig) -> RobotConfig:
        if not robot.vehicle.rotorcraft:
            return robot
        kept = {} if quadrotor.detector.model_fields_set - {"sample_rate"} else {"detector": robot.detector}
        return quadrotor.model_copy(update=kept)

    robots = {
        name: entry.model_copy(update={"robot": swap(scenario.members[name].robot), "driver": None})
        for name, entry in scenario.robots.items()
    }
    return scenario.replace(robot=None, robots=robots)


def bridge_entries(scenario: ScenarioConfig, release: Release) -> list[dict[str, str]]:
    """Return the configuration of ros_gz_bridge: the clock, and each robot's odometry and command."""
    clock, pose, twist = (f"{release.messages}.{kind}" for kind in ("Clock", "Odometry", "Twist"))
    rows = [("/clock", "/clock", "rosgraph_msgs/msg/Clock", clock, "GZ_TO_ROS")]
    for name, member in scenario.members.items():
        odometry = topics.under(name, member.robot.driver.odometry_topic)
        command = topics.under(name, BODY_COMMAND)
        rows += [
            (odometry, f"/{name}/{ODOMETRY_TOPIC}", "nav_msgs/msg/Odometry", pose, "GZ_TO_ROS"),
            (command, f"/{name}/{COMMAND_TOPIC}", "geometry_msgs/msg/Twist", twist, "ROS_TO_GZ"),
        ]
    keys = ("ros_topic_name", "gz_topic_name", "ros_type_name", "gz_type_name", "direction")
    return [dict(zip(keys, row, strict=True)) for row in rows]


def write_files(
    scenario: ScenarioConfig,
    folder: Path,
    robot_file: str | Path = ROBOT_FILE,
    release: Release = HARMONIC,
    speed: float = 1.0,
) -> GazeboFiles:
    """Write the world, the bridge's configuration and the scenario as the nodes must run it.

    Args:
        scenario: A scenario of multirotors.
        folder: Where to write. It is made if need be.
        robot_file: The robot file that every multirotor gets.
        release: The Gazebo whose names to use.
        speed: Gazebo's real-time factor.
    """
    scenario = with_robot(scenario, load_robot(robot_file))
    files = GazeboFiles.inside(folder)
    texts = (
        world_sdf(scenario, release, speed),
        yaml.safe_dump(bridge_entries(scenario, release), sort_keys=False),
        yaml.safe_dump(scenario.model_dump(mode="json", by_alias=True, exclude_none=True), sort_keys=False),
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in zip(files, texts, strict=True):
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}); choose another folder") from None
    return files
