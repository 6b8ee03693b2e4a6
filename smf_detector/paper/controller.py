"""The controller of Algorithm 1, which flies on the gain that Theorem 1 designs."""

from smf_detector.arrays import Array
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.law.fuzzy_consensus import ConsensusController
from smf_detector.detection.results import Step
from smf_detector.paper.designed_gain import DesignedGain
from smf_detector.paper.theorem_algorithm import TheoremDetector
from smf_detector.sets.ellipsoid import Ellipsoid


class TheoremController(ConsensusController):
    """Takes K from the detector's Theorem 1, which chooses it anew at every step."""

    def __init__(
        self, scenario: ScenarioConfig, name: str, detector: TheoremDetector, origin: float = 0.0
    ) -> None:
        super().__init__(scenario, name, origin)
        assert scenario.leader.fuzzy is not None
        self._detector, self._first = detector, scenario.leader.fuzzy.initial_shape
        self._latest: DesignedGain | None = None

    def design(self, step: Step) -> DesignedGain | None:
        """Solve Theorem 1 for a controller that runs elsewhere. Return None if the robot is to hold."""
        return None if self.decide(step.t, step).stop else self._latest

    def _steer(self, step: Step, error: Array, leader: Array, leader_next: Array) -> tuple[Array, Ellipsoid]:
        current = self._detector.leader_set
        if current is None:
            current = Ellipsoid.of(leader, self._first) if self._first else step.estimate.centered_on(leader)
        command = self._detector.design(error, current, leader_next)
        gain, leader_set = self._detector.gain, self._detector.leader_set
        assert gain is not None
        assert leader_set is not None
        self._latest = DesignedGain(step.t, gain, error, leader_set.shape)
        return command, leader_set
