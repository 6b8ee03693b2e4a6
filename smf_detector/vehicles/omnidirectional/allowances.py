"""What the tests of past readings allow an omnidirectional robot, in any motion."""

from smf_detector.vehicles.ground.allowances import GroundAllowances


class OmnidirectionalAllowances(GroundAllowances):
    """Its velocity is a vector, and the box around several commands can stick out of the limit."""

    def _flipping_rate(self, turned: float) -> float:
        """The centre of that box and its radius are each at most V."""
        config = self.vehicle.config
        relative = config.relative_speed_error * config.max_speed
        return float(self._slip + relative + self._speed * (1.0 + turned))


ALLOWANCES = OmnidirectionalAllowances
