"""How to read a robot's recorded logs."""

from typing import Annotated, Literal

from pydantic import Field, StrictInt, field_validator

from smf_detector.config.base import NonNegative, Number, Positive, Section, suggest

_RADIANS_PER_DEGREE = 0.017453292519943295
_TIMES = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}
_ANGLES = {"rad": 1.0, "deg": _RADIANS_PER_DEGREE, "deg_e7": 1e-7 * _RADIANS_PER_DEGREE}
QUANTITIES = {
    "time": _TIMES,
    "length": _LENGTHS,
    "angle": _ANGLES,
    "speed": {f"{name}/s": factor for name, factor in _LENGTHS.items()} | {"km/h": 1.0 / 3.6},
    "turn rate": {f"{name}/s": factor for name, factor in _ANGLES.items()},
    "acceleration": {"m/s2": 1.0},
}
UNITS = {name: factor for units in QUANTITIES.values() for name, factor in units.items()}
"""Each unit that a column may be in, with its size in SI units."""
SIGHTING_COLUMNS = "sightings."
"""Under `columns` and `units`, the names in a table of sightings begin with this."""


class LogConfig(Section):
    """What `smf audit` and `smf calibrate` need to know beyond `driver`. Live nodes ignore it."""

    columns: dict[str, str | Annotated[StrictInt, Field(ge=1)]] = Field(default_factory=dict)
    """The table's header, or column number from 1, for each of our names, as in `{x: px, cmd_v: speed}`.
    `cmd_t` is the time in a separate command file, where that differs from `t`. The columns of
    [sightings](sightings.md#from-logs) are `sightings.target` and so on."""
    units: dict[str, str] = Field(default_factory=dict)
    """The unit of a column, by our name, as in `{t: us, yaw: deg}`. The default is the unit in its header,
    or else SI, with latitude and longitude in degrees."""
    command_world: Literal["enu", "ned"] | None = None
    """The frame of the logged commands, where it differs from `driver.world`."""
    blank_commands: Literal["unknown", "hold"] = "unknown"
    """What empty command cells mean. `hold` suits a table that fills them only when a command is sent."""
    pause_commands: Literal["auto", "hold", "unknown"] = "auto"
    """A table's command across a gap in its rows. `auto` holds it, unless rows at a steady rate stop for long
    and resume with another command. `hold` says that no row is ever lost, and `unknown` that any may be."""
    zero_setpoint: Literal["idle", "origin"] = "idle"
    """Whether a position set-point of exactly (0, 0, 0) means that there is none, as before take-off."""
    tf_frame: str | None = None
    """The frame on a bag's `/tf` whose pose is read, in place of any odometry. Left out, `/tf` is read only
    in a bag with no odometry, and the frame is `base_footprint` or `base_link`."""
    hover_command: Number | Literal["auto"] = 0.0
    """m/s². The upward acceleration command that only holds the height. It is subtracted from each one.
    `auto` estimates it for each flight of an autopilot's log, and means 0 for other logs."""
    flight_command: Literal["setpoint", "thrust"] = "setpoint"
    """The command in an autopilot's log: its position controller's set-point, or the acceleration that its
    demanded thrust should give. The thrust is known in flight by hand too."""
    gps_lag: Annotated[NonNegative, Field(le=1.0)] = 0.0
    """s. How long before its stamp in an autopilot's log a fix was taken."""
    px4_source: Literal["gps", "local"] = "gps"
    """Check PX4's raw GPS, or its filtered local position, which shows spoofing seconds later."""
    px4_speed_accuracy: Positive = 0.5
    """m/s. A GPS velocity that is rated worse than this is skipped, in ArduPilot's logs too. PX4 requires
    the same."""

    @field_validator("units")
    @classmethod
    def _need_known_units(cls, units: dict[str, str]) -> dict[str, str]:
        for column, unit in units.items():
            if unit not in UNITS:
                raise ValueError(f"'{column}' has the unknown unit '{unit}'; {suggest(unit, UNITS)}")
        return units
