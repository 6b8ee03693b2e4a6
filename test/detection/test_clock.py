"""The verdicts on one sensor's stamps."""

import pytest

from smf_detector.detection.clock import PERSISTENT, SampleClock
from smf_detector.detection.journal import Journal

WALL = 1.8e9


def judge(stamps, receipts=None):
    """Return the verdicts and the times of samples that follow 20 s of good ones, and the faults."""
    journal = Journal("robot")
    clock = SampleClock(journal)
    for k in range(201):
        assert clock.judge(WALL + 0.1 * k, WALL + 0.1 * k) == ("use", WALL + 0.1 * k)
    receipts = receipts or [20.1 + 0.1 * k for k in range(len(stamps))]
    verdicts, times = zip(
        *(clock.judge(WALL + s, WALL + r) for s, r in zip(stamps, receipts, strict=True)), strict=True
    )
    return verdicts, [t - WALL for t in times], {fault.kind for fault in journal.faults}


@pytest.mark.parametrize(
    ("stamp", "fault"),
    [(20.0, "duplicate_stamp"), (19.8, "out_of_order"), (5.0, "out_of_order"), (90.0, "future_stamp")],
)
def test_one_stray_stamp_is_dropped_and_the_next_is_used(stamp, fault):
    verdicts, _, faults = judge([stamp, 20.2])
    assert (verdicts, faults) == (("drop", "use"), {fault})


def test_a_gap_that_the_receiver_saw_too_is_a_pause():
    assert judge([90.0], [90.0]) == (("use",), [90.0], {"long_pause"})


def test_old_stamps_that_keep_coming_are_a_replay_on_the_receivers_time():
    verdicts, times, _ = judge([5.0 + 0.1 * k for k in range(PERSISTENT)])
    assert verdicts == ("drop",) * (PERSISTENT - 1) + ("replay",)
    assert times[-1] == pytest.approx(20.0 + 0.1 * PERSISTENT)


def test_stamps_that_go_back_with_the_receivers_clock_start_again():
    stamps = [5.0 + 0.1 * k for k in range(PERSISTENT + 1)]
    verdicts, _, faults = judge(stamps, stamps)
    assert (verdicts[-2:], "clock_jump" in faults) == (("restart", "use"), True)


def test_one_wild_stamp_that_repeats_is_no_new_clock():
    assert set(judge([90.0] * 2 * PERSISTENT)[0]) == {"drop"}
