"""Give each sighting its time on the sensors' clock, and hold it for the sample that follows it."""

from collections import deque
from collections.abc import Iterator

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.journal import Journal
from smf_detector.detection.timeline import CAPACITY
from smf_detector.intake.clocks import FeedClock
from smf_detector.intake.events import Sighted
from smf_detector.intake.messages import SightingMessage

UNSTAMPED = "a sighting has no stamp, so it is timed by its arrival; stamp it, or let clock_error cover that"
MISSTAMPED = (
    "a sighting's stamp is on no known clock, or is too old, so it is left out; synchronise the clocks, or "
    "raise the sensor's latency"
)


class SightingQueue:
    """One robot's sightings, in order of arrival."""

    def __init__(self, robot: RobotConfig, clock: FeedClock, journal: Journal) -> None:
        self._sensors, self._clock, self._journal = robot.sighting_sensors, clock, journal
        self._waiting: deque[tuple[float, int, Sighted]] = deque(maxlen=CAPACITY)

    def add(self, message: SightingMessage) -> None:
        """Take a message. One from before the first sample is of no use, since it has no position to test."""
        sighting, clock, journal = message.sighting, self._clock, self._journal
        if message.problem:
            journal.fault("sighting_frame", message.sensor, message.problem)
        if sighting is None or not clock.started:
            return
        latency = self._sensors[message.sensor].latency
        t = clock.time_of_sighting(sighting.t, message.arrived, message.clock, latency)
        if t is None or (t and not sighting.t):
            journal.fault("sighting_clock", message.sensor, MISSTAMPED if t is None else UNSTAMPED)
        if t is not None:
            self._waiting.append(
                (message.arrived, clock.epoch, Sighted(journal.robot, t, sighting._replace(t=t)))
            )

    def take(self, t: float, arrived: float, epoch: int) -> Iterator[Sighted]:
        """Yield those that came before the sample at t. Those from before a clock jump are dropped."""
        waiting = self._waiting
        while waiting and waiting[0][0] <= arrived:
            _, own_epoch, event = waiting.popleft()
            if own_epoch == epoch:
                yield event._replace(t=t)
