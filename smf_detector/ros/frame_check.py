"""Tell a driver whose frames are not those of the robot file from an attack."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.detector import Detector
from smf_detector.detection.monitor import CHECK
from smf_detector.detection.results import Alarm
from smf_detector.ros.command_feed import CommandFeed, Timed
from smf_detector.ros.drivers.driver import Driver

OTHER = {"enu": "ned", "ned": "enu", "body": "world", "world": "body"}
HISTORY = 200  # samples of the look-back that are read again
GLANCE = 5  # of those, tried first: a jump refutes every frame there, at little cost
WINDOW = 20.0  # s for which the comparison may run after an alarm that stands
CONFIRMATION = 2.0  # s for which another frame must go on fitting once the configured one has failed


class Turn(NamedTuple):
    """One sample, with the commands that came before it and whether those are all."""

    t: float
    message: Any
    heading: float
    commands: list[Timed]
    complete: bool


class _Trial:
    """A fresh detector that reads the odometry and the commands in one way."""

    def __init__(self, readings: RobotConfig, commands: RobotConfig) -> None:
        self._reader, self._commander, self._detector = Driver(readings), Driver(commands), Detector(readings)
        self._feed = CommandFeed(self._detector, self._commander)

    def fits(self, turns: Iterable[Turn]) -> bool:
        for t, message, _, commands, complete in turns:
            reading, heading = self._reader.read_odometry(message), self._commander.read_odometry(message)
            self._feed.advance(t, commands, complete)
            if reading and heading:
                self._detector.step(t, reading.groups)
                self._feed.sampled(t, heading.heading)
            if any(alarm.proof for alarm in self._detector.journal.active):
                return False
        return True


def _alternatives(robot: RobotConfig, turned: bool) -> dict[str, tuple[RobotConfig, RobotConfig]]:
    """Return how else the readings and the commands may be meant, by the fix that each calls for.

    Until the robot has `turned`, body-frame commands are world-frame ones with a wider bound, which would
    excuse a small attack. Poses and commands that are both north-east-down need no entry: the models are
    the same in a mirror.
    """

    def flipped(*keys: str) -> RobotConfig:
        changes = {key: OTHER[getattr(robot.driver, key)] for key in keys}
        return robot.model_copy(update={"driver": robot.driver.model_copy(update=changes)})

    found = {}
    if "velocity" in robot.vehicle.groups:
        commands = (("command_twist",), ("odometry_twist", "command_twist")) if turned else ()
        for keys in (("odometry_twist",), *commands):
            fix = " and ".join(f"driver.{key}: {OTHER[getattr(robot.driver, key)]}" for key in keys)
            found[f"the data fit if you set {fix}"] = (flipped(*keys), flipped(*keys))
    fix = "the data fit if only the poses or only the commands are north-east-down; convert one"
    return found | {fix: (flipped("world"), robot)}


class FrameCheck:
    """At a robot's first contradiction, reads the look-back again in the other common frames.

    If one of them fits it and the configured one does not, the detector's episodes about its own state are
    withheld for as long as that frame goes on fitting. The detector itself is not told, and so defends the
    robot as under an attack: imitating a wrong frame wins an attacker only another name for the trouble.
    """

    def __init__(self, detector: Detector) -> None:
        self._robot, self._journal = detector.robot, detector.journal
        self._withheld: set[int] = set()
        self.restart()

    def restart(self) -> None:
        """Forget the samples and the verdict."""
        self._recent: deque[Turn] | None = deque(maxlen=HISTORY)
        self._trials: dict[str, _Trial] = {}
        self._configured: _Trial | None = None
        self._excusing = False
        self._confirmed = self._end = math.inf
        self.advice = ""
        """How to correct the robot file, once another frame has fitted for CONFIRMATION."""

    def take(self, turn: Turn) -> None:
        """Take the sample that the detector has just taken."""
        episode = self._journal.open_episode(CHECK)
        if self._recent is not None:
            self._recent.append(turn)
            if episode is None or not episode.proof:
                return
            since = turn.t - self._robot.detector.lookback
            self._begin([earlier for earlier in self._recent if earlier.t >= since])
        elif self._trials:
            self._follow(turn)
        if self._excusing and episode is not None:
            self._withheld.add(episode.episode)

    def give_up(self) -> None:
        """Note a sample that no frame can explain, such as one with a replayed stamp."""
        self._trials, self._excusing = {}, False

    def standing(self) -> tuple[Alarm, ...]:
        """Return the open episodes that are not withheld."""
        active = self._journal.active
        return tuple(a for a in active if a.episode not in self._withheld) if self._excusing else active

    def take_changes(self) -> list[Alarm]:
        """Return the episodes to publish: those that have changed, and those that are no longer withheld."""
        changed = {alarm.episode for alarm in self._journal.take_changes()}
        if not self._excusing:
            changed, self._withheld = changed | self._withheld, set()
        changed -= self._withheld
        if self.advice:  # an episode that has ended under a confirmed excuse was never an attack
            self._withheld &= {alarm.episode for alarm in self._journal.active}
        return [self._journal.alarms[episode] for episode in sorted(changed)]

    def _begin(self, turns: list[Turn]) -> None:
        self._recent, now = None, turns[-1].t
        turned = any(abs(turn.heading) > 2.0 * self._robot.driver.yaw_error for turn in turns)
        for fix, reading in _alternatives(self._robot, turned).items():
            if _Trial(*reading).fits(turns[-GLANCE:]) and (trial := _Trial(*reading)).fits(turns):
                self._trials[fix] = trial
        if not self._trials:
            return
        configured = _Trial(self._robot, self._robot)
        if configured.fits(turns):  # the evidence is older than these samples, so they excuse nothing
            self._configured, self._end = configured, now + WINDOW
        else:
            self._excusing, self._confirmed = True, now + CONFIRMATION

    def _follow(self, turn: Turn) -> None:
        self._trials = {fix: trial for fix, trial in self._trials.items() if trial.fits([turn])}
        if not self._trials or turn.t > self._end:
            self.give_up()
        elif self._configured and not self._configured.fits([turn]):
            self._configured, self._confirmed = None, turn.t + CONFIRMATION
        elif turn.t >= self._confirmed and not self.advice:
            self.advice = next(iter(self._trials))
