"""The conditions for separation that can be checked before a fleet flies."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.leader.path import build_leader
from smf_detector.control.steering.factory import build_steering
from smf_detector.control.vector_kernels import add


def separation_problems(scenario: ScenarioConfig) -> Iterator[str]:
    """Yield each unmet condition as "key: what is wrong; the fix", for the first robots that fail it."""
    members, control = scenario.members, scenario.control
    if not scenario.avoids or len(members) < 2:
        return
    steerings = {name: build_steering(m.robot, control, scenario.period) for name, m in members.items()}
    sizes = {n: m.robot.bounds.get("position", 0.0) + steerings[n].look_ahead for n, m in members.items()}
    x, y, z = build_leader(scenario).broadcast(0.0).estimate.center[:3].tolist()
    slots, starts = {}, {}
    for name, member in members.items():
        axes = steerings[name].axes
        slots[name] = _padded(add((x, y, z), member.slot)[:axes])
        starts[name] = slots[name] if member.start is None else _padded(member.start[:axes])
    if crowded := _too_close(slots, sizes, control.safety.separation):
        yield f"formation: the slots of {crowded}; raise formation.spacing or move a slot"
    elif crowded := _too_close(starts, sizes, control.safety.separation):
        yield f"robots: the starts of {crowded}; move one"

    if weak := next((name for name, steering in steerings.items() if steering.overpowered()), None):
        yield (
            f"control.safety: {weak} cannot stop against the disturbance in its robot file; "
            "raise max_acceleration or max_speed"
        )
    drift = max(steering.drift for steering in steerings.values())
    speeds = {n: min(control.safety.max_speed or s.max_speed, s.max_speed) for n, s in steerings.items()}
    if slow := next((name for name, speed in speeds.items() if speed <= drift), None):
        yield (
            f"control.safety: {slow} cannot back away from a stopped robot that drifts at {drift:.3g} m/s; "
            "raise its max_speed"
        )
    if control.link_delay + scenario.period > min(m.robot.detector.links.timeout for m in members.values()):
        yield (
            "control.link_delay: every estimate would arrive after detector.links.timeout, when its sender "
            "counts as silent; raise the time-out"
        )


def _padded(values: Sequence[float]) -> list[float]:
    return [*values, 0.0, 0.0, 0.0][:3]


def _too_close(places: Mapping[str, list[float]], sizes: Mapping[str, float], separation: float) -> str:
    """Describe the first pair of robots whose estimates would come within the separation, if there is one."""
    names, points = list(places), np.array(list(places.values()))
    for i, j in sorted(KDTree(points).query_pairs(separation + 2.0 * max(sizes.values()))):
        needed = separation + sizes[names[i]] + sizes[names[j]]
        if np.linalg.norm(points[i] - points[j]) <= needed:
            return (
                f"{names[i]} and {names[j]} are within {needed:.3g} m, which is control.safety.separation "
                "plus the radii of their estimates"
            )
    return ""
