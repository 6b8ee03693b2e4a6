"""What a sighting or a reading does to the set of an aided filter."""

import math
from collections.abc import Sequence

import numpy as np

from smf_detector.arrays import Array, Layout
from smf_detector.detection.sightings.cut_kernels import block_weights, cut_ball, cut_range, cut_slab
from smf_detector.detection.sightings.placing import Reference
from smf_detector.filtering.setup import Part, Setup
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sets.intersection_kernels import intersect


def cut_by_sighting(
    setup: Setup, region: Ellipsoid, reference: Reference, bearings: bool
) -> tuple[float, Array, Array]:
    """Cut by each thing that a sighting measured, and return the worst score with the result."""
    evidence, _, told, (point, radius), *_ = reference
    layout, other = setup.layout, np.array(point)
    found, center, shape = [0.0], region.center, region.shape
    if evidence.high < math.inf:
        score, center, shape = cut_range(center, shape, layout, other, radius, evidence.low, evidence.high)
        found.append(score)
    if evidence.offset_error < math.inf:
        goal = other + np.array(evidence.offset) * (1.0 if told else -1.0)
        reach, axes = radius + evidence.offset_error, layout[0]["stop"]
        inside = math.dist(center[:axes], goal[:axes]) <= reach
        score, center, shape = cut_ball(center, shape, layout, goal, reach)
        found.append(score if score > 1.0 or not inside else 0.0)
    if evidence.spread < 0.5 * math.pi and bearings:
        across = np.array([-math.sin(evidence.direction), math.cos(evidence.direction), 0.0])
        apart = other[:2] - center[:2]
        longest = min(evidence.high, math.hypot(*apart) + radius + math.sqrt(shape[0, 0] + shape[1, 1]))
        middle, half = float(across[:2] @ apart), longest * math.sin(evidence.spread) + radius
        score, center, shape = cut_slab(center, shape, layout, across, middle - half, middle + half)
        found.append(score)
    return max(found), center, shape


def cut_by_reading(
    setup: Setup, region: Ellipsoid, part: Part, value: Array, radius: float
) -> Ellipsoid | None:
    """Return the set after a reading of the robot's own, or None if they contradict each other."""
    assert part.block is not None
    first, count = part.states.start, len(part.states)
    innovation = value - region.center[first : first + count]
    if setup.model.blocks[part.block].angular:
        innovation[0] = math.remainder(innovation[0], math.tau)
        if math.sqrt(region.shape[first, first]) + radius >= math.pi:
            return with_angle(region, first, float(value[0]), radius)
    matrix, weights = (
        np.eye(count, setup.size, first),
        block_weights(region.shape, setup.layout),
    )
    noise = radius**2 * np.eye(count)
    score, center, shape = intersect(region.center, region.shape, innovation, matrix, noise, weights)
    return Ellipsoid(center, shape) if score <= 1.0 else None


def merged(first: Reference, second: Reference) -> Reference | None:
    """Return one sighting for two ranges of the same distance. Their overlap cuts far better than both do."""
    one, two = first.evidence, second.evidence
    low, high = max(one.low, two.low), min(one.high, two.high)
    plain = (
        two.spread == two.offset_error == math.inf and first.rule.alarm_after == second.rule.alarm_after == 1
    )
    if not (plain and one.t == two.t and first.place == second.place and low <= high):
        return None
    return first._replace(evidence=one._replace(low=low, high=high))


def with_angle(region: Ellipsoid, index: int, value: float, radius: float) -> Ellipsoid:
    """Enclose the product of a reading of an angle and the set's shadow on the other n − 1 states.

    Each has a level of at most 1, and so has their mean with the weights 1 and n − 1.
    """
    size, center = region.center.size, region.center.copy()
    shape = region.shape * (size / (size - 1))
    shape[index, :] = shape[:, index] = 0.0
    center[index], shape[index, index] = value, size * radius**2
    return Ellipsoid(center, shape)


def loosened(setup: Setup, region: Ellipsoid, sensors: Sequence[str], radius: float) -> Ellipsoid:
    """Add a ball to each block that these sensors read, for the lie that they may have put into it."""
    blocks = {part.block for name in sensors for part in setup.parts.get(name, ()) if part.whole}
    shapes = np.zeros((len(blocks), setup.size, setup.size))
    for shape, block in zip(
        shapes, (b for i, b in enumerate(setup.model.blocks) if i in blocks), strict=True
    ):
        span = slice(block.start, block.stop)
        np.fill_diagonal(shape[span, span], (min(radius, math.pi) if block.angular else radius) ** 2)
    return region.widened(shapes) if blocks and radius else region


def warm_up_cuts(layout: Layout, size: int) -> None:
    """Load or compile the kernels that only an aided filter calls."""
    center, shape, other = np.zeros(size), np.eye(size), np.ones(3)
    block_weights(shape, layout)
    cut_range(center, shape, layout, other, 1.0, 1.0, 2.0)
    cut_slab(center, shape, layout, other, -1.0, 1.0)
    cut_ball(center, shape, layout, other, 1.0)
    intersect(center, shape, center, shape, shape, np.ones(size))
