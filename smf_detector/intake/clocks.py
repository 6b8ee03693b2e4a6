"""Put stamps and times of arrival on one clock: the one that stamps the sensors' readings."""

import math
from typing import NamedTuple

from smf_detector.config.sensors import LONGEST_LATENCY
from smf_detector.detection.arrivals import Arrivals
from smf_detector.detection.clock import SAME_CLOCK, Lag
from smf_detector.detection.journal import Journal
from smf_detector.intake.codecs.decoder import Decoder
from smf_detector.intake.messages import SensorMessage

ROUNDING = 1e-6  # s; stamps this close are one time
STAMP_SLACK = 0.05  # s by which a stamp may seem to be in the future when two clocks have to be related
SAME_LAG = (
    0.02  # s; two sources whose lags differ by less are on one clock, and commands.delay covers the rest
)
LAG_MEMORY = 1.0  # s; several bursts of a bad link, so that a quick message is among them


class ClockMap:
    """Puts a time of arrival on the clock that stamps the readings, such as simulation time.

    Hold each unstamped command until the next reading has been observed, then map it: interpolation
    follows a simulator that runs at any speed. Where the two clocks agree, times pass unchanged.
    """

    def __init__(self) -> None:
        self._before = self._latest = (math.nan, math.nan)
        self.separate = False
        """Whether the stamps are on another clock than the receiver's."""

    def observe(self, stamp: float, received: float, latency: float = 0.0) -> None:
        """Note a reading's valid stamp, its time of arrival, and the longest that it can have travelled."""
        self._before, self._latest = self._latest, (stamp, received)
        self.separate = not -SAME_CLOCK <= received - stamp <= LONGEST_LATENCY + latency

    def to_stamp(self, received: float) -> float:
        """Return the sensors' time at that time of arrival."""
        if not self.separate:
            return received
        (stamp0, received0), (stamp1, received1) = self._before, self._latest
        if received0 <= received < received1 and stamp0 < stamp1:
            return stamp0 + (stamp1 - stamp0) * (received - received0) / (received1 - received0)
        return stamp1 + (received - received1)


class Offset(NamedTuple):
    """A command with the time t was given between t + early and t + late, on the sensors' clock."""

    early: float = 0.0
    late: float = 0.0
    seen: float = 0.0
    """The sensors' lag less that of the commands."""

    @property
    def of_commands(self) -> bool:
        """Whether the readings are on time, and only the commands lag."""
        return self.seen < 0.0 and self.late == -self.seen

    def advice(self) -> str:
        """Return what was seen, and the fix."""
        fix = "synchronise the clocks with chrony"
        if self.of_commands:
            return (
                f"the commands are stamped {self.late:.2f} s behind the readings' clock, or are heard that "
                f"late, so commands.delay is widened by as much; {fix}"
            )
        if self.seen < 0.0:
            return f"the readings are stamped {-self.seen:.2f} s ahead of the commands' clock; {fix}"
        return (
            f"the readings are stamped {self.seen:.2f} s behind the commands' clock, or arrive that late, so "
            f"commands.delay is widened by as much; {fix}, or set driver.latency if the stamps are right"
        )


NO_OFFSET = Offset()


class SampleTime(NamedTuple):
    """What the detector will make of a sample's stamp."""

    stamp: float
    """The message's own, or the time of its arrival if it has none."""
    received: float
    t: float
    """NaN for a message that is dropped."""
    advances: bool = False
    """It is the newest sample so far, so the detector's time moves on to t."""
    restart: bool = False
    replayed: bool = False
    believed: bool = False
    """Every reading in it counts as taken at t."""


class FeedClock:
    """One robot's time. It follows the samples, and judges the stamp of every other message against them."""

    def __init__(self, decoder: Decoder, clock_map: ClockMap) -> None:
        self._robot, self.map = decoder.robot, clock_map
        self._latencies = {name: codec.topic.latency for name, codec in decoder.readings.items()}
        if (own := self._robot.driver.odometry_topic) in self._latencies:
            self._latencies[own] = max(self._latencies[own], self._robot.driver.latency)
        self._sensors = [name for codec in decoder.readings.values() for name in codec.topic.sensors]
        self.epoch = 0
        """Grows whenever the clock starts again. Times of different epochs cannot be compared."""
        self.forget()

    def forget(self) -> None:
        """Believe the next sample whatever its stamp, as a detector does after a reset."""
        self._arrivals = Arrivals(self._robot, self._sensors, Journal(""))  # the detector counts the faults
        self._arrived = self._before = self._latest = -math.inf
        self.reached = -math.inf
        """The time of the newest sample."""
        self.forget_lags()

    def forget_lags(self) -> None:
        """Measure the lags anew, because a clock has stepped."""
        self._sensor_lag, self._command_lag = Lag(LAG_MEMORY), Lag(LAG_MEMORY)

    @property
    def started(self) -> bool:
        """Whether a sample has set the clock."""
        return self.reached > -math.inf

    def note_command(self, t: float, arrived: float) -> None:
        """Take the time that a command was given by `time_of`."""
        self._command_lag.note(arrived - t, arrived)

    @property
    def offset(self) -> Offset:
        """How the commands' times relate to the sensors' clock.

        A source's lag is its clock's offset plus its quickest transit, and arrivals cannot tell the two
        apart. If the sensors lag by d more than the commands, either their stamps are right and late, or
        their clock is up to d behind. So a command was given between its own time and d before it. Only a
        negative lag proves an offset, since no message arrives before it is sent.
        """
        sensors, commands = self._sensor_lag.least, self._command_lag.least
        if self.map.separate or not SAME_LAG < abs(seen := sensors - commands) < math.inf:
            return NO_OFFSET
        if seen > 0.0:
            return Offset(-seen, 0.0, seen)
        ahead = sensors < -SAME_LAG
        early = -sensors if ahead and commands > -SAME_LAG else 0.0
        return Offset(early, -seen + STAMP_SLACK * ahead, seen)

    def take(self, message: SensorMessage) -> SampleTime:
        """Judge a sample's stamp as the detector will. Only a stamp that it will believe moves the clock."""
        received = message.arrived if message.clock is None else message.clock
        stamp = message.stamp
        if stamp is None:
            stamp = self.map.to_stamp(received) if message.clock is None else received
        ruling = self._arrivals.judge(stamp, message.values, received)
        if ruling is None:
            return SampleTime(stamp, received, math.nan)
        t = ruling.stamp
        advances = ruling.restart or t > self.reached
        if advances:
            latency = self._latencies[message.topic]
            self._before = t if ruling.restart or self.reached == -math.inf else self.reached
            self.reached, self._latest, self._arrived = t, t + latency, message.arrived
            self.map.observe(t, message.arrived, latency)
            if ruling.restart:
                self.forget_lags()
            lag = message.arrived - t
            self._sensor_lag.note(0.0 if 0.0 <= lag <= latency else lag, message.arrived)
        return SampleTime(
            stamp, received, t, advances, ruling.restart, bool(ruling.replayed), not ruling.refused
        )

    def pass_time(self, t: float, arrived: float) -> None:
        """Let the time move on to t without a sample."""
        self._before, self.reached, self._latest, self._arrived = self.reached, t, t, arrived
        self.map.observe(t, arrived, max(self._latencies.values()))

    def time_of_sighting(
        self, stamp: float, arrived: float, clock: float | None, latency: float
    ) -> float | None:
        """Return a sighting's time: its stamp, on the sensors' clock or the receiver's, or else its arrival.

        Only an unset stamp gives way to the arrival. Any other that is implausible gives None, since a stale
        sighting that was taken for a fresh one would raise a false alarm.
        """
        now, oldest = self.map.to_stamp(arrived) if clock is None else clock, SAME_CLOCK + latency
        if not stamp:
            return now if self._before > 0.0 else stamp
        if min(now, self._before) - oldest <= stamp <= max(now, self._latest) + SAME_CLOCK:
            return stamp
        on_our_clock = self.map.separate and -STAMP_SLACK <= arrived - stamp <= oldest
        return self.map.to_stamp(stamp) if on_our_clock else None

    def time_of(self, stamp: float | None, arrived: float, final: bool = False) -> float | None:
        """Return a message's time: its stamp where that is plausible, and otherwise its arrival.

        A stamp is plausible unless it is unset, over SAME_CLOCK old, or later than both its arrival and the
        next sample. Return None if only that sample can tell, unless the answer must be `final`.
        """
        if self.reached == -math.inf and not final:
            return None
        by_arrival, separate = self.map.to_stamp(arrived), self.map.separate
        if stamp is not None and (stamp or self._before <= 0.0):
            latest = self._latest + STAMP_SLACK if separate else max(arrived, self.reached)
            if min(by_arrival, self._before) - SAME_CLOCK <= stamp <= latest:
                return stamp
        settled = final or arrived <= self._arrived or not (separate or stamp)
        return by_arrival if settled else None
