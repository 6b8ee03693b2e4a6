"""Subscribe to all that a detector reads, and pass it through the feed."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from operator import attrgetter
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.clock import SMALLEST_STEP
from smf_detector.detection.monitor import CHECK
from smf_detector.detection.results import Step
from smf_detector.intake.codecs.message_types import frame_of, seconds
from smf_detector.intake.codecs.origins import origin_source
from smf_detector.intake.events import Event, Readings, Silence
from smf_detector.intake.feed import Feed
from smf_detector.intake.fleet_frame import FleetFrame
from smf_detector.intake.guessing.frame_check import FrameCheck
from smf_detector.intake.messages import CommandMessage, CommandTopic, Message
from smf_detector.intake.watch import Watch
from smf_detector.intake.watchdog_stops import WatchdogStops
from smf_detector.msg import Command, Estimate
from smf_detector.ros import topics
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.drivers.intruders import Intruders
from smf_detector.ros.drivers.status import Reports
from smf_detector.ros.nodes.sightings import SightingInputs
from smf_detector.ros.nodes.silence import SilenceClock
from smf_detector.ros.runtime.executor import HOUSEKEEPING
from smf_detector.ros.runtime.inbox import RELIABLE, Inbox, any_publisher
from smf_detector.ros.runtime.node import ManagedNode

RETRY = 0.002  # s between looks for a command that holds up a sample
SILENCE = 0.5  # s without readings after which the control check and the timeouts go on without them
BACKLOG = 200  # messages kept on each of the robot's own topics
LINK_BACKLOG = 20  # messages kept from each neighbour
LINK_PATIENCE = 0.2  # of a link's timeout; after a longer gap, the links are read before the step
UNREAD = ("covariance",)  # of a reading; the robot file gives its bounds


def crowding(topic: str) -> str:
    """Return the advice for a topic of readings with several publishers."""
    return f"{topic} has a second publisher; give each robot its own namespace"


class DetectorInputs:
    """The detector node's subscriptions.

    Args:
        node: The detector node.
        watch: Its detector.
        driver: The robot's messages.
        frames: Is shown every sample.
        on_step: Called after each sample with the step, the latest heading and the sample's time of arrival.
            The step is None unless it is for a new time.
        wait: The longest time in s that a sample waits for an overdue command.
        echo_topic: Where the driver repeats each command that it took, or "".
        controlled: The controller's record of its commands must be there.
        fleet_frame: Decides which neighbours' estimates can be used.
        neighbours: The robots that it hears and may sight.
        period: The time in s between two steps while a robot with sightings reads no position.
    """

    def __init__(
        self,
        node: ManagedNode,
        watch: Watch,
        driver: Driver,
        frames: FrameCheck,
        on_step: Callable[[Step | None, float, float], None],
        wait: float,
        echo_topic: str,
        controlled: bool,
        fleet_frame: FleetFrame,
        neighbours: Mapping[str, RobotConfig],
        period: float,
    ) -> None:
        detector, loose = watch.detector, any_publisher(BACKLOG)
        self._node, self._watch, self._decoder, self._frames = node, watch, driver.decoder, frames
        self._on_step, self._gated = on_step, detector.robot.detector.gate and not echo_topic
        self._feed = Feed(driver.decoder, detector.journal, wait, node.clock_map, self._gated)
        self._sensors = {
            topic: node.inbox(kind, topic, loose, self.poll, unread=UNREAD)
            for topic, kind in driver.sensor_types.items()
        }
        self._origin = origin_source(driver.decoder)
        self._statuses = Reports(node, driver.decoder.statuses)
        self._origins = Reports(node, self._origin.topics)
        self._fleet_frame, self._own_clock = fleet_frame, time.time() - time.monotonic()
        if controlled:
            detector.coverage.expect_control()
        bus = node.inbox(driver.command_type, topics.bus(detector.robot), loose)
        self._commands = [(bus, CommandTopic(bus.topic, acts=not (echo_topic or self._gated)))]
        if echo_topic:
            echo = node.inbox(driver.echo_type, echo_topic, loose)
            self._commands.insert(0, (echo, CommandTopic(echo.topic, checked=False, echo=True)))
        self._first_topic = next(iter(self._sensors))
        timeout = node.setting("watchdog_timeout")
        self._stops = WatchdogStops(timeout) if timeout and not detector.robot.detector.gate else None
        self._gate_topic = CommandTopic(topics.vehicle(detector.robot), checked=False)
        self._intruders = Intruders(node, driver) if self._gated and driver.robot.driver.autopilot else None
        self._intents = node.inbox(Command, topics.INTENDED, RELIABLE, needed=controlled)
        self._links = {
            name: node.inbox(Estimate, topics.under(name, topics.ESTIMATE), any_publisher(LINK_BACKLOG))
            for name in detector.neighbours
        }
        self.sightings = SightingInputs(node, driver.decoder, neighbours)
        self._silence = SilenceClock(node, detector, period, self.poll) if driver.decoder.sightings else None
        self._link_gap = LINK_PATIENCE * detector.robot.detector.links.timeout
        self._forwarded: list[Message] = []
        self._unreported: Step | None = None
        self._reported, self._heading, self._heard = -math.inf, math.nan, time.time()
        self._retry = node.steady_timer(RETRY, self.poll)
        self._retry.cancel()
        self._retrying, self._polled = False, -math.inf

    def close(self) -> None:
        """Stop. Nothing is known about the commands from here on."""
        self._node.destroy_timer(self._retry)
        if self._silence:
            self._silence.close()
        self._pass(self._feed.lose_commands(even_if_waiting=True))

    def reset(self) -> None:
        """Start the detector again from the next sample."""
        self._watch.detector.reset()
        self._feed.reset()
        self._unreported, self._reported = None, -math.inf

    def forwarded(self, message: Any) -> None:
        """Note a command that this node's gate has just sent to the driver."""
        command = self._decoder.command(self._gate_topic, message, time.time())
        if self._intruders:
            self._intruders.expect(command)
        if self._gated:
            self._forwarded.append(command)
        else:
            self._feed.expect_echo(command)

    def poll(self) -> None:
        """Step the detector through the samples that have arrived, as far as the commands allow."""
        self._check_own_clock()
        for message in sorted(self._take(), key=attrgetter("arrived")):
            self._feed.add(message)
            if self._silence:
                self._silence.note(message)
        if self._silence and not self._feed.holding and (t := self._silence.due()) is not None:
            self._heard = time.time()
            self._feed.add_silence(t, self._heard)
        self._polled = time.time()
        for event in self._feed.release(self._polled):
            if isinstance(event, Readings):
                self._step(event)
            elif isinstance(event, Silence):
                self.vet_links()  # their fixes are all that it has to go by
                self._report(self._watch.take(event), self._heard)
            else:
                self._watch.take(event)
        if self._feed.holding != self._retrying:
            self._retrying = self._feed.holding
            (self._retry.reset if self._retrying else self._retry.cancel)()

    @property
    def crowded(self) -> list[str]:
        """The topics of readings that have more than one publisher."""
        return [inbox.topic for inbox in self._sensors.values() if inbox.publishers > 1]

    def housekeep(self) -> None:
        """Keep the links, the control check and the timeouts going while the sensors are silent."""
        node = self._node
        if self._silence or not 0.0 <= time.time() - self._polled < HOUSEKEEPING:
            self.poll()  # after a stall of this process, the sensors only seem silent
        if not (self._gated or self._commands[0][0].connected):
            self._pass(self._feed.lose_commands())
        if self._feed.holding or time.time() - self._heard < SILENCE:
            return
        now = node.now()
        # On a separate clock, only the next sample can tell how much time has passed.
        if not (node.sim_time or node.clock_map.separate):
            self._pass(self._feed.release_checks(now - SILENCE))
        self.vet_links()
        if now:
            self._watch.detector.tick(now)

    def vet_links(self) -> None:
        """Give the detector the broadcasts that have arrived."""
        node, detector, admits = self._node, self._watch.detector, self._fleet_frame.admits
        heard = [
            (name, inbox.take(), self.sightings.take_testimony(name)) for name, inbox in self._links.items()
        ]
        clock = node.now() if node.sim_time else None  # after the taking, or a stamp could seem to be ahead
        for name, estimates, testimonies in heard:
            for message, arrived, _ in estimates:
                header, claim = message.header, message.ellipsoid
                if admits(name, header.frame_id, arrived):
                    now = node.clock_map.to_stamp(arrived) if clock is None else clock
                    detector.receive(name, seconds(header.stamp), claim.center, claim.shape, now)
                else:
                    node.fault("link_other_frame", name)
            for message, arrived, _ in testimonies:
                if admits(name, frame_of(message), arrived):
                    now = node.clock_map.to_stamp(arrived) if clock is None else clock
                    detector.hear(name, self._decoder.testimony(name, message, arrived).testimony, now)

    def _check_own_clock(self) -> None:
        """A process that is held up between reading the two clocks sees a step too, so look twice."""
        if abs(time.time() - time.monotonic() - self._own_clock) > SMALLEST_STEP:
            offset = time.time() - time.monotonic()
            if abs(offset - self._own_clock) > SMALLEST_STEP and not self._node.sim_time:
                self._pass(self._feed.follow_own_clock())
            self._own_clock = offset

    def _take(self) -> Iterator[Message]:
        """Read the topics against the flow of commands, so that no effect is seen without its cause."""
        node, decoder = self._node, self._decoder
        for source, message, _ in self._origins.take():
            source.take(message)
        for topic, inbox in self._sensors.items():
            for message, arrived, _ in inbox.take():
                self._heard = arrived
                if topic == self._first_topic:
                    self._fleet_frame.note_sample(message)
                    self._origin.note_sample(message)
                try:
                    yield decoder.sensor(topic, message, arrived, node.now() if node.sim_time else None)
                except ValueError:
                    node.fault("wrong_size", inbox.topic)
        yield from self.sightings.take()
        for status, message, arrived in self._statuses.take():
            yield decoder.status(status, message, arrived)
        yield from self._intruders.take() if self._intruders else ()
        for inbox, role in self._commands:
            yield from self._take_commands(inbox, role)
        for record, arrived, _ in self._intents.take():
            try:
                yield decoder.intent(record, arrived)
            except ValueError:
                node.fault("wrong_size", self._intents.topic)
        yield from self._forwarded
        self._forwarded.clear()

    def _take_commands(self, inbox: Inbox, role: CommandTopic) -> Iterator[CommandMessage]:
        for message, arrived, after_gap in inbox.take():
            try:
                command = self._decoder.command(role, message, arrived, bool(after_gap))
                yield self._stops.excuse(command) if self._stops and role.checked else command
            except ValueError:
                self._node.fault("wrong_size", inbox.topic)
                yield CommandMessage(arrived, None, role, None, bool(after_gap))

    def _pass(self, events: Iterable[Event]) -> None:
        for event in events:
            self._watch.take(event)

    def _step(self, sample: Readings) -> None:
        assert sample.provenance is not None
        message = sample.provenance.message
        if sample.provenance.replayed or sample.t - self._reported > self._link_gap:
            self.vet_links()  # or the step would find them lost; usually they wait for the estimate
        step = self._watch.take(sample)
        if step is not None:
            self._check_frames(step, sample)
            if step.alarms:
                for topic in self.crowded:
                    self._watch.detector.journal.hint(CHECK, crowding(topic))
            self._heading = message.heading if message.topic == self._decoder.heading_topic else self._heading
            if self._silence and sample.received is not None and sample.provenance.commands:
                self._silence.note_step(step.t, sample.received)
        self._report(step, message.arrived)

    def _report(self, step: Step | None, arrived: float) -> None:
        """Report each time once. What a late reading adds goes out with the next step."""
        if step is not None:
            self._unreported = self._unreported.followed_by(step) if self._unreported else step
        step = self._unreported
        if step is None or step.t == self._reported or self._feed.next_is_no_newer:
            step = None
        else:
            self._unreported, self._reported = None, step.t
            self._feed.note_assessment(step.t, self._node.now_after(step.t))
        self._on_step(step, self._heading, arrived)

    def _check_frames(self, step: Step, sample: Readings) -> None:
        frames = self._frames
        if "clock_jump" in step.faults:
            frames.restart()
        known = frames.advice
        frames.take(sample)
        if frames.advice != known:
            self._node.fault("wrong_frame")
            self._node.get_logger().error(frames.advice)
