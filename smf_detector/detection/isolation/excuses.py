"""Hold back an alarm for as long as ordinary trouble may yet explain it.

Two kinds of trouble show only after the contradiction that they cause. A vehicle says late that it has
stopped obeying, and a tracker that has lost a marker finds it again. Meanwhile the robot is defended as under
any alarm, so an attacker who imitates either one only makes the alarm come a little later.
"""

import copy
import math
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from smf_detector.detection.isolation.investigation import Investigation
from smf_detector.detection.recovery.doubt import Doubt
from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.setup import Sample, Setup, Snapshot
from smf_detector.filtering.track import Track

SETTLING = 0.2  # s of sound readings that must follow a glitch; a lie that flickers on has none
NEAR_PATH = (
    3.0  # times the widths of a reading and of the set; a slow glitch ends up to about two from the path
)
BURST = 4.0  # times closer than usual that two stamps must be; a timer's jitter does not reach that


class Record(NamedTuple):
    """What the filter needs to go through the time around a contradiction again."""

    first: Sample
    start: Snapshot
    """The oldest sample of the look-back, and the set after it."""
    samples: list[Sample]
    """All since then, up to the present."""
    onset: float
    """The time of the contradiction."""
    doubt: Doubt
    """What earlier take-backs had left at the start."""


def with_unknown_commands(setup: Setup, samples: Iterable[Sample], since: float) -> list[Sample]:
    """Return the samples with any input allowed from a time on."""
    return [
        sample._replace(plan=setup.model.any_input(float(sample.plan[:, 0].sum())), may_land=True)
        if sample.t > since and sample.plan.size
        else sample
        for sample in samples
    ]


def may_be_glitch(setup: Setup, sample: Sample, recent: Sequence[Snapshot]) -> bool:
    """Return whether a contradicting sample could be a tracker's glitch, given the sets that came before it.

    A tracker that repeats, delays or flips a pose gives a position where the body has just been. Any other
    position is an alarm at once.
    """
    block = setup.model.block("position")
    if block is None or math.isnan(sample.values[block.start]):
        return True
    part, index = slice(block.start, block.stop), setup.model.blocks.index(block)
    places = [known.center[part] for known in recent if known.t >= sample.t - setup.glitch] or [
        recent[-1].center[part]
    ]
    stride = max((math.dist(a, b) for a, b in pairwise(places)), default=0.0)
    width = setup.reading(sample)[setup.size + index] + setup.model.position_radius(recent[-1].shape)
    return bool(min(math.dist(sample.values[part], place) for place in places) <= stride + NEAR_PATH * width)


def without_glitch(setup: Setup, record: Record) -> list[Sample] | None:
    """Return the samples less the readings of a glitch, or None if there was no glitch.

    A glitch begins and ends within `driver.glitch`, and all the data fit once it is left out. Its end is a
    jump of the readings. Its beginning is an earlier jump, or a stutter that was too small to contradict. A
    lie that stays has only one jump.
    """
    later = [sample for sample in record.samples if sample.t >= record.onset]
    earlier = [sample for sample in record.samples if record.onset - setup.glitch <= sample.t <= record.onset]
    back = max(_last_jump(setup, later), record.onset if _stutters(earlier) else -math.inf)
    if not record.onset <= back <= record.onset + setup.glitch:
        return None
    samples = [
        setup.unread(sample.t, sample.plan) if back - setup.glitch <= sample.t < back else sample
        for sample in record.samples
    ]
    track = Track(setup, FastSolver(), record.start)
    return samples if all(map(track.advance, samples)) else None


def _stutters(samples: Sequence[Sample]) -> bool:
    """Return whether a reading was repeated exactly, or the stamps came in a burst."""
    gaps = [after.t - before.t for before, after in pairwise(samples)]
    repeated = any(np.array_equal(before.values, after.values) for before, after in pairwise(samples))
    return repeated or (bool(gaps) and BURST * min(gaps) < median(gaps))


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
