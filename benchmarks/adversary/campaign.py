"""Share a number of episodes among the games and the robots, and print what each search finds."""

import math
import time
from collections.abc import Collection, Iterator
from random import Random
from typing import NamedTuple

from benchmarks.adversary.commands import Commands
from benchmarks.adversary.fleets import Fleet
from benchmarks.adversary.genes import as_code
from benchmarks.adversary.lies import Lies
from benchmarks.adversary.links import Links
from benchmarks.adversary.robots import FILES, KINDS, exists
from benchmarks.adversary.search import Findings, search, simplified
from benchmarks.adversary.sightings import Sightings
from benchmarks.adversary.spots import certain_spots, search_spot
from benchmarks.tables import print_table


class Game(NamedTuple):
    """A kind of episode, its share of all episodes, and the robots that it is played on."""

    kind: type | None
    share: float
    robots: tuple[str, ...]


GAMES = {
    "lies": Game(Lies, 0.27, tuple(FILES)),
    "spots": Game(None, 0.25, tuple(name for name in FILES if name != "delayed")),
    "commands": Game(Commands, 0.2, (*KINDS, "delayed")),
    "links": Game(Links, 0.245, tuple(KINDS)),
    "fleets": Game(Fleet, 0.015, ("any",)),
    "sightings": Game(Sightings, 0.02, ("any",)),
}
SLOW = {"fuzzy": 0.25}  # its steps cost several times as much, so it gets this share of another's episodes


class Result(NamedTuple):
    """One search."""

    game: str
    robot: str
    findings: Findings
    spot: int = -1


def campaign(
    episodes: int, seed: int, games: Collection[str] = tuple(GAMES), robots: Collection[str] = ()
) -> Iterator[Result]:
    """Play at least this many episodes. Each search has its own stream of random numbers."""
    total = sum(GAMES[game].share for game in games)
    for game in games:
        kind, share, names = GAMES[game]
        names = [name for name in names if name == "any" or ((not robots or name in robots) and exists(name))]
        searches = [(name, i) for name in names for i in ([-1] if kind else range(len(certain_spots(name))))]
        weights = [SLOW.get(name, 1.0) for name, _ in searches]
        for (name, spot), weight in zip(searches, weights, strict=True):
            count = math.ceil(episodes * share / total * weight / sum(weights))
            rng = Random(f"{seed} {game} {name} {spot}")
            findings = search(kind, name, count, rng) if kind else search_spot(name, spot, count, rng)
            yield Result(game, name, findings, spot)


def report(results: Iterator[Result], simplify: bool) -> int:
    """Print each break as it is found, and then the tables. Return how many episodes broke a promise."""
    done, started = [], time.process_time()
    for result in results:
        done.append(result)
        for kind, (found, episode) in result.findings.breaks.items():
            print(f"BROKEN, {kind}: {found.detail}\n    {as_code(episode)}", flush=True)
            if simplify:
                print(f"  simplified:\n    {as_code(simplified(episode, kind))}", flush=True)
    if spots := [_spot_row(result) for result in done if result.game == "spots"]:
        header = ("Robot", "Attack", "Printed size", "Within, s", "Largest hidden", "Ratio")
        print_table("The largest attack that stays hidden until each certain deadline", header, spots)
    others = [
        (game, robot, findings.episodes, findings.broken, _aims(findings))
        for game, robot, findings, _ in done
        if game != "spots"
    ]
    header = ("Game", "Robot", "Episodes", "Broken", "The best of each aim (episodes that it applied to)")
    print_table("The searches", header, others)
    played, broken = (sum(getattr(r.findings, count) for r in done) for count in ("episodes", "broken"))
    print(
        f"\n{broken} of {played} episodes broke a promise, in {time.process_time() - started:.0f} s of CPU."
    )
    return broken


def hidden_share(findings: Findings) -> float:
    """Return the largest share of a blind spot's size that a search has hidden."""
    return max((share for share, _ in findings.best.get("hidden", ())), default=0.0)


def _spot_row(result: Result) -> tuple[str, ...]:
    spot, share = certain_spots(result.robot)[result.spot], hidden_share(result.findings)
    name = f"{spot.channel} {spot.attack}" + (
        f" ({spot.condition})" if getattr(spot, "condition", "") else ""
    )
    sizes = (f"{spot.size:.3g}", f"{spot.within:.2f}", f"{share * spot.size:.3g}")
    return result.robot, name, *sizes, f"{1.0 / share:.2f}" if share else "none hidden"


def _aims(findings: Findings) -> str:
    return ", ".join(
        f"{aim} {findings.best[aim][0][0]:.3g} ({n})" for aim, n in sorted(findings.judged.items())
    )
