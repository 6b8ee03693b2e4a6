"""The graph's figures, against their definitions."""

from itertools import combinations

import numpy as np
import pytest
from fleets import GAINS, scenario
from plants import ROVER

from smf_detector.control.law.graph import Graph
from smf_detector.control.review import find_problems


def random_graph(seed, count=6):
    rng = np.random.default_rng(seed)
    names, density = [f"r{i}" for i in range(count)], rng.uniform(0.4, 1.0)
    hears = {a: {b: rng.uniform(0.5, 2) for b in names if b != a and rng.random() < density} for a in names}
    for name in names[: rng.integers(1, count)]:
        hears[name]["leader"] = 1.0
    return hears


def reaches_all(hears, cut):
    reached = {"leader"}
    for _ in hears:
        reached |= {a for a, heard in hears.items() if any(b in reached and (a, b) not in cut for b in heard)}
    return len(reached) == len(hears) + 1


@pytest.mark.parametrize("seed", range(12))
def test_tolerated_links_agree_with_cutting_every_set(seed):
    hears = random_graph(seed, 5)
    links = [(a, b) for a, heard in hears.items() for b in heard]
    breaking = next(
        n for n in range(9) if not all(reaches_all(hears, set(c)) for c in combinations(links, n))
    )
    assert Graph("leader", hears).tolerated_links() == max(0, breaking - 1)


@pytest.mark.parametrize("seed", range(20))
def test_tolerated_liars_agree_with_the_definition_of_strong_robustness(seed):
    hears = random_graph(seed, 8)
    loose = [name for name, heard in hears.items() if "leader" not in heard]
    groups = [set(group) for size in range(1, len(loose) + 1) for group in combinations(loose, size)]
    robustness = min(max(len(set(hears[name]) - group) for name in group) for group in groups)
    assert Graph("leader", hears).tolerated_liars() == max(0, (robustness - 1) // 2)


@pytest.mark.parametrize("seed", range(5))
def test_amplification_bounds_the_spectral_radius(seed):
    graph = Graph("leader", random_graph(seed))
    radius = np.abs(np.linalg.eigvals(graph.weights(graph.hops()).toarray())).max()
    assert radius <= 1.0 - 1.0 / graph.amplification() + 1e-12


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"graph": {"type": "line", "directed": True, "pinned": ["robot2"]}}, "cannot reach robot1;"),
        ({"graph": {"type": "custom", "hears": {"robot2": {"robot1": 0}}}}, "cannot reach robot2, robot3;"),
        ({"graph": {"pinned": []}}, "cannot reach robot1, robot2, robot3;"),
        ({"control": {"trim": 1}}, "control.trim: robot2, robot3 cannot hear 3"),
        ({"robot": ROVER | {"sensors": {"position": 0.01}}}, "without knowing the heading"),
        ({"robots": 40}, "control.leader_timeout"),
        ({"formation": {"spacing": 0.5}}, "slots of robot1 and robot2"),
        ({"leader": {"path": {"type": "circle", "radius": 50, "speed": 7}}}, "leader.path.speed"),
        ({"leader": {"path": {"type": "circle", "radius": 1, "speed": 3}}}, "max_acceleration"),
    ],
)
def test_each_problem_is_named(keys, message):
    fleet = scenario(**{"robots": 3} | keys)
    (problem,) = find_problems(fleet, dict.fromkeys(fleet.members, GAINS))
    assert message in problem
