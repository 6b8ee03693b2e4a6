"""Turn the vetted neighbours into a formation error. The reasons are in `Neighbourhood`."""

import math
from typing import NamedTuple

from smf_detector.arrays import Packed, Record, Records
from smf_detector.control.law.consensus_kernels import consensus_error
from smf_detector.control.leader.report_kernels import (
    LeaderReport,
    PackedReport,
    forecast,
    position_at,
    velocity_at,
)
from smf_detector.control.peer_kernels import FOLLOWED, ON_STATION
from smf_detector.control.steering.body_kernels import Body, PackedBody, load_body
from smf_detector.control.steering.braking_kernels import BARRIER_RATE
from smf_detector.control.vector_kernels import add, load, norm, scale, shorten, store, sub
from smf_detector.control.vectors import ZERO, Vec
from smf_detector.jit import kernel, kernel_part

CREEP = 0.05  # m/s; below this the leader has no clear direction


class Place(NamedTuple):
    """A robot's own settings."""

    x: float
    y: float
    z: float
    """These three are its slot."""
    look_ahead: float
    own_pin: float
    """1 for the robot that leads, which follows its path, and 0 for the others."""
    dead_zone: float
    patience: float
    """s. The age past which a neighbour's estimate shows that it may have stopped."""


@kernel_part
def lead(velocity: Vec, look_ahead: float) -> Vec:
    """Return where a look-ahead point is, from the axle, when the robot drives with the leader."""
    x, y, _ = velocity
    return scale((x, y, 0.0), look_ahead / norm((x, y, CREEP)))


@kernel_part
def _deviation(point: Vec, slot: Vec, look_ahead: float, flying: bool, t: float, fleet: LeaderReport) -> Vec:
    """Return a steered point minus its target at time t. Ground robots have no error in height."""
    x, y, z = sub(sub(point, position_at(fleet, t)), add(slot, lead(velocity_at(fleet, t), look_ahead)))
    return (x, y, z if flying else 0.0)


@kernel_part
def _straying(body: Body, offset: Vec, velocity: Vec) -> float:
    """Return how far from its slot a neighbour claims that it may soon be."""
    speed = norm(sub(body.velocity, velocity)) + body.velocity_radius if body.has_velocity else 0.0
    return norm(offset) + body.radius + speed / BARRIER_RATE


@kernel_part
def _ask(peer: Record, mine: Vec, flying: bool, fleet: LeaderReport, patience: float) -> None:
    """Enter the opinion of a follower, and how far it strays."""
    body, stamp, look_ahead = load_body(peer["vetted"]), peer["vetted_stamp"], peer["kind"]["look_ahead"]
    both_fly = flying and body.has_velocity
    offset = sub(_deviation(body.point, load(peer["slot"]), look_ahead, both_fly, stamp, fleet), mine)
    store(peer["offset"], offset)
    peer["weight"] = peer["link_weight"]
    # One that is silent, or unsure of its position, may be about to stop, and cannot then give way.
    if fleet.stamp - stamp <= patience and body.radius <= ON_STATION:
        peer["straying"] = _straying(body, offset, velocity_at(fleet, stamp))


@kernel_part
def _excuse(peers: Records, count: int) -> None:
    """Excuse the peers that stray furthest, up to `count` of them, unless they are on station."""
    for _ in range(count):
        worst, furthest = -1, ON_STATION
        for index in range(len(peers)):
            if peers[index]["straying"] > furthest and not peers[index]["excused"]:
                worst, furthest = index, peers[index]["straying"]
        if worst >= 0:
            peers[worst]["excused"] = True


@kernel
def survey(
    peers: Records,
    body: PackedBody,
    packed: PackedReport,
    t: float,
    settings: Packed,
    trim: int,
    excusable: int,
) -> tuple[bool, Vec, PackedReport]:
    """Return whether the robot has anybody to follow, the way to its slot, and the report moved to time t."""
    for peer in peers:
        peer["weight"], peer["straying"], peer["excused"] = 0.0, 0.0, False
    own, report = Body(*body), LeaderReport(*packed)
    if math.isnan(report.stamp):
        return False, ZERO, packed
    place, fleet, flying = Place(*settings), forecast(report, t), own.has_velocity
    mine = _deviation(own.point, (place.x, place.y, place.z), place.look_ahead, flying, t, fleet)
    pin, pin_weight, follows = scale(mine, -1.0), place.own_pin, place.own_pin > 0.0
    for peer in peers:
        if peer["standing"] != FOLLOWED:
            continue
        follows = follows or peer["link_weight"] > 0.0
        if not peer["leads"]:
            _ask(peer, mine, flying, fleet, place.patience)
        elif peer["link_weight"]:
            theirs = _deviation(load(peer["vetted"]["point"]), ZERO, 0.0, flying, peer["vetted_stamp"], fleet)
            pin, pin_weight = sub(theirs, mine), peer["link_weight"]
    error = consensus_error(peers, pin, pin_weight, trim)
    error = sub(error, shorten(add(error, mine), place.dead_zone))
    if follows and norm(error) <= ON_STATION:
        _excuse(peers, excusable)
    return follows, error, fleet[:]
