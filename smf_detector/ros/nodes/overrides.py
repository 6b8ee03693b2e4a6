"""The parameters with which the nodes of one fleet replace settings of its scenario."""

from smf_detector.config.overrides import Overrides
from smf_detector.config.scenario import ScenarioConfig, load_scenario
from smf_detector.ros.runtime.node import ManagedNode, Setting

METHOD = Setting("", "guaranteed or paper. Empty keeps the file's detector.method.")
SOLVER = Setting("", "fast or sdp. Empty keeps the file's detector.solver.")
SEED = Setting(-1, "The seed of the noise and the attacks. A negative one keeps the file's simulation.seed.")
GATE = Setting(False, "Set detector.gate, whatever the file says. Give it to every node of the robot.")
PLAIN_DRIVERS = Setting(
    False, "Use standard topics in place of an autopilot's or a tracker's, as in a simulation."
)


def read_overrides(node: ManagedNode) -> Overrides:
    """Return the overrides among the parameters that the node has."""
    values = {key: node.setting(key) for key in Overrides._fields if key in node.SETTINGS}
    seed = values.pop("seed", -1)
    given = {key: value for key, value in values.items() if value}
    return Overrides(seed=seed if seed >= 0 else None, **given)


def read_scenario(node: ManagedNode) -> ScenarioConfig:
    """Return the scenario that the node's parameters name, with their overrides."""
    return read_overrides(node).for_scenario(load_scenario(node.required("scenario")))
