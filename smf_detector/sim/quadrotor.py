"""A rigid-body quadrotor in MuJoCo: physics that is not the detector's model."""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.detector import CommandsConfig
from smf_detector.config.robot import RobotConfig
from smf_detector.config.simulation import NoiseConfig, SimulationConfig
from smf_detector.errors import MissingDependencyError
from smf_detector.sim import airframe
from smf_detector.sim.autopilot import rotor_thrusts
from smf_detector.sim.noise import BoundedNoise
from smf_detector.sim.plant import Command, Plant

try:
    import mujoco
except ImportError as error:
    raise MissingDependencyError(
        f"'plant: mujoco' needs MuJoCo ({error}). Install it with: pip install mujoco"
    ) from None

STEP = 0.005  # s; the autopilot runs at every physics step
GUST_LAG = 0.5  # s that the wind takes to swing towards each new gust
GUST_SHARES = (1.0, 1.0, 0.3)  # air moves less up and down
AIR_DENSITY = 1.2
VISCOSITY = 0.05  # far above that of air: its linear drag stands in for the drag of the rotors
DRIVER = CommandsConfig(timeout=0.5, on_timeout="stop")


def quadrotor_xml() -> str:
    """Return the MJCF model: one free body in open air, with a lagging thrust at each rotor."""
    sites = "".join(f'<site name="r{i}" pos="{x} {y} 0"/>' for i, (x, y, _) in enumerate(airframe.ROTORS))
    motors = "".join(
        f'<general site="r{i}" gear="0 0 1 0 0 {-rotor.spin * airframe.TORQUE_PER_THRUST}" '
        f'dyntype="filterexact" dynprm="{airframe.MOTOR_LAG}"/>'
        for i, rotor in enumerate(airframe.ROTORS)
    )
    return f"""
    <mujoco>
      <option gravity="0 0 {-airframe.GRAVITY}" density="{AIR_DENSITY}" viscosity="{VISCOSITY}"/>
      <size memory="64K"/>
      <worldbody>
        <body>
          <freejoint/>
          <inertial pos="0 0 0" mass="{airframe.MASS}" diaginertia="{" ".join(map(str, airframe.INERTIA))}"/>
          {sites}
        </body>
      </worldbody>
      <actuator>{motors}</actuator>
    </mujoco>"""


class QuadrotorPlant(Plant):
    """Takes world-frame velocity commands, and starts level, in the air, with its rotors at hover.

    Nothing here comes from the robot file but the names of the sensor groups. That file is what the detector
    believes about this vehicle, so changing it must not change the vehicle.
    """

    def __init__(
        self, robot: RobotConfig, start: Sequence[float], world: SimulationConfig, rng: np.random.Generator
    ) -> None:
        super().__init__(robot.model_copy(update={"commands": DRIVER}), rng, (0.0, 0.0, 0.0))
        self._model = mujoco.MjModel.from_xml_string(quadrotor_xml())
        self.physics: Any = mujoco.MjData(self._model)
        """MuJoCo's state, for the attitude and the rotor thrusts."""
        # MuJoCo resets a body that passes 1e10, and loses digits long before, so it flies about the origin.
        self._origin = np.array(start[:3], dtype=float)
        self.physics.qvel[:3] = start[3:]
        self.physics.act[:] = airframe.MASS * airframe.GRAVITY / len(airframe.ROTORS)
        self._rotation, self._wind = np.empty(9), [0.0, 0.0, 0.0]

        settings = world.quadrotor
        self._gusts = BoundedNoise(NoiseConfig(type="held"), 3, settings.gusts, rng)
        bounds = {"position": settings.position_noise, "velocity": settings.velocity_noise}
        self._sensors = {
            group: BoundedNoise(world.noise, 3, bounds[group], rng)
            for group in robot.bounds
            if group in bounds
        }

    @property
    def state(self) -> Array:
        return np.concatenate([self._origin + self.physics.qpos[:3], self.physics.qvel[:3]])

    def read(self) -> dict[str, Array]:
        state = self.state
        exact = {"position": state[:3], "velocity": state[3:]}
        return {group: exact[group] + sensor.draw(self.t) for group, sensor in self._sensors.items()}

    def integrate(self, command: Command, duration: float) -> None:
        speed = math.hypot(*command)
        if not math.isfinite(speed):
            command = (0.0, 0.0, 0.0)
        elif speed > airframe.MAX_SPEED:
            command = tuple(part * airframe.MAX_SPEED / speed for part in command)
        count = max(1, math.ceil(duration / STEP - 1e-6))
        model, physics, step = self._model, self.physics, duration / count
        model.opt.timestep = step
        wind, swing = model.opt.wind, -math.expm1(-step / GUST_LAG)
        attitude, motion, thrusts = physics.qpos[3:], physics.qvel, physics.ctrl
        for index in range(count):
            gust = self._gusts.draw(self.t + index * step)
            wind[:] = self._wind = [
                now + swing * (share * goal - now)
                for now, goal, share in zip(self._wind, gust, GUST_SHARES, strict=True)
            ]
            mujoco.mju_quat2Mat(self._rotation, attitude)
            speeds = motion.tolist()
            if self.belief:
                speeds[:3] = map(operator.add, speeds, self.belief(self.t + index * step)[1])
            thrusts[:] = rotor_thrusts(command, speeds[:3], self._rotation.tolist(), speeds[3:])
            mujoco.mj_step(model, physics)
