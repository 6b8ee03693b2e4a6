"""Find the stretches of a log in which a check could not run."""

from collections.abc import Iterator
from typing import NamedTuple

from smf_detector.detection.coverage import shares
from smf_detector.intake.blindness import RUNNING
from smf_detector.intake.watch import Watch
from smf_detector.logs.window import Window

LEAST_SHARE = 0.1  # of the samples; an audit that could check fewer than this says nothing
SHORTEST = 1.0  # s; recorders and drivers start and stop this far apart
SPACINGS = 10.0  # as for the fault `long_pause`, a stretch must also be this many samples long
LONGEST = 86_400.0  # s; a command further from every reading has a wrong stamp


class Unchecked(NamedTuple):
    """One input fault, and the note that explains it."""

    kind: str
    source: str | None
    times: int
    note: str


def account_for_ends(watch: Watch, window: Window) -> Iterator[Unchecked]:
    """Yield the time with commands before the first reading and after the last, and add it to the tally.

    A detector's own time runs only from one to the other.
    """
    if watch.samples < 2:
        return
    shortest = max(SHORTEST, SPACINGS * (watch.last - watch.first) / (watch.samples - 1))
    ends = {
        f"the first {{:.1f}} s had no readings, so nothing before {watch.first:.2f} s was checked": (
            watch.first - max(watch.first_told, window.start)
        ),
        f"the last {{:.1f}} s had no readings, so nothing after {watch.last:.2f} s was checked": (
            watch.last_told - watch.last
        ),
    }
    for note, length in ends.items():
        if shortest < length < LONGEST:
            watch.detector.coverage.note_time(length, False, None, 0)
            yield Unchecked("no_readings", None, 1, note.format(length))


def idle_checks(watch: Watch) -> Iterator[Unchecked]:
    """Yield each sensor that was often silent while another was read, and the time with no command."""
    checked = shares([watch.detector.coverage.tally()])
    best = max(checked[sensor] for sensor in watch.detector.groups)  # a pause of all has its own fault
    for sensor in watch.detector.groups:
        if (share := checked[sensor]) < RUNNING * best:
            note = f"{sensor} gave no usable reading for {1.0 - share:.0%} of the time"
            yield Unchecked("no_readings", sensor, 1, note)
    blind = watch.samples - 1 - watch.commanded
    if blind > LEAST_SHARE * watch.samples or watch.longest_uncommanded > SHORTEST:
        note = f"{blind} of {watch.samples} samples have no known command, so more passes there"
        yield Unchecked("no_command", None, blind, note)
