"""Hold back an alarm for as long as ordinary trouble may yet explain it.

Two kinds of trouble show only after the contradiction that they cause. A vehicle says late that it has
stopped obeying, and a tracker that has lost a marker finds it again. Meanwhile the robot is defended as under
any alarm, so an attacker who imitates either one only makes the alarm come a little later.
"""

import copy
import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from smf_detector.detection.isolation.investigation import Investigation
from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.setup import Sample, Setup, Snapshot
from smf_detector.filtering.track import Track

SETTLING = 0.2  # s of sound readings that must follow a glitch; a lie that flickers on has none


class Record(NamedTuple):
    """What the filter needs to go through the time around a contradiction again."""

    first: Sample
    start: Snapshot
    """The oldest sample of the look-back, and the set after it."""
    samples: list[Sample]
    """All since then, up to the present."""
    onset: float
    """The time of the contradiction."""


def with_unknown_commands(setup: Setup, samples: Iterable[Sample], since: float) -> list[Sample]:
    """Return the samples with any input allowed from a time on."""
    return [
        sample._replace(plan=setup.model.any_input(float(sample.plan[:, 0].sum())))
        if sample.t > since and sample.plan.size
        else sample
        for sample in samples
    ]


def without_glitch(setup: Setup, record: Record) -> list[Sample] | None:
    """Return the samples less the readings of a glitch, or None if there was no glitch.

    The readings after a contradiction are a glitch if they jump again within `driver.glitch`, and all the
    data fit once they are left out. A lie that stays does not jump again. Bad readings may have passed for
    a while before they contradicted, so the same time is left out before.
    """
    later = [sample for sample in record.samples if sample.t >= record.onset]
    back = _last_jump(setup, later)
    if not record.onset < back <= record.onset + setup.glitch:
        return None
    nothing = np.full(setup.size, math.nan)
    samples = [
        Sample(sample.t, sample.plan, nothing, {}) if back - setup.glitch <= sample.t < back else sample
        for sample in record.samples
    ]
    track = Track(setup, FastSolver(), record.start)
    return samples if all(map(track.advance, samples)) else None


def _last_jump(setup: Setup, samples: Sequence[Sample]) -> float:
    """Return when a filter that starts anew at each contradiction last had to do so."""
    track, jumped = None, -math.inf
    for sample in samples:
        if track is not None and not track.advance(sample):
            track, jumped = None, sample.t
        if track is None and (start := setup.first(sample)):
            track = Track(setup, FastSolver(), start)
            track.advance(sample)
    return jumped


class Checkpoints:
    """Copies of an investigation, so that it can go back when it learns that the commands did not act."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._kept: deque[tuple[float, Investigation, list[Sample]]] = deque(maxlen=2)

    def note(self, case: Investigation, sample: Sample) -> None:
        """Take a sample that the investigation has just used."""
        for _, _, since in self._kept:
            since.append(sample)
        if not self._kept or sample.t - self._kept[-1][0] >= self._setup.obeying_delay:
            self._kept.append((sample.t, self._copy(case), []))

    def redone(self, case: Investigation, since: float) -> Investigation:
        """Return the investigation as it would be if any input had been allowed from that time on."""
        if not self._kept:
            return case
        _, kept, samples = self._kept[0]
        samples[:] = with_unknown_commands(self._setup, samples, since)
        case = self._copy(kept)
        for sample in samples:
            case.advance(sample)
        while len(self._kept) > 1:  # it has used the commands that are now in doubt
            self._kept.pop()
        return case

    def _copy(self, case: Investigation) -> Investigation:
        setup = self._setup
        return copy.deepcopy(case, {id(shared): shared for shared in (setup, setup.model, setup.settings)})
