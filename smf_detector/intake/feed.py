"""Put one robot's messages on one clock, and in the order that its detector needs."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from smf_detector.detection.clock import STEP_ADVICE
from smf_detector.detection.journal import Journal
from smf_detector.detection.timeline import CAPACITY
from smf_detector.intake.clocks import (
    NO_OFFSET,
    ROUNDING,
    STAMP_SLACK,
    ClockMap,
    FeedClock,
    Offset,
    SampleTime,
)
from smf_detector.intake.codecs.decoder import Decoder
from smf_detector.intake.commands import InputRecord
from smf_detector.intake.events import (
    CheckedCommand,
    CommandBatch,
    EstimatorReset,
    Event,
    NeighbourEstimate,
    NeighbourTestimony,
    Obeying,
    Provenance,
    Readings,
    Silence,
    TimedCommand,
)
from smf_detector.intake.messages import (
    CommandMessage,
    IntentMessage,
    LinkMessage,
    Message,
    SensorMessage,
    SightingMessage,
    StatusMessage,
    TestimonyMessage,
)
from smf_detector.intake.obeying import StatusRecord
from smf_detector.intake.ordering import TimedQueue
from smf_detector.intake.rhythm import Rhythm
from smf_detector.intake.schedule import LONGEST_LOSS, CommandSchedule
from smf_detector.intake.sightings import SightingQueue


class _WaitingSample(NamedTuple):
    message: SensorMessage
    time: SampleTime
    epoch: int
    status: str | None
    """Why the vehicle is not obeying, or "", if that has changed since the sample before."""


class Feed:
    """Takes messages in order of arrival, and yields each sample after all that acts on it.

    A live feed and that of a recording differ only in how long a sample can wait for a late command.

    Args:
        decoder: The robot's codecs.
        journal: Names the robot, and counts the input faults.
        wait: The longest time in s that a live sample waits for an overdue command. None stands for a
            recording, in which every sample waits until a command that has not come is known to be lost.
        clock_map: The map to keep up to date, for a caller that needs the sensors' time too.
        gated: The caller itself sends the vehicle its commands, so none can be late or lost.
    """

    def __init__(
        self,
        decoder: Decoder,
        journal: Journal,
        wait: float | None = None,
        clock_map: ClockMap | None = None,
        gated: bool = False,
    ) -> None:
        self._codec, self._config = decoder.commands, decoder.robot.commands
        self._journal, self._name, self._wait, self._gated = journal, journal.robot, wait, gated
        self._clock = clock = FeedClock(decoder, clock_map or ClockMap())
        self._samples: deque[_WaitingSample] = deque()
        self._acting = TimedQueue(clock, self._time_acting)
        self._delivered = TimedQueue(clock, self._time_delivered)
        self._intended = TimedQueue(clock, self._time_intended)
        self._estimates = TimedQueue(clock, self._time_link)
        self._sightings = SightingQueue(decoder.robot, clock, journal) if decoder.sightings else None
        self._schedule = CommandSchedule(self._config)
        self._record = InputRecord(self._name, self._config, self._codec)
        self._rhythm, self._released, self._epoch = Rhythm(), -math.inf, 0
        self._patient, self._offset = True, NO_OFFSET
        self._status = StatusRecord(decoder.statuses)
        self._news = [self._status.reason] if decoder.statuses else []
        self._resets: dict[str, int] = {}
        self._placements = decoder.placement.changes
        self._placed = decoder.placement.given
        self._checking = False  # whether anything but readings and the commands that act has come

    @property
    def holding(self) -> bool:
        """Whether a sample is waiting."""
        return bool(self._samples)

    @property
    def next_is_no_newer(self) -> bool:
        """Whether the next sample is here, and leaves the detector's time where it is."""
        return bool(self._samples) and not self._samples[0].time.advances

    def add(self, message: Message) -> None:
        """Take the next message to arrive."""
        if isinstance(message, SensorMessage):
            self._queue(message, self._clock.take(message))
            return
        if isinstance(message, StatusMessage):
            if self._status.take(message):
                self._news.append(self._status.reason)
            return
        if isinstance(message, SightingMessage):
            if self._sightings:
                self._sightings.add(message)
            return
        self._checking = self._checking or not isinstance(message, CommandMessage) or message.topic.checked
        if isinstance(message, CommandMessage):
            if message.topic.acts:
                self._acting.add(message, message.stamp, message.arrived)
            if message.topic.checked:
                self._delivered.add(message, message.stamp, message.arrived)
        elif isinstance(message, IntentMessage):
            self._intended.add(message, message.stamp, message.arrived)
        else:
            self._estimates.add(message, None, message.arrived)  # its stamp is a claim, yet to be vetted

    def add_silence(self, t: float, arrived: float) -> None:
        """Let the sensors' time move on to t with no reading, so that the commands up to it are released."""
        if self._clock.started and t > self._clock.reached:
            self._clock.pass_time(t, arrived)
            self._queue(SensorMessage(arrived, t, "", {}, math.nan), SampleTime(t, t, t, advances=True))

    def release(self, now: float) -> Iterator[Event]:
        """Yield the samples that need not wait beyond `now`, on the clock of the arrivals.

        Infinity says that nothing more will come.
        """
        samples = self._samples
        if now == math.inf:  # no sample will come to time what is left
            self._settle()
        while samples:
            message, time, epoch, status = samples[0]
            waited = now - message.arrived if len(samples) <= CAPACITY else math.inf
            offset = self._clock.offset if epoch == self._clock.epoch else self._offset
            complete = self._is_complete(time, waited, offset)
            if complete is None:
                return
            samples.popleft()
            if epoch != self._epoch:  # the commands around a jump of the clock cannot be placed
                yield from self._record.lose()
                self._record = InputRecord(self._name, self._config, self._codec)
                self._epoch, self._released = epoch, -math.inf
            batch, self._offset = None, offset
            if time.advances:
                if self._checking:
                    yield from self._checks(time.t, epoch)
                batch = self._batch(time.t, epoch, complete, offset)
                yield from self._record.advance(time.t, batch)
            if status is not None:
                yield Obeying(self._name, self._released, status)
            if self._sightings and time.advances and not time.restart:
                yield from self._sightings.take(time.t, message.arrived, epoch)
            if not message.topic:
                yield Silence(self._name, time.t)
                continue
            if time.believed:
                yield from self._announced_jump(message, time.t)
                self._record.note_heading(time.t, message.heading)
            provenance = Provenance(message, time.t, batch, time.replayed)
            yield Readings(self._name, time.stamp, message.values, time.received, provenance)

    def release_checks(self, t: float) -> Iterator[Event]:
        """Yield what the control check needs up to t, while no sample comes to ask for it."""
        if self._clock.reached > -math.inf:
            self._intended.settle()
            self._delivered.settle()
            yield from self._checks(t, self._clock.epoch)

    def note_assessment(self, stamp: float, published: float) -> None:
        """Note when the assessment of a sample went out, which may prompt the controller's next command."""
        self._schedule.note_assessment(stamp, published)

    def expect_echo(self, command: CommandMessage) -> None:
        """Note a command that the caller has sent the vehicle itself, and that the driver will echo."""
        self._schedule.expect_echo(command)

    def lose_commands(self, even_if_waiting: bool = False) -> Iterator[Event]:
        """Allow any input until the next command, once those that have arrived have been released."""
        if even_if_waiting or not self._acting:
            yield from self._record.lose()

    def follow_own_clock(self) -> Iterator[Event]:
        """Say that the receiver's clock has stepped, so the commands around this moment cannot be placed."""
        self._journal.fault("clock_jump", advice=f"this computer's clock has stepped; {STEP_ADVICE}")
        self._clock.forget_lags()
        self._acting.clear()
        self._schedule = CommandSchedule(self._config)
        yield from self._record.lose()

    def reset(self) -> None:
        """Follow the detector's reset, after which it believes the next stamp whatever that is."""
        self._news[:0] = [sample.status for sample in self._samples if sample.status is not None]
        self._samples.clear()
        self._clock.forget()

    def _queue(self, message: SensorMessage, time: SampleTime) -> None:
        if time.restart:  # what has no time yet may be on either clock, so no sample's epoch gets it
            self._clock.epoch += 1
            self._settle()
            self._clock.epoch += 1
            self._schedule = CommandSchedule(self._config)
        elif time.advances:
            self._settle()
        status = None
        if self._news and time.advances and not time.restart:
            # A moment of not obeying must not be missed, however short it was.
            status = self._news[-1] or next(filter(None, self._news), "")
            self._news = [""] if status != self._news[-1] else []
        self._samples.append(_WaitingSample(message, time, self._clock.epoch, status))

    def _announced_jump(self, message: SensorMessage, t: float) -> Iterator[EstimatorReset]:
        if message.placements != self._placements:
            yield EstimatorReset(self._name, t, "origin" if self._placed else None)
            self._placements, self._placed = message.placements, True
        elif message.resets != self._resets.get(message.topic, message.resets):
            yield EstimatorReset(self._name, t, message.topic)
        self._resets[message.topic] = message.resets

    def _settle(self) -> None:
        if self._checking:  # the controller's records come first, since they can explain a gap
            for queue in (self._intended, self._delivered, self._estimates):
                queue.settle()
        self._acting.settle()

    def _is_complete(self, time: SampleTime, waited: float, offset: Offset) -> bool | None:
        """Return whether the commands before a sample are all here, or None if it should wait for them."""
        if self._wait is None:
            return True if waited > LONGEST_LOSS else None
        if not time.advances or self._gated:
            return True
        complete = self._acting.first_untimed is not None or self._schedule.complete(time.t - offset.early)
        if not complete and self._patient and waited < self._wait:
            return None
        self._patient = complete  # a source that has fallen silent should not delay every sample
        return complete

    def _checks(self, t: float, epoch: int) -> list[Event]:
        delivered = filter(None, self._delivered.take(t, epoch))
        return [*self._intended.take(t, epoch), *delivered, *self._estimates.take(t, epoch)]

    def _batch(self, t: float, epoch: int, complete: bool, offset: Offset) -> CommandBatch:
        acting, gap = self._acting, t - self._released
        commands, missing_from = acting.take(t - offset.early, epoch), math.inf
        if acting.overflowed and commands:
            acting.overflowed, commands[0] = False, commands[0]._replace(lost_from=-math.inf)
        if not complete:
            missing_from = -math.inf
            if commands or not self._record.in_doubt:
                self._journal.fault("command_overdue")
        elif following := acting.first_timed:
            missing_from = following.lost_from
        elif (untimed := acting.first_untimed) and untimed.after_gap:
            missing_from = -math.inf
        paused = gap < math.inf and self._rhythm.is_pause(gap, self._config.timeout)
        self._rhythm.note(gap)
        before, self._released = self._released, t
        if not offset.seen:
            return CommandBatch(commands, missing_from, paused)
        if abs(offset.seen) > STAMP_SLACK:
            self._journal.advice["clock_offset"] = offset.advice()
            if not (
                self._wait is None and offset.of_commands
            ):  # a recorder may hear them later than the robot
                self._journal.fault("clock_offset")
        # When the lag grows, a command may seem to be from before a sample that was judged without it.
        moved = [
            TimedCommand(max(c.t + offset.early, min(c.t, before)), c.sent, c.lost_from + offset.early)
            for c in commands
        ]
        return CommandBatch(moved, missing_from + offset.early, paused, offset.late - offset.early)

    def _time_acting(self, message: CommandMessage, t: float) -> TimedCommand:
        if message.stamp:
            self._compare_stamp(message, t)
        self._clock.note_command(t, message.arrived)
        by_rhythm = self._schedule.note_command(t, message.sent)
        lost_from = -math.inf if message.after_gap else math.inf if self._gated else by_rhythm
        if lost_from < math.inf:
            self._journal.fault("command_lost")
        return TimedCommand(t, message.sent, lost_from)

    def _time_link(self, message: LinkMessage, t: float) -> NeighbourEstimate | NeighbourTestimony:
        if isinstance(message, TestimonyMessage):
            return NeighbourTestimony(self._name, t, message.sender, message.testimony)
        return NeighbourEstimate(self._name, t, message.sender, message.stamp, message.center, message.shape)

    def _time_delivered(self, message: CommandMessage, t: float) -> CheckedCommand | None:
        if not message.topic.acts:
            self._compare_stamp(message, t)
        return None if message.sent is None else CheckedCommand(self._name, t, message.sent, None)

    def _compare_stamp(self, message: CommandMessage, t: float) -> None:
        if message.stamp and abs(message.stamp - t) > STAMP_SLACK:
            self._journal.fault("command_clock", message.topic.name)

    def _time_intended(self, message: IntentMessage, t: float) -> CheckedCommand:
        """Moving the record back a little makes a delivery wait for a strictly later one to be judged."""
        self._schedule.note_intent(t, message)
        return CheckedCommand(self._name, t - 2.0 * ROUNDING, message.sent, message.sequence)
