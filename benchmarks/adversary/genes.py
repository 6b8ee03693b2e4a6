"""Dataclass fields that know their range, so that an episode can be drawn, mutated and simplified.

Every default is the plainest choice. An episode is printed without its defaults, as code for a test.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import field, fields, is_dataclass, replace
from random import Random
from typing import Any, TypeVar

T = TypeVar("T")
NUDGES = (0.02, 0.1, 0.3)  # shares of a range; a promise breaks at an edge, which needs fine steps too
AT_AN_END = 0.5  # of the draws from a linear range, since worst cases are mostly at the limits


def _gene(default: Any, draw: Callable[[Random], Any], nudge: Callable[[Any, Random], Any]) -> Any:
    return field(default=default, metadata={"draw": draw, "nudge": nudge})


def one_of(*options: Any) -> Any:
    """A choice, with the first as its default. Repeat an option to make it likelier."""
    return _gene(options[0], lambda rng: rng.choice(options), lambda _, rng: rng.choice(options))


def between(low: float, high: float, default: float = 0.0) -> Any:
    """A number in a range."""

    def draw(rng: Random) -> float:
        return (
            rng.choice((low, high, default)) if rng.random() < AT_AN_END else round(rng.uniform(low, high), 2)
        )

    def nudge(value: float, rng: Random) -> float:
        moved = round(value + rng.gauss(0.0, rng.choice(NUDGES) * (high - low)), 3)
        return draw(rng) if rng.random() < 0.5 else min(max(moved, low), high)

    return _gene(default, draw, nudge)


def scale(low: float, high: float, default: float = 0.0, plain: float = 0.0) -> Any:
    """A size that is spread evenly on a log scale. A share `plain` of the draws give the default."""

    def draw(rng: Random) -> float:
        return default if rng.random() < plain else float(f"{low * (high / low) ** rng.random():.3g}")

    def nudge(value: float, rng: Random) -> float:
        moved = float(f"{value * math.exp(rng.gauss(0.0, 3.0 * rng.choice(NUDGES))):.3g}")
        return draw(rng) if not value or rng.random() < 0.25 else min(max(moved, low), high)

    return _gene(default, draw, nudge)


def part(kind: type) -> Any:
    """Another dataclass of genes."""
    return _gene(kind(), lambda rng: drawn(kind, rng), mutated)


def several(kind: type, most: int) -> Any:
    """Up to `most` dataclasses of genes in a row. A mutation changes, adds or removes one."""

    def nudge(items: tuple[Any, ...], rng: Random) -> tuple[Any, ...]:
        index, choice = rng.randrange(max(len(items), 1)), rng.random()
        if not items or (choice < 0.15 and len(items) < most):
            index = rng.randint(0, len(items))
            return (*items[:index], drawn(kind, rng), *items[index:])
        changed = () if choice > 0.9 else (mutated(items[index], rng),)
        return (*items[:index], *changed, *items[index + 1 :])

    gene = _gene((), lambda rng: tuple(drawn(kind, rng) for _ in range(rng.randint(1, most))), nudge)
    return field(default=(), metadata={**gene.metadata, "weight": 3 * most})


def drawn(kind: Callable[..., T], rng: Random, **fixed: Any) -> T:
    """Return a random episode. `fixed` gives the fields that are not genes."""
    return kind(**{f.name: f.metadata["draw"](rng) for f in fields(kind) if f.metadata} | fixed)


def mutated(episode: T, rng: Random) -> T:
    """Return the episode with one gene changed."""
    genes = [f for f in fields(episode) if f.metadata]
    weights = [f.metadata.get("weight", 3 if is_dataclass(f.default) else 1) for f in genes]
    while True:
        (gene,) = rng.choices(genes, weights)
        value = gene.metadata["nudge"](getattr(episode, gene.name), rng)
        if value != getattr(episode, gene.name):
            return replace(episode, **{gene.name: value})


def simpler(episode: T) -> Iterator[T]:
    """Yield the episodes that have one more gene at its default, or one item less."""
    for gene in fields(episode):
        value = getattr(episode, gene.name)
        if not gene.metadata or value == gene.default:
            continue
        options = [gene.default, *(simpler(value) if is_dataclass(value) else ())]
        for index, item in enumerate(value if "weight" in gene.metadata else ()):
            for kept in [(), *((other,) for other in simpler(item))]:
                options.append((*value[:index], *kept, *value[index + 1 :]))
        yield from (replace(episode, **{gene.name: option}) for option in options)


def as_code(value: Any) -> str:
    """Return the expression that builds an episode."""
    if isinstance(value, tuple):
        return f"({', '.join(map(as_code, value))}{',' * (len(value) == 1)})"
    if not is_dataclass(value):
        return repr(value)
    given = [f.name for f in fields(value) if getattr(value, f.name) != f.default]
    return f"{type(value).__name__}({', '.join(f'{n}={as_code(getattr(value, n))}' for n in given)})"
