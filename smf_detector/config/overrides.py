"""The settings of a scenario that a command line or a node's parameters may replace."""

from typing import Any, NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig


class Overrides(NamedTuple):
    """Each field that is None keeps what the file says."""

    method: str | None = None
    solver: str | None = None
    seed: int | None = None
    gate: bool | None = None
    mitigate: bool | None = None
    plain_drivers: bool | None = None

    def given(self) -> dict[str, Any]:
        """Return the fields that replace something, by name."""
        return {key: value for key, value in self._asdict().items() if value is not None}

    def for_robot(self, robot: RobotConfig) -> RobotConfig:
        """Return a checked copy of the robot with these settings of its detector."""
        changes = self._replace(seed=None, plain_drivers=None).given()
        robot = robot.with_plain_driver() if self.plain_drivers else robot
        return robot.with_detector(**changes) if changes else robot

    def for_scenario(self, scenario: ScenarioConfig) -> ScenarioConfig:
        """Return a checked copy of the scenario with this seed, and these settings in every detector."""
        if self.plain_drivers:
            scenario = scenario.with_plain_drivers()
        if changes := self._replace(seed=None, plain_drivers=None).given():
            scenario = scenario.with_detector(**changes)
        if self.seed is not None:
            scenario = scenario.replace(simulation=scenario.simulation.model_copy(update={"seed": self.seed}))
        return scenario
