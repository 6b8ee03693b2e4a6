"""Turn a sighting into bounds, and test those against two positions."""

import math

from smf_detector.config.sensors import SensorConfig
from smf_detector.detection.readings import LARGEST, as_vector
from smf_detector.detection.sightings.records import Evidence, Sighting
from smf_detector.detection.sightings.trail import PADDING, Ball, as_point


def bound(sighting: Sighting, name: str, sensor: SensorConfig) -> Evidence | None:
    """Apply the bounds of a range and an offset. Return None if what the sensor measures is absent or absurd.

    A range r of the distance d has |r − d| ≤ b + k d, so d lies from (r − b)/(1 + k) to (r + b)/(1 − k).
    A bearing has to wait for the heading, so `with_bearing` adds it later.
    """
    t, target, distance, bearing, offset, _ = sighting
    t, distance, bearing = as_vector((t, distance, bearing), 3, "a sighting")
    offset = None if offset is None else as_vector(offset, 3, "a sighting's offset")
    low, high, shift, error = 0.0, math.inf, (0.0, 0.0, 0.0), math.inf
    measured: list[float] = []
    if sensor.range and not math.isnan(distance):
        if distance < -sensor.range:
            return None
        noise, share = PADDING * sensor.range, sensor.relative_range
        low = (distance - noise) / (1.0 + share) if distance > noise else 0.0
        high = (distance + noise) / (1.0 - share)
        measured.append(distance)
    if sensor.bearing and not math.isnan(bearing):
        measured.append(bearing)
    if offset and sensor.relative_position:
        shift, error = as_point(offset), PADDING * sensor.relative_position
        measured += offset
    if not (measured and math.hypot(t, *measured) < LARGEST):
        return None
    return Evidence(t, name, target, low, high, 0.0, math.inf, shift, error)


def with_bearing(evidence: Evidence, bearing: float, error: float, heading: Ball) -> Evidence:
    """Add the direction of a bearing with this `error`, given a ball that holds the heading at its stamp."""
    (angle, _, _), doubt = heading
    return evidence._replace(direction=angle + bearing, spread=PADDING * error + doubt)


def is_well_formed(evidence: Evidence) -> bool:
    """Return whether another robot's evidence can be tested. Every comparison here is false for NaN."""
    t, _, _, low, high, direction, spread, offset, error = evidence
    return (
        0.0 <= low <= high
        and spread >= 0.0
        and error >= 0.0
        and len(offset) == 3
        and math.hypot(t, low, direction, *offset) < LARGEST
    )


def scores(evidence: Evidence, observer: Ball, target: Ball) -> tuple[float, float]:
    """Return the score of the distance or offset, and that of the direction. Above 1, they cannot fit.

    The true offset from the observer to the target is within the sum ρ of the radii of the offset e between
    the centres. So its length is within ρ of |e|, and its direction within asin(ρ/|e|) of that of e.
    """
    _, _, _, low, high, direction, spread, offset, error = evidence
    (x, y, z), near = observer
    (u, v, w), far = target
    east, north, up, slack = u - x, v - y, w - z, near + far
    placed = turned = 0.0
    if high < math.inf:
        miss = math.hypot(east, north, up) - 0.5 * (low + high)
        placed = miss / (slack + 0.5 * (high - low))
    if error < math.inf:
        placed = max(abs(placed), math.dist((east, north, up), offset) / (slack + error))
    if spread < math.pi and slack < (level := math.hypot(east, north)):
        miss = math.remainder(math.atan2(north, east) - direction, math.tau)
        turned = miss / (spread + math.asin(slack / level))
    return placed * placed, turned * turned
