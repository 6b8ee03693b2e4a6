"""The method, the solver and the seed of a simulated fleet."""

import pytest
import yaml

from smf_detector.config.loading import locate
from smf_detector.config.overrides import Overrides
from smf_detector.errors import InputError
from smf_detector.ros import topics
from smf_detector.ros.launching.description import simulated_fleet


def nodes(source, **overrides):
    return {
        node.full_name: node
        for process in simulated_fleet(source, 0, Overrides(**overrides))
        for node in process
    }


def test_every_node_gets_the_seed_even_if_it_is_zero():
    assert {node.parameters["seed"] for node in nodes("paper_link", seed=0).values()} == {0}


def test_a_seed_that_no_parameter_can_hold_is_refused():
    with pytest.raises(InputError, match="seed of a live fleet"):
        nodes("paper_clean", seed=2**63)


@pytest.mark.parametrize(
    ("overrides", "longer"), [({}, False), ({"method": "paper"}, True), ({"solver": "sdp"}, True)]
)
def test_the_simulator_waits_longer_for_sdps(overrides, longer):
    assert (nodes("paper_clean", **overrides)["/simulator"].parameters.get("patience", 1.0) > 1.0) == longer


def test_the_papers_method_gets_a_gate_with_the_command_attack_in_front_of_it(tmp_path):
    for name in ("paper_agent1", "paper_agent2"):
        robot = yaml.safe_load(locate(name, "robots").read_text())
        robot["detector"]["gate"] = False
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(robot, sort_keys=False))
    text = locate("paper_control", "scenarios").read_text()
    path = tmp_path / "scenario.yaml"
    path.write_text(
        text.replace("paper_agent1", "paper_agent1.yaml").replace("paper_agent2", "paper_agent2.yaml")
    )
    assert "gate" not in nodes(path)["/simulator"].parameters
    fleet = nodes(path, method="paper")
    assert all(node.parameters["gate"] for node in fleet.values())
    assert fleet["/agent1/detector"].remappings == {"cmd_vel": topics.TAPPED_DELIVERED}
