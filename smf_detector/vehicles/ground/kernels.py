"""The parts of one step of a ground robot. The reasons are in `GroundModel`."""

import math
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array, Packed
from smf_detector.jit import kernel
from smf_detector.sets.matrix_kernels import wrap


class Response(NamedTuple):
    """How a robot follows a commanded speed or turn rate u: it does gain u ± (error + relative |u|)."""

    gain: float
    error: float
    relative: float
    limit: float
    """The largest |u|."""


class BodyVelocity(NamedTuple):
    """What a robot does under one command, in its own frame, with a bound on the error of each part."""

    forward: float
    left: float
    velocity_error: float
    turn_rate: float
    turn_rate_error: float


class Arcs(NamedTuple):
    """Where the commanded arcs lead from the centre of the set, and how far the errors can add to that."""

    dx: float
    dy: float
    yaw: float
    slip: float
    """m. A bound on the error of (dx, dy)."""
    drift: float
    """rad. A bound on the error of the yaw."""


@kernel
def unpack(responses: Packed) -> tuple[Response, Response]:
    """Return the responses to the speed and to the turn rate, from their fields in one row."""
    return Response(*responses[:4]), Response(*responses[4:])


@kernel
def _sinc(angle: float) -> float:
    return math.sin(angle) / angle if abs(angle) > 1e-8 else 1.0


@kernel
def error_of(size: float, spread: float, response: Response) -> float:
    """Bound the error against gain u, for any command within `spread` of a u of that size."""
    return response.error + response.gain * spread + response.relative * (size + spread)


@kernel
def achieved(command: float, spread: float, response: Response) -> tuple[float, float]:
    """Return the nominal effect of one input, and a bound on its error."""
    if not spread < response.limit:
        command, spread = 0.0, response.limit
    return response.gain * command, error_of(abs(command), spread, response)


@kernel
def no_arcs(center: Array) -> Arcs:
    """Return the arcs of no time at all."""
    _, _, yaw = center
    return Arcs(0.0, 0.0, yaw, 0.0, 0.0)


@kernel
def add_arc(arcs: Arcs, duration: float, velocity: BodyVelocity) -> Arcs:
    """Follow one more command. A heading that is off by δ moves a unit vector by at most min(2, δ)."""
    half_turn = 0.5 * velocity.turn_rate * duration
    chord = _sinc(half_turn)
    forward, left = velocity.forward * duration * chord, velocity.left * duration * chord
    cos, sin = math.cos(arcs.yaw + half_turn), math.sin(arcs.yaw + half_turn)
    speed = math.hypot(velocity.forward, velocity.left)
    mean_drift = arcs.drift + 0.5 * velocity.turn_rate_error * duration
    return Arcs(
        arcs.dx + (forward * cos - left * sin),
        arcs.dy + (forward * sin + left * cos),
        arcs.yaw + velocity.turn_rate * duration,
        arcs.slip + duration * (velocity.velocity_error + speed * min(2.0, mean_drift)),
        arcs.drift + velocity.turn_rate_error * duration,
    )


@kernel
def enclose_arcs(center: Array, shape: Array, arcs: Arcs) -> tuple[Array, Array, Array]:
    """Return the fields of a `Transition` that holds the arcs from every heading in the current set."""
    x, y, _ = center
    width = math.sqrt(shape[2, 2])
    along, slope, remainder = 0.0, 0.0, 1.0
    if width < 0.5 * math.pi:
        along, slope = 0.5 * (1.0 + math.cos(width)), _sinc(width)
        remainder = math.hypot(math.sin(0.5 * width) ** 2, width**3 / (9.0 * math.sqrt(3.0)))
    matrix = np.zeros((1, 3, 3))
    matrix[0, 0, 0] = matrix[0, 1, 1] = matrix[0, 2, 2] = 1.0
    matrix[0, 0, 2], matrix[0, 1, 2] = -slope * arcs.dy, slope * arcs.dx
    moved = np.empty((1, 3))
    moved[0, 0], moved[0, 1], moved[0, 2] = x + along * arcs.dx, y + along * arcs.dy, wrap(arcs.yaw)
    noise = np.zeros((1, 2, 3, 3))
    noise[0, 0, 0, 0] = noise[0, 0, 1, 1] = (arcs.slip + remainder * math.hypot(arcs.dx, arcs.dy)) ** 2
    noise[0, 1, 2, 2] = arcs.drift**2
    return matrix, moved, noise
