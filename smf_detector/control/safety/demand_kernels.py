"""What each obstacle and wall asks of the effort. The reasons are in `SafetyFilter`."""

import math

import numpy as np

from smf_detector.arrays import Record, Records
from smf_detector.control.steering.body_kernels import Body, PackedBody, load_body
from smf_detector.control.steering.braking_kernels import BARRIER_RATE, RETREAT_SPEED
from smf_detector.control.vector_kernels import VECTOR, add, cross, dot, load, norm, store, sub
from smf_detector.control.vectors import Vec
from smf_detector.jit import kernel, kernel_part

MOST_AGEING = 0.5  # m of margin for what a neighbour may have done since its estimate

WALL = np.dtype([("normal", VECTOR), ("least", float)], align=True)
"""A side of the geofence, which keeps normal · point ≥ least."""
DEMAND = np.dtype(
    [
        # `measure_gaps` fills these.
        ("normal", VECTOR),  # pointing away from the obstacle
        ("gap", float),  # m, less all margins
        ("speed", float),
        ("acceleration", float),  # at these two, the obstacle advances along the normal
        ("room", float),  # m to wherever the obstacle can stop
        ("pushes", bool),
        # `Steering.meet` fills these. Each is a least value of normal · effort, as are the last two.
        ("keep", float),  # keeps the gap open, or else is the most that the robot can do
        ("stop", float),  # after this, braking still stops the robot within the room
        # `weigh_demands` fills these.
        ("duty", float),  # enough not to run into it; braking always gives this much
        ("evasion", float),  # enough not to be run into either; never below the duty
    ],
    align=True,
)


@kernel_part
def _measure(
    demand: Record, obstacle: Record, own: Body, late: float, separation: float, max_acceleration: float
) -> None:
    other, course, age = load_body(obstacle["body"]), load(obstacle["course"]), obstacle["age"]
    x, y, z = sub(own.point, add(other.point, course, age))
    distance = norm((x, y, z))
    normal = (x / distance, y / distance, z / distance) if distance > 1e-9 else (obstacle["side"], 0.0, 0.0)
    gap, speed = distance - separation - own.radius - other.radius, dot(normal, course)

    # The other may have begun to stop at its stamp if it recedes, and may not yet have if it approaches.
    fastest = speed + other.velocity_radius
    advance = fastest * (max(age, 0.0) + late + obstacle["latest"] if fastest > 0.0 else obstacle["soonest"])
    flown = late * max(0.0, -dot(normal, own.velocity))
    demand["room"] = gap + speed * age - advance - flown

    ageing = min(MOST_AGEING, 0.5 * max_acceleration * age * age)
    gap -= other.velocity_radius * (abs(age) + 1.0 / BARRIER_RATE) + ageing
    retreat = max(obstacle["growth"], min(obstacle["spread"], -BARRIER_RATE * gap))
    demand["speed"] = (speed if other.has_velocity else max(0.0, speed)) + max(0.0, retreat - RETREAT_SPEED)
    demand["gap"], demand["pushes"] = gap, obstacle["pushes"]
    store(demand["normal"], normal)


@kernel
def measure_gaps(
    demands: Records,
    obstacles: Records,
    walls: Records,
    body: PackedBody,
    late: float,
    acceleration: Vec,
    separation: float,
    max_acceleration: float,
) -> None:
    """Begin one demand for each obstacle, and then one for each wall."""
    own = Body(*body)
    for index in range(len(obstacles)):
        demand = demands[index]
        _measure(demand, obstacles[index], own, late, separation, max_acceleration)
        demand["acceleration"] = max(0.0, dot(load(demand["normal"]), acceleration))
    for index in range(len(walls)):
        demand, normal = demands[len(obstacles) + index], load(walls[index]["normal"])
        store(demand["normal"], normal)
        demand["gap"] = dot(normal, own.point) - walls[index]["least"] - own.radius
        demand["speed"], demand["acceleration"], demand["room"], demand["pushes"] = 0.0, 0.0, math.inf, True


@kernel
def weigh_demands(demands: Records, effort: Vec, braking: Vec) -> bool:
    """Settle each duty and evasion; return whether the effort meets them all."""
    safe = True
    for demand in demands:
        normal, keep = load(demand["normal"]), demand["keep"]
        demand["duty"] = duty = min(max(demand["stop"], keep), dot(normal, braking))
        demand["evasion"] = max(duty, keep) if demand["pushes"] else duty
        safe = safe and dot(normal, effort) >= demand["evasion"]
    return safe


@kernel
def share_for_any_heading(demands: Records, velocity: Vec, heading_error: float, slip: float) -> float:
    """Return the share of a ground robot's velocity that keeps its duties under every heading in its set.

    A heading that is wrong by δ turns the velocity by δ. Along a normal that it was to leave at the angle α,
    the robot then moves at its speed times cos(α + δ). That is least at the largest δ, or at α + δ = π. A
    duty is counted only as far as standing still meets it. The robot may pass it by its own `slip`, which its
    neighbours allow for anyway. Otherwise the smallest error would stop it from driving round one of them.
    """
    speed, share = norm(velocity), 1.0
    for demand in demands:
        normal = load(demand["normal"])
        angle = math.atan2(norm(cross(normal, velocity)), dot(normal, velocity))
        closing = -speed * math.cos(min(angle + heading_error, math.pi))
        allowed = slip + max(-demand["duty"], 0.0)
        if closing > allowed:
            share = min(share, allowed / closing)
    return share
