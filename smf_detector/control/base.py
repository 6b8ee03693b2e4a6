"""The interface that the simulator and the ROS node drive."""

from abc import ABC, abstractmethod

from smf_detector.control.messages import Decision, LeaderReport
from smf_detector.detection.results import Step


class Controller(ABC):
    """One robot's controller. It sees only its detector's output and its neighbours' leader reports.

    All times are on the clock that stamps the estimates.
    """

    @abstractmethod
    def hear(self, sender: str, report: LeaderReport) -> None:
        """Take a leader report from the leader or a neighbour. It is vetted in the next `decide`."""

    @abstractmethod
    def decide(self, now: float, step: Step | None) -> Decision:
        """Run one cycle, once a period. `step` is the detector's latest, however old, or None before one.

        Of the step it reads `t`, `estimate`, `neighbours`, `command_offset`, `hold` and each alarm's `kind`.
        """
