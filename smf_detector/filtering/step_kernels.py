"""The usual sample in one call, which only chains the other kernels. Each call costs more than its work."""

from smf_detector.arrays import Array, Layout, Records
from smf_detector.filtering.block_kernels import update_blocks
from smf_detector.filtering.horizon_kernels import Table, admit, bound_reading, carry
from smf_detector.jit import kernel
from smf_detector.sets.sum_kernels import enclose_one_image


@kernel
def filter_step(
    ball_centers: Array,
    ball_radii: Array,
    ball_stamps: Array,
    status: Records,
    layout: Layout,
    center: Array,
    shape: Array,
    matrices: Array,
    centers: Array,
    noise: Array,
    values: Array,
    bounds: Array,
    slack: float,
    t: float,
    lookback: float,
    weights: Array,
    scores: Array,
) -> tuple[Array, Array, Array, Array, Array]:
    """Predict by one rule, test and update. Return the prediction, the estimate and the best balls."""
    table = Table(ball_centers, ball_radii, ball_stamps, status)
    reading = bound_reading(values, layout, bounds, slack)
    carry(table, layout, center, shape, matrices, centers, noise, reading)
    prior_center, prior_shape = enclose_one_image(matrices, centers, noise, shape, weights)
    balls = admit(table, layout, reading, t, lookback, weights, scores)
    center, shape = update_blocks(prior_center, prior_shape, layout, reading, weights, scores)
    return prior_center, prior_shape, center, shape, balls
