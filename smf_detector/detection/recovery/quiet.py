"""Measure how long the data have fitted since the last contradiction."""

from collections.abc import Collection, Iterable

from smf_detector.config.detector import DetectorConfig

PATIENCE = 4.0  # times the longest that the attack has taken to show, so that a pause in it is no end
LONGEST = 2.0  # look-backs; an attack that stays hidden for longer is inside the blind spots


class Quiet:
    """Silence is not honesty, so a suspect's quiet time is counted in its own readings."""

    def __init__(self, settings: DetectorConfig, t: float) -> None:
        self._dwell, self._longest = settings.dwell, max(settings.dwell, LONGEST * settings.lookback)
        self._contradicted = t
        self._heard: dict[str, tuple[float, float]] = {}  # each sensor's first and latest stamp since then
        self.patience = 0.0
        """How long an attack that was not seen to leave must stay away, in s."""

    def contradicted(self, t: float, span: float, afresh: bool) -> None:
        """Note a contradiction between data `span` seconds apart. `afresh`: the last lie had left."""
        self.patience = max(self.patience, PATIENCE * max(span, 0.0 if afresh else t - self._contradicted))
        self._contradicted = t
        self._heard.clear()

    def hear(self, t: float, sensors: Iterable[str]) -> None:
        """Note readings with the stamp t."""
        for name in sensors if t > self._contradicted else ():
            self._heard[name] = (self._heard.get(name, (t, t))[0], t)

    def lasted(self, t: float, patience: float, suspects: Collection[str]) -> bool:
        """Return whether that patience has run out, and each suspect has been read for the dwell time.

        With no suspect among the sensors, any one of them will do.
        """
        if t - self._contradicted < min(patience, self._longest):
            return False
        steady = {name for name, (first, last) in self._heard.items() if last - first >= self._dwell - 1e-9}
        return bool(steady) and steady.issuperset(suspects)
