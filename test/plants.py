"""Vehicles integrated by Runge-Kutta from their equations. They share no code with the models."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from smf_detector.config.robot import RobotConfig

UAV = {
    "model": {"type": "multirotor", "time_constant": 0.4, "disturbance": 0.5, "max_speed": 6.0},
    "sensors": {"position": 0.05, "velocity": 0.05},
}
ROVER = {
    "model": {
        "type": "unicycle",
        "velocity_error": 0.03,
        "turn_rate_error": 0.1,
        "max_speed": 1.0,
        "max_turn_rate": 2.0,
    },
    "sensors": {"position": 0.01, "heading": 0.02},
}
MECANUM = ROVER | {"model": ROVER["model"] | {"type": "omnidirectional"}}
CAR = {
    "model": {
        "type": "ackermann",
        "velocity_error": 0.03,
        "turn_rate_error": 0.1,
        "max_speed": 1.0,
        "wheelbase": 0.33,
        "max_steering": 0.4,
    },
    "sensors": {"position": 0.01, "heading": 0.02},
}
_NODES = [math.pi * (k / 12 - 1) for k in (0, *range(25), 24)]
# A rover in discrete time. Chords between the nodes miss a cosine by at most (π/12)² / 8 = 0.0086.
FUZZY_ROVER = {
    "model": {
        "type": "fuzzy",
        "period": 0.05,
        "states": ["east", "north", "theta"],
        "inputs": ["speed", "turn"],
        "max_input": [1.0, 2.0],
        "pose": {"x": "east", "y": "north", "yaw": "theta"},
        "twist": {"x": "speed", "yaw": "turn"},
        "premises": {"theta": {"sets": {f"n{k}": {"triangle": _NODES[k : k + 3]} for k in range(25)}}},
        "shared": {"A": np.eye(3).tolist(), "M": np.diag([0.0015, 0.0015, 0.005]).tolist()},
        "rules": [
            {"when": {"theta": f"n{k}"}, "B": [[0.05 * math.cos(a), 0], [0.05 * math.sin(a), 0], [0, 0.05]]}
            for k, a in enumerate(_NODES[1:-1])
        ],
        "disturbance": 1.0,
        "errors": {"remainder": [0.00043, 0.00043, 0.0]},
    },
    "sensors": {"position": 0.01, "heading": 0.02},
}
DROP = {"rule": "drop", "alarm_after": 4, "window": 30, "jolt": 0.5}  # the outlier rule for `heavy` noise
NOISES = ("white", "on_bound", "held")


def robot_config(base, **changes):
    """Return `base` with the given sections merged in; `sensors` is replaced."""
    data = base | {key: (base.get(key, {}) if key != "sensors" else {}) | new for key, new in changes.items()}
    return RobotConfig.model_validate(data)


class Noise:
    """Vectors in the unit ball: uniform, on its surface, or on its surface and held for `hold` seconds.

    `heavy` breaks the bound: it is white, but one draw in a hundred has a Pareto length of at least 1.
    """

    def __init__(self, rng, kind, size, hold=2.0):
        self.rng, self.kind, self.size, self.hold = rng, kind, size, hold
        self.until, self.value, self.stock = -math.inf, None, []

    def __call__(self, t):
        if self.kind != "held" or t >= self.until:
            if not self.stock:
                draws = self.rng.normal(size=(256, self.size))
                draws /= np.linalg.norm(draws, axis=1, keepdims=True)
                if self.kind == "white":
                    draws *= self.rng.random((256, 1)) ** (1 / self.size)
                elif self.kind == "heavy":
                    tail = self.rng.random((256, 1)) < 0.01
                    draws *= self.rng.random((256, 1)) ** np.where(tail, -0.5, 1 / self.size)
                self.stock = draws.tolist()
            self.value, self.until = self.stock.pop(), t + self.hold
        return self.value


def euler(slope, state, h):
    return [x + h * k for x, k in zip(state, slope(state), strict=True)]


def runge_kutta(slope, state, h):
    k1 = slope(state)
    k2 = slope([x + 0.5 * h * k for x, k in zip(state, k1, strict=True)])
    k3 = slope([x + 0.5 * h * k for x, k in zip(state, k2, strict=True)])
    k4 = slope([x + h * k for x, k in zip(state, k3, strict=True)])
    return [x + h / 6 * (a + 2 * b + 2 * c + d) for x, a, b, c, d in zip(state, k1, k2, k3, k4, strict=True)]


def _multirotor(m, command, draw):
    drag = 1 / m.time_constant if m.time_constant else 0.0
    if m.command == "position":
        return lambda s: s[3:] + _position_loop(m, command, draw, s)
    limit, unit = (m.max_speed, drag) if m.command == "velocity" else (m.max_acceleration, 1.0)
    length = math.hypot(*command)
    cut = limit / length if length > limit else 1.0
    push = m.disturbance + m.relative_error * unit * length * cut
    force = [m.gain * unit * cut * u + push * w for u, w in zip(command, draw, strict=True)]
    return lambda s: s[3:] + [force[i] - drag * s[i + 3] for i in range(3)]


def _position_loop(m, command, draw, s):
    tau = m.time_constant
    asked = [(command[i] - s[i]) / tau**2 - 2 * m.damping * s[i + 3] / tau for i in range(3)]
    cut = m.max_acceleration / max(math.hypot(*asked), m.max_acceleration)
    return [cut * a + m.disturbance * w for a, w in zip(asked, draw, strict=True)]


def _unicycle(m, command, slip, wobble):
    v = min(max(command[0], -m.max_speed), m.max_speed)
    w = min(max(command[1], -m.max_turn_rate), m.max_turn_rate)
    e = m.velocity_error + m.relative_speed_error * abs(v)
    turn = m.turn_gain * w + (m.turn_rate_error + m.relative_turn_error * abs(w)) * wobble[0]
    v *= m.speed_gain
    return lambda s: [v * math.cos(s[2]) + e * slip[0], v * math.sin(s[2]) + e * slip[1], turn]


def _omnidirectional(m, command, slip, wobble):
    velocity = complex(command[0], command[1])
    if abs(velocity) > m.max_speed:
        velocity *= m.max_speed / abs(velocity)
    w = min(max(command[2], -m.max_turn_rate), m.max_turn_rate)
    e = complex(*slip) * (m.velocity_error + m.relative_speed_error * abs(velocity))
    turn = m.turn_gain * w + (m.turn_rate_error + m.relative_turn_error * abs(w)) * wobble[0]

    def slope(s):
        moving = m.speed_gain * velocity * cmath.exp(1j * s[2]) + e
        return [moving.real, moving.imag, turn]

    return slope


def _ackermann(m, command, slip, wobble):
    """The front wheel rolls along its own direction, and what it does across the car turns the car."""
    v = min(max(command[0], -m.max_speed), m.max_speed)
    steer = min(max(command[1], -m.max_steering), m.max_steering)
    front_speed = v / math.cos(steer)
    w = front_speed * math.sin(steer) / m.wheelbase
    e = m.velocity_error + m.relative_speed_error * abs(v)
    turn = m.turn_gain * w + (m.turn_rate_error + m.relative_turn_error * abs(w)) * wobble[0]
    v *= m.speed_gain
    return lambda s: [v * math.cos(s[2]) + e * slip[0], v * math.sin(s[2]) + e * slip[1], turn]


def _fuzzy_rover(m, command, w):
    v, turn = min(max(command[0], -1.0), 1.0), min(max(command[1], -2.0), 2.0)
    return lambda s: [v * math.cos(s[2]) + 0.03 * w[0], v * math.sin(s[2]) + 0.03 * w[1], turn + 0.1 * w[2]]


@dataclass(frozen=True)
class Kind:
    """What the tests know of one kind of vehicle. The defaults are those of a ground robot."""

    robot: dict
    """The reference robot file."""
    slope: Callable
    """From the `model` section, the command and the draws of noise, to the state's rate of change."""
    cruise: Callable
    """The reference command at a time."""
    varied: Callable
    """Commands with steps and several frequencies, from which a response can be identified."""
    rest: tuple = (3.0,)
    """The first state after x and y."""
    parts: dict = field(default_factory=lambda: {"position": slice(0, 2), "heading": slice(2, 3)})
    pushes: tuple = (2, 1)
    """The size of each draw of noise."""
    period: float | None = None
    """In discrete time, the length of the Euler steps that it takes. It is run for whole steps only."""


def square(amplitude, rate, t):
    return math.copysign(amplitude, math.sin(rate * t))


KINDS = {
    "multirotor": Kind(
        UAV,
        _multirotor,
        lambda t: [-3 * math.sin(0.6 * t), 3 * math.cos(0.6 * t), 0.0],
        lambda t: [square(2.0, 1.3, t), 2.0 * math.cos(0.7 * t), math.sin(2.0 * t)],
        rest=(2.0, 0.0, 0.0, 0.0),
        parts={"position": slice(0, 3), "velocity": slice(3, 6)},
        pushes=(3,),
    ),
    "unicycle": Kind(
        ROVER,
        _unicycle,
        lambda t: [0.4, 0.6 * math.sin(0.5 * t) + 0.2],
        lambda t: [0.3 + 0.2 * math.sin(0.9 * t), square(0.7, 1.1, t) + 0.2],
    ),
    "omnidirectional": Kind(
        MECANUM,
        _omnidirectional,
        lambda t: [0.3, 0.3 * math.cos(0.4 * t), 0.6 * math.sin(0.5 * t) + 0.2],
        lambda t: [0.2 + 0.2 * math.sin(0.9 * t), square(0.3, 0.7, t), square(0.7, 1.1, t) + 0.2],
    ),
    "ackermann": Kind(
        CAR,
        _ackermann,
        lambda t: [0.4, 0.25 * math.sin(0.5 * t) + 0.1],
        lambda t: [0.4 + 0.3 * math.sin(0.9 * t), square(0.25, 1.1, t) + 0.1],
    ),
    "fuzzy": Kind(
        FUZZY_ROVER,
        _fuzzy_rover,
        lambda t: [0.4, 0.6 * math.sin(0.5 * t) + 0.2],
        lambda t: [0.3, square(0.7, 1.1, t) + 0.2],
        pushes=(3,),
        period=0.05,
    ),
}
# Forwards, to the left and the turn rate, as a planner would send the inputs of each reference robot.
GROUND_TWISTS = {
    "unicycle": lambda v, w: (v, 0.0, w),
    "omnidirectional": lambda vx, vy, w: (vx, vy, w),
    "ackermann": lambda v, steer: (v, 0.0, v * math.tan(steer) / CAR["model"]["wheelbase"]),
    "fuzzy": lambda v, w: (v, 0.0, w),
}


class Plant:
    """A vehicle whose disturbance is redrawn at every integration step, so several times a sample."""

    def __init__(self, config, rng, noise, origin=0.0, substep=0.025):
        self.model, self.bounds, self.t, self.substep = config.model, config.sensors, 0.0, substep
        self.kind = kind = KINDS[self.model.type]
        self.state, self.parts = [origin, -origin, *kind.rest], kind.parts
        self.pushes = [Noise(rng, noise, size) for size in kind.pushes]
        self.errors = {name: Noise(rng, noise, part.stop - part.start) for name, part in self.parts.items()}

    def run(self, command, duration):
        count = max(1, math.ceil(duration / (self.kind.period or self.substep) - 1e-9))
        advance = euler if self.kind.period else runge_kutta
        for _ in range(count):
            draws = [push(self.t) for push in self.pushes]
            self.state = advance(self.kind.slope(self.model, command, *draws), self.state, duration / count)
            self.t += duration / count

    def read(self):
        readings = {}
        for name, bound in self.bounds.items():
            exact = self.state[self.parts[name]]
            readings[name] = np.array(
                [x + bound * e for x, e in zip(exact, self.errors[name](self.t), strict=True)]
            )
        if "heading" in readings:
            readings["heading"] = (readings["heading"] + math.pi) % math.tau - math.pi
        return readings


def cruise(config, t):
    """The reference commands: a 3 m/s circle, or a weaving 0.4 m/s drive."""
    return np.array(KINDS[config.model.type].cruise(t))


@dataclass
class Lie:
    """Adds size + rate (t − start) along a direction to a sensor group or, unseen, to the command."""

    channel: str
    start: float
    end: float = math.inf
    size: float = 0.0
    rate: float = 0.0
    direction: tuple = (0.6, 0.8, 0.0)

    def offset(self, channel, t, length):
        if channel != self.channel or not self.start <= t + 1e-9 < self.end:
            return np.zeros(length)
        way = np.array(self.direction[:length])
        return way / np.linalg.norm(way) * (self.size + self.rate * (t - self.start))


def fly(detector, plant, duration, lies=(), period=0.05, commands=cruise):
    """Run open loop at a fixed rate; yield each step with the true state."""
    for k in range(round(duration / period)):
        t = k * period
        readings = {g: y + sum(lie.offset(g, t, y.size) for lie in lies) for g, y in plant.read().items()}
        yield detector.step(t, readings), np.array(plant.state)
        command = commands(detector.robot, t)
        detector.deliver(t, command)
        plant.run(command + sum(lie.offset("command", t, command.size) for lie in lies), period)
