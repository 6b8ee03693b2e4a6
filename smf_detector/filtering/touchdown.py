"""Allow that the ground stops a vehicle faster than any input could."""

import math

from smf_detector.arrays import Array
from smf_detector.vehicles.model import Model

BOUNCING = 0.5  # s for which one touchdown may go on jolting the vehicle


def after_touchdown(model: Model, balls: Array, duration: float) -> Array | None:
    """Return a ball vector that allows a touchdown in the next step, or None if the model has no velocity.

    The velocity may drop to anything down to zero, and those velocities lie within |v|/2 of v/2. Whenever in
    the step the drop comes, the position is within the distance of one step of where it would be.
    """
    names, size = [block.name for block in model.blocks], len(model.state_names)
    moving = next((block for block in model.blocks if block.rate), None)
    if moving is None:
        return None
    balls, rate = balls.copy(), names.index(moving.rate or "")
    velocity = slice(model.blocks[rate].start, model.blocks[rate].stop)
    speed = math.hypot(*balls[velocity])
    balls[size + names.index(moving.name)] += speed * duration
    balls[velocity] *= 0.5
    balls[size + rate] += 0.5 * speed
    return balls
