"""Calibrate a unicycle."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import ClassVar, get_args

import numpy as np
from scipy.optimize import minimize_scalar

from smf_detector.calibration.response import PROMISING, ResponseFit
from smf_detector.calibration.series import Series
from smf_detector.calibration.signals import Timing
from smf_detector.calibration.vehicle_fit import rounded
from smf_detector.vehicles.ground.fit import GroundFit
from smf_detector.vehicles.unicycle.config import WheelRule
from smf_detector.vehicles.unicycle.wheels import Wheels

SEPARATIONS = (0.1, 0.2, 0.4, 0.8)  # m, first tried
PRECISION = 0.002  # of the limit, in the search for a rival
WHEEL_QUANTILES = (0.4, 0.7, 0.9)  # of the faster wheel's commands, first tried as its limit
FIRST_STRIDE, LAST_STRIDE = 1.4, 1.01  # the factors by which the search then moves, from first to last
RIVAL, RULED_OUT = 1.3, 1.2  # a separation this many times off must leave this many times the error
KEYS = ("model.max_wheel_speed", "model.wheel_separation", "model.wheel_rule")


class UnicycleFit(GroundFit):
    """Its inputs are v and w themselves. A limit on each wheel shows only in turns that reach it."""

    channels = (slice(0, 1), slice(1, 2))
    comments: ClassVar[Mapping[str, str]] = {
        **GroundFit.comments,
        "model.max_wheel_speed": "m/s",
        "model.wheel_separation": "m",
        "model.wheel_rule": "how the driver keeps to that speed",
    }

    def refine(self, search: ResponseFit, runs: Sequence[Series]) -> None:
        limit, separation, rule = map(self._fixed.get, KEYS)
        if limit and separation:
            search.adopt(_with_wheels(search.timing, Wheels(limit, separation, rule or "scale")))
        elif (found := _best_wheels(search, runs)) and search.adopt_if_clear(
            _with_wheels(search.timing, found)
        ):
            if _is_pinned(search, found):
                self.parameters |= dict(zip(KEYS, found, strict=True))
            else:  # it still says what the robot did here, and the envelope ends at that
                search.timing = search.timing._replace(limits=(math.inf, math.inf))
        super().refine(search, runs)


def _with_wheels(timing: Timing, wheels: Wheels) -> Timing:
    """The wheels explain whatever limits were found without them, and theirs is the top speed."""
    return timing._replace(limits=(wheels.limit, math.inf), coupling=wheels.cut_rows)


def _is_pinned(search: ResponseFit, found: Wheels) -> bool:
    """Return whether the logs rule out another separation and another rule, each with its own best limit.

    One turn that reaches the limit fits many, and a wrong one would raise alarms in other turns.
    """
    rivals = [found._replace(separation=found.separation * factor) for factor in (1.0 / RIVAL, RIVAL)]
    rivals += [found._replace(rule=rule) for rule in get_args(WheelRule) if rule != found.rule]

    def misfit(limit: float, rival: Wheels) -> float:
        return search.misfit(_with_wheels(search.timing, rival._replace(limit=limit)))

    span, options = (found.limit / RIVAL, found.limit * RIVAL), {"xatol": PRECISION * found.limit}
    enough = search.misfit(search.timing) + math.log(RULED_OUT)
    return all(minimize_scalar(misfit, bounds=span, args=(r,), options=options).fun > enough for r in rivals)


def _best_wheels(search: ResponseFit, runs: Sequence[Series]) -> Wheels | None:
    """Return the limit that fits best, by a coarse grid and then by smaller and smaller steps."""
    speeds, rates = np.abs(np.vstack([series.commands for series in runs])).T
    moving = (speeds > 0.0) & (rates > 0.0)
    if not moving.any():
        return None

    def misfit(wheels: Wheels) -> float:
        return search.misfit(_with_wheels(search.timing, wheels))

    grid = {
        Wheels(rounded(limit), separation, rule)
        for separation, rule in product(SEPARATIONS, get_args(WheelRule))
        for limit in np.quantile((speeds + 0.5 * separation * rates)[moving], WHEEL_QUANTILES).tolist()
    }
    if (known := search.timing.limits[0]) < math.inf:
        grid |= {wheels._replace(limit=rounded(known)) for wheels in grid}
    tried = {wheels: misfit(wheels) for wheels in sorted(grid)}
    best, stride = min(tried, key=tried.__getitem__), FIRST_STRIDE
    if tried[best] > search.misfit(search.timing) + math.log(PROMISING) and known == math.inf:
        return None
    while stride > LAST_STRIDE:
        for a, b, rule in product(
            (1.0 / stride, 1.0, stride), (stride**-2, 1.0, stride**2), get_args(WheelRule)
        ):
            near = Wheels(rounded(best.limit * a), rounded(best.separation * b), rule)
            if near not in tried and 0.5 * SEPARATIONS[0] <= near.separation <= 2.0 * SEPARATIONS[-1]:
                tried[near] = misfit(near)
        better = min(tried, key=tried.__getitem__)
        best, stride = better, math.sqrt(stride) if better == best else stride
    return best


FIT = UnicycleFit
