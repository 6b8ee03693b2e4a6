"""Notice odometry that has stopped changing while the commands say that the robot moves."""

from collections.abc import Sequence

from smf_detector.filtering.setup import Part, Sample, Setup


class Freeze:
    """Holds if the sample that raised an alarm changed no reading, and until one changes.

    A frozen driver forges every sensor at once, yet fits "the actuator lies": a stuck robot with noise-free
    encoders gives the same data. Stillness that begins later means nothing, since a parked robot has it too.
    """

    def __init__(self, setup: Setup, samples: Sequence[Sample]) -> None:
        self._setup = setup
        self._latest: dict[Part, list[float]] = {}
        for sample in samples[:-1]:
            self._latest |= self._readings(sample)
        self.holds = bool(self._readings(samples[-1]))
        self.observe(samples[-1])

    def observe(self, sample: Sample) -> None:
        """Take a later sample, of any of the sensors."""
        if self.holds:
            self.holds = all(self._latest.get(part) == y for part, y in self._readings(sample).items())

    def _readings(self, sample: Sample) -> dict[Part, list[float]]:
        return {part: value.tolist() for part, value in self._setup.readings_in(sample)}
