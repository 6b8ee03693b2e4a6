"""Convert testimony and verdicts to the package's messages."""

from collections.abc import Iterable
from typing import Any

import numpy as np

import smf_detector.msg as msg
from smf_detector.detection.sightings.records import Evidence, Fix, Testimony, Verdict
from smf_detector.intake.codecs.testimony import read_point
from smf_detector.ros.runtime.layout import plain

NO_FIX = Fix(0.0, (0.0, 0.0, 0.0), 0.0)


def _evidence_message(evidence: Evidence) -> msg.Evidence:
    t, sensor, target, low, high, direction, spread, offset, offset_error = evidence
    return plain(msg.Evidence)(
        stamp=t,
        sensor=sensor,
        target=target,
        low=low,
        high=high,
        direction=direction,
        spread=spread,
        offset=np.array(offset, dtype=float),
        offset_error=offset_error,
    )


def testimony_message(testimony: Testimony, header: Any) -> msg.Testimony:
    """Return the message of a testimony. The header must have its stamp."""
    fix = testimony.fix or NO_FIX
    return plain(msg.Testimony)(
        header=header,
        has_fix=testimony.fix is not None,
        fix_stamp=float(fix.t),
        fix=np.array(fix.point, dtype=float),
        fix_radius=float(fix.radius),
        sightings=[_evidence_message(evidence) for evidence in testimony.sightings],
        disputes=[plain(msg.Dispute)(name=name, common=bool(common)) for name, common in testimony.disputes],
        withdrawn=list(testimony.withdrawn),
        troubled=bool(testimony.troubled),
        stranded=bool(testimony.stranded),
    )


def verdicts_message(verdicts: Iterable[Verdict], header: Any) -> msg.Verdicts:
    """Return the message of one step's verdicts."""
    parts = [
        plain(msg.Verdict)(
            stamp=v.t,
            observer=v.observer,
            target=v.target,
            sensor=v.sensor,
            score=float(v.score),
            fits=bool(v.fits),
            start=np.array(v.start, dtype=float),
            end=np.array(v.end, dtype=float),
        )
        for v in verdicts
    ]
    return plain(msg.Verdicts)(header=header, verdicts=parts)


def read_verdicts(message: msg.Verdicts) -> tuple[Verdict, ...]:
    """Return the verdicts in a message."""
    return tuple(
        Verdict(
            v.stamp, v.observer, v.target, v.sensor, v.score, v.fits, read_point(v.start), read_point(v.end)
        )
        for v in message.verdicts
    )
