"""Measure a stream's rate and its clock."""

import statistics
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from smf_detector.doctor.survey import Sample


class Timing(NamedTuple):
    """All times are in s. What could not be measured is None."""

    rate: float | None = None
    """Hz."""
    longest_gap: float | None = None
    """Between two arrivals."""
    stamp_offset: float | None = None
    """How far the stamps are ahead of the listener's clock, less the quickest transit."""
    computer_offset: float | None = None
    """The same for the clock of the publisher's computer."""
    age_when_sent: float | None = None
    """The usual time from a stamp to its publication, which no offset between the two computers affects."""
    unset: int = 0
    """How many stamps are zero."""
    stuck: int = 0
    """How many of the others are no later than the one before."""


def measure(samples: Sequence[Sample], stamps: Sequence[float | None]) -> Timing:
    """Return the timing of a topic's messages. `stamps` has one for each, or None for a type without."""
    gaps = [later.arrived - earlier.arrived for earlier, later in pairwise(samples)]
    stamped = [(stamp, sample) for stamp, sample in zip(stamps, samples, strict=True) if stamp]
    ages = [sample.sent - stamp for stamp, sample in stamped if sample.sent]
    return Timing(
        rate=len(gaps) / sum(gaps) if sum(gaps) > 0.0 else None,
        longest_gap=max(gaps, default=None),
        stamp_offset=max((stamp - sample.arrived for stamp, sample in stamped), default=None),
        computer_offset=max((s.sent - s.arrived for s in samples if s.sent), default=None),
        age_when_sent=statistics.median(ages) if ages else None,
        unset=sum(stamp == 0.0 for stamp in stamps),
        stuck=sum(later <= earlier for (earlier, _), (later, _) in pairwise(stamped)),
    )
