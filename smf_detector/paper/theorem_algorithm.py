"""Algorithm 1 on a Takagi-Sugeno model, with Theorems 1 and 2 in full. Importing this loads CVXPY."""

from collections.abc import Mapping

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.detector import Numbers
from smf_detector.detection.journal import Journal
from smf_detector.errors import InputError
from smf_detector.filtering.solver import Solver
from smf_detector.filtering.track import Sample, Setup
from smf_detector.paper.algorithm import Algorithm, PaperDetector
from smf_detector.paper.theorems import Design, PredictionTheorem, UpdateTheorem
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.fuzzy.model import JITTER, FuzzyModel

MOST_RULES = 16  # each theorem has an inequality for every pair


class TheoremAlgorithm(Algorithm):
    """A failed solve is an input fault, and the enclosure of the default method stands in."""

    def __init__(self, setup: Setup, solver: Solver, journal: Journal, model: FuzzyModel) -> None:
        super().__init__(setup, solver, journal)
        self.leader_set: Ellipsoid | None = None
        """U, centred on the leader: U(k+1) once this step's command is designed."""
        self._model = model
        self._first = PredictionTheorem(model)
        self._second = UpdateTheorem(model) if model.output else None
        self._design: Design | None = None
        self._before: Ellipsoid | None = None
        self._ahead: Ellipsoid | None = None
        self._command = np.zeros(len(model.input_names))

    def design(self, error: Array, leader_set: Ellipsoid, leader_next: Array) -> Array:
        """Step 2: return the command K e."""
        assert self.estimate is not None
        self._before = leader_set
        self._design = self._first.design(self.estimate, leader_set, leader_next, error, self.t)
        if self._design is None:  # no command, and a leader set around the prediction
            self._journal.fault("solver_failure")
            idle = np.zeros_like(self._command)
            prediction = super()._predict(self.estimate, self.t, self._model.steady_plan(idle))
            gain = np.zeros((idle.size, error.size))
            self._design = Design(prediction, prediction.centered_on(leader_next), gain, idle)
        self.leader_set = self._design.leader_set
        return self._design.command

    def gate(self, delivered: Array) -> Array | None:
        """Steps 3 and 4, before the command acts. Return what may act, or None if nothing was designed."""
        design, self._design, self._ahead = self._design, None, None
        if design is None or self.estimate is None:
            return None
        prediction = design.prediction
        if not np.array_equal(delivered, design.command):
            # The paper has no input limit, so its criterion sees the command at its full size.
            prediction = self._predict(self.estimate, self.t, self._model.steady_plan(delivered))
        if self._must_recover(self.estimate, prediction, self.t):
            assert self._before is not None
            self._ahead, self.leader_set = (
                self.estimate,
                Ellipsoid(design.leader_set.center, self._before.shape),
            )
            return self._command
        self._command = np.array(self._model.saturate(tuple(delivered.tolist())))
        if not np.array_equal(self._command, delivered):
            prediction = self._predict(self.estimate, self.t, self._model.steady_plan(self._command))
        self._ahead = prediction
        return self._command

    def restart(self, t: float) -> bool:
        self._design = self._ahead = self.leader_set = None
        return super().restart(t)

    def _checked_prediction(self, estimate: Ellipsoid, sample: Sample) -> Ellipsoid:
        ahead, self._ahead = self._ahead, None
        if ahead is not None and abs((sample.t - self.t) / self._model.period - 1.0) <= JITTER:
            return ahead
        return super()._checked_prediction(estimate, sample)

    def _predict(self, estimate: Ellipsoid, start: float, piece: Array) -> Ellipsoid:
        command, doubt = self._model.input_set(piece)
        if piece[0, 0] == self._model.period and not doubt.any():  # the theorem has no uncertain input
            if prediction := self._first.predict(estimate, command, start):
                return prediction
            self._journal.fault("solver_failure")
        return super()._predict(estimate, start, piece)

    def _observe(self, prior: Ellipsoid, group: str, t: float, value: Array) -> tuple[float, Ellipsoid]:
        assert self._second is not None
        if estimate := self._second.update(prior, value, t):
            return estimate.separation(prior), estimate
        self._journal.fault("solver_failure")
        return super()._observe(prior, group, t, value)


class TheoremDetector(PaperDetector):
    """Also designs the command, as Theorem 1 does, and then gates it, as Algorithm 1 does.

    In each step call `step`, `design`, then `deliver`, and give the plant `forwarded`. Without `design` it
    only watches, and applies the first criterion when the next sample arrives.
    """

    def __init__(
        self, robot: RobotConfig, name: str = "robot", neighbours: Mapping[str, RobotConfig] | None = None
    ) -> None:
        super().__init__(robot, name, neighbours)
        assert isinstance(self.model, FuzzyModel)
        if len(self.model.config.rules) > MOST_RULES:
            raise InputError(
                f"{name}: model.rules: the paper's method takes at most {MOST_RULES} rules; "
                "use fewer, or the method 'guaranteed'"
            )
        self._monitor = self._algorithm = TheoremAlgorithm(
            self._setup, self._solver, self.journal, self.model
        )

    @property
    def leader_set(self) -> Ellipsoid | None:
        return self._algorithm.leader_set

    def design(self, error: Array, leader_set: Ellipsoid, leader_next: Array) -> Array:
        """Return the command for the latest sample's consensus error, given U(k) and the leader's step."""
        if self._algorithm.estimate is None:
            raise InputError("there is no estimate to design a command from; call step first")
        self._gated = False
        return self._algorithm.design(error, leader_set, leader_next)

    def deliver(self, t: float, command: Numbers, spread: Numbers | None = None, held: bool = False) -> None:
        vector = self._command(t, command)
        self.forwarded = None if vector is None else self._algorithm.gate(np.array(vector))
        super().deliver(t, command if self.forwarded is None else self.forwarded, spread, held)
