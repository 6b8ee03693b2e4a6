"""An attack just past a certain size is caught in time, and one 1.5 times smaller can be hidden."""

import math

import numpy as np
import pytest
from plants import CAR, MECANUM, ROVER, UAV, Plant, robot_config

from smf_detector import blind_spots, build_detector, load_robot

TICK = 0.05
SHORT = {"lookback": 2.0, "repeats": False}  # the noise here is constant, and a short look-back is cheap
SLIPPERY = {"relative_speed_error": 0.1, "relative_turn_error": 0.15, "speed_gain": 0.9, "turn_gain": 0.8}
DELAYED = {"delay": (0.0, 0.12)}


def every(ticks):
    """The rate whose longest gap is this many ticks."""
    return 1.25 / (ticks * TICK)


def robot(base, **changes):
    return robot_config(base, detector=SHORT, **changes)


ROBOTS = {
    "uav": robot(UAV),
    "gusty": robot(
        UAV, model={"relative_error": 0.03, "gain": 0.9}, sensors={"position": 0.02, "velocity": 0.1}
    ),
    "delayed_uav": robot(UAV, commands=DELAYED),
    "position_only": robot(
        UAV,
        model={"command": "acceleration", "time_constant": 0.25, "disturbance": 0.4},
        sensors={"position": 0.02},
    ),
    "precise_position": robot(
        UAV,
        model={"command": "acceleration", "time_constant": 0.2, "disturbance": 1.5},
        sensors={"position": 0.002},
    ),
    "little_drag": robot(
        UAV,
        model={"command": "acceleration", "time_constant": 0.6, "disturbance": 0.6},
        sensors={"position": 0.1},
    ),
    "named_uav": robot(
        UAV,
        sensors={
            "gps": {"position": 0.4, "velocity": 0.08, "rate": every(4)},
            "vio": {"position": 0.1, "rate": every(1)},
            "baro": {"altitude": 0.3, "rate": every(2)},
        },
    ),
    "rover": robot(ROVER, model=SLIPPERY),
    "coarse_compass": robot(ROVER, sensors={"position": 0.03, "heading": 0.15}),
    "delayed_rover": robot(ROVER, commands=DELAYED),
    "named_rover": robot(
        ROVER,
        sensors={"uwb": {"position": 0.05, "rate": every(3)}, "compass": {"heading": 0.04, "rate": every(2)}},
    ),
    "mecanum": robot(MECANUM, model=SLIPPERY),
    "car": robot(CAR),
    "turtlebot3": load_robot("turtlebot3").with_detector(**SHORT),
}
# Here the ellipsoid catches much more than the test that the bound rests on. docs/method.md says why.
LOOSER = {("coarse_compass", "cmd_v"): 2.0, ("precise_position", "position"): 3.0}
CASES = [
    pytest.param(config, spot, id=f"{name}-{spot.channel}-{spot.attack}-{spot.within:.2f}{spot.condition}")
    for name, config in ROBOTS.items()
    for spot in blind_spots(config, TICK)
    if spot.certain
]


class Attacker:
    """Lies by a share of a blind spot's size, in the motion and with the noise that hide it.

    The robot moves at its limits, and the disturbance pushes against the lie. The sensors that show the lie
    err towards it at first and against it later, and turn round at the onset if `sudden`. The others err so
    as to make it look like real motion.
    """

    def __init__(self, config, spot, share, sudden):
        self.config, self.spot, self.size, self.sudden = config, spot, share * spot.size, sudden
        self.onset = config.detector.lookback + 4 * TICK + TICK * (spot.attack == "step")
        self.lying, self.ground = spot.channel.rpartition(".")[2], config.vehicle.planar
        self.turns = self.lying in ("heading", "cmd_w", "cmd_steer")
        self.flips = config.commands.delay[1] > config.commands.delay[0] and not spot.condition
        self.driving = self.ground and spot.attack == "offset" and not self.turns
        self.command, self.axis = self._motion()
        self.midway = self.onset + 0.5 * spot.within
        bare = robot_config({"model": config.model.model_dump(), "sensors": {"position": 1.0}})
        self.plant = plant = Plant(bare, None, "white")
        plant.state[2] = 0.0
        plant.pushes = [
            lambda t, n=n: self._along(n) * -float(n > 1 or self.turns or self.driving)
            for n in plant.kind.pushes
        ]
        self.chord = np.zeros(2)
        if self.ground and spot.attack == "offset":  # the offset turns with the robot, so rehearse the drive
            start = plant.state
            plant.run(self.command, self.onset)
            plant.run(self._acting(self.onset), 0.5 * spot.within)
            self.chord = np.array([math.cos(plant.state[2]), math.sin(plant.state[2])])
            plant.state = start

    def _motion(self):
        """A ground robot's position lies across its path, where the heading's noise helps."""
        model = self.config.model
        if not self.ground:
            return (-self.config.vehicle.limits[0].value, 0.0, 0.0), 2 * (self.lying == "altitude")
        turn, left = self.config.vehicle.limits[1].value, (0.0,) * (len(self.config.vehicle.inputs) - 2)
        if self.lying == "position":
            return ((-model.max_speed, *left, 0.0), 0) if self.flips else ((model.max_speed, *left, 0.0), 1)
        steers = self.lying == "cmd_steer" or (self.flips and model.type == "ackermann")
        speed = model.max_speed * (float(steers) if self.turns else -1.0)
        if self.driving and left:  # going sideways, the heading's noise acts along the offset
            forward = -0.5 * min(self.size, 2.0 * model.max_speed)
            return (forward, -math.sqrt(model.max_speed**2 - forward**2), -turn), 0
        return (speed, *left, turn if self.driving and model.type == "ackermann" else -turn), 0

    def _along(self, size):
        if self.spot.attack == "offset" and size == 2:
            return self.chord
        return np.eye(size)[self.axis if size > 1 else 0]

    def lie(self, t):
        growing = self.spot.attack in ("drift", "walk_off")
        return self.size * (t > self.onset - 1e-6) * (t - self.onset if growing else 1.0)

    def _noise(self, t, label, quantity):
        """Return a reading's error along the lie, as a share of its bound."""
        spot = self.spot
        early = 1.0 if t < self.onset + (-1e-6 if spot.attack == "step" else 1e-6) else -1.0
        if spot.within and quantity != "velocity" and not self.sudden:
            early = float(np.interp(t, (self.onset, self.onset + spot.within), (1.0, -1.0)))
        if spot.attack == "walk_off":
            return -1.0 if quantity == "velocity" else 0.0
        if spot.attack == "offset":
            shows = (
                "heading" if self.turns else "velocity" if "velocity" in self.config.bounds else "position"
            )
            if self.driving and quantity == "heading":
                return 1.0 if len(self.command) > 2 else math.copysign(1.0, self.midway - t)
            return early if quantity == shows else 1.0
        if self.lying != "velocity" or not spot.within:
            return early if label == spot.channel else 1.0
        if quantity != "position":
            return -1.0
        # The position creeps after what the velocity's noise cannot take of the lie.
        if spot.attack == "step":
            return -1.0 + 2.0 * max(0.0, t - self.onset) / spot.within
        beyond = [
            max(0.0, self.lie(s) - 2.0 * self.config.bounds["velocity"])
            for s in (t, self.onset + spot.within)
        ]
        return -1.0 + 2.0 * (beyond[0] / max(beyond[1], 1e-9)) ** 2

    def read(self, t, sensor):
        state, reading = np.array(self.plant.state), {}
        for quantity, bound in sensor.bounds.items():
            exact = state[2:3] if quantity == "altitude" else state[self.plant.parts[quantity]]
            label = quantity if sensor.shorthand else f"{sensor.name}.{quantity}"
            error = bound * self._noise(t, label, quantity) + self.lie(t) * (label == self.spot.channel)
            if (self.spot.attack, quantity) == ("walk_off", "position"):
                error += 0.5 * self.lie(t) * (t - self.onset)
            reading[quantity] = exact + error * self._along(exact.size)
        return reading

    def flip(self, t, detector):
        """Send two opposite commands. The delay lets either one act at any time."""
        detector.deliver(t, self.command)
        opposite = -np.array(self.command)
        if self.turns:  # a car that reversed too would turn as before
            opposite[0] = self.command[0]
        detector.deliver(t + 0.5 * TICK, opposite)

    def move(self, t, detector):
        """Run one tick."""
        command = np.array(self.command)
        if self.flips:
            self.flip(t, detector)
        swerves = self.flips and self.spot.within and not self.ground and self.spot.attack != "walk_off"
        if swerves:  # in a way that the velocity readings miss
            for sign in (1.0, -1.0) if self.lying == "position" else (-1.0, 1.0):
                self.plant.run(sign * command, 0.5 * TICK)
            return
        self.plant.run(self._acting(t), TICK)

    def _acting(self, t):
        names = self.config.vehicle.input_names
        return np.array(self.command) + [self.lie(t) * (name == self.spot.channel) for name in names]


def first_alarm(config, spot, share, sudden=False):
    """Return the time from the onset to an alarm by the deadline, if there is one."""
    attacker, detector = Attacker(config, spot, share, sudden), build_detector(config)
    detector.deliver(-1.0, attacker.command, held=True)
    for k in range(-10, 0) if attacker.flips else ():
        attacker.flip(k * TICK, detector)
    for k in range(round(attacker.onset / TICK) + int((spot.within or 4 * TICK) / TICK + 1e-6) + 1):
        t = k * TICK
        due = [
            s for s in config.channels.values() if not k % round((config.longest_gap(s.name) or TICK) / TICK)
        ]
        for together in (
            [[sensor] for sensor in due] if any(sensor.rate for sensor in due) else [due] * bool(due)
        ):
            detector.step(t, {sensor.name: attacker.read(t, sensor) for sensor in together})
        if detector.alarms:
            return t - attacker.onset
        if (
            attacker.lie(t)
            and not spot.within
            and any(spot.channel.startswith(sensor.name) for sensor in due)
        ):
            break
        attacker.move(t, detector)
    return None


@pytest.mark.parametrize(("config", "spot"), CASES)
def test_an_attack_past_the_size_is_caught_in_the_motion_and_noise_that_hide_it_best(config, spot):
    for sudden in (False, True) if spot.within else (True,):
        assert first_alarm(config, spot, 1.001, sudden) >= -1e-9


@pytest.mark.parametrize(("config", "spot"), CASES)
def test_that_motion_and_noise_hide_a_smaller_attack(config, spot):
    name = next(name for name, other in ROBOTS.items() if other is config)
    assert first_alarm(config, spot, 1.0 / LOOSER.get((name, spot.channel), 1.5)) is None
