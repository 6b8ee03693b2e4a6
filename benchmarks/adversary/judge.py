"""Hold each step of one robot's detector against the truth, and against what docs/method.md promises.

| While | The promise |
|---|---|
| Nothing has lied | No alarm, and the truth is in the set |
| A lie is not yet caught | None: it may drag the set |
| An alarm is open, within a look-back of one channel's lie | Right blame, and the truth is in the set |
| After that alarm or a reset, the lie has left or stands on a doubted quantity | The truth is in the set |
| Anything else happens | With no alarm, the set is no further off than the robot could have gone |
"""

import math

import numpy as np

from benchmarks.adversary.flight import gap, level
from benchmarks.adversary.robots import TICK, Robot, Sensor
from benchmarks.adversary.search import Verdict
from smf_detector import Detector, Step

ACTUATOR, ODOMETRY = "command", "odometry"
CLOCK_MARGIN = 1.0  # s past the longest latency, by which a named sensor's stamp may be ahead
NOISE_REACH = 2.0  # m; more than any blind spot for a step among the robots here
LANDING = 0.5  # s in which every sensor here has shown a touchdown
SPEED_MARGIN = 1.25  # on the top speed, for the disturbance


class Judge:
    """Is told what was forged, and shown each step. `origin` is the time of tick 0."""

    def __init__(self, robot: Robot, detector: Detector, origin: float, onset: int) -> None:
        self.verdict = Verdict()
        self.truths: list[np.ndarray] = []
        """The true state at each tick so far."""
        self.jammed = False
        """Whether an honest sensor has been silenced, which leaves the liar's stamps as the only clock."""
        self._robot, self._detector, self._origin = robot, detector, origin
        readers = [q for sensor in robot.sensors for q in sensor.bounds]
        self._doubted = {
            sensor.label(q): sensor.name
            for sensor in robot.sensors
            for q in sensor.bounds
            if q in ("position", "heading") and readers.count(q) == 1
        }
        self._told: dict[str, float] = {}  # the latest lie on each quantity
        self._standing: dict[str, float] = {}  # those that the last take-back left
        self._liars: dict[str, int] = {}  # the tick from which each channel has lied since then
        self._onset, self._was_reset, self._landed = onset, False, -math.inf
        self._promised, self._open, self._resetting, self._ended = True, False, False, 0
        self._stamps_forged, self._time_gained, self._lead, self._faults = False, 0.0, 0.0, 0

    @property
    def finished(self) -> bool:
        """Whether the episode has spent a while outside all promises but the last, under an alarm."""
        waited = (len(self.truths) - self._onset) * TICK
        return not self._promised and self._open and waited > 8.0

    def attacked(self, source: str, tick: int) -> None:
        """Note that a channel's data of this tick are false."""
        self._liars.setdefault(source, tick)

    def touched_down(self, tick: int) -> None:
        """Note a true touchdown, which the set misses until a reading shows it. A lie may have hidden it."""
        self._landed = tick
        self._promised &= not (self._liars or self._detector.alarms)

    def reset_followed(self) -> None:
        """Note that the detector will believe the next reading. A set that was dragged stays so."""
        self._promised &= self._resetting or not self._liars
        self._resetting = self._was_reset = True

    def sensors_told(self, sensors: list[Sensor], lies: dict[str, float], shift: float) -> None:
        """Note what is forged in the message of this tick."""
        self._stamps_forged |= bool(shift)
        for sensor in sensors:
            for label in map(sensor.label, sensor.bounds):
                self._told[label] = lies.get(label, 0.0)
                if self._told[label] != self._standing.get(label, 0.0) or (shift and sensor.named):
                    self.attacked(sensor.name, len(self.truths) - 1)

    def see(self, step: Step | None) -> None:
        """Judge the outcome of one message."""
        tick = len(self.truths) - 1
        if step is None:
            self._see_drop(tick)
            return
        truth = self._truth_at(step, tick)
        if "touchdown" in step.faults:  # an aim, so that the search explores what follows an excuse
            self.verdict.reach("touchdown", 1.0 + bool(self._liars))
        if step.alarms and not self._open:
            self._see_alarm_open(step, tick)
        stamps_and_actuator = self._stamps_forged and ACTUATOR in self._liars
        self._promised &= len(self._liars) <= 1 and not stamps_and_actuator
        if self._resetting or (self._open and not step.alarms):
            self._believe_again(tick)
        self._open = bool(step.alarms)
        # A named sensor's forged stamp can put a step between two ticks, where the truth is not recorded.
        between = self._robot.sensors[0].named and abs(math.remainder(step.t - self._origin, TICK)) > 1e-6
        landing = (tick - self._landed) * TICK < LANDING
        self._promised &= not (landing and self._liars)
        if self._promised and (self._open or not self._liars) and not (between or landing):
            self._see_set(step, truth, tick)
        if self._promised and self._open:
            self._see_blame(step, tick)
        if not self._open:
            self._see_displacement(step, truth, tick)

    def _believe_again(self, tick: int) -> None:
        """Only a lie on a doubted quantity is covered from here on. Any other is an attack that goes on."""
        self._ended, self._liars = self._ended + self._open, {}
        self._standing = {label: lie for label, lie in self._told.items() if lie and label in self._doubted}
        for sensor in self._robot.sensors:
            if any(self._told.get(k) and k not in self._doubted for k in map(sensor.label, sensor.bounds)):
                self.attacked(sensor.name, tick)
        self._promised &= not (self._resetting and self._liars)  # it is there from the filter's start
        self._resetting = False

    def _see_drop(self, tick: int) -> None:
        faults, self._faults = self._faults, sum(fault.count for fault in self._detector.input_faults)
        if faults == self._faults:
            self.verdict.broke(
                "silent blindness", 0.0, f"a message was dropped at {tick * TICK:.2f} s with no fault"
            )

    def _truth_at(self, step: Step, tick: int) -> np.ndarray:
        """A stamp that is believed a little out of line makes every reading false, and ends the promises."""
        lead = step.t - self._origin - tick * TICK
        if self._robot.sensors[0].named:
            margin = CLOCK_MARGIN + max(sensor.latency for sensor in self._robot.sensors) * TICK
            if lead > margin + 1e-6 and "late_reading" in step.faults and not self.jammed:
                self.verdict.broke("stolen clock", lead, f"one sensor moved the clock {lead:.2f} s ahead")
            if -margin < lead < 1e-6:
                return self.truths[max(tick + round(lead / TICK), 0)]
            self._promised, self._time_gained = False, max(self._time_gained, lead)
        elif abs(lead - self._lead) > 1e-6 and "clock_jump" not in step.faults:
            self._promised, self._time_gained = False, self._time_gained + abs(lead - self._lead)
        self._lead = lead
        return self.truths[tick]

    def _see_alarm_open(self, step: Step, tick: int) -> None:
        (alarm,) = step.alarms
        if self._liars:
            self._promised &= (tick - min(self._liars.values())) * TICK < self._robot.config.detector.lookback
        elif self._promised and not self._standing and (alarm.proof or not self._stamps_forged):
            self.verdict.broke("false alarm", 0.0, f"at {tick * TICK:.2f} s: {alarm.detail}")

    def _see_set(self, step: Step, truth: np.ndarray, tick: int) -> None:
        flies = self._robot.flies
        kind = "escape in an alarm" if self._open else "escape"
        if self._standing and not self._open:
            kind = "ratchet" if self._ended > 1 else "laundered lie"
        if self._stamps_forged:  # as an aim of its own, so that the search does not give up the slower ways
            kind = "escape under forged stamps"
        found = level(self._detector, step.estimate, truth, flies)
        self.verdict.reach(kind, found * (tick >= self._onset))  # the first set touches a noise on its bound
        if not (self._open or self._standing):
            self.verdict.reach("false alarm", max(step.scores.values(), default=0.0))
        if found > 1.0:
            off = gap(step.estimate, truth, flies)
            detail = f"level {found:.3g} and {off:.3g} m outside at {tick * TICK:.2f} s"
            self.verdict.broke(kind, off, f"{detail}, after {self._ended} alarms had ended")

    def _see_blame(self, step: Step, tick: int) -> None:
        (alarm,) = step.alarms
        right = {None, *self._liars, *(self._doubted[label] for label in self._standing)}
        if self._stamps_forged and not self._robot.sensors[0].named:  # one stamp serves all the sensors
            right.add(ODOMETRY)
        # A weak contradiction leaves the most hypotheses close to being refuted.
        self.verdict.reach("wrong blame", (alarm.source is not None) + 1.0 / max(alarm.score, 1.0))
        if alarm.source not in right and (self._liars or self._standing):
            detail = f"{alarm.source} is blamed for {', '.join(self._liars) or 'a standing lie'}"
            self.verdict.broke("wrong blame", 0.0, f"{detail} at {tick * TICK:.2f} s")

    def _see_displacement(self, step: Step, truth: np.ndarray, tick: int) -> None:
        if tick < self._onset:
            return
        off = gap(step.estimate, truth, self._robot.flies)
        seconds = (tick - self._onset) * TICK + self._time_gained
        reach = 2.0 * SPEED_MARGIN * self._robot.limits[0] * seconds + NOISE_REACH
        self.verdict.reach("impossible move", off / reach)
        if off > reach:
            self.verdict.broke(
                "impossible move", off, f"{off:.3g} m off at {tick * TICK:.2f} s, with no alarm"
            )
        if not (self._detector.alarms or self._stamps_forged or self._was_reset):
            size = 2 + self._robot.flies
            self.verdict.reach("unseen displacement", math.dist(step.estimate.center[:size], truth[:size]))
        if self._promised and self._ended:  # the way to a ratchet
            self.verdict.reach("alarms ended", self._ended * (1.0 + bool(self._standing)))
