"""Algorithm 1 of the source paper, on any model. Its alarms are not proofs."""

from collections.abc import Mapping

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.checks.link import Link
from smf_detector.detection.checks.links import Links
from smf_detector.detection.detector import Detector, Numbers
from smf_detector.detection.isolation.hypothesis import ACTUATOR, ODOMETRY
from smf_detector.detection.journal import Journal
from smf_detector.detection.monitor import Monitor, Outcome, Suspicion
from smf_detector.errors import InputError
from smf_detector.filtering.recursion import OVERFLOW
from smf_detector.filtering.setup import Sample, Setup, Snapshot
from smf_detector.filtering.solver import Solver
from smf_detector.sets.ellipsoid import Ellipsoid

FIRST, SECOND = "first criterion", "second criterion"


class Algorithm(Monitor):
    """Steps 1 to 8, with the two problems left to a `Solver`.

    For a model of one rule those are the paper's two theorems without the gain design. A reading that no
    state of the prediction explains has an empty update, which counts as the second criterion.
    """

    def __init__(self, setup: Setup, solver: Solver, journal: Journal) -> None:
        super().__init__(setup, solver, journal)
        self.t = -np.inf
        self.estimate: Ellipsoid | None = None
        """X(k|k)."""
        self._weights = 1.0 / setup.model.scale**2
        for block, bound in zip(setup.model.blocks, setup.bounds, strict=True):
            if bound < np.inf:
                self._weights[block.start : block.stop] = bound**-2

    def advance(self, sample: Sample, suspicion: Suspicion | None) -> Outcome | None:
        if self.estimate is None:  # step 1
            start = self._setup.first(sample)
            if start is None:
                self._journal.fault("waiting_for_reading")
                return None
            self.t, self.estimate = sample.t, Ellipsoid(start.center, start.shape)
            return Outcome(self.estimate, self.estimate, {})
        prediction = self._checked_prediction(self.estimate, sample)  # steps 2 to 4
        if not self._setup.model.covers(prediction.center, prediction.shape):
            self._journal.fault("outside_region")
        estimate, scores = self._update(prediction, sample)  # step 5
        score = max(scores.values(), default=0.0)
        if score > 1.0:  # step 6
            groups = self._setup.groups
            detail = "second criterion: the updated set does not meet the prediction"
            source = groups[0] if len(groups) == 1 else ODOMETRY
            self._journal.accuse(SECOND, sample.t, "sensor", source, score, False, detail)
            if self._setup.settings.mitigate:  # step 7; nothing reads y(k+1) afterwards
                estimate = prediction
        elif scores:
            self._journal.close(SECOND, sample.t)
        self.t, self.estimate = sample.t, estimate
        return Outcome(estimate, prediction, scores)

    def restart(self, t: float) -> bool:
        self.estimate = None
        return any([self._journal.close(FIRST, t), self._journal.close(SECOND, t)])

    def follow_reset(self, doubted: bool) -> bool:
        self.estimate = None
        return True

    def _checked_prediction(self, estimate: Ellipsoid, sample: Sample) -> Ellipsoid:
        prediction, model = estimate, self._setup.model
        for start, piece in model.pieces(self.t, model.synchronous(sample.plan)):
            if prediction.shape.max() < OVERFLOW:
                prediction = self._predict(prediction, start, piece)
        return estimate if self._must_recover(estimate, prediction, sample.t) else prediction

    def _must_recover(self, estimate: Ellipsoid, prediction: Ellipsoid, t: float) -> bool:
        """Apply the first criterion; return whether step 4 follows."""
        offset = self._setup.model.difference(prediction.center, estimate.center)
        score = estimate.separation(Ellipsoid(estimate.center + offset, prediction.shape))
        if not score > 1.0:
            self._journal.close(FIRST, t)
            return False
        detail = "first criterion: the prediction does not meet the last estimate (command or link)"
        self._journal.accuse(FIRST, t, "actuator", ACTUATOR, score, False, detail)
        return self._setup.settings.mitigate

    def _predict(self, estimate: Ellipsoid, start: float, piece: Array) -> Ellipsoid:
        transition = self._setup.model.transition(estimate.center, estimate.shape, start, piece)
        return Ellipsoid(*self._solver.predict(transition, estimate.shape, self._weights))

    def _update(self, prediction: Ellipsoid, sample: Sample) -> tuple[Ellipsoid, dict[str, float]]:
        setup, estimate, scores = self._setup, prediction, {}
        if setup.model.blocks:
            reading, found = setup.reading(sample), np.zeros(len(setup.bounds))
            estimate = Ellipsoid(
                *self._solver.update_blocks(
                    prediction.center, prediction.shape, setup.layout, reading, self._weights, found
                )
            )
        for part, value in setup.readings_in(sample):
            if part.block is None:
                scores[part.sensor], estimate = self._observe(estimate, part.sensor, sample.t, value)
            else:
                scores[part.sensor] = max(float(found[part.block]), scores.get(part.sensor, 0.0))
        return estimate, scores

    def _observe(self, prior: Ellipsoid, group: str, t: float, value: Array) -> tuple[float, Ellipsoid]:
        observation = self._setup.model.observe(group, prior.center, prior.shape, t, value)
        score, center, shape = self._solver.update(prior.center, prior.shape, observation, self._weights)
        return score, Ellipsoid(center, shape)


class _TrustedLink(Link):
    """The paper takes any well-formed broadcast at its word."""

    def _judge(self, claim: Snapshot, stamp: float, now: float) -> bool:
        return self._accept(claim)


class PaperDetector(Detector):
    """A detector with the paper's two criteria and no other check."""

    def __init__(
        self, robot: RobotConfig, name: str = "robot", neighbours: Mapping[str, RobotConfig] | None = None
    ) -> None:
        super().__init__(robot, name, neighbours)
        if self._setup.memory or any(p.block is not None and not p.whole for p in self._setup.all_parts):
            raise InputError(
                f"{name}: sensors: the paper's method takes one reading of the state at each step; "
                "give single bounds such as 'position: 0.05', or use the method 'guaranteed'"
            )
        self._monitor = Algorithm(self._setup, self._solver, self.journal)
        self._links = Links(self._neighbours, robot.detector, self.journal, _TrustedLink)
        self.forwarded: Array | None = None
        """Where Algorithm 1 gates a designed command, the latest one after the gate."""

    @property
    def leader_set(self) -> Ellipsoid | None:
        """Where the command is designed, U(k+1) after the gate, centred on the leader's next state."""
        return None

    def compile(self) -> None:
        """Compile whatever belongs to this one detector, and so is not covered by `warm_up`."""

    def intend(
        self, t: float, command: Numbers, sequence: int | None = None, spread: Numbers | None = None
    ) -> None:
        if self._gated:
            self.apply(t, command, spread)

    def deliver(self, t: float, command: Numbers, spread: Numbers | None = None, held: bool = False) -> None:
        if not self._gated:
            self.apply(t, command, spread, held)

    def take_back(self, channel: str) -> bool:
        own = channel in (*self.groups, ODOMETRY, ACTUATOR)
        return (
            bool(self.journal.active) and self._monitor.restart(self._t)
            if own
            else super().take_back(channel)
        )
