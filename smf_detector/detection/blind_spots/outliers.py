"""What an attacker gains from the outlier rule `drop`.

An attack is caught once it has caused m contradictions in one window. Each of them takes away at most two
readings, its own and an earlier one. So the tests that catch it span up to 2 m more gaps, and end as much
later. A jolt also widens the velocity's balls, and through them the position's.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from smf_detector.config.detector import OutliersConfig
from smf_detector.detection.blind_spots.spot import BlindSpot
from smf_detector.vehicles.allowances import Allowances, Reader

JOLTED_GAPS = 1.5  # for which a jolt moves the position's balls: its own step, and half of the next


def gain_from_outliers(rule: OutliersConfig) -> str:
    """Return in words what the rule does to the blind spots."""
    if rule.rule == "widen":
        return "These need every contradiction to count. Set detector.outliers.alarm_after: 1."
    free = rule.alarm_after - 1
    jolts = f", and so can {free} changes of the velocity by {rule.jolt:g} m/s" if rule.jolt else ""
    return (
        f"Of any {rule.window} readings of a sensor, {free} can be left out unseen{jolts}. The sizes allow "
        "for that, as estimates. For certain ones, set detector.outliers.alarm_after: 1."
    )


def despite_outliers(
    spots: Sequence[BlindSpot],
    rule: OutliersConfig,
    readers: Sequence[Reader],
    allowances: Allowances | None,
    spots_within: Callable[[float], list[BlindSpot]],
) -> Iterator[BlindSpot]:
    """Yield the sizes and deadlines under the rule, from those without it.

    `spots_within` returns the blind spots without the rule for a look-back of so many seconds.
    """
    slowest = max((reader.gap for reader in readers), default=0.0)
    speed = next((reader for reader in readers if reader.quantity == "velocity" and rule.jolt), None)
    jolts = (rule.alarm_after - 1) * rule.jolt
    for spot in spots:
        reader = next((reader for reader in readers if reader.label == spot.channel), None)
        jolted = reader is not None and speed is not None and reader.quantity == speed.quantity
        if spot.channel == "link":
            yield spot
        elif reader is not None and not spot.within:
            size = spot.size + _growth(spots, reader, allowances, 2 * rule.alarm_after) + jolts * jolted
            yield replace(spot, size=size, within=(rule.alarm_after - 1) * reader.gap)
        elif not (speed and spot.attack == "offset"):
            hidden = 2.0 * JOLTED_GAPS * jolts / rule.window * jolted  # m/s, in the position's balls
            size = spot.size + (2.0 * hidden / spot.within if hidden and spot.attack == "drift" else hidden)
            yield replace(spot, size=size, within=spot.within + 2 * rule.alarm_after * slowest)
    if speed:  # a jolt can excuse all that came before, so an offset must show anew for each strike
        for spot in spots_within(rule.window * speed.gap / rule.alarm_after):
            if spot.attack == "offset":
                yield replace(spot, within=rule.window * speed.gap)


def _growth(spots: Sequence[BlindSpot], reader: Reader, allowances: Allowances | None, gaps: int) -> float:
    """Return how much larger a step can hide from a reading that is so many gaps old than from the last."""
    if allowances is not None and reader.quantity in ("position", "velocity", "heading"):
        first, last = allowances.carried(reader.quantity, reader.bound, np.array([1, gaps]) * reader.gap)
        return 2.0 * max(float(last - first), 0.0)
    drifts = [spot.size for spot in spots if (spot.channel, spot.attack) == (reader.label, "drift")]
    return min(drifts, default=0.0) * (gaps - 1) * reader.gap
