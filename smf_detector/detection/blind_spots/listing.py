"""Every blind spot of one robot: bounds where its vehicle has them, and estimates for the rest."""

import math
from dataclasses import replace

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.blind_spots.bounds import bounded_spots
from smf_detector.detection.blind_spots.estimates import (
    from_accelerometers,
    from_ellipsoids,
    from_mean,
    probed_spots,
)
from smf_detector.detection.blind_spots.outliers import despite_outliers, gain_from_outliers
from smf_detector.detection.blind_spots.spot import WALK_OFF, BlindSpot
from smf_detector.errors import InputError
from smf_detector.filtering.setup import Setup
from smf_detector.vehicles.allowances import build_allowances
from smf_detector.vehicles.factory import build_model

WORTH_A_LINE = 1.1  # a size for steady commands is listed if that for any commands is this much larger


def blind_spots(robot: RobotConfig, period: float) -> list[BlindSpot]:
    """Return the sizes from which an attack on one channel is caught.

    The certain ones hold once the detector has run for one look-back with no alarm, while it knows the
    commands and none of them times out.

    Parameters
    ----------
    robot : RobotConfig
        The robot file.
    period : float
        The longest time in s between two samples. A named sensor with a `rate` goes by that instead.

    Returns
    -------
    list of BlindSpot
        By channel. An attack of which no size is sure to be caught has no entry.

    Examples
    --------
    >>> spot = smf.blind_spots(smf.load_robot("turtlebot3"), period=0.05)[0]
    >>> spot.channel, spot.attack, round(spot.size, 2), spot.certain
    ('position', 'step', 0.04, True)
    """
    names, limits = robot.vehicle.input_names, robot.vehicle.limits
    widest = {name: 2.0 * limit.value for limit in limits for name in names[limit.inputs]}
    spots = _every_spot(robot, period)
    return [s for s in spots if s.attack != "offset" or s.size < widest.get(s.channel, math.inf)]


def typical_size(robot: RobotConfig, period: float) -> float:
    """Return the geometric mean of each attack's smallest size, by which two robot files can be compared.

    It counts an offset that is too large for the limits, or a file could gain by going blind.
    """
    sizes = {(spot.channel, spot.attack): spot.size for spot in _every_spot(robot, period)}
    return math.exp(sum(map(math.log, sizes.values())) / len(sizes))


def withdrawals(robot: RobotConfig, period: float) -> list[str]:
    """Return a sentence for each setting that turns every figure into an estimate."""
    reasons = []
    if robot.detector.method != "guaranteed":
        reasons.append("These are the figures of detector.method: guaranteed. The paper's method has none.")
    if robot.detector.outliers.alarm_after > 1:
        reasons.append(gain_from_outliers(robot.detector.outliers))
    if robot.driver.glitch:
        reasons.append("These need every contradiction to count, even a short one. Set driver.glitch: 0.")
    if build_model(robot.model).stops and robot.commands.may_expire(period):
        reasons.append(
            f"These need commands that never time out. If one is sent only each {period:.3g} s, raise "
            f"commands.timeout ({robot.commands.timeout:g} s) or set commands.on_timeout: hold."
        )
    return reasons


def _every_spot(robot: RobotConfig, period: float) -> list[BlindSpot]:
    if not 0.0 < period < math.inf:
        raise InputError(f"the period must be a positive number of seconds, not {period!r}")
    setup = Setup(build_model(robot.model), robot)
    readers = setup.timed_readers(robot, period)
    spots = _bounded(robot, setup, period)
    if spots is None:
        spots = probed_spots(robot, setup.model, readers)
    elif not robot.detector.horizons:  # only the best ball is left
        probed = probed_spots(robot, setup.model, readers)
        spots = [spot for spot in spots if not spot.within] + [spot for spot in probed if spot.within]
    spots = [replace(s, unbelieved=s.attack == WALK_OFF and setup.model.closes_loop) for s in spots]
    spots += [*from_accelerometers(readers, robot.detector.lookback), *from_ellipsoids(setup, period)]
    for mean in from_mean(robot, setup.model, readers):  # of two estimates, only the smaller is news
        rivals = [s for s in spots if (s.channel, s.attack) == (mean.channel, mean.attack)]
        if all(mean.size < rival.size for rival in rivals):
            spots = [spot for spot in spots if spot.certain or spot not in rivals] + [mean]
    if (rule := robot.detector.outliers).alarm_after > 1 and rule.rule == "drop":

        def within(lookback: float) -> list[BlindSpot]:
            return _every_spot(robot.with_detector(outliers={"alarm_after": 1}, lookback=lookback), period)

        spots = list(despite_outliers(spots, rule, readers, setup.allowances, within))
    if withdrawals(robot, period):
        spots = [replace(spot, certain=False) for spot in spots]
    order = [*(reader.label for reader in readers), *robot.vehicle.input_names, *setup.model.outputs, "link"]
    return sorted(spots, key=lambda spot: (order.index(spot.channel), spot.attack != "step"))


def _bounded(robot: RobotConfig, setup: Setup, period: float) -> list[BlindSpot] | None:
    """Return the bounds for any commands, then those for steady ones where they are smaller."""
    readers, lookback = setup.timed_readers(robot, period), robot.detector.lookback
    least, greatest = robot.commands.delay
    exact = least == greatest and all(part.rate == math.inf for part in robot.vehicle.command_parts)
    known = build_allowances(robot.vehicle, readers, lookback, "known" if exact else "steady")
    if known is None:
        return None
    if exact:
        return bounded_spots(known)
    flipping = build_allowances(robot.vehicle, readers, lookback, "flipping")
    spots = [spot for spot in bounded_spots(flipping) if not spot.condition] if flipping else []
    for steady in bounded_spots(known):
        alike = (s for s in spots if (s.channel, s.attack) == (steady.channel, steady.attack))
        rivals = [s for s in alike if not s.condition and (steady.within or not s.within)]
        if all(s.size > WORTH_A_LINE * steady.size or s.certain < steady.certain for s in rivals):
            spots.append(replace(steady, condition=steady.condition or "steady"))
    return spots
