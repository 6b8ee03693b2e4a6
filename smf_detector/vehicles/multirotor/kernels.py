"""One step of a multirotor, in continuous time. The reasons are in `MultirotorModel`."""

import math
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array, Packed
from smf_detector.jit import kernel
from smf_detector.sets.claim_kernels import adopt, meet_claim
from smf_detector.sets.sum_kernels import enclose_one_image

SERIES_REACH = 0.125  # the longest time that the series covers, as a share of the fastest time constant
SERIES_TERMS = 14  # with that reach, the next term is below the rounding of a double


class Dynamics(NamedTuple):
    """p'' = −stiffness p − friction p' + gain u + w, with |w| ≤ disturbance + relative |u|."""

    stiffness: float
    friction: float
    gain: float
    disturbance: float
    relative: float
    limit: float
    """The largest |u|. For a position set-point, it is the largest acceleration."""


@kernel
def _second_order_flow(
    stiffness: float, friction: float, duration: float
) -> tuple[float, float, float, float, float, float, float, float, float]:
    """For F = [[0, 1], [−stiffness, −friction]] and φ(s) = exp(F s) e₂, return exp(F T), ∫ φ and ∫ φ φ'.

    Taylor series over a short time, then doubling. Closed forms cancel badly for short steps and need a
    case for each kind of damping.
    """
    doublings, h = 0, duration
    while h * (friction + math.sqrt(stiffness)) > SERIES_REACH:
        doublings, h = doublings + 1, 0.5 * h
    p, v, b, d, drive_p, drive_v = 0.0, 1.0, 0.0, 0.0, 0.0, 0.0
    tpp, tpv, tvv, gpp, gpv, gvv = 0.0, 0.0, h, 0.0, 0.0, 0.0
    for order in range(1, SERIES_TERMS + 1):
        step, next_step = h / order, h / (order + 1)
        b, d, drive_p, drive_v = b + p, d + v, drive_p + p * step, drive_v + v * step
        p, v = v * step, -(stiffness * p + friction * v) * step
        gpp, gpv, gvv = gpp + tpp, gpv + tpv, gvv + tvv
        tpp, tpv, tvv = (
            2.0 * tpv * next_step,
            (tvv - stiffness * tpp - friction * tpv) * next_step,
            -2.0 * (stiffness * tpv + friction * tvv) * next_step,
        )
    a, c = 1.0 - stiffness * drive_p, -stiffness * b
    for _ in range(doublings):
        gpp, gpv, gvv = (
            gpp + a * a * gpp + 2.0 * a * b * gpv + b * b * gvv,
            gpv + a * c * gpp + (a * d + b * c) * gpv + b * d * gvv,
            gvv + c * c * gpp + 2.0 * c * d * gpv + d * d * gvv,
        )
        drive_p, drive_v = drive_p + a * drive_p + b * drive_v, drive_v + c * drive_p + d * drive_v
        a, b, c, d = a * a + b * c, b * (a + d), c * (a + d), d * d + b * c
    return a, b, c, d, drive_p, drive_v, gpp, gpv, gvv


@kernel
def multirotor_step(center: Array, plan: Array, packed: Packed) -> tuple[Array, Array, Array]:
    """Enclose p'' = −stiffness p − friction p' + gain u + w, the same along each of three axes."""
    dynamics = Dynamics(*packed)
    gain, limit = dynamics.gain, dynamics.limit
    disturbance, relative = dynamics.disturbance, dynamics.relative
    moved = np.empty((1, 6))
    for i in range(6):
        moved[0, i] = center[i]
    app, apv, avp, avv = 1.0, 0.0, 0.0, 1.0
    qpp = qpv = qvv = impulse = 0.0
    for duration, east, north, up, east_spread, north_spread, up_spread in plan:
        stiffness, friction = dynamics.stiffness, dynamics.friction
        spread = math.sqrt(east_spread**2 + north_spread**2 + up_spread**2)
        known = spread < (math.inf if stiffness > 0.0 else limit)
        if known:
            length = math.sqrt(east**2 + north**2 + up**2)
            push = disturbance + gain * spread + relative * (length + spread)
        elif stiffness > 0.0:  # an unknown set-point can be anywhere; only the acceleration is bounded
            stiffness, friction, push = 0.0, 0.0, disturbance + limit
        else:
            push = disturbance + (gain + relative) * limit
        a, b, c, d, drive_p, drive_v, gpp, gpv, gvv = _second_order_flow(stiffness, friction, duration)
        for axis, command in enumerate((east, north, up)):
            p, v = moved[0, axis], moved[0, axis + 3]
            force = (gain * command if known else 0.0) - stiffness * p
            moved[0, axis] = p + (b * v + drive_p * force)
            moved[0, axis + 3] = d * v + drive_v * force
        qpp, qpv, qvv = (
            push * gpp + a * a * qpp + 2.0 * a * b * qpv + b * b * qvv,
            push * gpv + a * c * qpp + (a * d + b * c) * qpv + b * d * qvv,
            push * gvv + c * c * qpp + 2.0 * c * d * qpv + d * d * qvv,
        )
        app, apv, avp, avv = a * app + b * avp, a * apv + b * avv, c * app + d * avp, c * apv + d * avv
        impulse += push * duration
    matrix = np.zeros((1, 6, 6))
    noise = np.zeros((1, 1, 6, 6))
    for i in range(3):
        j = i + 3
        matrix[0, i, i], matrix[0, i, j], matrix[0, j, i], matrix[0, j, j] = app, apv, avp, avv
        noise[0, 0, i, i], noise[0, 0, j, j] = impulse * qpp, impulse * qvv
        noise[0, 0, i, j] = noise[0, 0, j, i] = impulse * qpv
    return matrix, moved, noise


@kernel
def multirotor_claim(
    center: Array,
    shape: Array,
    plan: Array,
    packed: Packed,
    weights: Array,
    claimed: Array,
    claimed_shape: Array,
) -> float:
    """Do what `follow_claim` does after `multirotor_step`. Passing a transition through Python is slow."""
    matrix, moved, noise = multirotor_step(center, plan, packed)
    middle, reach = enclose_one_image(matrix, moved, noise, shape, weights)
    score, middle, shared = meet_claim(middle, reach, claimed, claimed_shape, np.empty(0, np.int64))
    return adopt(score, middle, shared, claimed, claimed_shape, 3)
