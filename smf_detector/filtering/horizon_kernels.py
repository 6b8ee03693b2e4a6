"""Carry past readings forward as balls, and test each new reading against all of them.

An outer ellipsoid forgets something at every step, which hides slow drift. A ball on one block does not.
Over a step, x⁺ = m + A (x − c) + noise. For a block g, any other block h of the same size and any β,

    x⁺_g = β x⁺_h + (m_g − β m_h) + (A_g − β A_h)(x − c) + (noise_g − β noise_h).

With x⁺_h in its new reading's ball and the other blocks of x in their best balls, the triangle inequality
maps every ball on x_g to a ball on x⁺_g by one affine rule. β = 0 is plain prediction. The β that
regresses noise_g on noise_h is the trapezoid rule for position on velocity. The tighter one is used.

Every ball holds the true block, so two that do not meet are a contradiction.
"""

import math
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array, Layout, Records
from smf_detector.jit import kernel
from smf_detector.sets.matrix_kernels import EPSILON, norm_bound, wrap

BEST = 0  # column: the smallest ball known
UNAIDED = 1  # column: the starting point, moved by the rules alone; it is a reference, and never tested
RECENT = 2  # first column of a ring of the latest readings
RECENT_COUNT = 14
SPACED = RECENT + RECENT_COUNT  # first column of a ring of readings spread over the look-back
SPACED_COUNT = 112  # enough for every reading of the default look-back at 20 Hz
COLUMNS = SPACED + SPACED_COUNT

# A block that is not read lives on what the ellipsoid remembers, while a read one is renewed at every
# sample. With equal weights the greedy trace trades that memory away, and an unread heading diverges.
UNREAD_WEIGHT = 10.0
UNREAD_ANGLE_WEIGHT = 100.0
LARGEST_HELPED_GAIN = 1.001  # a helped rule that stretches the balls more would soon spoil the old ones
TIGHTER = 0.99  # a reading this much smaller than the one in its place comes from a better sensor

STATUS_FIELDS = np.dtype(
    [
        ("score", np.float64),  # of the latest reading, against the ball that it fitted worst
        ("span", np.float64),  # s; the age of that ball
        ("travel", np.float64),  # how far the truth can have moved against the UNAIDED point so far
        ("next_recent", np.int64),  # the next place in each ring
        ("next_spaced", np.int64),
        ("spaced_stamp", np.float64),  # of the reading that opened the latest place in the spaced ring
        ("spaced_radius", np.float64),  # of the reading that is in that place
    ]
)


class Table(NamedTuple):
    """Balls that each hold one block of the true state, with a column for each ball."""

    centers: Array  # (states, columns)
    radii: Array  # (blocks, columns)
    stamps: Array  # (blocks, columns); −∞ for a ball that is not a reading
    status: Records  # (blocks,), of STATUS_FIELDS


@kernel
def _offset(value: float, reference: float, angular: bool) -> float:
    return wrap(value - reference) if angular else value - reference


@kernel
def tighten(table: Table, layout: Layout, center: Array, shape: Array) -> None:
    """Replace each best ball by the ellipsoid's shadow where that is smaller.

    A ball that is a fresh reading stays. A lie on another channel can drag the ellipsoid but not that ball,
    and the blind spots rest on this.
    """
    for g in range(layout.shape[0]):
        start, stop = layout[g]["start"], layout[g]["stop"]
        radius = math.sqrt(norm_bound(shape, start, stop, start, stop))
        fresh, table.stamps[g, BEST] = table.stamps[g, BEST] > -math.inf, -math.inf
        if radius < table.radii[g, BEST] and not fresh:
            table.radii[g, BEST] = radius
            for i in range(start, stop):
                table.centers[i, BEST] = center[i]


@kernel
def _relation(
    table: Table,
    layout: Layout,
    g: int,
    h: int,
    center: Array,
    matrix: Array,
    moved: Array,
    noise: Array,
    reading: Array,
    out: Array,
) -> tuple[float, float]:
    """Return the gain and the added radius of block g's rule, helped by block h (h = g: no help).

    Row i of `out` receives A_g − β A_h in the state's columns, then the new centre for x_g = c_g.
    """
    size = center.shape[0]
    start, other = layout[g]["start"], layout[h]["start"]
    rows = layout[g]["stop"] - start
    beta = added = 0.0
    if h != g:
        cross, own = 0.0, 1e-300
        for b in range(noise.shape[0]):
            for i in range(rows):
                cross += noise[b, start + i, other + i]
                own += noise[b, other + i, other + i]
        beta = cross / own
        added = abs(beta) * reading[size + h]
    for b in range(noise.shape[0]):
        for i in range(rows):
            for j in range(rows):
                mixed = noise[b, start + i, other + j] + noise[b, other + i, start + j]
                squared = noise[b, other + i, other + j]
                out[i, j] = noise[b, start + i, start + j] - beta * mixed + beta * beta * squared
        added += math.sqrt(norm_bound(out, 0, rows, 0, rows))
    for i in range(rows):
        for j in range(size):
            out[i, j] = matrix[start + i, j] - beta * matrix[other + i, j]
        out[i, size] = moved[start + i] + (beta * (reading[other + i] - moved[other + i]) if h != g else 0.0)
        added += 4.0 * EPSILON * abs(moved[start + i])
    for k in range(layout.shape[0]):
        if k != g:
            block = layout[k]
            added += norm_bound(out, 0, rows, block["start"], block["stop"]) * table.radii[k, BEST]
            for j in range(block["start"], block["stop"]):
                offset = _offset(table.centers[j, BEST], center[j], block["angular"])
                for i in range(rows):
                    out[i, size] += out[i, j] * offset
    return norm_bound(out, 0, rows, start, start + rows), added


@kernel
def carry(
    table: Table,
    layout: Layout,
    center: Array,
    shape: Array,
    matrices: Array,
    centers: Array,
    noise: Array,
    reading: Array,
) -> None:
    """Move every ball through a one-rule transition about E(center, shape), helped by `reading`."""
    size, blocks, columns = center.shape[0], layout.shape[0], table.radii.shape[1]
    tighten(table, layout, center, shape)
    matrix, moved, terms = matrices[0], centers[0], noise[0]
    rules = np.empty((size, size + 1))
    gains, growths = np.empty(blocks), np.empty(blocks)
    for g in range(blocks):
        block = layout[g]
        out = rules[block["start"] : block["stop"]]
        best, least, last = g, math.inf, g
        gain = added = 0.0
        for h in range(blocks):
            helper = layout[h]
            alike = helper["stop"] - helper["start"] == out.shape[0]
            alike = alike and not (helper["angular"] or block["angular"])
            if h == g or (alike and reading[size + h] < math.inf):
                gain, added = _relation(table, layout, g, h, center, matrix, moved, terms, reading, out)
                last = h
                if gain * table.radii[g, BEST] + added < least and (h == g or gain <= LARGEST_HELPED_GAIN):
                    best, least = h, gain * table.radii[g, BEST] + added
        if best != last:
            gain, added = _relation(table, layout, g, best, center, matrix, moved, terms, reading, out)
        gains[g], growths[g] = gain, added
    points, radii = table.centers, table.radii
    before = np.empty((size, columns))
    for g in range(blocks):
        start, stop = layout[g]["start"], layout[g]["stop"]
        for j in range(start, stop):
            origin = center[j]
            for column in range(columns):
                before[j, column] = points[j, column] - origin
        for i in range(start, stop):
            origin = rules[i, size]
            for column in range(columns):
                points[i, column] = origin
            for j in range(start, stop):
                factor = rules[i, j]
                if factor != 0.0:
                    for column in range(columns):
                        points[i, column] += factor * before[j, column]
        gain, added = gains[g] + 1e-300, growths[g]  # an infinite radius stays infinite
        table.status[g]["travel"] += added + abs(1.0 - gain) * radii[g, UNAIDED]
        for column in range(columns):
            radii[g, column] = gain * radii[g, column] + added


@kernel
def _store(table: Table, layout: Layout, g: int, column: int, values: Array, radius: float, t: float) -> None:
    for i in range(layout[g]["start"], layout[g]["stop"]):
        table.centers[i, column] = values[i]
    table.radii[g, column] = radius
    table.stamps[g, column] = t


@kernel
def _worst_ball(table: Table, layout: Layout, g: int, reading: Array, oldest: float) -> tuple[float, int]:
    """Return the largest (distance / sum of radii)² of a reading over the live balls, and that column."""
    points, radii, stamps, block = table.centers, table.radii, table.stamps, layout[g]
    size, columns = points.shape
    squares = np.zeros(columns)
    for i in range(block["start"], block["stop"]):
        value = reading[i]
        if block["angular"]:
            for column in range(columns):
                squares[column] += wrap(value - points[i, column]) ** 2
        else:
            for column in range(columns):
                squares[column] += (value - points[i, column]) ** 2
    radius = reading[size + g]
    for column in range(columns):
        squares[column] /= (radius + radii[g, column]) ** 2
    worst, where = squares[BEST], BEST
    for column in range(RECENT, columns):
        if squares[column] > worst and stamps[g, column] >= oldest:
            worst, where = squares[column], column
    return worst, where


@kernel
def _remember(table: Table, layout: Layout, g: int, reading: Array, t: float, spacing: float) -> None:
    """Put a reading into the recent ring, and the spaced one if it is due or beats the last there."""
    status, radius = table.status[g], reading[table.centers.shape[0] + g]
    _store(table, layout, g, RECENT + status["next_recent"], reading, radius, t)
    status["next_recent"] = (status["next_recent"] + 1) % RECENT_COUNT
    if t - status["spaced_stamp"] >= spacing:
        status["next_spaced"] = (status["next_spaced"] + 1) % SPACED_COUNT
        status["spaced_stamp"], status["spaced_radius"] = t, math.inf
    if radius < TIGHTER * status["spaced_radius"]:
        _store(table, layout, g, SPACED + status["next_spaced"], reading, radius, t)
        status["spaced_radius"] = radius


@kernel
def bound_reading(values: Array, layout: Layout, bounds: Array, slack: float) -> Array:
    """Return the ball vector of a sample. A block that is NaN, or has an infinite bound, says nothing.

    Each radius gains `slack` and the rounding of the value, so that noise exactly on its bound is safe.
    """
    size = values.shape[0]
    reading = np.empty(size + layout.shape[0])
    for g in range(layout.shape[0]):
        radius = bounds[g] * (1.0 + 1e-6) + slack
        for i in range(layout[g]["start"], layout[g]["stop"]):
            reading[i] = values[i]
            radius += 2.0 * EPSILON * abs(values[i])
        reading[size + g] = radius if radius < math.inf else math.inf
    return reading


@kernel
def admit(
    table: Table, layout: Layout, reading: Array, t: float, lookback: float, weights: Array, scores: Array
) -> Array:
    """Test a reading against the table, store it, and return the best balls as a ball vector.

    `scores` receives each block's score. `weights` receives 1/radius², so that a trace treats a coasting
    block and a measured one alike. A block that was not read, or is not trusted, takes its best ball as its
    entry in `reading`.
    """
    size, columns = table.centers.shape
    best = np.empty(size + layout.shape[0])
    for g in range(layout.shape[0]):
        block, status, radius = layout[g], table.status[g], reading[size + g]
        status["score"] = status["span"] = 0.0
        if radius < math.inf:
            status["score"], column = _worst_ball(table, layout, g, reading, t - lookback)
            status["span"] = 0.0 if column == BEST else t - table.stamps[g, column]
            if radius < table.radii[g, BEST]:
                _store(table, layout, g, BEST, reading, radius, t)
            if columns == COLUMNS:
                _remember(table, layout, g, reading, t, lookback / SPACED_COUNT)
        scores[g] = status["score"]
        known = best[size + g] = min(table.radii[g, BEST], math.pi if block["angular"] else math.inf)
        favour = 1.0
        if radius == math.inf:
            favour = UNREAD_ANGLE_WEIGHT if block["angular"] else UNREAD_WEIGHT
            reading[size + g] = known
        for i in range(block["start"], block["stop"]):
            best[i] = table.centers[i, BEST]
            weights[i] = favour / (known * known)
            if radius == math.inf:
                reading[i] = best[i]
    return best
