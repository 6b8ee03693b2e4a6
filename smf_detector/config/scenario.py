"""The scenario file: a fleet, its leader and its controller, and optionally a world to simulate it in."""

import math
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import Field, model_validator

from smf_detector.config.base import Document, Number, Positive, Section, suggest
from smf_detector.config.control import ControlConfig, Gains
from smf_detector.config.driver import DriverConfig
from smf_detector.config.fuzzy_fleet import LEADER_DOUBT, check_fleet
from smf_detector.config.layout import FormationConfig, GraphConfig
from smf_detector.config.leader import VIRTUAL_LEADER, LeaderConfig, Point
from smf_detector.config.loading import load_robot, locate
from smf_detector.config.robot import RobotConfig
from smf_detector.config.simulation import (
    EVERY_ROBOT,
    LinkAttack,
    ReceiverAttack,
    SightingAttack,
    SimulationConfig,
    TestimonyAttack,
)
from smf_detector.config.validation import validate
from smf_detector.config.yaml_file import read_yaml
from smf_detector.errors import InputError

MOST_ROBOTS = 100_000
LEADER_SLACK = 0.01  # m/s², added to the path's acceleration in the virtual leader's model


class MemberConfig(Section):
    """What sets one robot apart from the rest."""

    robot: RobotConfig | None = None
    """Its robot file, in place of the fleet's: inline, a bundled name, or a path from this file."""
    driver: DriverConfig | None = None
    """Keys that replace those of the robot file's `driver` section."""
    slot: Point | None = None
    """m. Its offset from the leader, in place of the formation's."""
    start: tuple[Number, ...] | None = None
    """Its first state in a simulation; missing trailing values are zero. Left out, at rest on its slot."""
    gains: Gains | None = None
    """Its own gains, in place of the fleet's."""


@dataclass(frozen=True)
class Member:
    """One robot of a scenario, with every default and named layout worked out."""

    name: str
    robot: RobotConfig
    slot: Point
    hears: Mapping[str, float]
    """The weight of each robot that it hears. If it is pinned, that includes the leader."""
    start: tuple[float, ...] | None
    gains: Gains | None


class ScenarioConfig(Document):
    """A fleet. Everything outside `simulation` applies to real robots too.

    Programs read `members`, `neighbours_of` and `leader.name` rather than the raw keys.
    """

    description: str = ""
    """One line on what the scenario shows."""
    period: Number = Field(default=0.05, ge=1e-4, le=1e4)
    """Seconds between control cycles, and between simulated samples."""
    duration: Positive = 30.0
    """Seconds to run."""
    robot: RobotConfig | None = None
    """The robot file of every robot without its own: inline, a bundled name, or a path from this file."""
    robots: dict[str, MemberConfig] = Field(min_length=1)
    """The fleet: a count, a list of names, or each name with its settings. A name is a ROS namespace."""
    prefix: str = "robot"
    """With a count for `robots`, they are named this followed by 1, 2 and so on."""
    leader: LeaderConfig = LeaderConfig()
    """What the fleet follows."""
    graph: GraphConfig = GraphConfig()
    """Who hears whom."""
    formation: FormationConfig = FormationConfig()
    """Who flies where."""
    anchors: dict[str, Point] = Field(default_factory=dict)
    """m. The surveyed x, y and z of each fixed point that sightings may name. Every robot gets them."""
    control: ControlConfig = ControlConfig()
    """The controller's settings."""
    simulation: SimulationConfig = SimulationConfig()
    """Noise, link quality and attacks."""

    @cached_property
    def members(self) -> dict[str, Member]:
        """Every robot, in the file's order. A virtual leader is not one of them."""
        followers = [name for name in self.robots if name != self.leader.robot]
        named = zip(followers, self.formation.slots(len(followers)), strict=True)
        slots = {name: self.robots[name].slot or slot for name, slot in named}
        links = self.graph.links(slots) if followers else {}
        for name, gain in self.graph.pins(followers).items():
            links[name][self.leader.name] = gain or max(1.0, sum(links[name].values()))
        return {
            name: Member(
                name,
                self._robot_of(name),
                slots[name] if name in slots and not self.leader.fuzzy else (0.0, 0.0, 0.0),
                links.get(name, dict.fromkeys(self.graph.hears.get(name, ()), 0.0)),
                entry.start,
                entry.gains or self.control.gains,
            )
            for name, entry in self.robots.items()
        }

    @cached_property
    def leader_robot(self) -> RobotConfig:
        """The model that the leader's broadcasts are vetted against."""
        if self.leader.robot is not None:
            return self.members[self.leader.robot].robot
        if self.leader.fuzzy:
            rules = self.leader.fuzzy.model(self.period)
            return RobotConfig(model=rules, sensors={"leader_state": LEADER_DOUBT})
        speed, acceleration = self.leader.path.limits
        model = {
            "type": "multirotor",
            "command": "acceleration",
            "disturbance": LEADER_SLACK,
            "max_speed": speed + LEADER_SLACK,
            "max_acceleration": acceleration + LEADER_SLACK,
        }
        return RobotConfig.model_validate({"model": model, "sensors": {"position": 1e-3, "velocity": 1e-3}})

    @property
    def cycles(self) -> int:
        """How many periods make up the duration."""
        return max(1, math.ceil(self.duration / self.period - 1e-9))

    @property
    def estimate_timeout(self) -> float:
        """`control.estimate_timeout`, or two periods if that is longer."""
        return max(self.control.estimate_timeout, 2.0 * self.period)

    @property
    def leader_timeout(self) -> float:
        """`control.leader_timeout`, or two periods if that is longer."""
        return max(self.control.leader_timeout, 2.0 * self.period)

    @property
    def interlock_timeout(self) -> float | None:
        """`control.interlock`, or two periods if that is longer."""
        return self.control.interlock and max(self.control.interlock, 2.0 * self.period)

    def watchdog_timeout(self, name: str) -> float:
        """Return a robot's `commands.timeout`, or two periods if that is longer. 0 if it needs no watchdog.

        A piloted leader gets none, since a pilot may send one command and mean it to last.
        """
        robot, piloted = self.members[name].robot, self.leader.piloted and name == self.leader.robot
        needed = robot.driver.watchdog and not piloted
        return max(robot.commands.timeout, 2.0 * self.period) if needed else 0.0

    @property
    def avoids(self) -> bool:
        """Whether the robots keep apart. Agents behind a fuzzy leader have no safety filter."""
        return self.control.safety.separation > 0.0 and not self.leader.fuzzy

    def neighbours_of(self, name: str) -> dict[str, RobotConfig]:
        """Return the `neighbours` argument of a robot's detector, with the leader if the robot is pinned.

        Parameters
        ----------
        name : str
            One of the `members`.

        Examples
        --------
        >>> sorted(smf.load_scenario("uav_spoof").neighbours_of("uav1"))
        ['leader', 'uav2', 'uav3', 'uav4']
        """
        return {
            other: self.leader_robot if other == self.leader.name else self.members[other].robot
            for other in self.members[name].hears
        }

    def replace(self, **changes: Any) -> "ScenarioConfig":
        """Return a checked copy with other top-level keys. Unlike `model_copy`, it renews `members`.

        Parameters
        ----------
        **changes
            Keys of a scenario file, with their new values.

        Examples
        --------
        >>> smf.load_scenario("uav_spoof").replace(duration=5.0).duration
        5.0
        """
        fields = {key: getattr(self, key) for key in type(self).model_fields}
        return validate(ScenarioConfig, fields | changes, "scenario")

    def with_detector(self, **changes: Any) -> "ScenarioConfig":
        """Return a checked copy with these keys of `detector` changed in every robot.

        Parameters
        ----------
        **changes
            Keys of a robot file's `detector` section, with their new values.
        """
        robots = {
            name: entry.model_copy(update={"robot": entry.robot and entry.robot.with_detector(**changes)})
            for name, entry in self.robots.items()
        }
        return self.replace(robot=self.robot and self.robot.with_detector(**changes), robots=robots)

    def with_plain_drivers(self) -> "ScenarioConfig":
        """Return the scenario with drivers that the simulator can stand in for."""
        robots = {
            name: entry.model_copy(
                update={"robot": self.members[name].robot.with_plain_driver(), "driver": None}
            )
            for name, entry in self.robots.items()
        }
        return self.replace(robots=robots)

    def without_pilot(self) -> "ScenarioConfig":
        """Return the scenario with the leading robot's own controller standing in for its pilot."""
        if not self.leader.piloted:
            return self
        return self.replace(leader=self.leader.model_copy(update={"piloted": False}))

    def sighted_by(self, name: str) -> list[str]:
        """Return the robots that one robot may sight: those that it hears, but for a virtual leader."""
        return [other for other in self.members[name].hears if other in self.members]

    @property
    def robot_files(self) -> dict[str, RobotConfig]:
        """Each member's robot, by name."""
        return {name: member.robot for name, member in self.members.items()}

    @cached_property
    def _common_robot(self) -> RobotConfig | None:
        return self.robot and self._anchored(self.robot)

    def _anchored(self, robot: RobotConfig) -> RobotConfig:
        if not self.anchors:
            return robot
        return validate(RobotConfig, dict(robot) | {"anchors": robot.anchors | self.anchors}, "scenario")

    def _robot_of(self, name: str) -> RobotConfig:
        entry = self.robots[name]
        robot = self._anchored(entry.robot) if entry.robot else self._common_robot
        if robot is None:
            raise ValueError(f"robots.{name}: no robot file; add 'robot' here or at the top of the file")
        if entry.driver is not None:
            keys = robot.driver.given_keys() | entry.driver.model_dump(exclude_unset=True)
            robot = robot.model_copy(update={"driver": validate(DriverConfig, keys, f"robots.{name}.driver")})
        robot.driver.check_autopilot()
        return robot.named(name)

    @model_validator(mode="before")
    @classmethod
    def _expand_robots(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "robots" not in data:
            return data
        robots = data["robots"]
        if isinstance(robots, int) and not isinstance(robots, bool):
            if not 1 <= robots <= MOST_ROBOTS:
                raise ValueError(f"robots: give a count from 1 to {MOST_ROBOTS}")
            robots = [f"{data.get('prefix', 'robot')}{i + 1}" for i in range(robots)]
        if isinstance(robots, list) and all(isinstance(name, str) for name in robots):
            for name, count in Counter(robots).items():
                if count > 1:
                    raise ValueError(f"robots: '{name}' is listed twice; give each robot its own name")
            robots = dict.fromkeys(robots)
        if not isinstance(robots, dict):
            raise ValueError("robots: give a count, a list of names, or each name with its settings")
        return data | {"robots": {name: {} if entry is None else entry for name, entry in robots.items()}}

    @model_validator(mode="after")
    def _check_names(self) -> "ScenarioConfig":
        for name in self.robots:
            if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name):
                raise ValueError(
                    f"robots: '{name}' cannot be a ROS namespace; start with a letter, "
                    "and use letters, digits and single underscores"
                )
        if self.leader.robot is not None:
            _need_known("leader.robot", [self.leader.robot], self.robots)
        elif VIRTUAL_LEADER in self.robots:
            raise ValueError(
                "robots: 'leader' names the virtual leader; rename it, or set leader.robot to it"
            )
        elif self.leader.piloted:
            raise ValueError("leader.piloted: only a robot can be piloted; name it in leader.robot")
        followers = dict.fromkeys(name for name in self.robots if name != self.leader.robot)
        _need_known("graph.pinned", self.graph.pinned or (), followers)
        _need_known("graph.hears", self.graph.hears, self.robots)
        for name, heard in self.graph.hears.items():
            if name in heard:
                raise ValueError(f"graph.hears.{name}: a robot cannot hear itself; remove it from the list")
            if self.leader.name in heard:
                raise ValueError(f"graph.hears.{name}: to hear the leader, list '{name}' in graph.pinned")
            _need_known(f"graph.hears.{name}", heard, followers)
        members = self.members
        if self.leader.fuzzy and self.leader.model_fields_set & {"robot", "path", "wait"}:
            raise ValueError("leader: a fuzzy leader has only its rules; remove 'robot', 'path' and 'wait'")
        check_fleet(self.leader.fuzzy, {name: m.robot.vehicle for name, m in members.items()}, self.period)
        for name in {anchor for member in members.values() for anchor in member.robot.anchors}:
            if name in members or name == self.leader.name:
                raise ValueError(f"anchors: '{name}' is also a robot; give the anchor another name")
        return self

    @model_validator(mode="after")
    def _check_attacks(self) -> "ScenarioConfig":
        members = self.members
        for index, attack in enumerate(self.simulation.attacks):
            key = f"simulation.attacks[{index}]"
            if isinstance(attack, ReceiverAttack) and attack.robot == EVERY_ROBOT:
                continue
            if not isinstance(attack, LinkAttack):
                _need_known(f"{key}.robot", [attack.robot], members)
                member = members[attack.robot]
                if isinstance(attack, SightingAttack) and attack.target:
                    _need_known(f"{key}.target", [attack.target], [*member.hears, *member.robot.anchors])
                if isinstance(attack, TestimonyAttack):
                    _need_known(f"{key}.to", attack.to or (), members)
                continue
            _need_known(f"{key}.robot", [attack.robot], [*members, self.leader.name])
            listeners = [name for name, member in members.items() if attack.robot in member.hears]
            if self.avoids and attack.robot in members:  # any robot that comes near hears it
                listeners = [name for name in members if name != attack.robot]
            if not listeners:
                raise ValueError(f"{key}.robot: nobody hears '{attack.robot}'; attack another robot's link")
            _need_known(f"{key}.to", attack.to or (), listeners)
        return self


def _need_known(key: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{key}: '{name}' is not a robot that can go here; {suggest(name, known)}")


SIMULATION_KEYS = SimulationConfig.model_fields.keys() - ScenarioConfig.model_fields.keys()


def load_scenario(source: str | Path | Mapping[str, Any]) -> ScenarioConfig:
    """Load a scenario, with the robot files that it refers to.

    Those are found beside the scenario's file, or for a mapping in the working directory.

    Parameters
    ----------
    source : str, Path or mapping
        A YAML file, the name of a bundled one, or a mapping with the file's keys.

    Returns
    -------
    ScenarioConfig
        It is checked and immutable. A bad file raises InputError.

    Examples
    --------
    >>> list(smf.load_scenario("uav_spoof").members)
    ['uav1', 'uav2', 'uav3', 'uav4']
    """
    if isinstance(source, Mapping):
        path, data = Path("scenario"), deepcopy(dict(source))
    else:
        path = locate(source, "scenarios")
        data = read_yaml(path)
    if "model" in data and "robots" not in data:
        raise InputError(
            f"{path}: this is a robot file; a scenario has 'robots', and names this as its 'robot'"
        )
    if misplaced := [key for key in data if key in SIMULATION_KEYS]:
        raise InputError(f"{path}: unknown key '{misplaced[0]}'; it belongs under 'simulation'")
    robots = data.get("robots")
    entries = {f"robots.{name}.": entry for name, entry in robots.items()} if isinstance(robots, dict) else {}
    loaded: dict[str, RobotConfig] = {}
    for key, entry in ({"": data} | entries).items():
        if isinstance(entry, dict) and isinstance(reference := entry.get("robot"), str):
            beside = path.parent / os.path.expanduser(reference)
            try:
                if reference not in loaded:
                    bundled = not (beside.is_file() or beside.suffix)
                    loaded[reference] = load_robot(reference if bundled else beside)
            except InputError as error:
                raise InputError(f"{path}: {key}robot: {error}") from None
            entry["robot"] = loaded[reference]
    return validate(ScenarioConfig, data, path)
