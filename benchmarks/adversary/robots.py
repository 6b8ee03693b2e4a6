"""The robots that are attacked: one of each kind, and some with other sensors or a delay."""

from functools import cache
from typing import NamedTuple

from plants import DROP, KINDS, UAV

from smf_detector import InputError, RobotConfig, load_robot

TICK = 0.05  # s between commands, and between the readings of the fastest sensor
LONGEST_GAP = 1.25  # periods of a sensor's rate, for which its blind spots are stated


def _rate(ticks: int) -> float:
    return LONGEST_GAP / (ticks * TICK)


FILES = {name: kind.robot for name, kind in KINDS.items()} | {
    "turtlebot3": "turtlebot3",
    "position_only": UAV | {"sensors": {"position": 0.05}},
    "delayed": UAV | {"commands": {"delay": [0.0, 0.1]}},
    "tolerant": UAV | {"detector": {"outliers": DROP}},
    "named": UAV
    | {
        "sensors": {
            "gps": {"position": 0.4, "velocity": 0.1, "rate": _rate(4), "latency": 0.1},
            "vio": {"position": 0.1, "rate": _rate(2)},
            "baro": {"altitude": 0.3, "rate": _rate(4)},
        }
    },
}


class Sensor(NamedTuple):
    """When a sensor is read, in ticks, and its bound on each quantity."""

    name: str
    bounds: dict[str, float]
    every: int = 1
    latency: int = 0
    named: bool = False

    def label(self, quantity: str) -> str:
        """Return the name of one quantity, as the blind spots give it."""
        return f"{self.name}.{quantity}" if self.named else quantity


class Robot(NamedTuple):
    """A robot file, and what the attacker reads from it."""

    config: RobotConfig
    sensors: tuple[Sensor, ...]
    limits: tuple[float, ...]
    """The largest value of each input."""
    speeds: int
    """How many of the first inputs are a velocity, whose length is limited."""

    @property
    def flies(self) -> bool:
        """Whether its position has three components."""
        return self.speeds == 3


@cache
def robot_named(name: str, lookback: float = 5.0) -> Robot:
    """Return one of the robots. Raise InputError if the code under attack has no such robot."""
    config = load_robot(FILES[name]).with_detector(lookback=lookback)
    sensors = []
    for sensor, entry in config.model_dump()["sensors"].items():
        if isinstance(entry, dict):
            bounds = {q: entry[q] for q in ("position", "velocity", "heading", "altitude") if entry[q]}
            every = round(LONGEST_GAP / entry["rate"] / TICK)
            sensors.append(Sensor(sensor, bounds, every, round(entry["latency"] / TICK), named=True))
        else:
            sensors.append(Sensor(sensor, {sensor: entry}))
    model = config.model.model_dump()
    count = len(KINDS[model["type"]].cruise(0.0))
    turn = [model[key] for key in ("max_steering", "max_turn_rate") if model.get(key)][:1]
    limits = model.get("max_input") or [model["max_speed"]] * (count - len(turn)) + turn
    flies = "velocity" in KINDS[model["type"]].parts
    return Robot(config, tuple(sensors), tuple(limits), count if flies else count - 1)


def exists(name: str) -> bool:
    """Return whether the code under attack accepts this robot."""
    try:
        robot_named(name)
    except InputError:
        return False
    return True
