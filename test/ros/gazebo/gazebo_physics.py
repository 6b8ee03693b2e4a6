"""A stand-in for what Gazebo does with one of our models. It is not Gazebo.

Every number comes from the SDF, by the key that Gazebo's plugin reads. It keeps the plugins' conventions:
the rotors are still until the first command, which never expires and is turned by the whole attitude; yaw is
damped but not held; and the odometry's twist is the mean of the last ten body-frame velocities. The
controller and the motors each take the rotors from their own plugin, so a mismatch crashes the vehicle.
"""

from collections import deque

import mujoco
import numpy as np


def numbers(element, path):
    return np.array(element.findtext(path).split(), dtype=float)


def systems(model, name):
    return model.findall(f"plugin[@name='gz::sim::systems::{name}']")


class Multicopter:
    def __init__(self, world, model, yaw=0.0):
        self.name, self.command, self.step = (
            model.get("name"),
            None,
            numbers(world, "physics/max_step_size")[0],
        )
        (self.autopilot,) = systems(model, "MulticopterVelocityControl")
        (self.odometry,) = systems(model, "OdometryPublisher")
        self.gravity = numbers(world, "gravity")
        self.gains = {
            child.tag: numbers(self.autopilot, child.tag)
            for child in self.autopilot
            if child.tag.endswith("Gain") or child.tag.startswith("maximum")
        }

        links = {link.get("name"): link for link in model.findall("link")}
        places = {name: numbers(link, "pose")[:3] for name, link in links.items()}
        masses = {name: numbers(link, "inertial/mass")[0] for name, link in links.items()}
        self.mass = sum(masses.values())
        inertia = sum(
            np.concatenate([numbers(link, f"inertial/inertia/i{axis}{axis}") for axis in "xyz"])
            + masses[name] * (places[name] @ places[name] - places[name] ** 2)
            for name, link in links.items()
        )

        def wrench(place, thrust, moment, spin):
            return thrust * np.array([place[1], -place[0], -spin * moment, 1.0])

        believed = [
            wrench(
                places[model.findtext(f"joint[@name='{rotor.findtext('jointName')}']/child")],
                *(float(rotor.findtext(key)) for key in ("forceConstant", "momentConstant", "direction")),
            )
            for rotor in self.autopilot.findall("rotorConfiguration/rotor")
        ]
        self.mixer = np.linalg.inv(np.transpose(believed))
        motors = sorted(
            systems(model, "MulticopterMotorModel"), key=lambda m: int(m.findtext("actuator_number"))
        )
        self.effects = np.transpose(
            [
                wrench(
                    places[motor.findtext("linkName")],
                    float(motor.findtext("motorConstant")),
                    float(motor.findtext("momentConstant")),
                    {"ccw": 1, "cw": -1}[motor.findtext("turningDirection")],
                )
                for motor in motors
            ]
        )
        keys = ("maxRotVelocity", "timeConstantUp", "rotorDragCoefficient")
        self.top_speed, self.lag, self.drag = np.array([[float(m.findtext(k)) for m in motors] for k in keys])
        self.speeds, self.twists = np.zeros(len(motors)), deque([np.zeros(3)], maxlen=10)

        def text(values):
            return " ".join(map(str, values))

        size = numbers(links[self.autopilot.findtext("comLinkName")], "collision/geometry/box/size")
        self.model = mujoco.MjModel.from_xml_string(
            f"""<mujoco><compiler angle="radian"/><size memory="1M"/>
            <option timestep="{self.step}" gravity="{text(self.gravity)}"/>
            <worldbody><geom type="plane" size="0 0 1"/>
            <body pos="{text(numbers(model, "pose")[:3])}" euler="0 0 {yaw}"><freejoint/>
            <inertial pos="0 0 0" mass="{self.mass}" diaginertia="{text(inertia)}"/>
            <geom type="box" size="{text(size / 2)}"/></body></worldbody></mujoco>"""
        )
        self.data, self.rotation = mujoco.MjData(self.model), np.eye(3)

    @property
    def position(self):
        return self.data.qpos[:3].copy()

    @property
    def quaternion(self):
        """x, y, z, w"""
        return np.roll(self.data.qpos[3:], -1)

    @property
    def twist(self):
        return np.mean(self.twists, axis=0)

    def run(self, duration):
        data, rotation = self.data, self.rotation
        for _ in range(round(duration / self.step)):
            mujoco.mju_quat2Mat(rotation.reshape(-1), data.qpos[3:])
            if self.command is not None:
                wanted = np.minimum(np.sqrt(np.maximum(self.mixer @ self._demand(), 0.0)), self.top_speed)
                self.speeds += (wanted - self.speeds) * (1.0 - np.exp(-self.step / self.lag))
            effect, motion = self.effects @ self.speeds**2, data.qvel[:3] @ rotation
            drag = self.drag @ self.speeds
            data.qfrc_applied[:3] = rotation @ (-drag * motion[0], -drag * motion[1], effect[3])
            data.qfrc_applied[3:] = effect[:3]
            self.twists.append(motion)
            mujoco.mj_step(self.model, data)

    def _demand(self):
        """Torque and thrust from a geometric attitude controller, with the nose left free."""
        gains, rotation, (linear, yaw_rate) = self.gains, self.rotation, self.command
        top, limit = gains["maximumLinearVelocity"], gains["maximumLinearAcceleration"]
        error = rotation @ np.minimum(np.maximum(linear, -top), top) - self.data.qvel[:3]
        force = (
            np.minimum(np.maximum(gains["velocityGain"] * error / self.mass, -limit), limit) - self.gravity
        )
        # The wanted attitude, in the body frame: z along the force, and y square to it and to the nose.
        a, b, c = force @ rotation / np.sqrt(force @ force)
        side = np.hypot(b, c)
        tilt = 0.5 * np.array([b + b / side, -a - a * c / side, a * b / side])
        rates = self.data.qvel[3:] - yaw_rate * np.array([a, b, c])
        torque = -gains["attitudeGain"] * tilt - gains["angularRateGain"] * rates
        return (*torque, self.mass * force @ rotation[:, 2])
