"""One robot's record of alarm episodes and input faults."""

from collections import Counter
from dataclasses import replace

from smf_detector.detection.results import Alarm, InputFault, Kind

LARGEST_SCORE = 1e12  # keeps an overflowing score valid in JSON


class Journal:
    """Keeps at most one open episode per check, so that one attack is one alarm."""

    def __init__(self, robot: str) -> None:
        self.robot = robot
        self.alarms: list[Alarm] = []
        self.active: tuple[Alarm, ...] = ()
        self._open: dict[str, int] = {}
        self._changed: dict[int, None] = {}
        self._counts: Counter[tuple[str, str | None]] = Counter()
        self._fresh: dict[str, None] = {}
        self._hints: dict[int, list[str]] = {}
        self.advice: dict[str, str] = {}
        """For some kinds of input fault, what was last seen and how to fix it."""

    def accuse(
        self, check: str, t: float, kind: Kind, source: str | None, score: float, proof: bool, detail: str
    ) -> None:
        """Open an episode for `check` at time t, or revise the diagnosis of its open one."""
        if check not in self._open:
            self._open[check] = episode = len(self.alarms)
            score = score if score < LARGEST_SCORE else LARGEST_SCORE
            self.alarms.append(Alarm(self.robot, episode, kind, source, t, None, score, proof, detail))
            self._note(episode)
            return
        alarm = self.alarms[self._open[check]]
        if (alarm.kind, alarm.source) != (kind, source) or proof > alarm.proof:
            detail = "; ".join([detail, *self._hints.get(alarm.episode, ())])
            self.alarms[alarm.episode] = replace(alarm, kind=kind, source=source, proof=proof, detail=detail)
            self._note(alarm.episode)

    def hint(self, check: str, text: str) -> None:
        """Add a likely innocent cause to the evidence of the open episode of `check`, once."""
        alarm = self.open_episode(check)
        if alarm is not None and text not in (hints := self._hints.setdefault(alarm.episode, [])):
            hints.append(text)
            self.alarms[alarm.episode] = replace(alarm, detail=f"{alarm.detail}; {text}")
            self._note(alarm.episode)

    def close(self, check: str, t: float, note: str = "") -> bool:
        """End the open episode of `check`, with a `note` after its evidence; return whether there was one."""
        episode = self._open.pop(check, None)
        if episode is not None:
            alarm = self.alarms[episode]
            detail = f"{alarm.detail}; {note}" if note else alarm.detail
            self.alarms[episode] = replace(alarm, end=max(t, alarm.start), detail=detail)
            self._note(episode)
        return episode is not None

    def hand_over(self, check: str, other: str, t: float) -> None:
        """Let another check go on with the open episode of `check`.

        If it has one of its own, this one is taken back, as long as it began only in this step, at time t.
        """
        episode = self._open[check]
        if other not in self._open:
            self._open[other] = self._open.pop(check)
        elif episode == len(self.alarms) - 1 and episode in self._changed and self.alarms[episode].start >= t:
            del self._open[check], self._changed[episode], self.alarms[episode]
            self._note(self._open[other])

    def open_episode(self, check: str) -> Alarm | None:
        """Return the open episode of `check`, if there is one."""
        return self.alarms[self._open[check]] if check in self._open else None

    def fault(self, kind: str, source: str | None = None, advice: str = "") -> None:
        """Count one input fault."""
        if advice:
            self.advice[kind] = advice
        self._counts[kind, source] += 1
        self._fresh[kind] = None

    @property
    def faults(self) -> tuple[InputFault, ...]:
        """Every fault so far, by kind and source."""
        return tuple(InputFault(self.robot, kind, n, source) for (kind, source), n in self._counts.items())

    def take_faults(self) -> tuple[str, ...]:
        """Return the kinds of fault counted since the last call."""
        kinds = tuple(self._fresh)
        self._fresh.clear()
        return kinds

    def take_changes(self) -> tuple[Alarm, ...]:
        """Return the episodes opened, revised or ended since the last call."""
        changes = tuple(self.alarms[episode] for episode in self._changed)
        self._changed.clear()
        return changes

    def _note(self, episode: int) -> None:
        self._changed[episode] = None
        self.active = tuple(self.alarms[index] for index in self._open.values())
