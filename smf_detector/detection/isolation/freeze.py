"""Notice odometry that has stopped changing while the commands say that the robot moves."""

import math
from collections.abc import Sequence

from smf_detector.filtering.track import Sample


class Freeze:
    """Holds if the sample that raised an alarm changed no reading, and until one changes.

    A frozen driver forges every group at once, yet fits "the actuator lies": a stuck robot with noise-free
    encoders gives the same data. Stillness that begins later means nothing, since a parked robot has it too.
    """

    def __init__(self, samples: Sequence[Sample]) -> None:
        self._latest: dict[int | str, object] = {}
        for sample in samples[:-1]:
            self._latest |= _readings(sample)
        self.holds = bool(_readings(samples[-1]))
        self.observe(samples[-1])

    def observe(self, sample: Sample) -> None:
        """Take a later sample, of any of the groups."""
        self.holds = self.holds and all(self._latest.get(k) == v for k, v in _readings(sample).items())


def _readings(sample: Sample) -> dict[int | str, object]:
    read: dict[int | str, object] = {group: value.tolist() for group, value in sample.outputs.items()}
    read.update((index, value) for index, value in enumerate(sample.values.tolist()) if not math.isnan(value))
    return read
