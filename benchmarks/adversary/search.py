"""Mutate the best episodes so far for each aim, and keep every kind of break."""

from collections import Counter
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple, Protocol

from benchmarks.adversary.genes import drawn, mutated, simpler

FRESH = 0.3  # of the episodes are drawn anew, so that the search leaves a peak that it has climbed
ELITES = 3  # episodes kept for each aim


class Break(NamedTuple):
    """How a promise was broken. Of two breaks of one kind, the one with the larger `size` is worse."""

    size: float
    detail: str


@dataclass
class Verdict:
    """What one episode achieved."""

    aims: dict[str, float] = field(default_factory=dict)
    """How near it came to each kind of break, or how much harm it did. Larger is better for the attacker."""
    breaks: dict[str, Break] = field(default_factory=dict)

    def reach(self, aim: str, value: float) -> None:
        """Keep the largest value of an aim."""
        self.aims[aim] = max(value, self.aims.get(aim, value))

    def broke(self, kind: str, size: float, detail: str) -> None:
        """Keep the worst break of a kind."""
        if kind not in self.breaks or size > self.breaks[kind].size:
            self.breaks[kind] = Break(size, detail)


class Episode(Protocol):
    """A frozen dataclass of genes. The same episode always gets the same verdict."""

    def play(self) -> Verdict: ...


@dataclass
class Findings:
    """What a search has found so far."""

    episodes: int = 0
    broken: int = 0
    judged: Counter[str] = field(default_factory=Counter)
    """For each aim, the episodes in which its promise applied."""
    best: dict[str, list[tuple[float, Episode]]] = field(default_factory=dict)
    breaks: dict[str, tuple[Break, Episode]] = field(default_factory=dict)

    def enter(self, episode: Episode) -> Verdict:
        """Play an episode, and keep it if it is among the best. A break becomes an aim of its own."""
        verdict = played(episode)
        self.episodes, self.broken = self.episodes + 1, self.broken + bool(verdict.breaks)
        self.judged.update(verdict.aims.keys())
        sizes = {f"worse {kind}": found.size for kind, found in verdict.breaks.items()}
        for aim, value in (verdict.aims | sizes).items():
            ranked = sorted([(value, episode), *self.best.get(aim, ())], key=lambda entry: -entry[0])
            self.best[aim] = ranked[:ELITES]
        for kind, found in verdict.breaks.items():
            if kind not in self.breaks or found.size > self.breaks[kind][0].size:
                self.breaks[kind] = found, episode
        return verdict


def played(episode: Episode) -> Verdict:
    """Return an episode's verdict. Bad data must never raise, so an exception is a break too."""
    try:
        return episode.play()
    except Exception as error:
        return Verdict(breaks={"crash": Break(0.0, repr(error))})


def search(kind: type, robot: str, count: int, rng: Random) -> Findings:
    """Play `count` episodes of one kind on one robot."""
    findings = Findings()
    for _ in range(count):
        if not findings.best or rng.random() < FRESH:
            episode = drawn(kind, rng, robot=robot)
        else:
            _, episode = rng.choice(rng.choice(list(findings.best.values())))
            for _ in range(rng.randint(1, 3)):
                episode = mutated(episode, rng)
        findings.enter(episode)
    return findings


def simplified(episode: Episode, kind: str) -> Episode:
    """Return an episode with the same kind of break, and as few choices as one pass can leave."""
    failed = 0
    while True:
        for candidate in list(simpler(episode))[failed:]:
            if kind in played(candidate).breaks:
                episode = candidate
                break
            failed += 1
        else:
            return episode
