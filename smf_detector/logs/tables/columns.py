"""Which columns a robot's table needs, and how a row becomes readings."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from smf_detector.config.base import suggest
from smf_detector.config.log import QUANTITIES, SIGHTING_COLUMNS, UNITS
from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import Sensor
from smf_detector.errors import InputError
from smf_detector.intake.codecs.cells import Form, other_form
from smf_detector.intake.codecs.readings import sensor_parts
from smf_detector.logs.log import MissingDataError
from smf_detector.logs.tables.delimited import DelimitedFile
from smf_detector.logs.tables.exports import COMMAND_WORDS
from smf_detector.logs.tables.headers import Column, parse_header
from smf_detector.vehicles.registry import examples

Names = tuple[str, ...]
QUATERNION, FIX = ("qx", "qy", "qz", "qw"), ("lat", "lon", "alt")
OBEYING = "obeying"
ACCELERATION = ("ax", "ay", "az")
MEASURES = {
    "s": "time", "m": "length", "rad": "angle", "m/s": "speed", "rad/s": "turn rate", "m/s²": "acceleration",
}  # fmt: skip
TWIST_FIELDS = {"m/s": "_linear_x", "rad/s": "_angular_z"}  # how exports of a ROS twist end their titles
UNKNOWN_KEY = 100  # counts as this many missing columns: more than any table lacks
FEW_GROUPS = 3  # counts as this many more for a single group, so that calibration blames a fuller attempt


class ReadingColumns(NamedTuple):
    """One way in which a table can give one quantity of one sensor."""

    sensor: Sensor | None
    """None for a single bound."""
    quantity: str
    form: Form
    names: Names


@dataclass(frozen=True)
class Selection:
    """The columns that one file gives: the time, then each group's, the command's, and `obeying`."""

    file: DelimitedFile
    positions: tuple[int, ...]
    factors: tuple[float, ...]
    groups: tuple[tuple[ReadingColumns, slice], ...]
    command: slice | None
    obeying: int | None = None
    nanoseconds: int | None = None
    """The position of the rest of a time in whole seconds."""
    published: bool = False
    """The commands are the messages of a ROS topic. Each is written once, and can time out."""
    twists: bool = False
    """They are a speed and a turn rate, though the vehicle takes a steering angle."""


def is_bare_twist(file: DelimitedFile) -> bool:
    """Return whether a table is shaped and named like the echo of commands that have no stamp."""
    return file.titles == [""] * 6 and bool(COMMAND_WORDS.search(file.path.stem.casefold()))


class TableColumns:
    """The column names of one robot file. Those of a named sensor begin with its name and a dot."""

    def __init__(self, robot: RobotConfig) -> None:
        self._robot, self._vehicle = robot, robot.vehicle
        self.inputs: Names = self._vehicle.input_names
        self._units = {"t": "s", "cmd_t": "s", **dict(self._vehicle.inputs)}
        self.groups: list[list[ReadingColumns]] = [
            list(self._choices(sensor, quantity, size))
            for sensor, sizes in sensor_parts(robot)
            for quantity, size in sizes.items()
        ]
        """The sets of columns that can give each quantity of each sensor, best first."""
        used = [name for choices in self.groups for choice in choices for name in choice.names]
        spare = [name for names in self._vehicle.groups.values() for name in names]
        self.names = list(dict.fromkeys(["t", *used, *self.inputs, *spare, "cmd_t", "robot", OBEYING]))
        for section, keys in (("columns", robot.log.columns), ("units", robot.log.units)):
            for key in keys:
                if key not in (*self.names, *QUATERNION) and not key.startswith(SIGHTING_COLUMNS):
                    raise MissingDataError(
                        f"log.{section}: this model has no column '{key}'; {suggest(key, self.names)}",
                        UNKNOWN_KEY,
                    )

    def _choices(self, sensor: Sensor | None, quantity: str, size: int) -> Iterator[ReadingColumns]:
        vehicle, prefix = self._vehicle, f"{sensor.name}." if sensor else ""

        def columns(form: Form, names: Names, units: Sequence[str]) -> ReadingColumns:
            names = tuple(prefix + name for name in names)
            self._units.update(zip(names, units, strict=False))
            return ReadingColumns(sensor, quantity, form, names)

        if names := vehicle.groups.get(quantity):
            yield columns("plain", names, [vehicle.unit_of(name) for name in names])
            if (form := other_form(self._robot, quantity)) == "fix":
                yield columns(form, FIX[:size], ("rad", "rad", "m"))
            elif form:
                yield columns(form, QUATERNION, ())
        elif quantity == "altitude":  # among single bounds, z is the position's
            yield columns("plain", ("z",) if sensor else ("altitude",), ("m",))
        elif quantity == "acceleration":
            yield columns("plain", ACCELERATION, ["m/s²"] * size)
        else:
            if size == 1:
                yield columns("plain", (quantity,), ())
            yield columns("plain", tuple(f"{quantity}_{i}" for i in range(size)), ())

    def has_readings(self, file: DelimitedFile) -> bool:
        """Return whether the file has any sensor group."""
        return any(all(map(file.find, choice.names)) for choices in self.groups for choice in choices)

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
        for choices in self.groups if readings else ():
            chosen = next((choice for choice in choices if all(map(file.find, choice.names))), choices[0])
            if self._in_body(file, chosen):
                chosen = chosen._replace(form="body", names=chosen.names + QUATERNION)
            groups.append((chosen, slice(len(names), len(names) + len(chosen.names))))
            names += chosen.names
        command = slice(len(names), len(names) + len(self.inputs)) if commands and self.inputs else None
        names += self.inputs if commands else ()
        obeying = len(names) if OBEYING in log.columns or file.find(OBEYING) else None
        names += [] if obeying is None else [OBEYING]
        found = {name: column for name in names if (column := file.find(name))}
        if missing := [name for name in names if name not in found]:
            count = len(missing) + FEW_GROUPS * (len(groups) < 2)
            raise MissingDataError(self.describe_missing(file, missing), count)
        positions = tuple(found[name].position for name in names)
        factors = tuple(self._factor(file, name, found[name]) for name in names)
        published = bool(command) and all(map(file.is_field, self.inputs))
        steered = "cmd_steer" in names and file.is_field("cmd_steer")
        twists = bool(steered and file.export and file.export.steers_by_turn_rate)
        if published and self._vehicle.command_kind == "twist" and self._vehicle.twist_frame == "world":
            self._need_world_twist(file)
        rest = found[names[0]].nanoseconds
        return Selection(file, positions, factors, tuple(groups), command, obeying, rest, published, twists)

    def _in_body(self, file: DelimitedFile, columns: ReadingColumns) -> bool:
        """Return whether the columns are the twist of odometry, in the frame that its attitude gives."""
        exported = columns.quantity == "velocity" and all(map(file.is_field, columns.names))
        return exported and self._robot.driver.odometry_twist == "body"

    def _need_world_twist(self, file: DelimitedFile) -> None:
        if self._robot.driver.command_twist == "body":
            raise InputError(
                f"{file.path}: a table's commands must be in the world frame, but driver.command_twist is "
                "'body'; give the bag that it was exported from"
            )

    def _factor(self, file: DelimitedFile, name: str, column: Column) -> float:
        units = self._robot.log.units
        unit = units.get(name) or (units.get("t") if name == "cmd_t" else None) or column.unit
        quantity = MEASURES.get(self._units.get(name, ""))
        if unit is None:
            return UNITS["deg"] if quantity and name.rpartition(".")[2] in FIX[:2] else 1.0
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
        if is_bare_twist(file) and set(missing) & set(self.inputs):
            text += (
                "Six numbers with no header are what 'ros2 topic echo --csv' writes of a Twist, which has "
                "no time; if that is what this is, record a bag instead, or echo a TwistStamped. "
            )
        text += f"The header has: {listed}. " if titles else "The file has no header. "
        for kind, other in examples().items() if self._vehicle.example else ():
            if kind != self._vehicle.name and set(other.input_names) <= set(titles):
                text += f"These look like a {kind}'s columns, but the model is a {self._vehicle.name}. "
        if twist := self._twist_options(titles, missing):
            text += f"If its twist is the command, and not a measured velocity, add {twist}. "
        text += (
            f"Name each with --column {missing[0]}=HEADER_OR_NUMBER, or under log.columns in the robot file"
        )
        if set(missing) & set(self.inputs):
            text += "; if the commands are in another file, add --commands FILE"
        elif set(missing) <= self._optional_columns():
            text += "; if that was not measured, remove its group from 'sensors'"
        return text

    def _optional_columns(self) -> set[str]:
        """Return the columns that a robot can do without: all but those of its only position."""
        plain = [choices[0] for choices in self.groups]
        placed = [choice for choice in plain if choice.quantity == "position"]
        return {name for choice in plain if [choice] != placed for name in choice.names}

    def _twist_options(self, titles: Sequence[str], missing: Sequence[str]) -> str:
        """Return the options that map a ROS twist to a speed and a turn rate, if the header has just one.

        Odometry has the same fields, and a measured velocity taken for the command hides an attack on the
        actuator. So the user must confirm it.
        """
        options: list[str] = []
        if [unit for _, unit in self._vehicle.inputs] != list(TWIST_FIELDS):
            return ""
        for name, unit in self._vehicle.inputs:
            fitting = [
                title for title in titles if f"_{parse_header(title).name}".endswith(TWIST_FIELDS[unit])
            ]
            if name not in missing or len(fitting) != 1:
                return ""
            options += ["--column", f"{name}={fitting[0]}"]
        return shlex.join(options)
