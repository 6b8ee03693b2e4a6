"""Keep track of the robots nearby, whatever the consensus graph says."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.messages import Broadcast, LeaderReport
from smf_detector.control.safety.filter import Obstacle
from smf_detector.control.safety.silence import Silence
from smf_detector.control.steering.base import RETREAT_SPEED, Reach, Steering
from smf_detector.control.steering.body import Body
from smf_detector.control.steering.factory import build_steering
from smf_detector.control.vectors import ZERO, Vec, add, scale, shorten, sub
from smf_detector.detection.results import Step
from smf_detector.errors import InputError
from smf_detector.sets.ellipsoid import Ellipsoid

ON_STATION = 0.4  # m; a robot that is nearer than this to its slot counts as being there
SMOOTHING = 0.25  # s, for a velocity that is taken from the differences of positions
SPREAD_SHARE = 0.5  # of the top speed; a set around a robot at rest and one at top speed spreads so fast
FARTHEST = 1e12  # no real state is larger, and squares of larger ones overflow


class Kind(NamedTuple):
    """What is known of every robot with one robot file."""

    robot: RobotConfig
    steering: Steering[Any]
    reach: Reach
    states: int

    @classmethod
    def of(cls, scenario: ScenarioConfig, robot: RobotConfig) -> "Kind":
        """Return the kind of a robot in a scenario."""
        steering = build_steering(robot, scenario.control, scenario.period)
        return cls(robot, steering, steering.reach(), len(robot.vehicle.states))

    def locate(self, estimate: Ellipsoid) -> Body:
        """Return the body of an estimate, about the point that the robot steers."""
        return self.steering.locate(estimate, self.steering.look_ahead)

    def screen(self, estimate: Ellipsoid) -> Body | None:
        """Return the body of an estimate that nobody has vetted, or None if it is malformed."""
        center, shape = estimate.center, estimate.shape
        if center.shape != (self.states,) or shape.shape != (self.states, self.states):
            return None
        entries = shape.ravel().tolist()
        usable = math.hypot(*center.tolist(), *entries) < FARTHEST and min(entries[:: self.states + 1]) >= 0.0
        return self.locate(estimate) if usable else None


class Track:
    """Where one other robot may be.

    A claim that jumps further than the robot can move is forged, or else the one before it was. Both are
    then kept: the claim, and the claim less its jumps, which is the truth under a constant offset.

    No robot flies into a claimed set, however large. A set can also grow over a robot, as when an alarm
    adds an explanation. So past `max_radius`, what pushes others away is the part of the set that its robot
    can have reached from its earlier claims, and they retreat as fast as that part spreads. The gap to the
    truth then cannot shrink, whether or not that robot obeys its stop. One huge claim scatters nobody.
    """

    def __init__(self, kind: Kind, silence: Silence, side: float, stamp: float, body: Body) -> None:
        self.kind, self._silence, self._side, self.stamp = kind, silence, side, stamp
        self._holding_radius = kind.robot.detector.max_radius
        self.claim = body
        """The latest."""
        self._reached = body._replace(radius=min(body.radius, self._holding_radius))  # the part that pushes
        self.jumps: Vec | None = None
        """The sum of the jumps in its claims, until they cancel."""
        self._course = body.velocity or ZERO
        self._spread = 0.0  # m/s at which the truth can move within the set, as far as its claims have shown

    def update(self, stamp: float, body: Body) -> None:
        """Take a later claim."""
        kind, last, elapsed = self.kind, self.claim, stamp - self.stamp
        if last.velocity is None:
            expected, speed = last.point, kind.reach.speed
        else:
            expected = add(last.point, last.velocity, elapsed)
            speed = last.velocity_radius + 0.5 * kind.reach.acceleration * elapsed
        limit = self._reached.radius + body.radius + speed * elapsed
        share = -math.expm1(-elapsed / SMOOTHING)
        if jumped := math.dist(body.point, expected) > limit:
            total = add(self.jumps or ZERO, sub(body.point, expected))
            # Each of two jumps is known only to within the limit.
            self.jumps = None if self.jumps and math.hypot(*total) <= 2.0 * limit else total
        elif body.velocity is None:
            change = sub(shorten(scale(sub(body.point, expected), 1.0 / elapsed), speed), self._course)
            self._course = add(self._course, change, share)
        fastest = SPREAD_SHARE * kind.steering.max_speed
        if body.velocity is None:
            grown = max(body.radius - last.radius, 0.0) / elapsed
            self._spread += share * (min(grown, fastest) - self._spread)
        else:
            gained = self._spread + kind.reach.acceleration * elapsed
            self._course, self._spread = body.velocity, min(body.velocity_radius, gained, fastest)
        if body.radius <= self._holding_radius:
            self._reached = body
        else:
            self._reached = self._part_reached(body, body.point if jumped else None, elapsed)
        self.stamp, self.claim = stamp, body

    def _part_reached(self, claim: Body, jumped_to: Vec | None, elapsed: float) -> Body:
        """Return the smaller of a wide claim and the ball into which the last pushing part has spread."""
        spread = max(RETREAT_SPEED, 2.0 * self.kind.steering.drift, self._spread)
        radius = max(self._holding_radius, self._reached.radius + spread * elapsed)
        if claim.radius <= radius:
            return claim
        point = jumped_to or add(self._reached.point, self._course, elapsed)
        return claim._replace(point=point, radius=radius)

    def obstacles(
        self, t: float, viewpoint: Vec, fleet: LeaderReport | None, flagged: bool
    ) -> list[Obstacle]:
        """Return each place where the robot may be at time t.

        A claim that may be forged does not push, since a robot whose link is forged still avoids the others.
        A robot that holds or is silent cannot, so its claim always pushes.
        """
        body, course, age, steering = self._reached, self._course, t - self.stamp, self.kind.steering
        spread, claim = self._spread, self.claim
        if silent := self._silence.is_silent(t, self.stamp, fleet):
            body, age, spread = self._silence.whereabouts(t, body, viewpoint), 0.0, 0.0
            course = body.velocity or claim.velocity or (fleet.velocity if fleet else ZERO)
        holds = body.radius >= self._holding_radius
        pushes = silent or holds or not (flagged or self.jumps)
        growth = max(steering.drift if holds else 0.0, 0.0 if claim.velocity else spread)
        stopping = steering.stopping(math.hypot(*course))
        found = [Obstacle(body, course, age, stopping, growth, self._side, pushes, spread)]
        if claim.radius > body.radius:
            whole = body._replace(
                point=add(body.point, sub(claim.point, self._reached.point)), radius=claim.radius
            )
            found.append(found[0]._replace(body=whole, pushes=False))
        if self.jumps:
            found.append(found[0]._replace(body=body._replace(point=sub(body.point, self.jumps))))
        return found


class Traffic:
    """The robots that one robot keeps away from: its neighbours on the graph, and all others nearby.

    The detector vets only the graph's links. The other claims are screened here and never followed.
    """

    def __init__(self, scenario: ScenarioConfig, name: str) -> None:
        self._scenario, self._name = scenario, name
        member = scenario.members[name]
        self._linked = [other for other in member.hears if other in scenario.members]
        self._detector = member.robot.detector
        self._kinds: dict[int, Kind] = {}
        self._tracks: dict[str, Track] = {}
        self._nearby: Mapping[str, Broadcast | None] = {}

    @property
    def doubted(self) -> list[str]:
        """The robots whose claims have jumped, and which may therefore be nearer than they say."""
        return [name for name, track in self._tracks.items() if track.jumps]

    def observe(self, nearby: Mapping[str, Broadcast | None]) -> None:
        """Note who is nearby, with what each has newly said. `obstacles` reads it."""
        for name in nearby:
            if name == self._name or name not in self._scenario.members:
                raise InputError(f"'{name}' is not another robot of the fleet of {self._name}")
        self._nearby = nearby

    def obstacles(
        self,
        step: Step,
        own: Body,
        fleet: LeaderReport | None,
        excused: Collection[str],
        bodies: Mapping[str, Body],
        faults: list[tuple[str, str | None]],
    ) -> list[Obstacle]:
        """Return what to avoid at the time of the step, adding each refused claim to `faults`.

        The robots in `excused` must give way to this one, and are left out. `bodies` holds the bodies of
        some of the step's neighbours.
        """
        obstacles: list[Obstacle] = []
        tracks = {}
        for name in dict.fromkeys([*self._linked, *self._nearby]):
            neighbour, claim = step.neighbours.get(name), self._nearby.get(name)
            track = self._tracks.get(name)
            if neighbour and neighbour.estimate and not (track and neighbour.stamp <= track.stamp):
                body = bodies.get(name) or self._kind_of(name).locate(neighbour.estimate)
                track = self._advance(name, track, neighbour.stamp, body)
            if claim and not (track and claim.stamp <= track.stamp):
                timely = -FARTHEST < claim.stamp <= step.t + self._detector.links.clock_skew
                if timely and (screened := self._kind_of(name).screen(claim.estimate)):
                    track = self._advance(name, track, claim.stamp, screened)
                elif neighbour is None:  # the detector counts those of its own links
                    faults.append(("nearby_invalid", name))
            if track is None:
                continue
            tracks[name] = track
            if track.jumps and (not self._detector.mitigate or self._is_on_station(name, track, fleet)):
                track.jumps = None
            if name not in excused:
                flagged = neighbour is not None and neighbour.state == "flagged"
                obstacles += track.obstacles(step.t, own.point, fleet, flagged)
        self._tracks, self._nearby = tracks, dict.fromkeys(self._nearby)
        return obstacles

    def _kind_of(self, name: str) -> Kind:
        robot = self._scenario.members[name].robot
        if id(robot) not in self._kinds:
            self._kinds[id(robot)] = Kind.of(self._scenario, robot)
        return self._kinds[id(robot)]

    def _advance(self, name: str, track: Track | None, stamp: float, body: Body) -> Track:
        if track is None:
            kind, side = self._kind_of(name), 1.0 if self._name > name else -1.0
            return Track(kind, Silence(self._scenario, kind.robot, kind.steering), side, stamp, body)
        track.update(stamp, body)
        return track

    def _is_on_station(self, name: str, track: Track, fleet: LeaderReport | None) -> bool:
        """A lie that grew slowly ends in one jump that nothing cancels. The claim is then on its slot."""
        if fleet is None:
            return False
        steering = track.kind.steering
        slot = add(fleet.position_at(track.stamp), self._scenario.members[name].slot)
        distance = math.dist(track.claim.point[: steering.axes], slot[: steering.axes])
        return distance <= ON_STATION + steering.look_ahead
