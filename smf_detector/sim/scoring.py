"""Judge a run against the ground truth."""

import math
from collections.abc import Mapping
from operator import sub

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from smf_detector.arrays import Array
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.leader.path import build_leader
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.factory import build_model

FEW = 64  # robots, up to which comparing all pairs is faster than a tree


class Scorer:
    """Collects the figures of `Summary`. Its clock reads `origin` when the scenario starts."""

    def __init__(self, scenario: ScenarioConfig, origin: float = 0.0) -> None:
        self.models = {name: build_model(member.robot.model) for name, member in scenario.members.items()}
        self._scenario, self._settled = scenario, origin + scenario.simulation.settling
        self._leader = build_leader(scenario, origin)
        whole = scenario.leader.fuzzy is not None  # its followers seek its whole state
        self._sizes = {
            name: block.stop if (block := model.block("position")) and not whole else len(model.state_names)
            for name, model in self.models.items()
        }
        self._slots, self._shared = {}, {}
        for name, model in self.models.items():
            size, slot = self._sizes[name], scenario.members[name].slot
            self._slots[name] = np.zeros(len(model.state_names))
            self._slots[name][: min(3, size)] = slot[:size]
            self._shared[name] = 6 if model.block("velocity") and not whole else size
        self._escapes = 0
        self._set_escapes: int | None = None
        self._error, self._separation = -math.inf, math.inf

    def add_estimate(self, name: str, estimate: Ellipsoid, truth: Array) -> bool:
        """Enter one estimate with the true state at its stamp; return whether it holds that state."""
        inside = self.models[name].contains(estimate, truth)
        self._escapes += not inside
        return inside

    def add_estimates(self, estimates: Mapping[str, Ellipsoid], truths: Mapping[str, Array]) -> None:
        """Enter the estimates of several robots at once, which is faster."""
        self._escapes += self._count_outside(estimates, truths)

    def add_fleet(self, t: float, truths: Mapping[str, Array]) -> dict[str, float]:
        """Enter the true states of all robots at one time; return each one's distance from its slot."""
        points = {name: state.tolist()[: self._sizes[name]] for name, state in truths.items()}
        leader = self._leader_state(t, truths).tolist()
        errors, members = {}, self._scenario.members
        for name, point in points.items():
            errors[name] = math.hypot(*map(sub, map(sub, point, leader), members[name].slot))
        if t >= self._settled and errors:
            self._error = max(self._error, *errors.values())
        if len(points) > 1:
            places = [[*point, 0.0, 0.0][:3] for point in points.values()]
            gaps = pdist(places) if len(places) <= FEW else KDTree(places).query(places, [2])[0]
            self._separation = min(self._separation, float(gaps.min()))
        return errors

    def add_leader_sets(self, t: float, sets: Mapping[str, Ellipsoid], truths: Mapping[str, Array]) -> None:
        """Enter the leader ellipsoids that were published for time t, with the true states at that time."""
        leader = self._leader_state(t, truths)
        relative = {name: truths[name] - self._slots[name] for name in sets}
        for name, state in relative.items():
            state[: self._shared[name]] -= leader[: self._shared[name]]
        if sets:
            self._set_escapes = (self._set_escapes or 0) + self._count_outside(sets, relative)

    def figures(self) -> dict[str, float | int | None]:
        """Return the figures so far. One that nothing was entered for is None."""
        return {
            "escapes": self._escapes,
            "max_formation_error": self._error if math.isfinite(self._error) else None,
            "min_separation": self._separation if math.isfinite(self._separation) else None,
            "leader_set_escapes": self._set_escapes,
        }

    def _count_outside(self, sets: Mapping[str, Ellipsoid], points: Mapping[str, Array]) -> int:
        """One solve clears the points that are plainly inside. The model judges the rest."""
        outside = 0
        for size in {ellipsoid.center.size for ellipsoid in sets.values()}:
            names = [name for name, ellipsoid in sets.items() if ellipsoid.center.size == size]
            offsets = (np.array([points[n] for n in names]) - [sets[n].center for n in names])[:, :, None]
            levels = (offsets * np.linalg.solve([sets[n].shape for n in names], offsets)).sum(axis=(1, 2))
            for name, level in zip(names, levels.tolist(), strict=True):
                outside += not (level < 0.999 or self.models[name].contains(sets[name], points[name]))
        return outside

    def _leader_state(self, t: float, truths: Mapping[str, Array]) -> Array:
        """Return the leader's state. A leading ground robot is at height 0, and counts as at rest."""
        name = self._scenario.leader.robot
        if name is None:
            return self._leader.broadcast(t).estimate.center
        if self._scenario.members[name].robot.vehicle.planar:
            return np.concatenate([truths[name][:2], np.zeros(4)])
        return truths[name]
