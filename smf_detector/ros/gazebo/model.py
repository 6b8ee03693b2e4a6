"""The SDF model of our quadrotor for Gazebo. It is all primitives, with no download."""

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from smf_detector.ros.gazebo.release import Release
from smf_detector.sim import airframe

COMMAND_TOPIC, ODOMETRY_TOPIC = "cmd_vel", "odom"
"""Gazebo's own topics, under /<robot>/."""
BODY = (2.0 * airframe.REACH, 2.0 * airframe.REACH, 0.06)
BLADE = (0.2, 0.02, 0.004)
WIDTH = 2.0 * airframe.REACH + BLADE[0]
"""The side of the square that the turning rotors fit in."""

ROTOR_MASS = 0.005
ROTOR_INERTIA = (1e-5, 1e-5, 1e-5)
TOP_ROTOR_SPEED = 1000.0  # rad/s
THRUST_CONSTANT = airframe.MAX_THRUST / TOP_ROTOR_SPEED**2
ROTOR_DRAG = 5e-5  # N per rad/s and m/s


def fill(parent: Element, /, **children: Any) -> Element:
    """Add a child for each keyword and return the parent. A dict nests, and a sequence is space-separated."""
    for tag, value in children.items():
        child = SubElement(parent, tag)
        if isinstance(value, dict):
            fill(child, **value)
        else:
            child.text = " ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return parent


def add_system(parent: Element, release: Release, library: str, name: str, **settings: Any) -> Element:
    """Attach one of Gazebo's own system plugins."""
    plugin = SubElement(
        parent, "plugin", filename=f"{release.library}-{library}-system", name=f"{release.namespace}::{name}"
    )
    return fill(plugin, **settings)


def add_visual(link: Element, geometry: dict[str, Any], colour: Sequence[float]) -> None:
    """Give a link its look."""
    rgba = (*colour, 1)
    fill(
        SubElement(link, "visual", name="visual"),
        geometry=geometry,
        material={"ambient": rgba, "diffuse": rgba},
    )


def quadrotor_model(
    name: str, x: float, y: float, frame: str, odometry_rate: float, release: Release
) -> Element:
    """Return a quadrotor on the ground at (x, y). Its rotors are still until its first command."""
    model = fill(Element("model", name=name), pose=(x, y, 0.5 * BODY[2], 0, 0, 0))
    count = len(airframe.ROTORS)
    body = _add_link(model, "base_link", (0, 0, 0), airframe.MASS - count * ROTOR_MASS, airframe.INERTIA)
    fill(SubElement(body, "collision", name="collision"), geometry={"box": {"size": BODY}})
    add_visual(body, {"box": {"size": BODY}}, (0.0, 0.45, 0.7))

    for index, rotor in enumerate(airframe.ROTORS):
        _add_rotor(model, release, name, index, rotor)
    _add_autopilot(model, release, name)
    add_system(
        model,
        release,
        "odometry-publisher",
        "OdometryPublisher",
        dimensions=3,
        odom_topic=f"/{name}/{ODOMETRY_TOPIC}",
        odom_frame=frame,
        robot_base_frame=f"{name}/base_link",
        odom_publish_frequency=odometry_rate,
    )
    return model


def _add_link(
    model: Element, name: str, at: Sequence[float], mass: float, moments: Sequence[float]
) -> Element:
    inertia = dict(zip(("ixx", "iyy", "izz"), moments, strict=True)) | {"ixy": 0, "ixz": 0, "iyz": 0}
    link = SubElement(model, "link", name=name)
    return fill(link, pose=(*at, 0, 0, 0), inertial={"mass": mass, "inertia": inertia})


def _add_rotor(model: Element, release: Release, name: str, index: int, rotor: airframe.Rotor) -> None:
    link, joint = f"rotor_{index}", f"rotor_{index}_joint"
    blade = _add_link(model, link, (rotor.x, rotor.y, 0.6 * BODY[2]), ROTOR_MASS, ROTOR_INERTIA)
    add_visual(blade, {"box": {"size": BLADE}}, (0.9, 0.6, 0.0) if rotor.x > 0 else (0.1, 0.1, 0.1))
    axis = {"xyz": (0, 0, 1), "limit": {"lower": -1e16, "upper": 1e16}}
    fill(SubElement(model, "joint", name=joint, type="revolute"), parent="base_link", child=link, axis=axis)
    add_system(
        model,
        release,
        "multicopter-motor-model",
        "MulticopterMotorModel",
        robotNamespace=name,
        commandSubTopic="motor_speed",
        jointName=joint,
        linkName=link,
        motorType="velocity",
        turningDirection="ccw" if rotor.spin > 0 else "cw",
        timeConstantUp=airframe.MOTOR_LAG,
        timeConstantDown=airframe.MOTOR_LAG,
        maxRotVelocity=TOP_ROTOR_SPEED,
        motorConstant=THRUST_CONSTANT,
        momentConstant=airframe.TORQUE_PER_THRUST,
        rotorDragCoefficient=ROTOR_DRAG,
        rollingMomentCoefficient=0,
        rotorVelocitySlowdownSim=10,
        **{release.motor_key: index},
    )


def _add_autopilot(model: Element, release: Release, name: str) -> None:
    """Gazebo's gains give a force and a torque, where ours is a time constant and a torque."""
    autopilot = add_system(
        model,
        release,
        "multicopter-control",
        "MulticopterVelocityControl",
        robotNamespace=name,
        commandSubTopic=COMMAND_TOPIC,
        enableSubTopic="enable",
        comLinkName="base_link",
        velocityGain=[airframe.MASS / airframe.VELOCITY_LAG] * 3,
        attitudeGain=airframe.ATTITUDE_GAIN,
        angularRateGain=airframe.RATE_GAIN,
        maximumLinearAcceleration=airframe.MAX_ACCELERATION,
        maximumLinearVelocity=[airframe.MAX_SPEED] * 3,
    )
    rotors = SubElement(autopilot, "rotorConfiguration")
    for index, rotor in enumerate(airframe.ROTORS):
        fill(
            SubElement(rotors, "rotor"),
            jointName=f"rotor_{index}_joint",
            forceConstant=THRUST_CONSTANT,
            momentConstant=airframe.TORQUE_PER_THRUST,
            direction=rotor.spin,
        )
