"""Find what would stop a fleet from holding its formation, before it flies."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from smf_detector.config.control import Gains
from smf_detector.config.leader import CirclePath
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.law.fuzzy_consensus import consensus_problems
from smf_detector.control.law.graph import Graph
from smf_detector.control.law.loop import PEAK_TOLERANCE
from smf_detector.control.safety.conditions import separation_problems
from smf_detector.control.steering.factory import build_steering, loop_of

MOST_NAMES = 6
MOST_STATES = 1200  # of the whole fleet's closed loop, for an eigenvalue check within seconds


def list_names(names: Sequence[str]) -> str:
    """Return a few names, and a count of the rest."""
    rest = len(names) - MOST_NAMES
    return ", ".join(names[:MOST_NAMES]) + (f" and {rest} more" if rest > 0 else "")


def find_problems(scenario: ScenarioConfig, gains: Mapping[str, Gains]) -> list[str]:
    """Return each fault of the graph, the gains or the limits as "key: what is wrong; the fix"."""
    graph = Graph.of(scenario)
    if scenario.leader.fuzzy:
        return [*_graph_problems(scenario, graph), *consensus_problems(scenario)]
    return [
        *_graph_problems(scenario, graph),
        *_gain_problems(scenario, graph, gains),
        *_limit_problems(scenario),
        *separation_problems(scenario),
    ]


def _graph_problems(scenario: ScenarioConfig, graph: Graph) -> Iterator[str]:
    control = scenario.control
    if lost := graph.unreached():
        yield f"graph: the leader cannot reach {list_names(lost)}; add a link or extend graph.pinned"
    elif weak := graph.unreached(2 * control.trim + 1):
        yield (
            f"control.trim: {list_names(weak)} cannot hear {2 * control.trim + 1} robots that are nearer to "
            f"the leader; add links and pins, or lower it to {graph.tolerated_liars()}"
        )
    hops = max(graph.hops(control.trim + 1).values(), default=0)
    age = hops * (scenario.period + control.link_delay)
    if age > scenario.leader_timeout:
        yield (
            f"control.leader_timeout: a leader report can be {age:.3g} s old after {hops} hops; "
            "raise it, pin more robots, or lower control.link_delay"
        )


def _gain_problems(scenario: ScenarioConfig, graph: Graph, gains: Mapping[str, Gains]) -> Iterator[str]:
    loops = {name: loop_of(member.robot, scenario.period) for name, member in scenario.members.items()}
    kinds = {(loop, gains[name]) for name, loop in loops.items()}
    unstable = {(loop, gain) for loop, gain in kinds if not loop.radius(gain) < 1.0}
    if unstable:
        names = [name for name, loop in loops.items() if (loop, gains[name]) in unstable]
        yield (
            f"gains: unstable for {list_names(names)} at this period and command delay; "
            "remove them to have them designed"
        )
        return
    peak = max(loop.peak(gain) for loop, gain in kinds)
    if peak <= 1.0 + PEAK_TOLERANCE or peak * (1.0 - 1.0 / graph.amplification()) < 1.0:
        return
    radius = fleet_radius(scenario, graph, gains)
    if radius is None or radius >= 1.0:
        verdict = "cannot be shown stable" if radius is None else "unstable"
        yield (
            f"gains: {verdict} on this graph with control.link_delay, as a robot amplifies its neighbours' "
            f"errors up to {peak:.3g} times; lower the position gain, or remove them"
        )


def fleet_radius(scenario: ScenarioConfig, graph: Graph, gains: Mapping[str, Gains]) -> float | None:
    """Return the largest pole modulus of the whole fleet's closed loop, or None if it is too large to build.

    It is taken at the least and the greatest link delay, with all robots on their first or last rule.
    """
    names = list(graph.hops())
    loops = [loop_of(scenario.members[name].robot, scenario.period) for name in names]
    weights, radius = graph.weights(names).tocoo(), 0.0
    for lag in {1, 1 + math.ceil(scenario.control.link_delay / scenario.period - 1e-9)}:
        for rule in (0, -1):
            parts = [
                loop.closed(gains[name], loop.rules[rule]) for name, loop in zip(names, loops, strict=True)
            ]
            starts = np.cumsum([0] + [len(drive) + lag for _, drive in parts])
            if starts[-1] > MOST_STATES:
                return None
            # Each robot has its own states, then its position over the last `lag` cycles.
            fleet = np.zeros((starts[-1], starts[-1]), dtype=complex)
            for start, (matrix, drive) in zip(starts, parts, strict=False):
                past = start + len(drive)
                fleet[start:past, start:past] = matrix
                fleet[range(past, past + lag), [start, *range(past, past + lag - 1)]] = 1.0
            for i, j, weight in zip(weights.row, weights.col, weights.data, strict=True):
                fleet[starts[i] : starts[i + 1] - lag, starts[j + 1] - 1] += weight * parts[i][1]
            radius = max(radius, float(np.abs(np.linalg.eigvals(fleet)).max()))
    return radius


def _limit_problems(scenario: ScenarioConfig) -> Iterator[str]:
    safety, members = scenario.control.safety, scenario.members
    speed, acceleration = (0.0, 0.0) if scenario.leader.piloted else scenario.leader.path.limits
    steerings = {n: build_steering(m.robot, scenario.control, scenario.period) for n, m in members.items()}
    slow = [
        n
        for n, steering in steerings.items()
        if min(safety.max_speed or math.inf, steering.max_speed) <= speed
    ]
    if slow:
        yield f"leader.path.speed: {list_names(slow)} could not catch up at {speed:g} m/s; lower it"
    if acceleration >= safety.max_acceleration:
        yield (
            f"leader.path: it needs {acceleration:.3g} m/s², which control.safety.max_acceleration forbids; "
            "slow the path or raise the limit"
        )
    path = scenario.leader.path
    radius = path.radius if isinstance(path, CirclePath) and not scenario.leader.piloted else math.inf
    if wide := {
        n: steering.tightest_turn for n, steering in steerings.items() if steering.tightest_turn >= radius
    }:
        yield (
            f"leader.path.radius: {list_names(list(wide))} cannot turn so tightly; "
            f"raise it above {max(wide.values()):.3g} m"
        )
    blind = [
        n for n, m in members.items() if "heading" in m.robot.vehicle.groups.keys() - m.robot.bounds.keys()
    ]
    if blind:
        yield f"sensors: {list_names(blind)} cannot be steered without knowing the heading; add its bound"
