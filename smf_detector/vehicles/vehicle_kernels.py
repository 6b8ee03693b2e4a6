"""One step of each built-in vehicle, in continuous time. The reasons are in the model classes."""

import math

import numpy as np

from smf_detector.arrays import Array
from smf_detector.jit import kernel
from smf_detector.sets.matrix_kernels import wrap


@kernel
def _second_order_flow(
    stiffness: float, friction: float, duration: float
) -> tuple[float, float, float, float, float, float, float, float, float]:
    """For F = [[0, 1], [−stiffness, −friction]] and φ(s) = exp(F s) e₂, return exp(F T), ∫ φ and ∫ φ φ'.

    Taylor series over a short time, then doubling. Closed forms cancel badly for short steps and need a
    case for each kind of damping.
    """
    doublings, h = 0, duration
    while h * (friction + math.sqrt(stiffness)) > 0.125:
        doublings, h = doublings + 1, 0.5 * h
    p, v, b, d, drive_p, drive_v = 0.0, 1.0, 0.0, 0.0, 0.0, 0.0
    tpp, tpv, tvv, gpp, gpv, gvv = 0.0, 0.0, h, 0.0, 0.0, 0.0
    for order in range(1, 15):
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
def multirotor_step(center: Array, plan: Array, parameters: Array) -> tuple[Array, Array, Array]:
    """Enclose p'' = −stiffness p − friction p' + gain u + w, the same along each of three axes."""
    gain, disturbance, relative, limit = parameters[2], parameters[3], parameters[4], parameters[5]
    moved = np.empty((1, 6))
    for i in range(6):
        moved[0, i] = center[i]
    app, apv, avp, avv = 1.0, 0.0, 0.0, 1.0
    qpp = qpv = qvv = impulse = 0.0
    for row in range(plan.shape[0]):
        stiffness, friction = parameters[0], parameters[1]
        spread = math.sqrt(plan[row, 4] ** 2 + plan[row, 5] ** 2 + plan[row, 6] ** 2)
        known = spread < (math.inf if stiffness > 0.0 else limit)
        if known:
            length = math.sqrt(plan[row, 1] ** 2 + plan[row, 2] ** 2 + plan[row, 3] ** 2)
            push = disturbance + gain * spread + relative * (length + spread)
        elif stiffness > 0.0:  # an unknown set-point can be anywhere; only the acceleration is bounded
            stiffness, friction, push = 0.0, 0.0, disturbance + limit
        else:
            push = disturbance + (gain + relative) * limit
        a, b, c, d, drive_p, drive_v, gpp, gpv, gvv = _second_order_flow(stiffness, friction, plan[row, 0])
        for axis in range(3):
            p, v = moved[0, axis], moved[0, axis + 3]
            force = (gain * plan[row, 1 + axis] if known else 0.0) - stiffness * p
            moved[0, axis] = p + (b * v + drive_p * force)
            moved[0, axis + 3] = d * v + drive_v * force
        qpp, qpv, qvv = (
            push * gpp + a * a * qpp + 2.0 * a * b * qpv + b * b * qvv,
            push * gpv + a * c * qpp + (a * d + b * c) * qpv + b * d * qvv,
            push * gvv + c * c * qpp + 2.0 * c * d * qpv + d * d * qvv,
        )
        app, apv, avp, avv = a * app + b * avp, a * apv + b * avv, c * app + d * avp, c * apv + d * avv
        impulse += push * plan[row, 0]
    matrix = np.zeros((1, 6, 6))
    noise = np.zeros((1, 1, 6, 6))
    for i in range(3):
        j = i + 3
        matrix[0, i, i], matrix[0, i, j], matrix[0, j, i], matrix[0, j, j] = app, apv, avp, avv
        noise[0, 0, i, i], noise[0, 0, j, j] = impulse * qpp, impulse * qvv
        noise[0, 0, i, j] = noise[0, 0, j, i] = impulse * qpv
    return matrix, moved, noise


@kernel
def _sinc(angle: float) -> float:
    return math.sin(angle) / angle if abs(angle) > 1e-8 else 1.0


@kernel
def _achieved(command: float, spread: float, parameters: Array) -> tuple[float, float]:
    """Return one input's nominal effect and a bound on its error, from (gain, error, relative, limit)."""
    if not spread < parameters[3]:
        command, spread = 0.0, parameters[3]
    error = parameters[1] + parameters[0] * spread + parameters[2] * (abs(command) + spread)
    return parameters[0] * command, error


@kernel
def unicycle_step(center: Array, shape: Array, plan: Array, parameters: Array) -> tuple[Array, Array, Array]:
    """Enclose a unicycle's motion for every heading in the current set."""
    yaw = center[2]
    dx = dy = slip = drift = 0.0
    for row in range(plan.shape[0]):
        h = plan[row, 0]
        speed, speed_error = _achieved(plan[row, 1], plan[row, 3], parameters[0])
        rate, rate_error = _achieved(plan[row, 2], plan[row, 4], parameters[1])
        chord = speed * h * _sinc(0.5 * rate * h)
        dx += chord * math.cos(yaw + 0.5 * rate * h)
        dy += chord * math.sin(yaw + 0.5 * rate * h)
        yaw += rate * h
        slip += h * (speed_error + abs(speed) * min(2.0, drift + 0.5 * rate_error * h))
        drift += rate_error * h
    width = math.sqrt(shape[2, 2])
    along, slope, remainder = 0.0, 0.0, 1.0
    if width < 0.5 * math.pi:
        along, slope = 0.5 * (1.0 + math.cos(width)), _sinc(width)
        remainder = math.hypot(math.sin(0.5 * width) ** 2, width**3 / (9.0 * math.sqrt(3.0)))
    matrix = np.zeros((1, 3, 3))
    matrix[0, 0, 0] = matrix[0, 1, 1] = matrix[0, 2, 2] = 1.0
    matrix[0, 0, 2], matrix[0, 1, 2] = -slope * dy, slope * dx
    moved = np.empty((1, 3))
    moved[0, 0], moved[0, 1], moved[0, 2] = center[0] + along * dx, center[1] + along * dy, wrap(yaw)
    noise = np.zeros((1, 2, 3, 3))
    noise[0, 0, 0, 0] = noise[0, 0, 1, 1] = (slip + remainder * math.hypot(dx, dy)) ** 2
    noise[0, 1, 2, 2] = drift**2
    return matrix, moved, noise
