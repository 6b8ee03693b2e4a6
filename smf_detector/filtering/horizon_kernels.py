"""Carry past readings forward as balls, and test each new reading against all of them.

An outer ellipsoid forgets something at every step, which hides slow drift. A ball on one block does not.
Over a step, x⁺ = m + A (x − c) + noise. For a block g, any other block h of the same size and any β,

    x⁺_g = β x⁺_h + (m_g − β m_h) + (A_g − β A_h)(x − c) + (noise_g − β noise_h).

With x⁺_h in its new reading's ball and the other blocks of x in their best balls, the triangle inequality
maps every ball on x_g to a ball on x⁺_g by one affine rule. β = 0 is plain prediction. The β that
regresses noise_g on noise_h is the trapezoid rule for position on velocity. The tighter one is used.

Every ball holds the true block, so two that do not meet are a contradiction.

The *table* has a column per ball. Its rows are a ball vector (see block_kernels), then each block's stamp.
"""

import math

import numpy as np

from smf_detector.arrays import Array, Layout
from smf_detector.jit import kernel
from smf_detector.sets.matrix_kernels import EPSILON, norm_bound, wrap

BEST = 0  # column: the smallest ball known
SHADOW = 1  # column: the last reading, trusted or not; it measures jumps and is never tested
RECENT = 2  # columns: a ring of the latest readings
SPACED = RECENT + 14  # columns: a ring of readings spread over the look-back
COLUMNS = SPACED + 112

# A block that is not read lives on what the ellipsoid remembers, while a read one is renewed at every
# sample. With equal weights the greedy trace trades that memory away, and an unread heading diverges.
UNREAD_WEIGHT = 10.0
UNREAD_ANGLE_WEIGHT = 100.0

# Rows of the report, with a column per block.
SCORE, SPAN, JUMP_LIMIT, NEXT_RECENT, NEXT_SPACED, LAST_SPACED = range(6)


@kernel
def _offset(value: float, reference: float, angular: int) -> float:
    return wrap(value - reference) if angular else value - reference


@kernel
def tighten(table: Array, layout: Layout, center: Array, shape: Array) -> None:
    """Replace each best ball by the ellipsoid's shadow where that is smaller.

    A ball that is a fresh reading stays. A lie on another channel can drag the ellipsoid but not that ball,
    and the blind spots rest on this.
    """
    size, blocks = center.shape[0], layout.shape[0]
    for g in range(blocks):
        start, stop = layout[g, 0], layout[g, 1]
        radius = math.sqrt(norm_bound(shape, start, stop, start, stop))
        fresh, table[size + blocks + g, BEST] = table[size + blocks + g, BEST] > -math.inf, -math.inf
        if radius < table[size + g, BEST] and not fresh:
            table[size + g, BEST] = radius
            for i in range(start, stop):
                table[i, BEST] = center[i]


@kernel
def _relation(
    table: Array,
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
    start, other, rows = layout[g, 0], layout[h, 0], layout[g, 1] - layout[g, 0]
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
            added += norm_bound(out, 0, rows, layout[k, 0], layout[k, 1]) * table[size + k, BEST]
            for j in range(layout[k, 0], layout[k, 1]):
                offset = _offset(table[j, BEST], center[j], layout[k, 2])
                for i in range(rows):
                    out[i, size] += out[i, j] * offset
    return norm_bound(out, 0, rows, start, start + rows), added


@kernel
def carry(
    table: Array,
    layout: Layout,
    center: Array,
    shape: Array,
    matrices: Array,
    centers: Array,
    noise: Array,
    reading: Array,
) -> None:
    """Move every ball through a one-rule transition about E(center, shape), helped by `reading`."""
    size, blocks, columns = center.shape[0], layout.shape[0], table.shape[1]
    tighten(table, layout, center, shape)
    matrix, moved, terms = matrices[0], centers[0], noise[0]
    rules = np.empty((size, size + 1))
    growth = np.empty((blocks, 2))
    for g in range(blocks):
        out = rules[layout[g, 0] : layout[g, 1]]
        best, least, last = g, math.inf, g
        gain = added = 0.0
        for h in range(blocks):
            alike = layout[h, 1] - layout[h, 0] == out.shape[0] and not (layout[h, 2] or layout[g, 2])
            if h == g or (alike and reading[size + h] < math.inf):
                gain, added = _relation(table, layout, g, h, center, matrix, moved, terms, reading, out)
                last = h
                if gain * table[size + g, BEST] + added < least and (h == g or gain <= 1.001):
                    best, least = h, gain * table[size + g, BEST] + added
        if best != last:
            gain, added = _relation(table, layout, g, best, center, matrix, moved, terms, reading, out)
        growth[g, 0], growth[g, 1] = gain, added
    before = np.empty((size, columns))
    for g in range(blocks):
        start, stop = layout[g, 0], layout[g, 1]
        for j in range(start, stop):
            origin = center[j]
            for column in range(columns):
                before[j, column] = table[j, column] - origin
        for i in range(start, stop):
            origin = rules[i, size]
            for column in range(columns):
                table[i, column] = origin
            for j in range(start, stop):
                factor = rules[i, j]
                if factor != 0.0:
                    for column in range(columns):
                        table[i, column] += factor * before[j, column]
        gain, added = growth[g, 0] + 1e-300, growth[g, 1]  # an infinite radius stays infinite
        for column in range(columns):
            table[size + g, column] = gain * table[size + g, column] + added


@kernel
def _store(table: Array, layout: Layout, g: int, column: int, values: Array, radius: float, t: float) -> None:
    size = layout[-1, 1]
    for i in range(layout[g, 0], layout[g, 1]):
        table[i, column] = values[i]
    table[size + g, column] = radius
    table[size + layout.shape[0] + g, column] = t


@kernel
def _worst_anchor(table: Array, layout: Layout, g: int, reading: Array, oldest: float) -> tuple[float, int]:
    """Return the largest (distance / sum of radii)² of a reading over the live balls, and that column."""
    size, columns = layout[-1, 1], table.shape[1]
    squares = np.zeros(columns)
    for i in range(layout[g, 0], layout[g, 1]):
        value = reading[i]
        if layout[g, 2]:
            for column in range(columns):
                squares[column] += wrap(value - table[i, column]) ** 2
        else:
            for column in range(columns):
                squares[column] += (value - table[i, column]) ** 2
    radius = reading[size + g]
    for column in range(columns):
        squares[column] /= (radius + table[size + g, column]) ** 2
    worst, where = squares[BEST], BEST
    for column in range(RECENT, columns):
        if squares[column] > worst and table[size + layout.shape[0] + g, column] >= oldest:
            worst, where = squares[column], column
    return worst, where


@kernel
def bound_reading(values: Array, layout: Layout, bounds: Array, slack: float) -> Array:
    """Return the ball vector of a sample. A block that is NaN, or has an infinite bound, says nothing.

    Each radius gains `slack` and the rounding of the value, so that noise exactly on its bound is safe.
    """
    size = values.shape[0]
    reading = np.empty(size + layout.shape[0])
    for g in range(layout.shape[0]):
        radius = bounds[g] * (1.0 + 1e-6) + slack
        for i in range(layout[g, 0], layout[g, 1]):
            reading[i] = values[i]
            radius += 2.0 * EPSILON * abs(values[i])
        reading[size + g] = radius if radius < math.inf else math.inf
    return reading


@kernel
def admit(
    table: Array,
    layout: Layout,
    reading: Array,
    bounds: Array,
    t: float,
    lookback: float,
    report: Array,
    jumps: Array,
    weights: Array,
) -> Array:
    """Test a reading against the table, store it, and return the best balls.

    `report` receives each block's score and the age of the ball that gave it. `jumps` receives the step
    from the previous reading, which noise alone keeps within JUMP_LIMIT. `weights` receives 1/radius², so
    that a trace treats a coasting block and a measured one alike. A block that was not read, or is not
    trusted, takes its best ball as its entry in `reading`.
    """
    size, blocks = layout[-1, 1], layout.shape[0]
    best = np.empty(size + blocks)
    for g in range(blocks):
        start, stop, radius = layout[g, 0], layout[g, 1], reading[size + g]
        report[SCORE, g] = report[SPAN, g] = 0.0
        if not math.isnan(reading[start]):
            for i in range(start, stop):
                jumps[i] = _offset(reading[i], table[i, SHADOW], layout[g, 2])
            report[JUMP_LIMIT, g] = table[size + g, SHADOW] + bounds[g]
            _store(table, layout, g, SHADOW, reading, bounds[g], t)
        if radius < math.inf:
            report[SCORE, g], column = _worst_anchor(table, layout, g, reading, t - lookback)
            report[SPAN, g] = 0.0 if column == BEST else t - table[size + blocks + g, column]
            if radius < table[size + g, BEST]:
                _store(table, layout, g, BEST, reading, radius, t)
            if table.shape[1] == COLUMNS:
                _store(table, layout, g, RECENT + int(report[NEXT_RECENT, g]), reading, radius, t)
                report[NEXT_RECENT, g] = (report[NEXT_RECENT, g] + 1.0) % (SPACED - RECENT)
                if t - report[LAST_SPACED, g] >= lookback / (COLUMNS - SPACED):
                    _store(table, layout, g, SPACED + int(report[NEXT_SPACED, g]), reading, radius, t)
                    report[NEXT_SPACED, g] = (report[NEXT_SPACED, g] + 1.0) % (COLUMNS - SPACED)
                    report[LAST_SPACED, g] = t
        known = best[size + g] = min(table[size + g, BEST], math.pi if layout[g, 2] else math.inf)
        favour = 1.0
        if radius == math.inf:
            favour = UNREAD_ANGLE_WEIGHT if layout[g, 2] else UNREAD_WEIGHT
            reading[size + g] = known
        for i in range(start, stop):
            best[i] = table[i, BEST]
            weights[i] = favour / (known * known)
            if radius == math.inf:
                reading[i] = best[i]
    return best
