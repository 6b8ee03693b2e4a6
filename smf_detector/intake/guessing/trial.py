"""Try one other reading of a robot's data on a fresh detector."""

from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings
from smf_detector.intake.events import AppliedCommand, Readings
from smf_detector.intake.guessing.evidence import evidence_for
from smf_detector.intake.watch import Watch


class Trial:
    """A mistake explains the data if undoing it leaves no alarm, and there is evidence that it was made.

    Args:
        robot: The robot file with the settings in it.
        settings: What undoes the mistake.
    """

    def __init__(self, robot: RobotConfig, settings: Settings) -> None:
        self.watch = Watch.of(robot)
        self._evidence = evidence_for(robot, settings)

    def fits(self, event: Readings | AppliedCommand) -> bool:
        """Take one event, and return whether there is still no alarm."""
        self.watch.take(event)
        for evidence in self._evidence:
            evidence.take(event)
        return not (self.watch.detector.journal.active or self.watch.detector.withholding)

    @property
    def supported(self) -> bool:
        """Whether the events so far show the mistake, and do not merely allow it."""
        return all(evidence.suffices() for evidence in self._evidence)
