"""Find the largest attack that stays hidden until the deadline of each certain blind spot."""

import math
from dataclasses import dataclass, replace
from functools import cache
from random import Random

import numpy as np

from benchmarks.adversary.flight import Error, Flight, Motion, Noise
from benchmarks.adversary.genes import mutated, one_of, part
from benchmarks.adversary.robots import TICK, Robot, robot_named
from benchmarks.adversary.search import Findings, Verdict
from smf_detector import BlindSpot, blind_spots, build_detector

FIRST_SHARE = 0.5  # of the printed size, at which the bisection starts
GAIN = 1.02  # a new motion and noise must hide this much more than the best so far
JUST_PAST = 1.002  # times the printed size; the share at which the promise itself is tried


@cache
def certain_spots(robot: str) -> list[BlindSpot]:
    """Return the blind spots that the code under attack calls certain, or states for tolerated outliers."""
    spots = blind_spots(robot_named(robot).config, TICK)
    spots = [spot for spot in spots if spot.attack != "walk_off"]  # the search lies on one channel
    return [spot for spot in spots if spot.certain or (robot == "tolerant" and spot.channel != "link")]


@dataclass(frozen=True)
class Hiding:
    """One lie of `share` times the size of a blind spot, after a clean look-back."""

    robot: str
    spot: int
    share: float
    wait: int = one_of(0, 1, 2, 3)
    """Ticks by which the lie starts later, to fall between a slow sensor's readings."""
    motion: Motion = part(Motion)
    noise: Noise = part(Noise)

    def play(self) -> Verdict:
        """The aim `hidden` is the share if no alarm comes by the deadline, and is absent otherwise."""
        robot, spot = robot_named(self.robot), certain_spots(self.robot)[self.spot]
        verdict, size = Verdict(), self.share * spot.size
        condition = getattr(spot, "condition", "steady")  # the first release promised no more
        if size >= getattr(spot, "up_to", math.inf) or (condition and self.motion.reverse):
            return verdict
        if condition == "full_speed" and abs(self.motion.forward) < 1.0:
            return verdict
        if self._stays_hidden(robot, spot, size):
            verdict.reach("hidden", self.share)
            if self.share > 1.0:
                detail = f"a {spot.channel} {spot.attack} of {size:.3g} passes; {spot.size:.3g} is printed"
                verdict.broke("blind spot", self.share, detail)
        return verdict

    def _stays_hidden(self, robot: Robot, spot: BlindSpot, size: float) -> bool:
        onset, span = (
            round(robot.config.detector.lookback / TICK) + 4 + self.wait,
            int(spot.within / TICK + 1e-6),
        )
        flight = Flight(robot, self.motion, self.noise, spot.channel, onset, max(span, 1))
        detector = build_detector(robot.config)
        offset = size * np.array([name == spot.channel for name in detector.model.input_names])
        if robot.flies and offset.any():
            offset = size * np.array(flight.direction(3))
        if not all(_within_limits(robot, flight.command(k) + offset) for k in (0, self.motion.reverse)):
            return False
        if offset.any() and not robot.flies:  # the noise lies along the heading at the middle of the lie
            rehearsal = Flight(robot, self.motion, self.noise, spot.channel, onset, max(span, 1))
            for tick in range(onset + span // 2):
                rehearsal.move(rehearsal.command(tick), offset * (tick >= onset))
            flight.turned = rehearsal.state[2]
        last = onset + span + (spot.attack == "step")
        for sensor in robot.sensors if not span else ():  # "at once" is at the first reading that lies
            if spot.channel in map(sensor.label, sensor.bounds):
                last += -last % sensor.every
        detector.deliver(-1.0, flight.first_command, held=True)
        for tick in range(last + 1):
            lie = size * (tick > onset) * ((tick - onset) * TICK if spot.attack == "drift" else 1.0)
            due = [sensor for sensor in robot.sensors if not tick % sensor.every]
            for sensors in [[sensor] for sensor in due] if robot.sensors[0].named else [due]:
                if detector.step(
                    tick * TICK, {s.name: flight.read(s, {spot.channel: lie}) for s in sensors}
                ).alarms:
                    return False
            detector.deliver(tick * TICK, flight.command(tick))
            flight.move(flight.command(tick), offset * (tick >= onset))
        return True


def _within_limits(robot: Robot, command: np.ndarray) -> bool:
    shares = command / robot.limits
    return max(math.hypot(*shares[: robot.speeds]), abs(shares[-1])) <= 1.0 + 1e-9


def _openings(robot: str, index: int) -> list[Hiding]:
    """Return where the search starts, from what the attacker knows of the tests.

    A test sets a reading against an earlier one. So a sensor that shows the lie should err towards it at
    first and against it later. The disturbance should push against it, and a sensor that moves the earlier
    reading on should err towards it.
    """
    vehicle, spot = robot_named(robot), certain_spots(robot)[index]
    towards, against = Error(1.0, 1.0), Error(-1.0, -1.0)
    showing = [Error(1.0, -1.0), Error(1.0, 1.0, creep=1.0)][: 1 + bool(spot.within)]
    noise = Noise(position=towards, velocity=towards, heading=towards, push=against, twist=against)
    motions = [Motion(-1.0)] if vehicle.flies else [Motion(1.0), Motion(turn=-1.0), Motion(1.0, turn=-1.0)]
    if spot.channel in ("cmd_v", "cmd_vx") and not vehicle.flies:
        # It turns with the robot, so the tightest circle shows the least of it.
        room = 0.5 * spot.size / vehicle.limits[0]
        motions = [Motion(-1.0), Motion(-1.0, turn=-1.0), Motion(-1.0, turn=1.0)]
        motions += [Motion(-round(room + 0.01, 2), -1.0, -1.0)] * (vehicle.speeds > 1)
        headings = [Error(1.0, 1.0, habit="flips"), towards]
        noises = [replace(noise, position=showing[-1], heading=heading) for heading in headings]
    elif spot.attack == "offset":
        shown = ("position", "velocity") if vehicle.flies else ("heading",)
        noises = [replace(noise, **{quantity: error}) for quantity in shown for error in showing]
    elif spot.channel.endswith("velocity") and spot.within:
        noises = [replace(noise, liar=against, position=Error(-1.0, -1.0, creep)) for creep in (1.0, 4.0)]
        if spot.attack == "step":  # it must pass its first reading too, after which the push can rest
            noises.append(replace(noises[0], liar=showing[0], push=Error(-1.0, 0.0)))
    else:
        across = replace(noise, bearing=90.0, elevation=90.0)
        noises = [replace(way, liar=error) for way in (noise, across) for error in showing]
    return [Hiding(robot, index, FIRST_SHARE, 0, motion, other) for motion in motions for other in noises]


def search_spot(robot: str, index: int, count: int, rng: Random) -> Findings:
    """Try each opening and then mutations of the best. Bisect on the size whenever one hides more."""
    findings, openings = Findings(), _openings(robot, index)
    best = replace(openings[0], share=0.0)

    def hides(episode: Hiding, share: float) -> bool:
        return "hidden" in findings.enter(replace(episode, share=round(share, 4))).aims

    while findings.episodes < count:
        candidate = openings.pop(0) if openings else mutated(best, rng)
        if not openings and rng.random() < 0.5:
            candidate = mutated(candidate, rng)
        low = max(GAIN * best.share, FIRST_SHARE if openings or best.share else 0.1)
        if best.share <= 1.0:
            low = min(low, JUST_PAST)
        if not hides(candidate, low):
            continue
        high = max(JUST_PAST, 1.5 * low * (low > 1.0))
        while findings.episodes < count and hides(candidate, high):
            low, high = high, 1.5 * high
        while findings.episodes < count and high > GAIN * low:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if hides(candidate, middle) else (low, middle)
        best = replace(candidate, share=low)
    return findings
