"""The paper's consensus protocol for Takagi-Sugeno agents: u = K e, on whole states."""

from typing import cast

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.base import Controller
from smf_detector.control.leader.fuzzy_leader import FuzzyTrajectory
from smf_detector.control.messages import Decision, LeaderReport
from smf_detector.detection.results import Step
from smf_detector.errors import InputError
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sets.sum_kernels import enclose_image
from smf_detector.vehicles.fuzzy.config import FuzzyConfig
from smf_detector.vehicles.fuzzy.model import FuzzyModel

MOST_STATES = 500  # of the whole fleet, for an eigenvalue check within seconds


def _agent(scenario: ScenarioConfig, name: str) -> FuzzyModel:
    return FuzzyModel(cast(FuzzyConfig, scenario.members[name].robot.model))


def _linearise(model: FuzzyModel) -> tuple[Array, Array]:
    """Return A and B where the agent starts, or else at the point of its region nearest the origin."""
    given = model.initial()
    state = given.center if given else np.clip(0.0, *model.region.T)
    step = model.transition(
        state, 1e-10 * np.diag(model.scale**2), 0.0, model.steady_plan(np.zeros(len(model.input_names)))
    )
    return step.matrices.mean(axis=0), np.tensordot(
        model.memberships.weights(state), model.dynamics.inputs, 1
    )


def consensus_gain(scenario: ScenarioConfig, name: str) -> Array:
    """Return the constant K: the linear-quadratic regulator, divided by the agent's total link weight.

    The costs weigh each state by `scale` and each input by its limit.
    """
    from scipy.linalg import solve_discrete_are  # slow to import

    model = _agent(scenario, name)
    (a, b), limit = _linearise(model), np.array(model.config.max_input)
    effort = np.diag(np.ones(b.shape[1]) / limit**2)
    try:
        cost = solve_discrete_are(a, b, np.diag(model.scale**-2.0), effort)
    except (np.linalg.LinAlgError, ValueError):
        raise InputError(
            f"robots.{name}: no gain stabilises this model where it starts; check 'B', or start it in motion"
        ) from None
    degree = sum(scenario.members[name].hears.values()) or 1.0
    return np.asarray(-np.linalg.solve(effort + b.T @ cost @ b, b.T @ cost @ a) / degree)


def fleet_radius(scenario: ScenarioConfig) -> float | None:
    """Return the spectral radius of the linearised fleet, with neighbours heard a step late.

    It is None for a fleet too large to compute it for.
    """
    assert scenario.leader.fuzzy is not None
    size = len(scenario.leader.fuzzy.start)
    total = len(scenario.members) * size
    if total > MOST_STATES:
        return None
    loop = np.eye(2 * total, k=-total)
    place = {name: slice(index * size, (index + 1) * size) for index, name in enumerate(scenario.members)}
    for name, member in scenario.members.items():
        a, b = _linearise(_agent(scenario, name))
        effect = b @ consensus_gain(scenario, name)
        loop[place[name], place[name]] = a + sum(member.hears.values()) * effect
        for other, weight in member.hears.items():  # the leader's state is no part of the loop
            if other in place:
                loop[:, total:][place[name], place[other]] = -weight * effect
    return float(np.abs(np.linalg.eigvals(loop)).max())


def consensus_problems(scenario: ScenarioConfig) -> list[str]:
    """Return what would stop the agents from converging."""
    radius = fleet_radius(scenario)
    if radius is None or radius < 1.0:
        return []
    return [
        f"graph: the linearised fleet is unstable (spectral radius {radius:.3f}); pin more agents, or harder"
    ]


class ConsensusController(Controller):
    """u = K e plus a feed-forward, with e = Σ a_ij (x̂_i − x̂_j) + λ_i (x̂_i − x_leader) over trusted links.

    As in the paper, every agent knows the leader's rules. They give the feed-forward, which is the input
    that would best keep the agent on the leader, and the centre of the leader ellipsoid.
    """

    def __init__(self, scenario: ScenarioConfig, name: str, origin: float = 0.0) -> None:
        """`origin` is the clock's reading when the scenario starts."""
        assert scenario.leader.fuzzy is not None
        self._model, self._weights = _agent(scenario, name), scenario.members[name].hears
        self._leader = FuzzyTrajectory(scenario.leader.fuzzy, scenario.period, origin)
        self._timeout = scenario.estimate_timeout
        self._gain = consensus_gain(scenario, name)

    def hear(self, sender: str, report: LeaderReport) -> None:
        """Ignore a report: a fuzzy leader's state comes through the detector's links."""

    def decide(self, now: float, step: Step | None) -> Decision:
        idle = np.zeros(len(self._model.input_names))
        if step is None:
            return Decision(idle, None, "no_estimate", None)
        if now - step.t > self._timeout:
            return Decision(idle, None, "stale_estimate", None)
        if step.hold:
            return Decision(idle, None, "uncertain_estimate", None)
        leader, leader_next = self._leader.state(step.t), self._leader.state(step.t + self._model.period)
        command, leader_set = self._steer(step, self._error(step, leader), leader, leader_next)
        if now - step.t > 0.5 * self._model.period:  # the set would be for a step that has passed
            return Decision(command, None, None, None)
        return Decision(command, Ellipsoid(np.zeros(leader.size), leader_set.shape), None, None)

    def _error(self, step: Step, leader: Array) -> Array:
        """A neighbour's estimate is a step old, so it is first moved along with the leader."""
        error = np.zeros(leader.size)
        for name, neighbour in step.neighbours.items():
            if neighbour.state == "trusted" and neighbour.estimate is not None:
                moved = neighbour.estimate.center + leader - self._leader.state(neighbour.stamp)
                error += self._weights[name] * (step.estimate.center - moved)
        return error

    def _steer(self, step: Step, error: Array, leader: Array, leader_next: Array) -> tuple[Array, Ellipsoid]:
        model, rules = self._model, self._model.dynamics
        weights = model.memberships.weights(leader)
        missing = leader_next - weights @ rules.values(leader, np.zeros(len(model.input_names)))
        effect = np.tensordot(weights, rules.inputs, 1) / model.scale[:, None]
        wanted = np.linalg.lstsq(effect, missing / model.scale, rcond=1e-9)[0] + self._gain @ error
        command = np.array(model.saturate(tuple(wanted.tolist())))
        shape = step.estimate.shape
        transition = model.transition(step.estimate.center, shape, step.t, model.steady_plan(command))
        return command, Ellipsoid(*enclose_image(*transition, shape, model.scale**-2.0)).centered_on(
            leader_next
        )
