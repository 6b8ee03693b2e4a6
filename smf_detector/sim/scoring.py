"""Judge a run against the ground truth."""

import math
from collections.abc import Mapping
from itertools import combinations, starmap
from operator import sub

import numpy as np
from scipy.spatial import KDTree

from smf_detector.arrays import Array
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.leader.path import build_leader
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sim.scoring_kernels import is_plainly_inside
from smf_detector.vehicles.factory import build_model

FEW = 32  # robots, up to which comparing all pairs is faster than a tree


class Scorer:
    """Collects the figures of `Summary`. Its clock reads `origin` when the scenario starts."""

    def __init__(self, scenario: ScenarioConfig, origin: float = 0.0) -> None:
        self.models = {name: build_model(member.robot.model) for name, member in scenario.members.items()}
        self._scenario, self._settled = scenario, origin + scenario.simulation.settling
        self._leader = build_leader(scenario, origin)
        self._leader_at: tuple[float, Array] = (math.nan, np.zeros(0))  # its last state that was asked for
        whole = scenario.leader.fuzzy is not None  # its followers seek its whole state
        self._places, self._slots, self._shared = {}, {}, {}
        for name, model in self.models.items():
            states, block, slot = len(model.state_names), model.block("position"), scenario.members[name].slot
            size = block.stop if block and not whole else states
            self._places[name], self._slots[name] = (size, slot), np.zeros(states)
            self._slots[name][: min(3, size)] = slot[:size]
            self._shared[name] = (6 if model.block("velocity") and not whole else size, states)
        self._escapes = 0
        self._set_escapes: int | None = None
        self._error, self._separation = -math.inf, math.inf

    def add_estimate(self, name: str, estimate: Ellipsoid, truth: Array) -> bool:
        """Enter one estimate with the true state at its stamp; return whether it holds that state."""
        inside = self.models[name].contains(estimate, truth)
        self._escapes += not inside
        return inside

    def add_estimates(self, estimates: Mapping[str, Ellipsoid], truths: Mapping[str, Array]) -> None:
        """Enter the estimates of several robots, by a test that is faster but has to be compiled."""
        self._escapes += sum(not self._holds(name, found, truths[name]) for name, found in estimates.items())

    def add_fleet(self, t: float, truths: Mapping[str, Array]) -> dict[str, float]:
        """Enter the true states of all robots at one time; return each one's distance from its slot."""
        leader, errors, places = self._leader_state(t, truths).tolist(), {}, []
        for name, state in truths.items():
            size, slot = self._places[name]
            point = state.tolist()[:size]
            errors[name] = math.hypot(*map(sub, map(sub, point, leader), slot))
            places.append(point if len(point) == 3 else [*point, 0.0, 0.0][:3])
        if t >= self._settled and errors:
            self._error = max(self._error, *errors.values())
        if len(places) > FEW:
            self._separation = min(self._separation, float(KDTree(places).query(places, [2])[0].min()))
        elif len(places) > 1:
            self._separation = min(self._separation, *starmap(math.dist, combinations(places, 2)))
        return errors

    def add_leader_sets(self, t: float, sets: Mapping[str, Ellipsoid], truths: Mapping[str, Array]) -> None:
        """Enter the leader ellipsoids that were published for time t, with the true states at that time."""
        if not sets:
            return
        leader, outside = self._leader_state(t, truths), 0
        parts: dict[tuple[int, int], Array] = {}  # of the leader's state, for each size of robot
        for name, found in sets.items():
            shared, states = key = self._shared[name]
            if key not in parts:
                parts[key] = np.concatenate([leader[:shared], np.zeros(states - shared)])
            outside += not self._holds(name, found, truths[name] - self._slots[name] - parts[key])
        self._set_escapes = (self._set_escapes or 0) + outside

    def figures(self) -> dict[str, float | int | None]:
        """Return the figures so far. One that nothing was entered for is None."""
        return {
            "escapes": self._escapes,
            "max_formation_error": self._error if math.isfinite(self._error) else None,
            "min_separation": self._separation if math.isfinite(self._separation) else None,
            "leader_set_escapes": self._set_escapes,
        }

    def _holds(self, name: str, found: Ellipsoid, point: Array) -> bool:
        """The model judges whatever is not plainly inside, such as an angle on another turn."""
        return is_plainly_inside(found.center, found.shape, point) or self.models[name].contains(found, point)

    def _leader_state(self, t: float, truths: Mapping[str, Array]) -> Array:
        """Return the leader's state. A leading ground robot is at height 0, and counts as at rest."""
        name = self._scenario.leader.robot
        if name is None:
            if t != self._leader_at[0]:
                self._leader_at = (t, self._leader.broadcast(t).estimate.center)
            return self._leader_at[1]
        if self._scenario.members[name].robot.vehicle.planar:
            return np.concatenate([truths[name][:2], np.zeros(4)])
        return truths[name]
