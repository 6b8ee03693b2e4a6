"""Where a robot that has gone silent may be.

A robot whose detector or radio has died flies on until its own time-outs stop it, and then drifts in the
fleet's way. So it is avoided along the whole of that run, until it is heard again. If only the link
has failed, that costs a detour round an empty place. Its drift is allowed for up to its `max_radius`,
or a robot that has landed would in time drive the fleet away.
"""

from smf_detector.arrays import Record
from smf_detector.control.leader.report_kernels import LeaderReport
from smf_detector.control.peer_kernels import stopping_of
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.vector_kernels import add, dot, load, norm, store, sub
from smf_detector.control.vectors import ZERO, Vec
from smf_detector.jit import kernel_part

BRAKING = 0.5  # s of travel at full speed that cover a stop, unless the vehicle says that it needs more


@kernel_part
def is_silent(peer: Record, t: float, fleet: LeaderReport) -> bool:
    """Note the stamp of a peer's latest estimate at time t; return whether it is overdue."""
    kind, silence, stamp = peer["kind"], peer["silence"], peer["track"]["stamp"]
    if stamp != silence["stamp"]:
        silence["stamp"], silence["heard"] = stamp, t
        store(silence["velocity"], fleet.velocity)
        store(silence["acceleration"], fleet.acceleration)
    return bool(t - silence["heard"] > kind["patience"] or t - stamp > kind["longest_run"])


@kernel_part
def whereabouts(peer: Record, t: float, last: Body, viewpoint: Vec) -> Body:
    """Return the place on a peer's run that is nearest to `viewpoint`. After the run, it is at rest."""
    kind, silence = peer["kind"], peer["silence"]
    velocity = last.velocity if last.has_velocity else load(silence["velocity"])
    elapsed, stopping = t - silence["stamp"], stopping_of(kind, norm(velocity))
    run = kind["longest_run"] + max(BRAKING, stopping.latest)
    abeam = dot(sub(viewpoint, last.point), velocity) / max(dot(velocity, velocity), 1e-12)
    flown = min(max(abeam, stopping.soonest), elapsed, run)
    radius = last.radius + flown * (last.velocity_radius + 0.5 * norm(load(silence["acceleration"])) * flown)
    radius = min(radius + kind["drift"] * elapsed, max(kind["max_radius"], last.radius))
    return Body(add(last.point, velocity, flown), radius, ZERO, 0.0, elapsed >= run, 0.0, 0.0)
