"""A fleet of independent plants that range to each other. It shares no code with the simulator."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from plants import KINDS, UAV, Noise, Plant, cruise, robot_config

from smf_detector import Sighting, build_detector
from smf_detector.detection.sightings.records import Dispute

PERIOD = 0.05
GPS = {"gps": {"position": 0.05, "velocity": 0.05}, "uwb": {"range": 0.1}}
RANGED_UAV = UAV | {"model": UAV["model"] | {"max_speed": 10.0}, "sensors": GPS}
# Five robots that are 3.5 m or more apart, and the same on the ground.
PYRAMIDS = [(2.5, 0, 0), (-1.25, 2.17, 0), (-1.25, -2.17, 0), (0, 0, 2.5), (0, 0, -2.5)]
FLAT = [(0, 0, 0), (-2.5, 2.5, 0), (-2.5, -2.5, 0), (-5, 5, 0), (-5, -5, 0)]
ANCHORS = {
    f"mast{k}": (16 * math.cos(k * math.pi / 3) - 5, 16 * math.sin(k * math.pi / 3), 12.0 if k % 2 else -8.0)
    for k in range(6)
}
VICTIM = "r1"


@dataclass(frozen=True)
class Trick:
    """One attack. Its size is step + rate s + acceleration s²/2 at s seconds, up to a rate of `top`.

    `spoof` forges the victim's position and velocity together, and `spoof all` those of every robot.
    `position`, `heading` and `command` forge that alone. `jam` silences the receiver. `range` forges the
    victim's own sightings, `testimony` what it says of them, `claim` its estimate and fix, and `estimate`
    that alone. `anchor` moves the first anchor.
    """

    kind: str = "none"
    start: float = 6.0
    end: float = math.inf
    step: float = 0.0
    rate: float = 0.0
    acceleration: float = 0.0
    top: float = 3.0
    direction: tuple = (0.6, 0.8, 0.0)
    believed: bool = True
    only: tuple = ()
    """The others that the lie concerns. Empty means all."""
    frames: tuple = ()
    """Those that the victim falsely disputes."""
    keep: float = 0.0
    """The share of the last size that stays after the end."""

    def size(self, t):
        """Return the size and its rate."""
        if t < self.start - 1e-9:
            return 0.0, 0.0
        s = min(t, self.end) - self.start
        ramp = min(s, self.top / self.acceleration) if self.acceleration else 0.0
        size = self.step + self.rate * s + self.acceleration * ramp * (s - ramp / 2)
        return (
            (size, self.rate + self.acceleration * ramp) if t < self.end - 1e-9 else (self.keep * size, 0.0)
        )

    def acts(self, kind, t, other=None):
        concerned = other is None or not self.only or other in self.only
        return (
            self.kind == kind and concerned and t >= self.start - 1e-9 and (t < self.end - 1e-9 or self.keep)
        )

    def vectors(self, t, length):
        way = np.array(self.direction[:length], dtype=float)
        way = way / np.linalg.norm(way) if way.any() else np.eye(length)[0]
        return [way * value for value in self.size(t)]

    def rightly_blames(self, alarm):
        if self.kind in ("none", "jam") or alarm.start < self.start - 1e-6:
            return False
        if self.kind == "anchor":
            return alarm.source in (None, "mast0")
        receiver = ("gps", "position", "odometry") + ("velocity",) * self.kind.startswith("spoof")
        if self.kind == "spoof all":  # a robot's estimates were false, so its link may be blamed
            return alarm.source in (None, *receiver) or alarm.source.startswith("r")
        own = {"spoof": receiver, "position": receiver, "range": ("uwb",), "heading": ("heading",)}
        culprits = own.get(self.kind, ("command",) * (self.kind == "command"))
        if alarm.robot == VICTIM:
            return bool(culprits) and alarm.source in (None, *culprits)
        return alarm.source in (None, VICTIM)


@dataclass
class Flight:
    """What happened. `escapes` counts the steps whose set misses the truth although it is promised not to."""

    detectors: dict
    escapes: int = 0
    wrong: list = field(default_factory=list)
    caught: float = math.inf
    """When the victim first had an alarm."""
    named: float = math.inf
    strayed: float = 0.0
    """m. The victim's greatest distance from its place."""
    steps: dict = field(default_factory=dict)
    """Each robot's latest."""
    record: list = field(default_factory=list)
    """For each tick, every robot's readings, the ranges, and every robot's command."""

    @property
    def alarms(self):
        return [alarm for detector in self.detectors.values() for alarm in detector.alarms]


class SightedFleet:
    """Each multirotor steers by its published estimate. Ground robots drive open loop.

    With `stagger`, each robot ranges at its own moment between the samples, as UWB radios take turns.
    `errors` replaces the ranges' noise: from the observer, the target and the time, to a share of the bound.
    With `detect=False` no detector runs, and the multirotors steer by their readings.
    """

    def __init__(self, seed, base=RANGED_UAV, slots=PYRAMIDS, anchors=None, noise="white", **options):
        self.rng = rng = np.random.default_rng(seed)
        self.loss, self.delay = options.get("loss", 0.0), options.get("delay", 0.0)
        self.stagger, self.errors = options.get("stagger", False), options.get("errors")
        self.detect = options.get("detect", True)
        self.origin, self.anchors = options.get("origin", 0.0), anchors or {}
        self.robot = robot = robot_config(base | {"anchors": self.anchors})
        self.flies = robot.model.type == "multirotor"
        self.axes, self.sensor = 3 if self.flies else 2, robot.sensors["uwb"]
        self.slots = {f"r{k}": np.array(slot[: self.axes], dtype=float) for k, slot in enumerate(slots)}
        self.plants, self.detectors, self.noises = {}, {}, {}
        plain = robot_config(base, sensors={q: robot.bounds[q] for q in KINDS[robot.model.type].parts})
        for name, slot in self.slots.items():
            self.plants[name] = plant = Plant(plain, rng, noise)
            plant.state[: self.axes] = slot.tolist()
            others = [other for other in self.slots if other != name]
            self.detectors[name] = build_detector(robot, name, dict.fromkeys(others, robot))
            for target in (*others, *self.anchors):
                self.noises[name, target] = [Noise(rng, noise, size) for size in (1, 1, 3)]
        self.mail = deque()
        self.path = np.zeros(6)  # where the commands alone would have taken a multirotor

    def fly(self, duration, trick=None, until=None):
        """Fly for a time, or until `until` says so of the flight."""
        trick, flight = trick or Trick(), Flight(self.detectors)
        for k in range(round(duration / PERIOD)):
            t = round(k * PERIOD, 9)
            self._deliver(t)
            readings = {name: self._read(name, t, trick) for name in self.slots}
            sightings = self._sight(t, trick, self.slots) if k % 2 == 0 and not self.stagger else []
            commands = {name: self._step(name, t, readings[name], trick, flight) for name in self.slots}
            flight.record.append((readings, sightings, commands))
            self._move(k, t, commands, trick)
            if until and until(flight, t):
                break
        return flight

    def _read(self, name, t, trick):
        readings = self.plants[name].read()
        if name == VICTIM or trick.kind == "spoof all":
            shift, speed = trick.vectors(t, self.axes)
            if trick.kind in ("spoof", "spoof all", "position"):
                readings["position"] = readings["position"] + shift
            if trick.kind.startswith("spoof") and self.flies:
                readings["velocity"] = readings["velocity"] + speed
            if trick.kind == "heading":
                readings["heading"] = readings["heading"] + trick.size(t)[0]
            if trick.acts("jam", t):
                return {group: value for group, value in readings.items() if group == "heading"}
        return readings

    def _place(self, name, t, trick):
        if name in self.anchors:
            moved = trick.vectors(t, 3)[0] if name == "mast0" and trick.acts("anchor", t) else 0.0
            return np.array(self.anchors[name]) + moved
        return np.array([*self.plants[name].state[: self.axes], 0.0][:3])

    def _sight(self, t, trick, observers):
        sensor, found = self.sensor, []
        places = {name: self._place(name, t, trick) for name in (*self.slots, *self.anchors)}
        for (name, target), (along, across, spatial) in self.noises.items():
            if name not in observers or self.rng.random() < self.loss:
                continue
            offset = places[target] - places[name]
            distance, bearing, vector = math.hypot(*offset), math.nan, None
            lie = trick.size(t)[0] if name == VICTIM and trick.acts("range", t, target) else 0.0
            if sensor.bearing:
                bearing = math.atan2(offset[1], offset[0]) - self.plants[name].state[2]
                bearing += sensor.bearing * across(t)[0]
            if sensor.relative_position:
                vector = offset * (1 + lie / distance) + sensor.relative_position * np.array(spatial(t))
            error = self.errors(name, target, t) if self.errors else along(t)[0]
            distance += error * ((sensor.range or 0.0) + sensor.relative_range * distance) + lie
            if self.detect:
                self.detectors[name].sight(
                    Sighting(self.origin + t, target, max(distance, 0.0), bearing, vector)
                )
            found.append((name, target, distance))
        return found

    def _step(self, name, t, readings, trick, flight):
        detector, plant, stamp = self.detectors[name], self.plants[name], self.origin + t
        if not self.detect:
            return self._steer(name, t, np.concatenate([readings["position"], readings["velocity"]]), None)
        if "gps" in self.robot.sensors:
            rest = {group: value for group, value in readings.items() if group == "heading"}
            received = {group: value for group, value in readings.items() if group != "heading"}
            readings = rest | ({"gps": received} if received else {})
        step = detector.step(stamp, readings) if readings else detector.fly_on(stamp)
        if step is not None:
            flight.steps[name] = step
            self._judge(name, t, step, np.array(plant.state), trick, flight)
            self._post(name, t, step, detector.testimony(), trick)
        command, step = cruise(self.robot, t), flight.steps[name]
        if self.flies:
            center = step.estimate.center
            state = np.concatenate([center[:3] + (stamp - step.t) * center[3:], center[3:]])
            command = self._steer(name, t, state, step.command_offset)
        detector.deliver(stamp, command)
        return command

    def _steer(self, name, t, state, offset):
        place, offset = self.path[:3] + self.slots[name], 0.0 if offset is None else offset
        if self.robot.model.command == "position":
            return place + 0.8 * cruise(self.robot, t) - offset
        command = (
            cruise(self.robot, t) + 1.6 * (place - state[:3]) + 0.5 * (self.path[3:] - state[3:]) - offset
        )
        return command * min(1.0, 7.0 / math.hypot(*command, 1e-9))

    def _judge(self, name, t, step, truth, trick, flight):
        flight.wrong += [a for a in step.alarms if not trick.rightly_blames(self._on_own_clock(a))][:1]
        forged = trick.kind in ("spoof", "position", "heading", "command") and name == VICTIM
        dragged = (forged or trick.kind == "spoof all") and t >= trick.start - 1e-9
        own = any(alarm.kind != "link" for alarm in step.alarms)
        if own or not dragged:
            flight.escapes += not self.detectors[name].model.contains(step.estimate, truth)
        if name == VICTIM:
            flight.caught = min(flight.caught, t) if step.alarms else flight.caught
            flight.named = min(flight.named, t) if any(a.source for a in step.alarms) else flight.named
            if self.flies:
                flight.strayed = max(flight.strayed, math.dist(truth[:3], self.path[:3] + self.slots[name]))

    def _on_own_clock(self, alarm):
        return type(alarm)(**vars(alarm) | {"start": alarm.start - self.origin})

    def _post(self, name, t, step, testimony, trick):
        for receiver in self.slots.keys() - {name}:
            center, said = step.estimate.center, testimony
            if name == VICTIM and (trick.acts("claim", t, receiver) or trick.acts("estimate", t, receiver)):
                shift, speed = trick.vectors(t, self.axes)
                center = center + np.r_[shift, speed if self.flies else 0.0]
                if trick.kind == "claim" and said.fix:
                    point = tuple(np.add(said.fix.point, [*shift, 0.0][:3]).tolist())
                    said = said._replace(fix=said.fix._replace(point=point))
            if name == VICTIM and trick.acts("testimony", t, receiver):
                lie = trick.size(t)[0]
                forged = tuple(
                    e._replace(low=max(e.low + lie, 0), high=max(e.high + lie, 0)) for e in said.sightings
                )
                said = said._replace(sightings=forged)
            if name == VICTIM and trick.kind in ("testimony", "claim") and trick.start <= t < trick.end:
                said = said._replace(disputes=tuple(Dispute(other, True) for other in trick.frames))
            self.mail.append((t + self.delay, name, receiver, step.t, center, step.estimate.shape, said))

    def _deliver(self, t):
        due = []
        while self.mail and self.mail[0][0] <= t + 1e-9:
            due.append(self.mail.popleft())
        for _, sender, receiver, stamp, center, shape, testimony in sorted(
            due, key=lambda letter: letter[:3]
        ):
            if self.rng.random() >= self.loss:
                self.detectors[receiver].receive(sender, stamp, center, shape, self.origin + t)
            if self.rng.random() >= self.loss:
                self.detectors[receiver].hear(sender, testimony, self.origin + t)

    def _move(self, k, t, commands, trick):
        for half in range(2):
            middle = t + (half + 0.5) * PERIOD / 2
            for name, command in commands.items():
                self.plants[name].run(command + self._push(name, middle, trick, command.size), PERIOD / 2)
            if self.stagger:
                turn = 2 * (k % 2) + half
                self._sight(t + (half + 1) * PERIOD / 2, trick, list(self.slots)[turn::4])
        if self.flies:
            goal, decay = cruise(self.robot, t), math.exp(-PERIOD / 0.4)
            self.path[:3] += PERIOD * goal + 0.4 * (1 - decay) * (self.path[3:] - goal)
            self.path[3:] = goal + decay * (self.path[3:] - goal)

    def _push(self, name, t, trick, size):
        """Return what is in effect added to the command. A deceived autopilot closes its loop on the lie."""
        if name == VICTIM and trick.acts("command", t):
            return trick.vectors(t, size)[0]
        spoofed = trick.kind == "spoof all" or (trick.kind == "spoof" and name == VICTIM)
        if not (spoofed and trick.believed and self.flies):
            return 0.0
        (shift, speed), model = trick.vectors(t, 3), self.robot.model
        return -(
            shift + 2 * model.damping * model.time_constant * speed if model.command == "position" else speed
        )
