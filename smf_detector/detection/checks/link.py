"""Vet one neighbour's broadcasts."""

import math
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from smf_detector.arrays import Array
from smf_detector.config.detector import DetectorConfig
from smf_detector.detection.checks.tether import Tether
from smf_detector.detection.journal import Journal
from smf_detector.detection.recovery.link_ledger import LinkLedger
from smf_detector.detection.results import LinkState, Neighbour
from smf_detector.filtering.recursion import OVERFLOW
from smf_detector.filtering.setup import Snapshot
from smf_detector.sets.claim_kernels import FLAWS, find_flaw, meet_claim
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sets.sum_kernels import enclose_image
from smf_detector.vehicles.model import Model

FORGERIES = 3  # claims in a row that can be left out; the set grows over them, and soon would hold a real lie
# For a model with no position, whose rules may not hold where the lie is:
BREAK = 0.5  # of the lie's first move; a smaller move is the neighbour's own
MOVE_ERROR = 0.2  # of that first move; how much of a break the neighbour's own motion can be
TIGHT = 4.0  # on the trace; a set at most twice as wide as at the alarm still shows the lie that raised it


@dataclass
class _Accusation:
    """What a flagged link has claimed since its alarm."""

    claims: Snapshot
    """The claims since their last break, tracked as if they were true."""
    broken: float
    size_at_alarm: float
    first_move: float = 0.0
    count: int = 0
    """How many claims in a row have gone on from no accepted set."""
    ahead: float = 0.0
    """By how much the claims were stamped ahead, in all. Honest ones were refused as old for that long."""
    resumed: bool = False
    """The claims have gone on from before a few forged ones, and have had no break since."""
    ledger: LinkLedger = field(default_factory=LinkLedger)


class Link:
    """Tracks the intersection of a neighbour's claims.

    The tracked set, moved on under any input within the neighbour's limits, still holds its true state, and
    so does an honest claim. If the two do not meet, that is proof. A huge claim meets everything, but then
    it also changes nothing, since the controller is given the intersection and not the claim.

    The contradiction does not say which claim was forged: a plausible forgery is accepted, and the honest one
    after it is refused. So if the claims go on from an earlier set with only a few left out, the link is
    taken back from there, and may go on from there in the same way again. A liar gains nothing by that, since
    leaving those few unsent would have raised no alarm.
    """

    def __init__(self, name: str, model: Model, settings: DetectorConfig, journal: Journal) -> None:
        self._name, self._model, self._settings, self._journal = name, model, settings, journal
        self._check = f"link {name}"
        size = len(model.state_names)
        self._point_shape, self._matrix_shape = (size,), (size, size)
        self._position, self._tether = model.block("position"), Tether(model)
        # A model that overrides neither holds everywhere, and takes any step in one piece.
        continuous = type(model).covers is Model.covers and type(model).pieces is Model.pieces
        self._in_one_call = continuous and not (self._position and self._position.start)
        self._any_input = model.any_input(0.0)
        limits = settings.links
        self._max_rate, self._timeout, self._clock_skew = limits.max_rate, limits.timeout, limits.clock_skew
        self._widest_claim, self._widest_trusted = limits.max_radius, settings.max_radius
        self._allowance = limits.max_rate
        self._counted = self._stamp = -math.inf
        self.heard = -math.inf
        """When something usable last arrived."""
        self._tracked: Snapshot | None = None
        self._accepted: deque[Snapshot] = deque(maxlen=FORGERIES + 1)
        self._accusation: _Accusation | None = None
        self.neighbour = Neighbour("waiting", -math.inf, None)

    def receive(self, stamp: float, center: ArrayLike, shape: ArrayLike, now: float) -> bool:
        """Judge one broadcast; return whether it was accepted."""
        claim = self._screen(stamp, center, shape, now)
        if isinstance(claim, str):
            self._journal.fault(claim, self._name)
            return False
        self.heard, self._stamp = now, stamp
        (point, matrix), tracked, tether = claim, self._tracked, self._tether
        claimed = tether.around(point, matrix) if tether.applies else None
        if tracked and self._in_one_call and self._accusation is None:  # the usual case, in fewer calls
            strain, ball = 0.0, None
            if claimed is not None:
                strain, ball = tether.meet(tether.grown(tracked, stamp), claimed)
            if strain <= 1.0:
                before, earlier, spread, _, _ = tracked
                self._any_input[0, 0] = stamp - before
                radius = self._model.follow_claim(earlier, spread, before, self._any_input, point, matrix)
                if radius >= 0.0:
                    return self._accept(Snapshot(stamp, point, matrix, ball), radius)
        return self._judge(Snapshot(stamp, point, matrix, claimed), stamp, now)

    def _judge(self, claim: Snapshot, stamp: float, now: float) -> bool:
        if self._tracked is None:
            return self._accept(claim)
        reach = self._reach(self._tracked, stamp)
        score, shared = self._meet(reach, claim)
        if score <= 1.0 and self._accusation is None:
            return self._accept(shared)
        if self._accusation is None:
            if not reach.sure:
                self._journal.fault("outside_region", self._name)
            detail = f"{self._name} claims a state that it cannot have reached"
            self._journal.accuse(self._check, now, "link", self._name, score, reach.sure, detail)
            self._accusation = _Accusation(self._tracked, stamp, float(reach.shape.trace()))
        case, fits = self._accusation, score <= 1.0 or not reach.sure
        if resumed := self._resume(case, claim):
            reach, shared, fits = resumed, resumed, True
        else:
            self._follow(case, claim, fits)
        case.ahead += max(stamp - now, 0.0)
        if fits and self._is_over(case, reach):
            self._accusation = None
            if resumed:
                self._accepted.pop()
            else:
                self._accepted.clear()
            self._journal.close(self._check, now)
            return self._accept(shared)
        self._tracked = reach
        if not self._settings.mitigate:
            self.neighbour = Neighbour("trusted", stamp, Ellipsoid(claim.center, claim.shape))
            return True
        # The last good set stays on show, with its own stamp; the reach set soon covers the whole field.
        self.neighbour = replace(self.neighbour, state="flagged")
        return False

    def time_out(self, now: float) -> None:
        """Report the link as lost, since nothing usable has arrived. The first call only starts the wait."""
        if self.heard == -math.inf:
            self.heard = now
        elif self.neighbour.state not in ("lost", "flagged"):
            self._journal.fault("link_lost", self._name)
            self.neighbour = replace(self.neighbour, state="lost")

    def restart(self, now: float) -> bool:
        """Forget the neighbour and believe its next claim. Return whether that ended an episode."""
        self._tracked = self._accusation = None
        self._accepted.clear()
        self._counted = self.heard = self._stamp = -math.inf
        self.neighbour = Neighbour("waiting", -math.inf, None)
        return self._journal.close(self._check, now)

    def _screen(
        self, stamp: float, center: ArrayLike, shape: ArrayLike, now: float
    ) -> tuple[Array, Array] | str:
        """Return the claim's arrays, or the input fault that it is. The cheapest tests come first."""
        max_rate, allowance = self._max_rate, self._allowance
        if now > self._counted:
            allowance, self._counted = allowance + (now - self._counted) * max_rate, now
            if allowance > max_rate:
                allowance = max_rate
        if allowance < 1.0:
            self._allowance = allowance
            return "link_flood"
        self._allowance = allowance - 1.0
        if not now - self._timeout <= stamp <= now + self._clock_skew:
            return "link_future" if stamp > now else "link_stale" if stamp < now else "link_nonfinite"
        if stamp <= self._stamp:
            return "link_out_of_order"
        try:
            point, matrix = np.array(center, float), np.array(shape, float, order="C")
            if point.shape != self._point_shape or matrix.shape != self._matrix_shape:
                point, matrix = point.reshape(self._point_shape), matrix.reshape(self._matrix_shape)
        except (TypeError, ValueError):
            return "link_wrong_size"
        return FLAWS[find_flaw(point, matrix, self._widest_claim)] or (point, matrix)

    def _reach(self, start: Snapshot, t: float) -> Snapshot:
        """Return where the neighbour can be at time t."""
        model, center, shape = self._model, start.center, start.shape
        sure = start.sure
        self._any_input[0, 0] = t - start.t
        for begin, piece in model.pieces(start.t, self._any_input):
            sure = sure and model.covers(center, shape)
            if sure or shape.max() < OVERFLOW:
                matrices, centers, noise = model.transition(center, shape, begin, piece)
                center, shape = enclose_image(matrices, centers, noise, shape, model.weights)
        return Snapshot(t, center, shape, self._tether.grown(start, t), sure)

    def _meet(self, reach: Snapshot, claim: Snapshot) -> tuple[float, Snapshot]:
        score, center, shape = meet_claim(
            reach.center, reach.shape, claim.center, claim.shape, self._model.angle_states
        )
        strain, ball = self._tether.meet(reach.balls, claim.balls)
        return max(score, strain), Snapshot(claim.t, center, shape, ball) if reach.sure else claim

    def _accept(self, tracked: Snapshot, radius: float | None = None) -> bool:
        """Go on from this set. `radius` is that of its position, if the caller has it."""
        self._tracked = t, center, shape, _, _ = tracked
        self._accepted.append(tracked)
        vague = (self._model.position_radius(shape) if radius is None else radius) > self._widest_trusted
        state: LinkState = "vague" if vague else "trusted"
        if vague and self.neighbour.state != state:
            self._journal.fault("link_vague", self._name)
        self.neighbour = Neighbour(state, t, Ellipsoid(center, shape))
        return True

    def _resume(self, case: _Accusation, claim: Snapshot) -> Snapshot | None:
        """Return the set that follows if the claim goes on from before a few forged ones."""
        left_out, case.count = case.count, case.count + 1
        if claim.t - self._accepted[-1].t > self._settings.links.timeout + case.ahead:
            return None  # or silence would excuse any lie
        for back, earlier in enumerate(list(reversed(self._accepted))[: max(FORGERIES + 1 - left_out, 0)]):
            reach = self._reach(earlier, claim.t)
            score, shared = self._meet(reach, claim)
            if score <= 1.0 and reach.sure:
                case.claims, case.resumed, case.ledger = shared, True, LinkLedger()
                case.broken = claim.t if left_out or back else case.broken
                case.count, case.ahead = 0, 0.0
                self._accepted.append(shared)
                return shared
        return None

    def _follow(self, case: _Accusation, claim: Snapshot, fits: bool) -> None:
        """Track the claims as if they were true, and enter each break in them as a jump."""
        if not fits:
            case.broken, case.resumed = claim.t, False
        if self._position is None:
            # The model may not hold where the lie is, so judge each move against the lie's own first one.
            move, case.claims = claim.center - case.claims.center, claim
            case.first_move = case.first_move or math.hypot(*move)
            if math.hypot(*move) > BREAK * case.first_move:
                case.ledger.enter(move, MOVE_ERROR * case.first_move)
                case.broken, case.resumed = claim.t, False
            return
        reach = self._reach(case.claims, claim.t)
        score, shared = self._meet(reach, claim)
        if score <= 1.0:
            case.claims = shared
            return
        part = slice(self._position.start, self._position.stop)
        limit = self._model.position_radius(reach.shape) + self._model.position_radius(claim.shape)
        case.ledger.enter((claim.center - reach.center)[part], limit)
        case.claims, case.broken, case.resumed = claim, claim.t, False

    def _is_over(self, case: _Accusation, reach: Snapshot) -> bool:
        if reach.t - case.broken < self._settings.dwell:
            return False
        tight = self._position is None and reach.sure and reach.shape.trace() <= TIGHT * case.size_at_alarm
        return case.ledger.returned or case.resumed or bool(tight)
