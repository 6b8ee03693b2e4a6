"""Vet one neighbour's broadcasts."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from smf_detector.config.detector import DetectorConfig
from smf_detector.detection.checks.link_kernels import FLAWS, find_flaw, meet_claim
from smf_detector.detection.journal import Journal
from smf_detector.detection.recovery.link_ledger import LinkLedger
from smf_detector.detection.results import LinkState, Neighbour
from smf_detector.filtering.setup import Snapshot
from smf_detector.filtering.track import OVERFLOW
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sets.sum_kernels import enclose_image
from smf_detector.vehicles.model import Model


@dataclass
class _Lie:
    """What a flagged link has claimed since its alarm."""

    story: Snapshot
    """The claims since their last break, tracked as if they were true."""
    broken: float
    size_at_alarm: float
    first_move: float = 0.0
    ledger: LinkLedger = field(default_factory=LinkLedger)


class Link:
    """Tracks the intersection of a neighbour's claims.

    The tracked set, moved on under any input within the neighbour's limits, still holds its true state, and
    so does an honest claim. If the two do not meet, that is proof. A huge claim meets everything, but then
    it also changes nothing, since the controller is given the intersection and not the claim.
    """

    def __init__(self, name: str, model: Model, settings: DetectorConfig, journal: Journal) -> None:
        self._name, self._model, self._settings, self._journal = name, model, settings, journal
        self._check = f"link {name}"
        self._size = len(model.state_names)
        self._angle = next((block.start for block in model.blocks if block.angular), -1)
        self._position = model.block("position")
        self._any_input = model.any_input(0.0)
        self._weights = 1.0 / model.scale**2
        self._allowance = settings.links.max_rate
        self._counted = self._heard = self._stamp = -math.inf
        self._tracked: Snapshot | None = None
        self._lie: _Lie | None = None
        self.neighbour = Neighbour("waiting", -math.inf, None)

    def receive(self, stamp: float, center: ArrayLike, shape: ArrayLike, now: float) -> bool:
        """Judge one broadcast; return whether it was accepted."""
        claim = self._screen(stamp, center, shape, now)
        if isinstance(claim, str):
            self._journal.fault(claim, self._name)
            return False
        self._heard, self._stamp = now, stamp
        return self._judge(claim, stamp, now)

    def _judge(self, claim: Snapshot, stamp: float, now: float) -> bool:
        if self._tracked is None:
            return self._accept(claim)
        reach = self._reach(self._tracked, stamp)
        score, shared = self._meet(reach, claim)
        if score <= 1.0 and self._lie is None:
            return self._accept(shared)
        if self._lie is None:
            if not reach.sure:
                self._journal.fault("outside_region", self._name)
            detail = f"{self._name} claims a state that it cannot have reached"
            self._journal.accuse(self._check, now, "link", self._name, score, reach.sure, detail)
            self._lie = _Lie(self._tracked, stamp, float(reach.shape.trace()))
        fits = score <= 1.0 or not reach.sure
        self._follow(self._lie, claim, fits)
        if fits and self._is_over(self._lie, reach):
            self._lie = None
            self._journal.close(self._check, now)
            return self._accept(shared)
        self._tracked = reach
        if not self._settings.mitigate:
            self.neighbour = Neighbour("trusted", stamp, Ellipsoid(claim.center, claim.shape))
            return True
        # The last good set stays on show, with its own stamp; the reach set soon covers the whole field.
        self.neighbour = replace(self.neighbour, state="flagged")
        return False

    def tick(self, now: float) -> None:
        """Report the link as lost if nothing usable has arrived for too long."""
        if self._heard == -math.inf:
            self._heard = now
        silent = now - self._heard > self._settings.links.timeout
        if silent and self.neighbour.state not in ("lost", "flagged"):
            self._journal.fault("link_lost", self._name)
            self.neighbour = replace(self.neighbour, state="lost")

    def restart(self, now: float) -> bool:
        """Forget the neighbour and believe its next claim. Return whether that ended an episode."""
        self._tracked = self._lie = None
        self._counted = self._heard = self._stamp = -math.inf
        self.neighbour = Neighbour("waiting", -math.inf, None)
        return self._journal.close(self._check, now)

    def _screen(self, stamp: float, center: ArrayLike, shape: ArrayLike, now: float) -> Snapshot | str:
        """Return the claim, or the input fault that it is. The cheapest tests come first."""
        limits = self._settings.links
        if now > self._counted:
            self._allowance = min(limits.max_rate, self._allowance + (now - self._counted) * limits.max_rate)
            self._counted = now
        if self._allowance < 1.0:
            return "link_flood"
        self._allowance -= 1.0
        if not now - limits.timeout <= stamp <= now + limits.clock_skew:
            return "link_future" if stamp > now else "link_stale" if stamp < now else "link_nonfinite"
        if stamp <= self._stamp:
            return "link_out_of_order"
        try:
            point = np.array(center, dtype=float).reshape(self._size)
            matrix = np.array(shape, dtype=float, order="C").reshape(self._size, self._size)
        except (TypeError, ValueError):
            return "link_wrong_size"
        return FLAWS[find_flaw(point, matrix, limits.max_radius)] or Snapshot(stamp, point, matrix)

    def _reach(self, start: Snapshot, t: float) -> Snapshot:
        """Return where the neighbour can be at time t."""
        model, center, shape = self._model, start.center, start.shape
        sure = start.sure
        self._any_input[0, 0] = t - start.t
        for begin, piece in model.pieces(start.t, self._any_input):
            sure = sure and model.covers(center, shape)
            if sure or shape.max() < OVERFLOW:
                matrices, centers, noise = model.transition(center, shape, begin, piece)
                center, shape = enclose_image(matrices, centers, noise, shape, self._weights)
        return Snapshot(t, center, shape, None, sure)

    def _meet(self, reach: Snapshot, claim: Snapshot) -> tuple[float, Snapshot]:
        score, center, shape = meet_claim(reach.center, reach.shape, claim.center, claim.shape, self._angle)
        return score, Snapshot(claim.t, center, shape) if reach.sure else claim

    def _accept(self, tracked: Snapshot) -> bool:
        self._tracked = tracked
        vague = self._model.position_radius(tracked.shape) > self._settings.max_radius
        state: LinkState = "vague" if vague else "trusted"
        if vague and self.neighbour.state != state:
            self._journal.fault("link_vague", self._name)
        self.neighbour = Neighbour(state, tracked.t, Ellipsoid(tracked.center, tracked.shape))
        return True

    def _follow(self, lie: _Lie, claim: Snapshot, fits: bool) -> None:
        """Track the claims as if they were true, and enter each break in them as a jump."""
        if not fits:
            lie.broken = claim.t
        if self._position is None:
            # The model may not hold where the lie is, so judge each move against the lie's own first one.
            move, lie.story = claim.center - lie.story.center, claim
            lie.first_move = lie.first_move or math.hypot(*move)
            if math.hypot(*move) > 0.5 * lie.first_move:
                lie.ledger.enter(move, 0.2 * lie.first_move)
                lie.broken = claim.t
            return
        reach = self._reach(lie.story, claim.t)
        score, shared = self._meet(reach, claim)
        if score <= 1.0:
            lie.story = shared
            return
        part = slice(self._position.start, self._position.stop)
        limit = self._model.position_radius(reach.shape) + self._model.position_radius(claim.shape)
        lie.ledger.enter((claim.center - reach.center)[part], limit)
        lie.story, lie.broken = claim, claim.t

    def _is_over(self, lie: _Lie, reach: Snapshot) -> bool:
        if reach.t - lie.broken < self._settings.dwell:
            return False
        tight = self._position is None and reach.sure and reach.shape.trace() <= 4.0 * lie.size_at_alarm
        return lie.ledger.returned or bool(tight)
