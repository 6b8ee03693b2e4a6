"""Design the gains, once for each kind of robot. This is the only user of CVXPY in the controller."""

import math
import warnings
from dataclasses import replace
from functools import lru_cache

import numpy as np

from smf_detector.config.control import Gains
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.law.loop import Loop
from smf_detector.control.steering.factory import loop_of
from smf_detector.errors import InputError

DAMPING = 0.8  # above 1/√2, a second-order loop amplifies no frequency
BACK_OFF, ATTEMPTS = 0.8, 20  # each failure lowers the rate by a fifth, down to about 1% of the first
RATE_TIMES_LAG = 0.5  # the first rate tried, times the period plus the delay; a faster loop would ring
SHAPE_COST = 1e-3  # only keeps Q bounded, so that the size of the gain decides
LONGEST_DELAY = 200  # periods; the sampled loop has a state for each


def design_gains(scenario: ScenarioConfig) -> dict[str, Gains]:
    """Return each robot's gains: those in the file, or else designed ones.

    Call this in one process and hand each controller its two numbers. The cost depends on how many kinds
    of robot there are, and not on the size of the fleet.
    """
    if scenario.leader.fuzzy:  # each agent's controller designs its own matrix
        return {}
    gains = {}
    for name, member in scenario.members.items():
        if member.robot.commands.delay[1] > LONGEST_DELAY * scenario.period:
            raise InputError(f"{name}: commands.delay is over {LONGEST_DELAY} periods; raise 'period'")
        found = member.gains or design_loop(
            loop_of(member.robot, scenario.period), scenario.control.bandwidth
        )
        if found is None:
            raise InputError(
                f"{name}: no gain keeps the formation stable for this model's relative error and command "
                "delay; lower them, or give control.gains"
            )
        gains[name] = found
    return gains


@lru_cache(maxsize=256)
def design_loop(loop: Loop, bandwidth: float) -> Gains | None:
    """Return gains with which the loop is stable and amplifies nothing, as near `bandwidth` as it allows.

    The LMI treats delay to first order, so each answer is checked on the exact sampled loop. A failed
    solve or check lowers the rate.
    """
    if loop.rules[0].effect.real <= 0.0:  # the model allows a command to do nothing at all
        return None
    rate = min(bandwidth, RATE_TIMES_LAG / (loop.period + loop.rules[-1].delay))
    for _ in range(ATTEMPTS):
        gains = _place_poles(loop, rate)
        if gains is not None and loop.radius(gains) < 1.0 and loop.peak(gains) <= loop.allowed_peak:
            return gains
        rate *= BACK_OFF
    return None


def _place_poles(loop: Loop, rate: float) -> Gains | None:
    """Find a small K that gives every blend of the rules this decay rate and the damping ratio DAMPING.

    With Y = K Q and M_l = ((A − I) Q − B_l Y) / T, both are linear in Q ≻ 0 and Y (Chilali and Gahinet):

        [r Q, Q + T M_l; ·, r Q] ⪰ 0                         the poles lie within r = exp(−rate T)
        [s (M_l + M_l'), c (M_l − M_l'); ·, s (M_l + M_l')] ⪯ 0   and in the cone with cosine c = DAMPING

    A delay d enters B_l as exp(−A d) ≈ I − A d. Complex rules act on two real axes.
    """
    import cvxpy as cp

    order, period = loop.order, loop.period
    matrix, drive = replace(loop, stiffness=0.0).flow(period)
    units = np.array([1.0, 1.0 / rate][:order])  # time in 1/rate, so that all entries are near 1
    step = rate * period
    slope = (units[:, None] * matrix / units - np.eye(order)) / step
    shape, product = cp.Variable((order, order), symmetric=True), cp.Variable((1, order))
    size = cp.Variable((1, 1))
    both = cp.kron(np.eye(2), shape)
    sin, radius = math.sqrt(1.0 - DAMPING**2), math.exp(-step)
    constraints = [shape >> np.eye(order), cp.bmat([[size, product], [product.T, shape]]) >> 0]
    ends = (loop.rules[0].delay, loop.rules[-1].delay)
    for effect, delay in (rule for rule in loop.rules if rule.delay in ends):
        delayed = drive - delay * drive[-1] * np.array([1.0, -loop.friction]) if order == 2 else drive
        column = (units * delayed)[:, None] * rate**order / step
        turn = np.array([[effect.real, -effect.imag], [effect.imag, effect.real]])
        motion = cp.kron(np.eye(2), slope @ shape) - cp.kron(turn, column @ product)
        even, odd, after = sin * (motion + motion.T), DAMPING * (motion - motion.T), both + step * motion
        constraints.append(cp.bmat([[radius * both, after], [after.T, radius * both]]) >> 0)
        constraints.append(cp.bmat([[even, odd], [odd.T, even]]) << 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate answer is fine, since the caller checks it
        try:
            cp.Problem(cp.Minimize(size[0, 0] + SHAPE_COST * cp.trace(shape)), constraints).solve(cp.CLARABEL)
        except cp.SolverError:
            return None
    if shape.value is None or product.value is None:
        return None
    feedback = np.linalg.solve(shape.value, product.value[0]) * units * rate**order
    position = feedback[0] / loop.boost
    velocity = (feedback[1] + loop.friction) / loop.boost if order == 2 else 0.0
    if not (position > 1e-12 and velocity >= 0.0):
        return None
    return Gains(position=float(f"{position:.4g}"), velocity=float(f"{velocity:.4g}"))
