"""A Gazebo world for the multirotors of a scenario."""

import math
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from scipy.spatial import KDTree

from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.errors import InputError
from smf_detector.ros.gazebo.model import WIDTH, add_system, add_visual, fill, quadrotor_model
from smf_detector.ros.gazebo.release import HARMONIC, Release
from smf_detector.sim import airframe
from smf_detector.sim.factory import start_state

STEP = 0.001  # s. The odometry's twist is a mean over ten of these.
LOWEST_START = 0.5  # m
DRIVER: dict[str, tuple[str | None, ...]] = {
    "world": ("enu",),
    "odometry_type": ("odometry", None),
    "odometry_twist": ("body",),
    "command_type": ("twist_stamped", "twist", None),
    "command_twist": ("world",),
}
"""What a robot file may say about the driver: Gazebo's odometry, and commands that go through our relay."""


def start_points(scenario: ScenarioConfig) -> dict[str, list[float]]:
    """Return where each robot hovers when the scenario begins; raise InputError if Gazebo cannot fly it."""
    for name, member in scenario.members.items():
        _check_robot(name, member.robot)
    points = {name: start_state(scenario, name)[:3] for name in scenario.members}
    for name, (_, _, height) in points.items():
        if height < LOWEST_START:
            raise InputError(
                f"robots.{name}: starts at a height of {height:g} m, and Gazebo has a ground; "
                f"raise the leader's path or the robot's start to at least {LOWEST_START} m"
            )
    names, pads = list(points), [point[:2] for point in points.values()]
    for first, second in sorted(KDTree(pads).query_pairs(WIDTH, p=math.inf)):
        raise InputError(
            f"robots.{names[second]}: would take off from on top of {names[first]}; "
            f"give it a 'start' more than {WIDTH:g} m to one side"
        )
    return points


def world_sdf(scenario: ScenarioConfig, release: Release = HARMONIC, speed: float = 1.0) -> str:
    """Return the world, with each robot on the ground below its starting point.

    `speed` is the most simulated seconds that pass in a second.
    """
    if speed <= 0.0:
        raise InputError("the speed must be above 0, since Gazebo does not wait for the nodes")
    points = start_points(scenario)
    root = Element("sdf", version="1.9")
    world = fill(SubElement(root, "world", name="fleet"), gravity=(0, 0, -airframe.GRAVITY))
    fill(
        SubElement(world, "physics", name="default", type="dart"), max_step_size=STEP, real_time_factor=speed
    )
    add_system(world, release, "physics", "Physics")
    add_system(world, release, "scene-broadcaster", "SceneBroadcaster")
    add_system(world, release, "user-commands", "UserCommands")
    sun = SubElement(world, "light", name="sun", type="directional")
    fill(sun, cast_shadows="true", diffuse=(0.9, 0.9, 0.9, 1), direction=(-0.3, 0.2, -1))

    # The double underscore keeps this apart from any robot's name.
    ground = SubElement(
        fill(SubElement(world, "model", name="ground__plane"), static="true"), "link", name="link"
    )
    side = 200.0 + 2.0 * max(abs(value) for point in points.values() for value in point[:2])
    plane = {"plane": {"normal": (0, 0, 1), "size": (side, side)}}
    fill(SubElement(ground, "collision", name="collision"), geometry=plane)
    add_visual(ground, plane, (0.75, 0.78, 0.75))

    for name, (x, y, _) in points.items():
        frame = scenario.members[name].robot.driver.frame
        world.append(quadrotor_model(name, x, y, frame, 1.0 / scenario.period, release))
    indent(root)
    return tostring(root, encoding="unicode") + "\n"


def _check_robot(name: str, robot: RobotConfig) -> None:
    if not robot.vehicle.rotorcraft or robot.vehicle.command_kind != "twist":
        raise InputError(f"robots.{name}: the Gazebo world has only multirotors that take velocity commands")
    for key, allowed in DRIVER.items():
        if getattr(robot.driver, key) not in allowed:
            raise InputError(
                f"robots.{name}: driver.{key} must be '{allowed[0]}' in this world; "
                "remove the 'driver' section from the robot file"
            )
