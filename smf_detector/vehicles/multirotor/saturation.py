"""How much acceleration a known position set-point can ask for."""

import math

import numpy as np

from smf_detector.arrays import Array
from smf_detector.vehicles.multirotor.kernels import Dynamics


def largest_demand(loop: Dynamics, center: Array, shape: Array, plan: Array) -> float:
    """Bound |a| for a = stiffness (u − p) − friction v, over a step from any state in E(center, shape).

    The acceleration that is given points along a, so the friction on it only shortens a. So |a| grows by each
    change of u, and at a rate of at most stiffness |v| + friction w̄. The speed |v| grows at most at |a| + w̄.
    Over a long step that bounds nothing, but stiffness |u − p|² + |v|² is an energy that only w̄ can raise, as
    long as the limit is not reached.
    """
    stiffness, friction, _, disturbance, _, limit = loop
    known = plan[np.isfinite(plan[:, 4:]).all(axis=1)]
    if not len(known):
        return 0.0
    duration, set_points = float(plan[:, 0].sum()), known[:, 1:4]
    spread = stiffness * math.hypot(*known[:, 4:].max(axis=0))
    changes = float(np.linalg.norm(np.diff(set_points, axis=0), axis=1).sum())
    asking = np.hstack([stiffness * np.eye(3), friction * np.eye(3)])
    speed = math.hypot(*center[3:]) + _radius(shape[3:, 3:])
    push = disturbance + spread + (limit if len(known) < len(plan) else 0.0)
    feedback = 0.5 * stiffness * duration**2
    demand = math.hypot(*(stiffness * set_points[0] - asking @ center)) + _radius(asking @ shape @ asking.T)
    demand += spread + stiffness * (changes + duration * speed) + (duration * friction + feedback) * push
    demand = demand / (1.0 - feedback) if feedback < 1.0 else math.inf
    if demand <= limit or len(known) < len(plan):
        return demand
    distance = math.dist(set_points[0], center[:3]) + _radius(shape[:3, :3]) + changes
    root_of_energy = math.hypot(math.sqrt(stiffness) * distance, speed) + duration * push
    unlimited = math.sqrt(stiffness + friction**2) * root_of_energy + spread
    return unlimited if unlimited <= limit else demand


def _radius(shape: Array) -> float:
    """Bound an ellipsoid's longest half-axis, by the largest row sum of its shape."""
    return math.sqrt(np.abs(shape).sum(axis=1).max())
