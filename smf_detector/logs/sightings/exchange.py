"""Stand in for the radio between the detectors of one audit."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from smf_detector.detection.results import Step
from smf_detector.intake.clocks import ROUNDING
from smf_detector.intake.watch import Watch
from smf_detector.logs.log import Log

PERIOD = 0.05  # s between a robot's broadcasts at least; a higher rate hardly sharpens the tests
NEVER_FITS = 0.8  # of a sensor's sightings; more failures leave no stretch that vouches for the robot file


class Exchange:
    """Passes each robot's estimate and testimony to its neighbours, unless the log has recorded them."""

    def __init__(self, log: Log, watches: Mapping[str, Watch]) -> None:
        self._log, self._detectors = log, {name: watch.detector for name, watch in watches.items()}
        self._listeners: dict[str, list[str]] = {name: [] for name in watches}
        for listener, senders in log.neighbours.items():
            for sender in senders:
                self._listeners.setdefault(sender, []).append(listener)
        self._sent = dict.fromkeys(watches, -math.inf)
        self.tested: Counter[str] = Counter()
        """How many sightings their observers have tested, by sensor."""
        self._failed: Counter[str] = Counter()
        self.sighted: set[str] = set()
        """The robots that have tested a sighting of or by themselves."""

    def pass_on(self, step: Step) -> None:
        """Take a step of any robot."""
        name, t = step.robot, step.t
        for verdict in step.sightings:
            self.sighted.add(name)
            if verdict.observer == name:
                self.tested[verdict.sensor] += 1
                self._failed[verdict.sensor] += not verdict.fits
        if abs(t - self._sent[name]) < PERIOD - ROUNDING:
            return
        self._sent[name], testimony = t, self._detectors[name].testimony()
        for listener in map(self._detectors.__getitem__, self._listeners[name]):
            if name not in self._log.recorded_estimates:
                listener.receive(name, t, step.estimate.center, step.estimate.shape, t)
            if testimony and name not in self._log.recorded_testimony:
                listener.hear(name, testimony, t)

    def notes(self) -> Iterator[str]:
        """Yield what became of each sensor's sightings."""
        for sensor in self._log.robot.sighting_sensors:
            tested, failed = self.tested[sensor], self._failed[sensor]
            if not tested:
                yield (
                    f"no sighting of {sensor} was tested, so a consistent spoof passes; add --sightings "
                    f"FILE, or for a bag, name their topic in sensors.{sensor}.topic"
                )
                continue
            advice = "; check their units, the targets' names and the bounds first"
            text = f"{tested} sightings of {sensor} were tested, and {failed or 'none'} failed"
            yield text + advice * (failed > NEVER_FITS * tested)
