"""Which columns a robot's table needs, and how a row becomes readings."""

import math
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from smf_detector.config.base import suggest
from smf_detector.config.log import QUANTITIES, UNITS
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.timeline import Vector
from smf_detector.errors import InputError
from smf_detector.intake.codecs.frames import heading_of, to_enu
from smf_detector.intake.codecs.geodetic import LocalFrame
from smf_detector.logs.log import MissingDataError
from smf_detector.logs.tables.delimited import Column, DelimitedFile
from smf_detector.logs.tables.headers import parse_header
from smf_detector.vehicles.factory import build_model
from smf_detector.vehicles.multirotor.config import MultirotorConfig
from smf_detector.vehicles.unicycle.config import UnicycleConfig

Names = tuple[str, ...]
QUATERNION = ("qx", "qy", "qz", "qw")
COMMANDS = {"unicycle": ("cmd_v", "cmd_w"), "multirotor": ("cmd_vx", "cmd_vy", "cmd_vz")}
_MEASURES = {
    "time": "t cmd_t",
    "length": "x y z alt cmd_x cmd_y cmd_z",
    "angle": "yaw lat lon",
    "speed": "vx vy vz cmd_v cmd_vx cmd_vy cmd_vz",
    "turn rate": "cmd_w",
    "acceleration": "cmd_ax cmd_ay cmd_az",
}
QUANTITY_OF = {name: quantity for quantity, names in _MEASURES.items() for name in names.split()}


@dataclass(frozen=True)
class Selection:
    """The columns that one file gives: the time, then each group's, then the command's."""

    file: DelimitedFile
    positions: tuple[int, ...]
    factors: tuple[float, ...]
    groups: tuple[tuple[str, Names, slice], ...]
    command: slice | None


def _twist_options(titles: Sequence[str], missing: Sequence[str]) -> str:
    """Return the options that map a ROS twist to a unicycle's command, if the header has exactly one.

    Odometry has the same fields, and a measured velocity taken for the command hides an attack on the
    actuator. So the user must confirm it.
    """
    options = []
    for name, field in (("cmd_v", "_linear_x"), ("cmd_w", "_angular_z")):
        fitting = [title for title in titles if f"_{parse_header(title).name}".endswith(field)]
        if name not in missing or len(fitting) != 1:
            return ""
        options += ["--column", f"{name}={fitting[0]}"]
    return shlex.join(options)


class Layout:
    """The column names of one robot file."""

    def __init__(self, robot: RobotConfig) -> None:
        self._robot, model = robot, build_model(robot.model)
        self._vehicle = isinstance(robot.model, MultirotorConfig | UnicycleConfig)
        self.inputs: Names = model.input_names
        self.groups: dict[str, list[Names]] = {}
        """The sets of columns that can give each sensor group, best first."""
        spare: list[str] = []
        for block in model.blocks:
            names = model.state_names[block.start : block.stop]
            spare += names
            if block.name in robot.bounds:
                self.groups[block.name] = [names]
                if self._vehicle and block.name == "position":
                    self.groups[block.name].append(("lat", "lon", "alt")[: len(names)])
                elif self._vehicle and block.angular:
                    self.groups[block.name].append(QUATERNION)
        for group in model.outputs:
            size = model.output_size(group)
            self.groups[group] = [(group,)] if size == 1 else []
            self.groups[group].append(tuple(f"{group}_{i}" for i in range(size)))
        used = [name for choices in self.groups.values() for names in choices for name in names]
        self.names = list(dict.fromkeys(["t", *used, *self.inputs, *spare, "cmd_t", "robot"]))
        for section, keys in (("columns", robot.log.columns), ("units", robot.log.units)):
            for key in keys:
                if key not in (*self.names, *QUATERNION):
                    raise MissingDataError(
                        f"log.{section}: this model has no column '{key}'; {suggest(key, self.names)}", 100
                    )

    def has_readings(self, file: DelimitedFile) -> bool:
        """Return whether the file has any sensor group."""
        return any(all(map(file.find, names)) for choices in self.groups.values() for names in choices)

    def has_commands(self, file: DelimitedFile) -> bool:
        """Return whether the file has every command column."""
        return all(map(file.find, self.inputs))

    def missing_commands(self, file: DelimitedFile) -> list[str]:
        """Return the command columns that the file lacks."""
        return [name for name in self.inputs if not file.find(name)]

    def select(self, file: DelimitedFile, readings: bool, commands: bool) -> Selection:
        """Find the columns in a file, or say which are missing."""
        log = self._robot.log
        names = ["cmd_t" if not readings and ("cmd_t" in log.columns or file.find("cmd_t")) else "t"]
        groups = []
        for group, choices in self.groups.items() if readings else ():
            chosen = next((option for option in choices if all(map(file.find, option))), choices[0])
            groups.append((group, chosen, slice(len(names), len(names) + len(chosen))))
            names += chosen
        command = slice(len(names), len(names) + len(self.inputs)) if commands and self.inputs else None
        names += self.inputs if commands else ()
        found = {name: column for name in names if (column := file.find(name))}
        if missing := [name for name in names if name not in found]:
            raise MissingDataError(self.describe_missing(file, missing), len(missing) + 3 * (len(groups) < 2))
        positions = tuple(found[name].position for name in names)
        factors = tuple(self._factor(file, name, found[name]) for name in names)
        return Selection(file, positions, factors, tuple(groups), command)

    def converter(self, group: str, names: Names) -> Callable[[Sequence[float]], Vector]:
        """Return the function that takes one robot's columns of a group to an east-north-up reading."""
        robot = self._robot
        if self._vehicle and names == QUATERNION:
            return lambda quaternion: (heading_of(robot, quaternion),)
        if self._vehicle and names[0] == "lat":
            frame = LocalFrame()
            return lambda fix: frame.place(fix[0], fix[1], fix[-1])[: len(names)]
        if not self._vehicle or robot.driver.world == "enu":
            return tuple
        if group == "heading":
            return lambda yaw: (0.5 * math.pi - yaw[0],)
        return lambda vector: to_enu(robot, (*vector, 0.0)[:3])[: len(names)]

    def _factor(self, file: DelimitedFile, name: str, column: Column) -> float:
        units = self._robot.log.units
        unit = units.get(name) or (units.get("t") if name == "cmd_t" else None) or column.unit
        if unit is None:
            return UNITS["deg"] if self._vehicle and name in ("lat", "lon") else 1.0
        quantity = QUANTITY_OF.get(name) if self._vehicle or name in ("t", "cmd_t") else None
        if quantity is None:
            return UNITS.get(unit, 1.0)
        if unit not in QUANTITIES[quantity]:
            fault = (
                f"the unit '{unit}', not one of {quantity}" if unit in UNITS else f"the unknown unit '{unit}'"
            )
            raise InputError(
                f"{file.path}: column '{file.titles[column.position].strip()}' has {fault}; give one with "
                f"--set log.units.{name}=UNIT (choose from: {', '.join(QUANTITIES[quantity])})"
            )
        return UNITS[unit]

    def describe_missing(self, file: DelimitedFile, missing: list[str]) -> str:
        """Return which columns a file lacks, which it has, and how to name them."""
        titles = [title.strip() for title in file.titles if title.strip()]
        listed = ", ".join(title[:40] for title in titles[:60]) + (" and more" if len(titles) > 60 else "")
        text = f"{file.path}: no column for {', '.join(missing)}. "
        text += f"The header has: {listed}. " if titles else "The file has no header. "
        for model, commands in COMMANDS.items():
            if self._vehicle and model != self._robot.model.type and set(commands) <= set(titles):
                text += f"These look like a {model}'s columns, but the model is a {self._robot.model.type}. "
        if twist := _twist_options(titles, missing):
            text += f"If its twist is the command, and not a measured velocity, add {twist}. "
        text += (
            f"Name each with --column {missing[0]}=HEADER_OR_NUMBER, or under log.columns in the robot file"
        )
        if set(missing) & set(self.inputs):
            text += "; if the commands are in another file, add --commands FILE"
        elif set(missing) <= {"vx", "vy", "vz", "yaw"}:
            text += "; if that was not measured, remove its group from 'sensors'"
        return text
