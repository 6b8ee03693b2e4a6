"""Episodes in which a neighbour's broadcasts are lost, forged or joined by forged ones."""

import math
from dataclasses import dataclass

import numpy as np

from benchmarks.adversary.flight import Flight, Motion, Noise, gap, level
from benchmarks.adversary.genes import one_of, part, scale, several
from benchmarks.adversary.judge import NOISE_REACH, SPEED_MARGIN
from benchmarks.adversary.robots import TICK, robot_named
from benchmarks.adversary.search import Verdict
from smf_detector import build_detector

FIRST_TICKS = 10
FEW = 3  # forged packets, after which an honest neighbour must be trusted again
PEER = "peer"


@dataclass(frozen=True)
class Forgery:
    """A burst of forged claims, and then a pause with honest ones or none."""

    ticks: int = one_of(1, 1, 1, 1, 2, 3, 10, 30)
    offset: float = scale(0.01, 100.0, default=1.0)
    """m."""
    sign: int = one_of(1, 1, -1)
    rate: float = scale(0.1, 30.0, plain=0.6)
    """m/s. It is added to the claimed velocity too, where the state has one."""
    width: float = one_of(1.0, 1.0, 0.05, 5.0, 25.0, 60.0, 100.0)
    """Times that of an honest claim."""
    vague: float = one_of(1.0, 1.0, 1.0, 0.05, 10.0, 100.0)
    """A further factor on the width of the states after the position."""
    ahead: float = one_of(0.0, 0.0, 0.01, 0.2, 0.45)
    """s. A claim that is stamped ahead comes beside the honest one, and any other in its place."""
    pause: int = one_of(0, 0, 1, 3, 6, 15, 30)
    silent: bool = one_of(False, False, False, True)


@dataclass(frozen=True)
class Links:
    """An honest claim is a set around the neighbour's readings, so it holds the truth."""

    robot: str
    acts: tuple[Forgery, ...] = several(Forgery, 3)
    every: int = one_of(1, 1, 2, 5)
    """Ticks between the honest claims that get through."""
    motion: Motion = part(Motion)
    noise: Noise = part(Noise)

    def play(self) -> Verdict:
        """Send the claims, and judge what the receiver makes of its neighbour."""
        robot, verdict = robot_named(self.robot), Verdict()
        settings, flight = robot.config.detector, Flight(robot, self.motion, self.noise, onset=FIRST_TICKS)
        detector = build_detector(robot.config, neighbours={PEER: robot.config})
        script: list[tuple[Forgery | None, int, bool]] = [(None, 0, False)] * FIRST_TICKS
        for act in self.acts:
            script += [(act, age, False) for age in range(act.ticks)] + [(None, 0, act.silent)] * act.pause
        recovery = settings.links.clock_skew + 2.0 * settings.dwell
        script += [(None, 0, False)] * (round(recovery / TICK) + 2 * self.every)
        forged, size = 0, 2 + robot.flies
        for tick, (act, age, silent) in enumerate(script):
            now, truth = tick * TICK, flight.state
            readings = [flight.read(sensor, {}) for sensor in robot.sensors]
            center = np.concatenate(readings)
            bounds = [sensor.bounds[sensor.name] for sensor in robot.sensors]
            shape = np.diag(len(bounds) * np.repeat(bounds, [len(y) for y in readings]) ** 2)
            if not (silent or tick % self.every or (act and not act.ahead)):
                detector.receive(PEER, now, center, shape, now)
            if act:
                way, forged = act.sign * np.array(flight.direction(size)), forged + 1
                center[:size] += (act.offset + act.rate * age * TICK) * way
                center[size : 2 * size * robot.flies] += act.rate * way[: size * robot.flies]
                shape[size:, size:] *= act.vague**2
                detector.receive(PEER, now + act.ahead, center, act.width**2 * shape, now)
            detector.tick(now)
            neighbour = detector.neighbours[PEER]
            if not forged and neighbour.stamp == now:
                if detector.alarms or level(detector, neighbour.estimate, truth, robot.flies) > 1.0:
                    verdict.broke(
                        "false alarm", 0.0, f"an honest neighbour is flagged or lost at {now:.2f} s"
                    )
            elif forged and neighbour.state == "trusted":
                seconds = now + settings.links.clock_skew - (FIRST_TICKS - self.every) * TICK
                reach = 2.0 * SPEED_MARGIN * robot.limits[0] * seconds + NOISE_REACH
                off = gap(neighbour.estimate, truth, robot.flies)
                verdict.reach("impossible move", off / reach)
                if off > reach:
                    verdict.broke(
                        "impossible move", off, f"a claim {off:.3g} m off is trusted at {now:.2f} s"
                    )
            flight.move(flight.command(tick))
        if forged <= FEW and not any(act.silent and act.pause for act in self.acts):
            ends = [math.inf if alarm.end is None else alarm.end for alarm in detector.alarms]
            verdict.reach("outlawed neighbour", min(max(ends, default=0.0), now))
            if neighbour.state != "trusted":
                verdict.broke(
                    "outlawed neighbour", -forged, f"still {neighbour.state} after {forged} forged packets"
                )
        return verdict
