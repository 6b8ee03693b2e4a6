"""Who hears whom and who flies where, with the named topologies and formations."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from smf_detector.config.base import NonNegative, Positive, Section
from smf_detector.config.leader import Point


class GraphConfig(Section):
    """The directed communication graph."""

    type: Literal["line", "ring", "star", "k_nearest", "complete", "custom"] = "ring"
    """`line` and `ring` link the robots in their order, `star` links the first to all others, and
    `k_nearest` lets each hear those with the nearest slots. `custom` has only the links in `hears`."""
    directed: bool = False
    """In a line, ring or star, a robot hears only the one before it."""
    k: int = Field(default=3, ge=1, le=1000)
    """How many robots each one hears in `k_nearest`."""
    hears: dict[str, dict[str, NonNegative]] = Field(default_factory=dict)
    """Further links: for a robot, a list of those that it hears, or a weight for each.
    With weight 0 a neighbour's broadcasts are vetted but not followed."""
    pinned: dict[str, Positive | None] | None = None
    """The robots that hear the leader: a list, or a pinning gain for each. Left out, the first follower.
    Without a gain, the leader weighs as much as the robot's other neighbours together, and at least 1."""
    pin_every: int | None = Field(default=None, ge=1)
    """Pin every n-th follower too, starting with the first."""

    @field_validator("hears", mode="before")
    @classmethod
    def _weigh_links(cls, value: Any) -> Any:
        return {key: _weigh(names, 1.0) for key, names in value.items()} if isinstance(value, dict) else value

    @field_validator("pinned", mode="before")
    @classmethod
    def _weigh_pins(cls, value: Any) -> Any:
        return _weigh(value, None)

    @model_validator(mode="after")
    def _refuse_idle_keys(self) -> "GraphConfig":
        if self.directed and self.type not in ("line", "ring", "star"):
            raise ValueError(f"'directed' has no meaning for type '{self.type}'; remove it")
        return self

    def links(self, slots: Mapping[str, Point]) -> dict[str, dict[str, float]]:
        """Return, for each follower, the weight of each robot that it hears."""
        names = list(slots)
        sources = self._sources(list(slots.values()))
        return {
            name: {names[j]: 1.0 for j in sources[i] if j != i} | self.hears.get(name, {})
            for i, name in enumerate(names)
        }

    def pins(self, followers: Sequence[str]) -> dict[str, float | None]:
        """Return each robot that hears the leader, with its pinning gain if the file gives one."""
        if self.pin_every is not None:
            return dict.fromkeys(followers[:: self.pin_every]) | (self.pinned or {})
        return dict.fromkeys(followers[:1]) if self.pinned is None else self.pinned

    def _sources(self, slots: list[Point]) -> list[Sequence[int]]:
        count = len(slots)
        steps = (-1,) if self.directed else (-1, 1)
        if self.type == "line":
            return [[i + step for step in steps if 0 <= i + step < count] for i in range(count)]
        if self.type == "ring":
            return [[(i + step) % count for step in steps] for i in range(count)]
        if self.type == "star":
            return [range(0 if self.directed else count), *[[0]] * (count - 1)]
        if self.type == "k_nearest" and count > self.k + 1:
            from scipy.spatial import KDTree  # slow to import, and no other topology needs it

            nearest = KDTree(slots).query(slots, self.k + 1)[1].tolist()
            return [[j for j in row if j != i][: self.k] for i, row in enumerate(nearest)]
        return [range(0 if self.type == "custom" else count)] * count


class FormationConfig(Section):
    """Each robot's slot, as an offset from the leader in the world frame."""

    type: Literal["line", "v", "circle", "grid"] = "line"
    """A `circle` surrounds the leader. The others lie west of it, with a `line` running north-south."""
    spacing: Positive = 2.0
    """m between adjacent slots."""

    def slots(self, count: int) -> list[Point]:
        """Return the slots of `count` followers. None is nearer to the leader than `spacing`."""
        if self.type == "circle":
            radius = max(1.0, 0.5 / math.sin(math.pi / max(count, 2)))
            angles = [math.tau * i / count for i in range(count)]
            plane = [(radius * math.cos(angle), radius * math.sin(angle)) for angle in angles]
        elif self.type == "v":
            ranks = [(i // 2 + 1) * math.sqrt(0.5) for i in range(count)]
            plane = [(-rank, -rank if i % 2 else rank) for i, rank in enumerate(ranks)]
        else:
            width = count if self.type == "line" else math.ceil(math.sqrt(count))
            plane = [(-1.0 - i // width, 0.5 * (width - 1) - i % width) for i in range(count)]
        return [(self.spacing * x, self.spacing * y, 0.0) for x, y in plane]


def _weigh(names: Any, weight: float | None) -> Any:
    """Give the weight to a name or to each of a list of names."""
    if isinstance(names, str):
        return {names: weight}
    listed = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    return dict.fromkeys(names, weight) if listed else names
