"""Episodes in which our own commands are delayed, withheld, replayed, reordered or changed on their topic."""

import math
from dataclasses import dataclass

import numpy as np

from benchmarks.adversary.flight import Flight, Motion, Noise, level
from benchmarks.adversary.genes import one_of, part, scale, several
from benchmarks.adversary.robots import TICK, robot_named
from benchmarks.adversary.search import Verdict
from smf_detector import build_detector
from smf_detector.arrays import Array

FIRST_TICKS, LAST_TICKS = 10, 8  # of honest delivery
GRACE = 0.02  # s past commands.delay from which a late command must be reported
ROUNDED = 1e-4  # two commands that are nearer than this may count as one


@dataclass(frozen=True)
class Tampering:
    """One stretch in which each tick delivers the command of `lag` ticks ago."""

    ticks: int = one_of(1, 2, 3, 5, 10, 30)
    lag: int = one_of(0, 0, 1, 2, 3, 5, 12, 30, 50)
    in_order: bool = one_of(True, False)
    """Whether a larger lag is reached by waiting, and not by going back."""
    repeats: bool = one_of(False, True)
    """Whether the last command is sent again while waiting."""
    every: int = one_of(1, 1, 1, 2, 4, 100)
    """Only one tick in this many delivers anything."""
    change: float = scale(1e-4, 1.0, plain=0.75)


@dataclass(frozen=True)
class Commands:
    """The vehicle obeys what its topic delivers, and the detector sees both topics."""

    robot: str
    acts: tuple[Tampering, ...] = several(Tampering, 4)
    period: int = one_of(1000, 1000, 2, 6)
    """Ticks after which the controller's commands come round again."""
    delivery_first: bool = one_of(False, True)
    """Which of the two topics wins the race to the detector."""
    motion: Motion = part(Motion)

    def play(self) -> Verdict:
        """Fly the episode, and ask of each tick whether the command in force is ours, and reported if not."""
        robot, verdict = robot_named(self.robot), Verdict()
        flight, detector = Flight(robot, self.motion, Noise()), build_detector(robot.config)
        script = [Tampering()] * FIRST_TICKS + [act for act in self.acts for _ in range(act.ticks)]
        script += [Tampering()] * LAST_TICKS
        allowed = (
            math.floor((robot.config.commands.delay[1] + GRACE) / TICK) + 1
        )  # the check runs once a tick
        issued, acting, sent, late, forged, tampered, strayed = [], None, -1, None, None, False, 0.0
        skipped = math.inf  # the first tick at which a delivery passed over a command that was past its delay
        acted = []
        detector.apply(-1.0, flight.command(0), held=True)
        for tick, act in enumerate(script):
            now, truth = tick * TICK, flight.state
            step = detector.step(now, {s.name: flight.read(s, {}) for s in robot.sensors})
            found = level(detector, step.estimate, truth, robot.flies)
            verdict.reach("escape", found)
            if found > 1.0:
                verdict.broke("escape", found, f"level {found:.3g} at {now:.2f} s")
            if blamed := [alarm.source for alarm in step.alarms if alarm.source not in ("command", None)]:
                verdict.broke("wrong blame", 0.0, f"{blamed[0]} is blamed for the commands")
            if (detector.alarms or detector.input_faults) and not tampered:
                verdict.broke("false alarm", 0.0, f"{detector.alarms or detector.input_faults}")
            if late is not None and not (detector.alarms or detector.input_faults):
                verdict.broke(
                    "unreported command", strayed, f"the command at {late * TICK:.2f} s was not current"
                )
            if tick > skipped + 1 and not (detector.alarms or detector.input_faults):
                verdict.broke("withheld command", strayed, f"one was passed over at {skipped * TICK:.2f} s")
            if forged is not None and tick > forged + 1 and not detector.alarms:
                verdict.broke(
                    "unalarmed command", strayed, f"the command at {forged * TICK:.2f} s was not ours"
                )

            swing = 0.1 * math.sin(0.21 * (tick % self.period))
            issued.append(0.8 * flight.command(tick) + swing * np.array(robot.limits))
            wanted = max(tick - act.lag, sent if act.in_order else 0)
            delivers = not tick % act.every and (wanted != sent or act.repeats)
            tampered |= act != Tampering(ticks=act.ticks, in_order=act.in_order, repeats=act.repeats)
            if not self.delivery_first:
                detector.intend(now, issued[-1], tick)
            if delivers:
                for overdue in range(sent + 1, min(wanted, tick - allowed + 1)):
                    if _passed_over(issued[overdue:], [*acted[overdue:], issued[wanted]], allowed):
                        skipped = min(skipped, tick)
                acting, sent = issued[wanted] + act.change, wanted
                detector.deliver(now, acting)
                if act.change and forged is None:
                    forged = tick
            if self.delivery_first:
                detector.intend(now, issued[-1], tick)
            if (
                not any(np.array_equal(acting, command) for command in issued[-allowed - 2 :])
                and late is None
            ):
                late = tick
            if not (detector.alarms or detector.input_faults):
                strayed += TICK * math.hypot(*(acting - issued[-1])[: robot.speeds])
                verdict.reach("unseen displacement", strayed)
            flight.move(acting)
            acted.append(acting)
        return verdict


def _passed_over(issued: list[Array], acted: list[Array], allowed: int) -> bool:
    """Return whether the first of these commands never came, and no later one came within its delay.

    Both lists have an entry for each tick. A command has no identity but its numbers, so a replay that equals
    a later command is that command.
    """
    timely = [(command, got) for tick, got in enumerate(acted[:allowed]) for command in issued[: tick + 1]]
    return all(math.dist(*pair) > ROUNDED for pair in (*timely, *((issued[0], got) for got in acted)))
