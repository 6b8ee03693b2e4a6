"""Count the contradictions that a filter may put down to outliers."""

from collections import Counter
from collections.abc import Iterable

from smf_detector.config.detector import OutliersConfig

AFTER_OUTLIER = 4.0  # on the shape; a reading that only just passed can have moved the set by its own width


class Strikes:
    """The recent outliers. Each ages with its own sensor, or a fast one would age out a slow one's."""

    def __init__(self, rule: OutliersConfig) -> None:
        self._rule = rule
        self._read: Counter[str | None] = Counter()  # the samples with each sensor; None counts all
        self._strikes: list[tuple[str | None, int]] = []  # each outlier's sensor, and its count then

    def count(self, sensors: Iterable[str]) -> None:
        """Note a sample that reads these sensors."""
        self._read.update((None, *sensors))

    def tolerates(self, sensor: str | None) -> bool:
        """Enter a contradiction in the latest sample, and return whether it may be an outlier."""
        rule = self._rule
        self._strikes = [(name, n) for name, n in self._strikes if n > self._read[name] - rule.window]
        self._strikes.append((sensor, self._read[sensor]))
        return sum(name == sensor or rule.rule == "widen" for name, _ in self._strikes) < rule.alarm_after

    @property
    def unsettled(self) -> bool:
        """Whether the latest reading of some sensor was left out."""
        return any(n == self._read[name] for name, n in self._strikes)
