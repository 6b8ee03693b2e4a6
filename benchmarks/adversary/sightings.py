"""Episodes in which one attack on a fleet that ranges tries to get an honest channel blamed."""

import math
from dataclasses import dataclass

from plants import ROVER

from benchmarks.adversary.genes import between, one_of, scale
from benchmarks.adversary.search import Verdict

START, DURATION = 2.5, 9.0  # s
GROUND = [(0, 0, 0), (2, 0, 0), (0, 2, 0), (2.5, 2.5, 0)]
OTHERS = ("r0", "r2", "r3")
KINDS = ("spoof", "spoof", "spoof all", "position", "heading", "command", "jam", "none")
KINDS += ("range", "testimony", "claim", "estimate", "anchor")


@dataclass(frozen=True)
class Sightings:
    """One attack on one of the fleets of `test/sighted_fleet.py`."""

    robot: str
    """Unused, since each fleet has its own robots."""
    fleet: str = one_of("pyramids", "single bounds", "anchors", "flat", "pair", "set-points", "cameras")
    seed: int = one_of(*range(1000))
    noise: str = one_of("white", "held", "on_bound")
    ranging: str = one_of("random", "long", "short", "opposed")
    """The ranges' noise: random, or always at one edge, or at opposite edges for the two ends of a pair."""
    trouble: bool = one_of(False, True)
    """Loss, delay, and ranges that are taken in turns."""
    kind: str = one_of(*KINDS)
    step: float = scale(0.05, 30.0, plain=0.6)
    rate: float = scale(0.01, 3.0, plain=0.5)
    acceleration: float = scale(0.02, 3.0, default=0.0, plain=0.3)
    shorter: bool = one_of(False, True)
    """A forged range reads short."""
    azimuth: float = between(-180.0, 180.0)
    elevation: float = between(-90.0, 90.0)
    seconds: float = between(0.1, 7.0, default=7.0)
    keep: float = one_of(0.0, 0.0, 0.1, 0.5)
    believed: bool = one_of(True, False)
    only: int = one_of(0, 0, *range(1, 8))
    """Bits that choose the others whom the lie concerns."""
    frames: int = one_of(0, *range(8))
    """Bits that choose the others whom the liar disputes."""

    def play(self) -> Verdict:
        """No alarm without a lie, no wrong blame, and the truth in every set that no lie has dragged."""
        try:
            from sighted_fleet import SightedFleet, Trick
        except ImportError:  # an older commit has no sightings
            return Verdict()
        options, verdict = self._options(), Verdict()
        ground, anchored = self.fleet == "cameras", "anchors" in options
        if (self.kind == "heading" and not ground) or (self.kind in ("spoof all", "anchor") and not anchored):
            return verdict
        if self.kind == "jam" and self.keep:
            return verdict
        turn, rise = math.radians(self.azimuth), math.radians(self.elevation)
        sign = -1.0 if self.shorter and self.kind in ("range", "testimony") else 1.0
        trick = Trick(
            self.kind,
            START,
            START + self.seconds,
            sign * self.step,
            sign * self.rate,
            self.acceleration * (sign > 0.0),
            direction=(math.cos(turn) * math.cos(rise), math.sin(turn) * math.cos(rise), math.sin(rise)),
            believed=self.believed,
            only=_chosen(self.only),
            frames=_chosen(self.frames),
            keep=self.keep,
        )
        flight = SightedFleet(self.seed, noise=self.noise, **options).fly(DURATION, trick)
        if self.kind.startswith("spoof") and self.fleet in ("pyramids", "anchors"):
            verdict.reach("unseen", trick.size(min(flight.caught, DURATION) - 0.06)[0])
        if flight.caught < DURATION:
            verdict.reach(f"{self.kind} unnamed", min(flight.named, DURATION) - flight.caught)
        if flight.wrong:
            alarm = flight.wrong[0]
            kind = "false alarm" if self.kind in ("none", "jam") else "wrong blame"
            verdict.broke(kind, len(flight.wrong), f"{alarm.robot} says {alarm.blame} from {alarm.start:g} s")
        if flight.escapes:
            verdict.broke("escape", flight.escapes, f"{flight.escapes} sets miss the truth")
        return verdict

    def _options(self) -> dict:
        from sighted_fleet import ANCHORS, FLAT, PYRAMIDS, RANGED_UAV

        single = {"position": 0.05, "velocity": 0.05, "uwb": {"range": 0.1}}
        cameras = ROVER["sensors"] | {"uwb": {"range": 0.03, "relative_range": 0.05, "bearing": 0.05}}
        options: dict = {
            "pyramids": {},
            "single bounds": {"base": RANGED_UAV | {"sensors": single}},
            "anchors": {"anchors": ANCHORS, "slots": PYRAMIDS[:4]},
            "flat": {"slots": FLAT[:4]},
            "pair": {"slots": PYRAMIDS[:2]},
            "set-points": {"base": RANGED_UAV | {"model": RANGED_UAV["model"] | {"command": "position"}}},
            "cameras": {"base": ROVER | {"sensors": cameras}, "slots": GROUND},
        }[self.fleet]
        edges = {
            "long": lambda *_: 1.0,
            "short": lambda *_: -1.0,
            "opposed": lambda name, target, _: 1.0 if name < target else -1.0,
        }
        trouble = {"loss": 0.1, "delay": 0.1, "stagger": True} if self.trouble else {}
        return options | trouble | {"errors": edges.get(self.ranging)}


def _chosen(bits: int) -> tuple[str, ...]:
    return tuple(name for index, name in enumerate(OTHERS) if bits >> index & 1)
