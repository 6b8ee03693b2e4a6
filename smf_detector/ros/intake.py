"""Put one robot's odometry and commands on one clock and in order, and step its detector."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from smf_detector.detection.clock import REORDERING, SAME_CLOCK
from smf_detector.detection.detector import Detector
from smf_detector.detection.results import Step
from smf_detector.detection.timeline import Vector
from smf_detector.msg import Command, Estimate
from smf_detector.ros import topics
from smf_detector.ros.command_feed import ROUNDING, CommandFeed, Promise, Timed
from smf_detector.ros.drivers.driver import Driver, Reading, stamp_of
from smf_detector.ros.frame_check import FrameCheck, Turn
from smf_detector.ros.runtime.inbox import RELIABLE, Arrival, any_publisher
from smf_detector.ros.runtime.messages import seconds
from smf_detector.ros.runtime.node import ManagedNode

RETRY = 0.002  # s between looks for a command that holds up a sample
SILENCE = 0.5  # s without odometry after which commands and timeouts go on without it
STAMP_SLACK = 0.05  # s by which a stamp may seem to be in the future when two clocks have to be related
BACKLOG = 200  # messages kept on each topic


class Sample(NamedTuple):
    """An odometry message on its way through the detector."""

    message: Any
    reading: Reading
    arrived: float
    stamp: float
    t: float
    """The stamp or, if that is out of line, the latest time known to have come."""


class _Waiting(NamedTuple):
    stamp: float | None
    sent: Vector | None
    arrival: Arrival


class Intake:
    """Reads three streams of commands: what the controller intended, what was delivered, and what acted.

    What acted is what was delivered, unless a gate stands in between or the driver echoes what it applied.
    A sample is held for up to `wait` seconds while a command that can act before it is still on its way.
    """

    def __init__(
        self,
        node: ManagedNode,
        detector: Detector,
        driver: Driver,
        frames: FrameCheck,
        on_step: Callable[[Step | None, Sample], None],
        wait: float,
        echo_topic: str,
        controlled: bool,
    ) -> None:
        robot = detector.robot
        self._node, self._detector, self._driver, self._on_step = node, detector, driver, on_step
        self._wait, self._feed = wait, CommandFeed(detector, driver)
        self._gated = robot.detector.gate and not echo_topic
        loose = any_publisher(BACKLOG)
        self._odometry = node.inbox(driver.odometry_type, robot.driver.odometry_topic, loose, self.poll)
        self._bus = node.inbox(driver.command_type, topics.bus(robot), loose)
        self._echo = node.inbox(driver.echo_type, echo_topic, loose) if echo_topic else None
        self._intents = node.inbox(Command, topics.INTENDED, RELIABLE, needed=controlled)
        self._links = {
            name: node.inbox(Estimate, topics.under(name, topics.ESTIMATE), any_publisher(20))
            for name in detector.neighbours
        }
        self._intended: deque[_Waiting] = deque(maxlen=BACKLOG)
        self._delivered: deque[_Waiting] = deque(maxlen=BACKLOG)
        self._acted: deque[_Waiting] = deque()
        self._held: Sample | None = None
        self._last_forwarded: _Waiting | None = None
        self._last_acted: _Waiting | None = None
        self._last, self._heard = -math.inf, time.time()
        self._patient = True
        self._guaranteed = robot.detector.method == "guaranteed"  # the paper's method has no control check
        self._frames = frames
        self._retry = node.steady_timer(RETRY, self.poll)
        self._retry.cancel()

    def close(self) -> None:
        """Stop. Nothing is known about the commands from here on."""
        self._node.destroy_timer(self._retry)
        self._feed.lose()

    def forwarded(self, message: Any) -> None:
        """Note a command that this node's gate has just sent to the driver."""
        self._last_forwarded = self._read(Arrival(message, time.time(), False))
        if self._gated:
            self._act(self._last_forwarded)

    def _echoes_gate(self) -> bool:
        """Return whether the driver has echoed the gate's last command, so that none is on its way."""
        sent, echo = self._last_forwarded, self._last_acted
        return bool(sent and echo and echo.sent == sent.sent and (echo.stamp or 0.0) >= (sent.stamp or 0.0))

    def poll(self) -> None:
        """Step the detector through the samples that have arrived, as far as the commands allow."""
        if self._held is not None:
            if not self._try(self._held):
                return
            self._held = None
            self._retry.cancel()
        for arrival in self._odometry.take():
            sample = self._admit(arrival)
            if sample is not None and not self._try(sample):
                self._held = sample
                self._retry.reset()
                return

    def housekeep(self) -> None:
        """Keep the links, the control check and the timeouts going while the odometry is silent."""
        node = self._node
        self.poll()  # after a stall of this process, the odometry only seems silent
        if not (self._gated or (self._echo or self._bus).connected or self._acted):
            self._feed.lose()
        if self._held is not None or time.time() - self._heard < SILENCE:
            return
        self._collect()
        now = node.now()
        # On a separate clock, only the next sample can tell how much time has passed.
        if self._last > -math.inf and not (node.sim_time or node.clock_map.separate):
            self._release(now - SILENCE, now, 0.0)
        self.vet_links()
        if now:
            self._detector.tick(now)

    def _admit(self, arrival: Arrival) -> Sample | None:
        node, reading = self._node, self._driver.read_odometry(arrival.message)
        self._heard = arrival.arrived
        if reading is None:
            node.fault("wrong_size", self._odometry.topic)
            return None
        expected = node.now() if node.sim_time else node.clock_map.to_stamp(arrival.arrived)
        stamp = expected if reading.stamp is None else reading.stamp
        regular = self._last < stamp and (self._last == -math.inf or stamp < expected + SAME_CLOCK)
        t = stamp if regular else expected
        if regular or node.sim_time:
            node.clock_map.observe(t, arrival.arrived)
        elif node.clock_map.separate:
            t = self._last  # that clock may have stood still, so nothing tells the time
        return Sample(arrival.message, reading, arrival.arrived, stamp, t)

    def _try(self, sample: Sample) -> bool:
        """Take one sample, unless it is worth waiting for a command first. Return whether it was taken."""
        node = self._node
        self._collect()
        fed = self._release(sample.t, sample.t, sample.arrived + self._wait if self._patient else 0.0)
        if fed is None:
            return False
        untimed = sample.t == self._last and sample.stamp < self._last - REORDERING
        if sample.stamp > sample.t or untimed:  # the detector may step past the commands that it has
            self._feed.lose()
        if sample.t - self._last > 0.2 * self._detector.robot.detector.links.timeout:
            self.vet_links()  # or the step would find them lost; usually they wait for the estimate
        received = node.now() if node.sim_time else sample.arrived
        step = self._detector.step(sample.stamp, sample.reading.groups, received)
        if step is not None:
            if "clock_jump" in step.faults:
                self._feed = CommandFeed(self._detector, self._driver)
            if step.t == sample.stamp != sample.t:
                node.clock_map.observe(step.t, sample.arrived)
            self._last = step.t
            self._feed.sampled(step.t, sample.reading.heading if step.t == sample.stamp else math.nan)
            self._feed.published(step.t, max(node.now(), step.t))
            if self._guaranteed and self._driver.is_vehicle:
                self._check_frames(step, sample, *fed)
        self._on_step(step, sample)
        return True

    def _check_frames(self, step: Step, sample: Sample, commands: list[Timed], complete: bool) -> None:
        frames = self._frames
        if "clock_jump" in step.faults:
            frames.restart()
        known = frames.advice
        if step.t == sample.stamp:
            frames.take(Turn(step.t, sample.message, sample.reading.heading, commands, complete))
        else:
            frames.give_up()
        if frames.advice != known:
            self._node.fault("wrong_frame")
            self._node.get_logger().error(frames.advice)

    def _collect(self) -> None:
        """Read the commands against their flow, so that no effect is seen without its cause."""
        if self._echo:
            for arrival in self._echo.take():
                self._act(self._read(arrival))
        for arrival in self._bus.take():
            self._delivered.append(self._read(arrival))
            if not (self._echo or self._gated):
                self._act(self._delivered[-1])
        for arrival in self._intents.take():
            sent = self._driver.read_intended(arrival.message)
            self._intended.append(_Waiting(stamp_of(arrival.message), sent, arrival))

    def _read(self, arrival: Arrival) -> _Waiting:
        sent = self._driver.read_command(arrival.message)
        if sent is None:
            self._node.fault("wrong_size", self._bus.topic)
        return _Waiting(stamp_of(arrival.message), sent, arrival)

    def _act(self, command: _Waiting) -> None:
        self._acted.append(command)
        self._last_acted = command
        if len(self._acted) > BACKLOG:
            self._acted.popleft()
            self._acted[0] = self._acted[0]._replace(arrival=self._acted[0].arrival._replace(after_gap=True))

    def _release(self, t: float, reached: float, patience: float) -> tuple[list[Timed], bool] | None:
        """Hand over the commands up to t, and return them with whether they are all.

        Before the wall time `patience`, return None instead if some are missing. `reached` is a time that the
        odometry's clock is known to have reached.
        """
        intended, acted = self._timed(self._intended, reached), self._timed(self._acted, reached)
        for command, (_, _, (record, _, _)) in zip(intended, self._intended, strict=True):
            self._feed.promised(Promise(command, seconds(record.due), seconds(record.deadline)))
        complete = self._gated or self._echoes_gate() or self._feed.complete(t, acted)
        if not complete and time.time() < patience:
            return None
        self._patient = complete  # a source that has fallen silent should not delay every sample

        # Moving the record back a little makes a delivery wait for a strictly later one before it is judged.
        for command, arrival in self._take(self._intended, intended, t):
            if command.sent is not None:
                self._detector.check_intended(
                    command.t - 2 * ROUNDING, command.sent, arrival.message.sequence
                )
        for command, arrival in self._take(self._delivered, self._timed(self._delivered, reached), t):
            stamp = stamp_of(arrival.message)
            if stamp and abs(stamp - command.t) > STAMP_SLACK:
                self._node.fault("command_clock", self._bus.topic)
            if command.sent is not None and self._guaranteed:
                self._detector.check_delivered(command.t, command.sent)
        due = [command for command, _ in self._take(self._acted, acted, t)]
        complete = complete and not (self._acted and self._acted[0].arrival.after_gap)
        self._feed.advance(t, due, complete)
        return due, complete

    def _timed(self, waiting: deque[_Waiting], reached: float) -> list[Timed]:
        """Time each command by its stamp where that is plausible, and otherwise by its arrival."""
        clocks, timed = self._node.clock_map, []
        for stamp, sent, arrival in waiting:
            t = latest = clocks.to_stamp(arrival.arrived)
            if clocks.separate or self._node.sim_time:
                latest = max(t, reached) + STAMP_SLACK
            earliest = min(t, reached if self._last == -math.inf else self._last) - SAME_CLOCK
            if stamp is not None and earliest <= stamp <= latest and (stamp or self._last <= 0.0):
                t = stamp
            timed.append(Timed(t, sent, arrival.after_gap))
        return timed

    @staticmethod
    def _take(waiting: deque[_Waiting], timed: list[Timed], t: float) -> list[tuple[Timed, Arrival]]:
        count = max((index + 1 for index, command in enumerate(timed) if command.t <= t), default=0)
        return [(command, waiting.popleft().arrival) for command in timed[:count]]

    def vet_links(self) -> None:
        """Give the detector the broadcasts that have arrived."""
        node = self._node
        for name, inbox in self._links.items():
            for message, arrived, _ in inbox.take():
                now = node.now() if node.sim_time else node.clock_map.to_stamp(arrived)
                claim = message.ellipsoid
                self._detector.receive(name, seconds(message.header.stamp), claim.center, claim.shape, now)
