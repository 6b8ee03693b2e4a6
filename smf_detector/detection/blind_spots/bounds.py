"""Sizes that are certain to be caught, from a vehicle's bounds on what its tests allow.

A test compares a distance with a sum of radii S. Run the same rules on the readings without the lie: honest
noise makes a distance of at most S. The rules are affine, and their radii do not depend on the readings, so
an attack that adds more than 2 S is caught however the noise is chosen.

An angle's distance wraps, so there the attack must add between 2 S and a full turn less 2 S.
"""

import math
from collections.abc import Iterator

import numpy as np

from smf_detector.arrays import Array
from smf_detector.detection.blind_spots.spot import NEARLY, WALK_OFF, BlindSpot, forgeable
from smf_detector.filtering.horizon_kernels import RECENT_COUNT, SPACED_COUNT, TIGHTER
from smf_detector.filtering.setup import ACCELERATION, ALTITUDE
from smf_detector.vehicles.allowances import Allowances, Effect, Reader

TWICE = 2.0 * (1.0 + 1e-4)  # the filter pads each radius by a few parts in a million
SPANS = 400  # tried for each test; each gives a true bound, and the best is kept
ANGLE = "heading"


def bounded_spots(allowances: Allowances) -> list[BlindSpot]:
    """Return each step that is caught at once, and the smallest size of each attack that is caught later."""
    spots = []
    for reader in allowances.readers:
        if reader.quantity == ACCELERATION:
            continue
        at_once = list(_at_once(allowances, reader))
        later = _smallest(_shown_elsewhere(allowances, reader.label, "step"))
        spots += at_once + [spot for spot in later if all(NEARLY * spot.size < s.size for s in at_once)]
        spots += _smallest(
            [*_drifts(allowances, reader), *_shown_elsewhere(allowances, reader.label, "drift")]
        )
    if reader_of_both := forgeable(allowances.readers):  # only the velocity's own past is left to show it
        effect = Effect(reader_of_both.label, WALK_OFF, "velocity", np.abs)
        spots += _between_readings(allowances, effect, reader_of_both)
    for name in allowances.vehicle.distinct_inputs:
        spots += _smallest(_shown_elsewhere(allowances, name, "offset"))
    return spots


def _smallest(spots: list[BlindSpot]) -> list[BlindSpot]:
    return sorted(spots, key=lambda spot: (not spot.certain, spot.size))[:1]


def _largest_radius(allowances: Allowances, quantity: str, radius: float, span: float) -> float:
    """Bound a ball's radius at any time up to `span`."""
    return float(allowances.carried(quantity, radius, np.array([0.0, span])).max())


def best_radius(allowances: Allowances, quantity: str) -> float:
    """Bound the radius of the best ball on a quantity, which is renewed by whichever sensor reads it."""
    radii = [_largest_radius(allowances, quantity, r.bound, r.gap) for r in allowances.of(quantity)]
    return min([allowances.unread(quantity), *radii])


def _at_once(allowances: Allowances, reader: Reader) -> Iterator[BlindSpot]:
    """The first reading that lies is tested against a best ball that has seen no lie."""
    quantity = "position" if reader.quantity == ALTITUDE else reader.quantity
    size = TWICE * (reader.bound + best_radius(allowances, quantity))
    up_to = math.tau - size if quantity == ANGLE else math.inf
    if size < up_to:
        yield BlindSpot(reader.label, "step", size, 0.0, allowances.proved(quantity), up_to=up_to)


def _drifts(allowances: Allowances, reader: Reader) -> Iterator[BlindSpot]:
    """A drift shows against a second sensor of the quantity, and against the sensor's own past."""
    others = [other for other in allowances.of(reader.quantity) if other != reader]
    if reader.quantity == ALTITUDE:  # a height never enters the table, so the best ball stays honest
        for step in _at_once(allowances, reader):
            span = max(allowances.lookback - reader.gap, reader.gap)
            yield BlindSpot(reader.label, "drift", step.size / span, span + reader.gap, step.certain)
    elif not others or reader.quantity != ANGLE:  # an honest reading in its own place only adds distance
        own = Effect(reader.label, "drift", reader.quantity, np.abs)
        yield from _between_readings(allowances, own, reader)
    for other in others if reader.quantity != ALTITUDE else ():
        yield from _between_sensors(allowances, reader, other)


def _between_sensors(allowances: Allowances, liar: Reader, honest: Reader) -> Iterator[BlindSpot]:
    """Each reading of the slower sensor is tested against the latest one of the faster."""
    quantity, (short, long) = liar.quantity, sorted((liar.gap, honest.gap))
    thirds = [reader for reader in allowances.of(quantity) if reader not in (liar, honest)]
    remembered = sum(2 * math.ceil(short / third.gap) for third in thirds) < RECENT_COUNT
    older, newer = (liar, honest) if liar.gap <= honest.gap else (honest, liar)
    lie = TWICE * (newer.bound + _largest_radius(allowances, quantity, older.bound, short))
    if older == liar:
        lie /= max(float(allowances.kept(quantity, np.array(short))), 1e-12)
    span = max(allowances.lookback - short - long, long)
    up_to = (math.tau - 2.0 * lie) / (short + long) if quantity == ANGLE else math.inf
    if lie / span < up_to:
        certain = remembered and allowances.proved(quantity)
        yield BlindSpot(liar.label, "drift", lie / span, span + short + long, certain, up_to=up_to)


def _shown_elsewhere(allowances: Allowances, channel: str, attack: str) -> list[BlindSpot]:
    effects = [
        effect for effect in allowances.effects() if (effect.channel, effect.attack) == (channel, attack)
    ]
    return [
        spot
        for effect in effects
        for reader in allowances.of(effect.quantity)
        for spot in _between_readings(allowances, effect, reader)
    ]


def _between_readings(allowances: Allowances, effect: Effect, reader: Reader) -> Iterator[BlindSpot]:
    """Bound the attack by a test between two readings that both come after its onset.

    The table keeps a reading for each 1/112 of the look-back, or a tighter sensor's in its place. So one is
    kept soon after the onset, and for any span D another is tested against it from D to D + gap later.

    On an angle, the attack either shows between two readings in a row, or advances by at most twice their S
    at each. Then it cannot skip the range in which a longer test catches it, if the range is that wide.
    """
    quantity, gap, lookback = reader.quantity, reader.gap, allowances.lookback
    alone = len(allowances.of(quantity)) == 1
    radius = reader.bound if alone else reader.bound / TIGHTER
    wait = gap + (1 if alone else 2) * lookback / SPACED_COUNT
    longest = (
        lookback - gap - wait - effect.after
        if effect.after
        else max(lookback - gap - wait, 0.5 * (lookback - gap))
    )
    if longest <= 0.0:
        return

    def hidden(span: Array) -> Array:
        return TWICE * (reader.bound + allowances.carried(quantity, radius, span))

    def size_at(span: Array) -> Array:
        least = effect.least(span)
        return np.where(least > 0.0, hidden(span) / least.clip(1e-100), math.inf)

    spans = np.geomspace(1e-3, 1.0, SPANS) * longest
    sizes, up_to = np.maximum(size_at(spans), size_at(spans + gap)), math.inf
    if quantity == ANGLE:
        stride = np.array(gap if alone else wait + gap)
        sizes[2.0 * hidden(spans + gap) + effect.spread * hidden(stride) >= math.tau] = math.inf
        up_to = float((math.tau - hidden(stride)) / (effect.spread * effect.least(stride)))
    index = int(np.argmax(sizes <= NEARLY * sizes.min()))
    if sizes[index] < up_to:
        size, within = float(sizes[index]), float(effect.after + wait + spans[index] + gap)
        certain = allowances.proved(quantity)
        yield BlindSpot(effect.channel, effect.attack, size, within, certain, effect.condition, up_to)
