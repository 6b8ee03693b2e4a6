"""Follow whether a vehicle obeys its commands, from its topics of status."""

from collections.abc import Iterable

from smf_detector.intake.codecs.status import StatusTopic
from smf_detector.intake.messages import StatusMessage


class StatusRecord:
    """The latest word on each topic. A topic that has fallen silent keeps its word."""

    def __init__(self, topics: Iterable[StatusTopic]) -> None:
        self._reasons = {t.name: "" if t.optional else f"nothing has come on {t.name}" for t in topics}

    @property
    def reason(self) -> str:
        """Why the vehicle is not obeying, or "" if it is."""
        return next(filter(None, self._reasons.values()), "")

    def take(self, message: StatusMessage) -> bool:
        """Note a message, and return whether it changes the reason."""
        before = self.reason
        self._reasons[message.topic] = message.reason
        return self.reason != before
