"""Thinning bounds the memory and loses no event."""

import numpy as np
import pytest

from smf_detector.report.thinning import Excerpts, Peaks, Spans


def test_a_short_series_is_kept_whole():
    peaks = Peaks(10)
    for t in range(10):
        peaks.add(t, t % 3)
    assert peaks.points == [(t % 3, t) for t in range(10)]


@pytest.mark.parametrize("capacity", [63, 64])
def test_every_isolated_peak_survives_at_its_own_time(capacity):
    values = np.random.default_rng(0).random(20_001)
    spikes = {0: 7.0, 3333: 1.01, 9999: 3.0, 20_000: 2.0}
    values[list(spikes)] = list(spikes.values())
    values[5] = np.nan
    peaks = Peaks(capacity)
    for t, value in enumerate(values):
        peaks.add(t, value)
    assert 32 <= len(peaks.points) <= 64
    assert {t: value for value, t in peaks.points if value > 1} == spikes
    assert np.diff([t for _, t in peaks.points]).max() < 2 * 20_001 / 32


def test_spans_cover_every_moment_and_keep_long_gaps_even_out_of_order():
    rng = np.random.default_rng(0)
    moments = np.concatenate([rng.uniform(100, 110, 500), [50.0], rng.uniform(0, 10, 500)])
    spans = Spans(8)
    for t in moments:
        spans.add(t)
    assert len(spans.intervals) <= 8
    assert all(any(start <= t <= end for start, end in spans.intervals) for t in moments)
    assert [50.0, 50.0] in spans.intervals


def test_excerpts_keep_both_ends_and_everything_near_an_event():
    excerpts = Excerpts(100, margin=10)
    for index in range(9999):
        excerpts.add(index, event=index == 7001)
    kept = excerpts.items()
    assert kept == sorted({*range(0, 9999, excerpts.stride), *range(6991, 7012), 9998})
    assert len(kept) <= 122


def test_endless_events_do_not_make_the_excerpts_grow():
    excerpts = Excerpts(100, margin=10)
    for index in range(10_000):
        excerpts.add(index, event=index % 7 == 0)
    assert len(excerpts.items()) <= 201
