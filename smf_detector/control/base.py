"""The interface that the simulator and the ROS node drive."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping

from smf_detector.control.messages import Broadcast, Decision, LeaderReport
from smf_detector.control.vectors import Vec
from smf_detector.detection.results import Step


class Controller(ABC):
    """One robot's controller. It sees only its detector's output and what other robots broadcast.

    All times are on the clock that stamps the estimates.
    """

    @abstractmethod
    def hear(self, sender: str, report: LeaderReport) -> None:
        """Take a leader report from the leader or a neighbour. It is vetted in the next `decide`."""

    def observe(self, nearby: Mapping[str, Broadcast | None]) -> None:  # noqa: B027
        """Say which robots are nearby, on the graph or not, for the next `decide` to avoid.

        Each comes with its latest broadcast, unvetted, or with None if nothing new has arrived. One that is
        left out is forgotten, unless it is a neighbour on the graph. A law that avoids nobody ignores this.
        """

    @property
    def doubted(self) -> Collection[str]:
        """The robots that may be nearby although they claim not to be. Keep passing them to `observe`."""
        return ()

    def hold_at(self, point: Vec | None) -> None:  # noqa: B027
        """Steer to this point instead of the slot, until it is None. A law with no slots ignores this."""

    @abstractmethod
    def decide(self, now: float, step: Step | None) -> Decision:
        """Run one cycle, once a period. `step` is the detector's latest, however old, or None before one.

        Of the step it reads `t`, `estimate`, `neighbours`, `command_offset`, `hold` and each alarm's `kind`.
        """
