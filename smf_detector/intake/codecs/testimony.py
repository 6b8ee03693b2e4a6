"""Read the message of a neighbour's testimony, from a topic or a bag."""

from typing import Any

from smf_detector.detection.sightings.records import Dispute, Evidence, Fix, Point, Testimony
from smf_detector.intake.codecs.message_types import seconds


def read_point(values: Any) -> Point:
    """Return a message's three numbers."""
    x, y, z = map(float, values)
    return x, y, z


def read_testimony(message: Any) -> Testimony:
    """Return the testimony in a message. The detector vets its numbers."""
    fix = Fix(message.fix_stamp, read_point(message.fix), message.fix_radius) if message.has_fix else None
    sightings = tuple(
        Evidence(
            e.stamp,
            e.sensor,
            e.target,
            e.low,
            e.high,
            e.direction,
            e.spread,
            read_point(e.offset),
            e.offset_error,
        )
        for e in message.sightings
    )
    disputes = tuple(Dispute(dispute.name, dispute.common) for dispute in message.disputes)
    stamp, withdrawn = seconds(message.header.stamp), tuple(message.withdrawn)
    return Testimony(stamp, fix, sightings, disputes, withdrawn, message.troubled, message.stranded)
