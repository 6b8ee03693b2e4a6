"""Turn a sighting into bounds, and test those against two positions."""

import math

from smf_detector.config.sensors import SensorConfig
from smf_detector.detection.readings import LARGEST
from smf_detector.detection.sightings.records import Evidence, Sighting
from smf_detector.detection.sightings.trail import PADDING, Ball, as_point


def bound(sighting: Sighting, name: str, sensor: SensorConfig, heading: Ball | None) -> Evidence:
    """Apply a sensor's bounds. A bearing is left out unless `heading` holds the heading at its stamp.

    A range r of the distance d has |r − d| ≤ b + k d, so d lies from (r − b)/(1 + k) to (r + b)/(1 − k).
    """
    low, high, direction, spread, offset, error = 0.0, math.inf, 0.0, math.inf, (0.0, 0.0, 0.0), math.inf
    if sensor.range is not None and not math.isnan(sighting.range):
        noise = PADDING * sensor.range
        low = max(0.0, (sighting.range - noise) / (1.0 + sensor.relative_range))
        high = max(0.0, (sighting.range + noise) / (1.0 - sensor.relative_range))
    if sensor.bearing is not None and heading is not None and not math.isnan(sighting.bearing):
        direction, spread = heading.point[0] + sighting.bearing, PADDING * sensor.bearing + heading.radius
    if sensor.relative_position is not None and sighting.offset is not None:
        offset, error = as_point(sighting.offset), PADDING * sensor.relative_position
    return Evidence(sighting.t, name, sighting.target, low, high, direction, spread, offset, error)


def is_well_formed(evidence: Evidence) -> bool:
    """Return whether another robot's evidence can be tested. Every comparison here is false for NaN."""
    return (
        0.0 <= evidence.low <= evidence.high
        and evidence.spread >= 0.0
        and evidence.offset_error >= 0.0
        and len(evidence.offset) == 3
        and math.hypot(evidence.t, evidence.low, evidence.direction, *evidence.offset) < LARGEST
    )


def scores(evidence: Evidence, observer: Ball, target: Ball) -> tuple[float, float]:
    """Return the score of the distance or offset, and that of the direction. Above 1, they cannot fit.

    The true offset from the observer to the target is within the sum ρ of the radii of the offset e between
    the centres. So its length is within ρ of |e|, and its direction within asin(ρ/|e|) of that of e.
    """
    (x, y, z), (u, v, w) = observer.point, target.point
    east, north, up, slack = u - x, v - y, w - z, observer.radius + target.radius
    placed = turned = 0.0
    if evidence.high < math.inf:
        miss = math.hypot(east, north, up) - 0.5 * (evidence.low + evidence.high)
        placed = miss / (slack + 0.5 * (evidence.high - evidence.low))
    if evidence.offset_error < math.inf:
        miss = math.dist((east, north, up), evidence.offset)
        placed = max(abs(placed), miss / (slack + evidence.offset_error))
    if evidence.spread < math.pi and slack < (level := math.hypot(east, north)):
        miss = math.remainder(math.atan2(north, east) - evidence.direction, math.tau)
        turned = miss / (evidence.spread + math.asin(slack / level))
    return placed * placed, turned * turned
