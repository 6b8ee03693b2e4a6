"""What the page shows of one robot's sightings."""

from collections import Counter, defaultdict

from smf_detector.detection.results import Step
from smf_detector.report.thinning import Peaks

FEWER_POINTS = 4  # times, in each series; a robot has several, and each point is an element of the page


class SightingRecord:
    """The scores against each neighbour and anchor, and a count of the robot's own sightings."""

    def __init__(self, points: int) -> None:
        self.scores: dict[str, Peaks] = defaultdict(lambda: Peaks(points // FEWER_POINTS))
        """By the other party, whichever of the two was the observer."""
        self.tested: Counter[tuple[str, str]] = Counter()
        """By target and sensor."""
        self.failed: Counter[tuple[str, str]] = Counter()

    def add(self, step: Step) -> None:
        """Take the verdicts of one step, at the time of their test."""
        for verdict in step.sightings:
            own = verdict.observer == step.robot
            self.scores[verdict.target if own else verdict.observer].add(step.t, verdict.score)
            if own:
                self.tested[verdict.target, verdict.sensor] += 1
                self.failed[verdict.target, verdict.sensor] += not verdict.fits
