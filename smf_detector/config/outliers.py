"""The count of failures that separates outliers from an alarm."""

from typing import Annotated

from pydantic import Field, model_validator

from smf_detector.config.base import Section

Window = Annotated[int, Field(ge=1, le=100_000)]


class OutlierCount(Section):
    """The rule "m failures in n", which readings and sightings share."""

    alarm_after: int = Field(default=1, ge=1, le=1000)
    """m: raise the alarm when this many have failed their test."""
    window: Window = 10
    """n: among this many of the latest."""

    @model_validator(mode="after")
    def _need_reachable_count(self) -> "OutlierCount":
        if self.alarm_after > self.window:
            raise ValueError("'alarm_after' exceeds 'window', so no alarm could fire; raise 'window'")
        return self
