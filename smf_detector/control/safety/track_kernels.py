"""Where each other robot may be.

A claim that jumps further than the robot can move is forged, or else the one before it was. Both are
then kept: the claim, and the claim less its jumps, which is the truth under a constant offset.

No robot flies into a claimed set, however large. A set can also grow over a robot, as when an alarm
adds an explanation. So past `max_radius`, what pushes others away is the part of the set that its robot
can have reached from its earlier claims, and they retreat as fast as that part spreads. The gap to the
truth then cannot shrink, whether or not that robot obeys its stop. One huge claim scatters nobody.
"""

import math

import numpy as np

from smf_detector.arrays import Array, Record, Records
from smf_detector.control.leader.report_kernels import LeaderReport, PackedReport, position_at
from smf_detector.control.peer_kernels import FLAGGED, FOLLOWED, ON_STATION, stopping_of
from smf_detector.control.safety.silence_kernels import is_silent, whereabouts
from smf_detector.control.steering.body_kernels import (
    BODY,
    FARTHEST,
    Body,
    is_usable,
    load_body,
    locate,
    store_body,
)
from smf_detector.control.steering.braking_kernels import RETREAT_SPEED
from smf_detector.control.vector_kernels import VECTOR, add, load, norm, scale, shorten, store, sub
from smf_detector.control.vectors import ZERO, Vec
from smf_detector.jit import kernel, kernel_part

SMOOTHING = 0.25  # s, for a velocity that is taken from the differences of positions
SPREAD_SHARE = 0.5  # of the top speed; a set around a robot at rest and one at top speed spreads so fast
PLACES = 3  # the most obstacles for one robot: its reached part, its whole set, and that less its jumps

OBSTACLE = np.dtype(
    [
        ("body", BODY),
        ("course", VECTOR),  # its velocity; where the body has none, a guess that counts only when it nears
        ("age", float),  # s from its estimate to the robot's own
        ("soonest", float),
        ("latest", float),  # these two are its `Stopping`
        ("growth", float),  # m/s at which its radius may keep growing
        ("spread", float),  # m/s at which it may move within its set, and a broken margin be restored
        ("side", float),
        ("pushes", bool),  # whether to get out of its way; a claim that may be forged can only make one brake
    ],
    align=True,
)
"""A place where another robot may be."""


@kernel
def take_estimate(
    peers: Records, index: int, stamp: float, center: Array, shape: Array, standing: int
) -> None:
    """Enter the detector's estimate of a neighbour."""
    peer = peers[index]
    body, track = locate(center, shape, peer["kind"]["look_ahead"]), peer["track"]
    peer["standing"] = standing
    if standing == FOLLOWED:
        store_body(peer["vetted"], locate(center, shape, 0.0) if peer["leads"] else body)
        peer["vetted_stamp"] = stamp
    if peer["avoided"] and not (track["known"] and stamp <= track["stamp"]):
        _advance(peer, stamp, body)


@kernel
def take_claim(peers: Records, index: int, stamp: float, center: Array, shape: Array, newest: float) -> bool:
    """Enter a claim that nobody has vetted, unless it is old. Return False if it is refused.

    No honest stamp is later than `newest`.
    """
    peer = peers[index]
    if peer["track"]["known"] and stamp <= peer["track"]["stamp"]:
        return True
    if not (-FARTHEST < stamp <= newest and is_usable(center, shape, peer["kind"]["states"])):
        return False
    _advance(peer, stamp, locate(center, shape, peer["kind"]["look_ahead"]))
    return True


@kernel_part
def _advance(peer: Record, stamp: float, body: Body) -> None:
    """Take a later claim."""
    kind, track = peer["kind"], peer["track"]
    point, radius = body.point, min(body.radius, kind["max_radius"])
    if track["known"]:
        elapsed = stamp - track["stamp"]
        jumped = _follow(kind, track, body, elapsed)
        # Of a wide claim, keep no more than the ball into which the last pushing part has spread.
        spread = max(RETREAT_SPEED, 2.0 * kind["drift"], track["spread"])
        radius = min(body.radius, max(kind["max_radius"], track["reached"]["radius"] + spread * elapsed))
        if radius < body.radius and not jumped:
            point = add(load(track["reached"]["point"]), load(track["course"]), elapsed)
    else:
        store(track["course"], body.velocity)
    track["known"], track["stamp"] = True, stamp
    store_body(track["claim"], body)
    store_body(track["reached"], body)
    store(track["reached"]["point"], point)
    track["reached"]["radius"] = radius


@kernel_part
def _follow(kind: Record, track: Record, body: Body, elapsed: float) -> bool:
    """Update a track's jumps, course and spread by a claim; return whether that claim has jumped."""
    last, course, spread = load_body(track["claim"]), load(track["course"]), track["spread"]
    speed = kind["top_speed"]
    if last.has_velocity:
        speed = last.velocity_radius + 0.5 * kind["top_acceleration"] * elapsed
    surprise = sub(body.point, add(last.point, last.velocity, elapsed))
    limit = track["reached"]["radius"] + body.radius + speed * elapsed
    share, jumped = -math.expm1(-elapsed / SMOOTHING), norm(surprise) > limit
    if jumped:
        total = add(load(track["jumps"]) if track["jumped"] else ZERO, surprise)
        # Each of two jumps is known only to within the limit.
        track["jumped"] = not (track["jumped"] and norm(total) <= 2.0 * limit)
        store(track["jumps"], total)
    fastest = SPREAD_SHARE * kind["max_speed"]
    if body.has_velocity:
        gained = spread + kind["top_acceleration"] * elapsed
        course, spread = body.velocity, min(body.velocity_radius, gained, fastest)
    else:
        spread += share * (min(max(body.radius - last.radius, 0.0) / elapsed, fastest) - spread)
        if not jumped:
            course = add(course, sub(shorten(scale(surprise, 1.0 / elapsed), speed), course), share)
    store(track["course"], course)
    track["spread"] = spread
    return bool(jumped)


@kernel_part
def _is_on_station(peer: Record, fleet: LeaderReport) -> bool:
    """A lie that grew slowly ends in one jump that nothing cancels. The claim is then on its slot."""
    kind, track = peer["kind"], peer["track"]
    x, y, z = sub(load(track["claim"]["point"]), add(position_at(fleet, track["stamp"]), load(peer["slot"])))
    return bool(norm((x, y, z if kind["axes"] == 3 else 0.0)) <= ON_STATION + kind["look_ahead"])


@kernel_part
def _place(peer: Record, obstacle: Record, t: float, viewpoint: Vec, fleet: LeaderReport) -> None:
    """Write the obstacle that the reached part of a peer's claim makes at time t.

    A claim that may be forged does not push, since a robot whose link is forged still avoids the others.
    A robot that holds or is silent cannot, so its claim always pushes.
    """
    kind, track = peer["kind"], peer["track"]
    body, course, spread = load_body(track["reached"]), load(track["course"]), track["spread"]
    age, has_velocity, silent = t - track["stamp"], body.has_velocity, is_silent(peer, t, fleet)
    if silent:
        course = body.velocity if has_velocity else fleet.velocity
        body, age, spread = whereabouts(peer, t, body, viewpoint), 0.0, 0.0
        course = body.velocity if body.has_velocity else course
    holds = body.radius >= kind["max_radius"]
    store_body(obstacle["body"], body)
    store(obstacle["course"], course)
    obstacle["age"], obstacle["spread"], obstacle["side"] = age, spread, peer["side"]
    obstacle["soonest"], obstacle["latest"] = stopping_of(kind, norm(course))
    obstacle["growth"] = max(kind["drift"] if holds else 0.0, 0.0 if has_velocity else spread)
    obstacle["pushes"] = silent or holds or not (peer["standing"] == FLAGGED or track["jumped"])


@kernel
def list_obstacles(
    peers: Records, found: Records, t: float, viewpoint: Vec, packed: PackedReport, mitigate: bool
) -> int:
    """Write each place where a peer may be at time t; return their number. Leave out the excused peers."""
    count, fleet = 0, LeaderReport(*packed)
    for peer in peers:
        track = peer["track"]
        if track["jumped"] and (not mitigate or _is_on_station(peer, fleet)):
            track["jumped"] = False
        if peer["excused"] or not track["known"]:
            continue
        first, count = found[count], count + 1
        _place(peer, first, t, viewpoint, fleet)
        point, claim = load(first["body"]["point"]), track["claim"]
        if claim["radius"] > first["body"]["radius"]:
            found[count] = first
            whole, count = found[count], count + 1
            shift = sub(load(claim["point"]), load(track["reached"]["point"]))
            store(whole["body"]["point"], add(point, shift))
            whole["body"]["radius"], whole["pushes"] = claim["radius"], False
        if track["jumped"]:
            found[count] = first
            store(found[count]["body"]["point"], sub(point, load(track["jumps"])))
            count += 1
    return count
