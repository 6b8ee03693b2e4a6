"""Say which checks have not been running."""

from smf_detector.detection.coverage import COMMAND, CONTROL, LINK, shares
from smf_detector.intake.watch import Watch

RUNNING = 0.9  # of the time; less is more than the odd lost message
CAUSES = {
    COMMAND: "no command is known, so any motion within the limits passes",
    CONTROL: "the controller's record of its commands is missing or incomplete",
    LINK: "a neighbour is not being heard",
}
UNSIGHTED = "none of its sightings has been tested lately, so a consistent spoof can pass"


class Blindness:
    """Compares a detector's account with the one at the last report."""

    def __init__(self, watch: Watch) -> None:
        self._watch, self._before = watch, watch.detector.coverage.tally()

    def warnings(self) -> list[str]:
        """Return a sentence for each check that has not run since the last call."""
        coverage, reason = self._watch.detector.coverage, self._watch.disobeying
        before, self._before = self._before, coverage.tally()
        causes = CAUSES | ({COMMAND: f"the vehicle is not obeying: {reason}"} if reason else {})
        recent = shares([self._before.since(before)])
        idle = [name for name in causes if recent.get(name, 1.0) < RUNNING or (name == COMMAND and reason)]
        sighting = self._watch.detector.robot.sighting_sensors
        found = {
            name: UNSIGHTED if name in sighting else "it gives no usable reading" for name in coverage.silent
        }
        return [
            f"not checking {name}: {cause}" for name, cause in (found | {n: causes[n] for n in idle}).items()
        ]
