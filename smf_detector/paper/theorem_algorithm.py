"""Algorithm 1 on a Takagi-Sugeno model, with Theorems 1 and 2 in full. Importing this loads CVXPY."""

from collections.abc import Mapping

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.detector import Numbers
from smf_detector.detection.journal import Journal
from smf_detector.errors import InputError
from smf_detector.filtering.sdp import SdpSolver
from smf_detector.filtering.setup import Sample, Setup
from smf_detector.filtering.solver import Solver
from smf_detector.paper.algorithm import Algorithm, PaperDetector
from smf_detector.paper.theorems import Design, PredictionTheorem, UpdateTheorem
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sets.intersection_kernels import intersect
from smf_detector.sets.sum_kernels import enclose_image
from smf_detector.vehicles.fuzzy.model import JITTER, FuzzyModel

MOST_RULES = 16  # each theorem has an inequality for every pair
ROUNDING = 1e-15  # relative; saturating a command a second time can change it by this much


class TheoremAlgorithm(Algorithm):
    """Wherever a theorem gives no set, the default method's enclosure stands in, and a fault is counted."""

    def __init__(self, setup: Setup, solver: Solver, journal: Journal, model: FuzzyModel) -> None:
        super().__init__(setup, solver, journal)
        self.leader_set: Ellipsoid | None = None
        """U, centred on the leader: U(k+1) once this step's command is designed."""
        self.designed: Design | None = None
        """The solution of Theorem 1 for the latest sample."""
        self._model = model
        self._first = PredictionTheorem(model)
        self._second = UpdateTheorem(model) if model.output else None
        self._before: Ellipsoid | None = None
        self._ahead: Ellipsoid | None = None  # X(k+1|k), if `_command` is what acts
        self._command = np.zeros(len(model.input_names))  # the latest that the gate let through

    def compile(self) -> None:
        """Solve each program once on made-up data. Nothing is kept or counted."""
        model, idle = self._model, np.zeros_like(self._command)
        region = model.initial() or Ellipsoid.of(np.zeros(model.scale.size), np.diag(model.scale**2))
        self._first.design(region, region, region.center, model.scale, 0.0)
        for input_shape in (None, np.eye(idle.size)):
            self._first.predict(region, idle, 0.0, input_shape)
        if self._second:
            self._second.update(region, np.zeros(model.config.output_size), 0.0)

    def design(self, error: Array, leader_set: Ellipsoid, leader_next: Array) -> Array:
        """Step 2: return the command K e."""
        assert self.estimate is not None
        self._solver.sdps_solved += 1
        design = self._first.design(self.estimate, leader_set, leader_next, error, self.t)
        if design is None:  # no command, and a leader set around the prediction
            self._journal.fault("solver_failure")
            idle = np.zeros_like(self._command)
            prediction = self._enclose(self.estimate, self.t, self._model.steady_plan(idle))
            gain = np.zeros((idle.size, error.size))
            design = Design(prediction, prediction.centered_on(leader_next), gain, idle)
        self._before, self.designed, self.leader_set = leader_set, design, design.leader_set
        return design.command

    def gate(self, delivered: Array) -> Array:
        """Steps 3 and 4, before the command acts. Return what may act.

        Every command of a step is judged, so a second one cannot pass behind the first.
        """
        estimate, design = self.estimate, self.designed
        if estimate is None:  # the controller's own command is then zero
            if delivered.any():
                self._journal.fault("command_unchecked")
            return np.zeros_like(delivered) if self._setup.settings.mitigate else delivered
        if design and _same(delivered, design.command):
            prediction = design.prediction
        else:  # the paper has no input limit, so its criterion sees the command at its full size
            prediction = self._predict(estimate, self.t, self._model.steady_plan(delivered))
        if self._must_recover(estimate, prediction, self.t):
            if self._ahead is None:  # otherwise this step has its command already
                self._ahead = estimate
                if design and self._before:
                    self.leader_set = Ellipsoid(design.leader_set.center, self._before.shape)
            return self._command
        self._command = np.array(self._model.saturate(tuple(delivered.tolist())))
        if not _same(self._command, delivered):
            prediction = self._predict(estimate, self.t, self._model.steady_plan(self._command))
        self._ahead = prediction
        if design:
            self.leader_set = design.leader_set
        return self._command

    def restart(self, t: float) -> bool:
        self.designed = self._ahead = self.leader_set = None
        return super().restart(t)

    def _checked_prediction(self, estimate: Ellipsoid, sample: Sample) -> Ellipsoid:
        """Use the prediction made for this step's command if that command acted, or else predict anew."""
        design, ahead = self.designed, self._ahead
        self.designed = self._ahead = None
        if ahead is not None and self._acted(self._command, sample):
            return ahead
        if ahead is None and design and self._acted(design.command, sample):  # there is no gate
            recover = self._must_recover(estimate, design.prediction, sample.t)
            prediction = estimate if recover else design.prediction
        else:
            if design or ahead is not None:
                self._journal.fault("design_not_applied")
            prediction = super()._checked_prediction(estimate, sample)
        if design and prediction is estimate:
            self._journal.fault("command_not_substituted")
        return prediction

    def _acted(self, command: Array, sample: Sample) -> bool:
        """Return whether one step has passed, with this command as its u(k).

        A command that is designed from a sample cannot act at the instant of that sample. It counts as u(k)
        if it took over within the tolerance of a step's length, and stayed in force.
        """
        period, count = self._model.period, command.size
        if abs((sample.t - self.t) / period - 1.0) > JITTER:
            return False
        rows = sample.plan[np.cumsum(sample.plan[:, 0]) > JITTER * period]
        commands, spreads = rows[:, 1 : 1 + count], rows[:, 1 + count :]
        return not spreads.any() and all(_same(acting, command) for acting in commands)

    def _predict(self, estimate: Ellipsoid, start: float, piece: Array) -> Ellipsoid:
        if piece[0, 0] != self._model.period:  # a step that may not have happened, or too long a gap
            self._journal.fault("theorem_not_applicable")
            return self._enclose(estimate, start, piece)
        command, input_shape = self._model.input_set(piece)
        self._solver.sdps_solved += 1
        prediction = self._first.predict(estimate, command, start, input_shape if input_shape.any() else None)
        if prediction is None:
            self._journal.fault("solver_failure")
            return self._enclose(estimate, start, piece)
        return prediction

    def _enclose(self, estimate: Ellipsoid, start: float, piece: Array) -> Ellipsoid:
        transition = self._model.transition(estimate.center, estimate.shape, start, piece)
        return Ellipsoid(*enclose_image(*transition, estimate.shape, self._weights))

    def _observe(self, prior: Ellipsoid, group: str, t: float, value: Array) -> tuple[float, Ellipsoid]:
        assert self._second is not None
        self._solver.sdps_solved += 1
        if estimate := self._second.update(prior, value, t):
            return estimate.separation(prior), estimate
        self._journal.fault("solver_failure")
        observation = self._model.observe(group, prior.center, prior.shape, t, value)
        score, center, shape = intersect(prior.center, prior.shape, *observation, self._weights)
        return score, Ellipsoid(center, shape)


def _same(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=ROUNDING, atol=0.0))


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
        self._solver = SdpSolver()  # its update is Theorem 2 for a sensor that reads states directly
        self._monitor = self._algorithm = TheoremAlgorithm(
            self._setup, self._solver, self.journal, self.model
        )

    @property
    def leader_set(self) -> Ellipsoid | None:
        return self._algorithm.leader_set

    @property
    def gain(self) -> Array | None:
        """K for the latest sample, once `design` has been called for it."""
        return self._algorithm.designed.gain if self._algorithm.designed else None

    def compile(self) -> None:
        """Have CVXPY compile the theorems now, so that no live sample waits for it."""
        self._algorithm.compile()

    def screen(self, command: Array) -> Array:
        """Apply steps 3 and 4 to a finite command, and return what may act. Report what did with `apply`."""
        return self._algorithm.gate(command)

    def design(self, error: Array, leader_set: Ellipsoid, leader_next: Array) -> Array:
        """Return the command for the latest sample's consensus error, given U(k) and the leader's step."""
        if self._algorithm.estimate is None:
            raise InputError("there is no estimate to design a command from; call step first")
        self._gated = False
        return self._algorithm.design(error, leader_set, leader_next)

    def deliver(self, t: float, command: Numbers, spread: Numbers | None = None, held: bool = False) -> None:
        vector = self._commands.screen(t, command)
        self.forwarded = self.screen(np.array(vector)) if vector and self._algorithm.designed else None
        super().deliver(t, command if self.forwarded is None else self.forwarded, spread, held)
