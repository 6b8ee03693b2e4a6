"""Where each release of PX4 keeps what we read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from smf_detector.arrays import Array
from smf_detector.logs.flights.recording import Recording, Track, track_of_fixes
from smf_detector.logs.flights.streams import Stream
from smf_detector.logs.px4 import files


def _vector(name: str, order: Sequence[int] = (0, 1, 2)) -> tuple[str, ...]:
    return tuple(f"{name}[{index}]" for index in order)


XYZW = (1, 2, 3, 0)  # PX4 puts a quaternion's real part first
SETPOINT_FIELDS: Mapping[str, Sequence[Sequence[str]]] = {
    "acceleration": [_vector("acceleration"), ("acc_x", "acc_y", "acc_z")],
    "velocity": [("vx", "vy", "vz")],
    "position": [("x", "y", "z")],
}
_OLD_VELOCITY = ("vel_e_m_s", "vel_n_m_s", "vel_d_m_s")
FIX_FIELDS = (  # the fields, the field of the velocity's accuracy, and the units of angle and height
    (("latitude", "longitude", "altitude_msl", "vel_east", "vel_north", "vel_down"), "speed_accuracy", 1, 1),
    (("latitude_deg", "longitude_deg", "altitude_msl_m", *_OLD_VELOCITY), "s_variance_m_s", 1, 1),
    (("lat", "lon", "alt", *_OLD_VELOCITY), "s_variance_m_s", 1e-7, 1e-3),
)
NESTED = "receiver."  # `vehicle_gnss` holds a whole `sensor_gnss` under this name
NO_THRUST = 50.0  # m/s²; PX4 asks for 100 downwards to idle the motors


class Px4Recording(Recording):
    """A ULog, or with `flight`, the exported files of that name in or beside the path."""

    autopilot = "PX4"
    names: ClassVar[Mapping[str, str]] = {
        "gps": " or ".join(files.GPS_TOPICS),
        "local": files.LOCAL,
        "setpoints": files.SETPOINT,
        "thrust": files.DEMAND,
        "attitude": files.ATTITUDE,
        "specific_force": files.IMU,
        "barometer": files.AIR,
    }

    def __init__(self, path: Path, flight: str | None = None) -> None:
        super().__init__(path)
        folder = path if path.is_dir() else path.parent
        self._data = files.Binary(path) if flight is None else files.Exported(folder, flight)
        self.damaged, self.dropouts = self._data.damaged, self._data.dropouts

    def gps(self) -> Track | None:
        for topic in files.GPS_TOPICS:
            prefix = NESTED if f"{NESTED}fix_type" in self._data.fields(topic) else ""
            for fields, accuracy, angle, length in FIX_FIELDS:
                optional = {prefix + accuracy: 0.0, f"{prefix}vel_ned_valid": 1.0}
                if fixes := self._read(topic, [prefix + name for name in (*fields, "fix_type")], optional):
                    values = fixes.values[:, :8] * [angle, angle, length, 1, 1, -1, 1, 1]
                    values[fixes.values[:, 8] == 0.0, 3:6] = math.nan
                    return track_of_fixes(replace(fixes, values=values))
        return None

    def local(self) -> Track | None:
        flags = dict.fromkeys(("xy_valid", "z_valid", "v_xy_valid", "v_z_valid"), 1.0)
        flags |= {f"{name}_reset_counter": 0.0 for name in ("xy", "z", "vxy", "vz")}
        if not (states := self._read(files.LOCAL, ("y", "x", "z", "vy", "vx", "vz"), flags)):
            return None
        motion, valid, counters = np.hsplit(states.values, [6, 10])
        motion = np.where(valid.min(axis=1, keepdims=True) > 0.0, motion * [1, 1, -1, 1, 1, -1], math.nan)
        resets = states.times[1:][(counters[1:] != counters[:-1]).any(axis=1)]
        return Track(replace(states, values=motion), np.zeros(len(states)), resets)

    def setpoints(self, kind: str) -> Stream | None:
        found = next((s for names in SETPOINT_FIELDS[kind] if (s := self._read(files.SETPOINT, names))), None)
        if found and kind == "acceleration":
            found.values[np.abs(found.values).max(axis=1) >= NO_THRUST] = math.nan
        return found

    def thrust(self) -> Stream | None:
        downwards = self._read(files.DEMAND, ("thrust_body[2]",))
        if downwards:
            return replace(downwards, values=-downwards.values)
        return self._read(files.DEMAND, ("thrust",))

    def demanded_attitude(self) -> Stream | None:
        return self._read(files.DEMAND, _vector("q_d", XYZW))

    def attitude(self) -> Stream | None:
        return self._read(files.ATTITUDE, _vector("q", XYZW))

    def specific_force(self) -> Stream | None:
        return self._read(files.IMU, _vector("accelerometer_m_s2"))

    def accelerometer_bias(self) -> Stream | None:
        """PX4 may run several estimators, and the attitude is that of the one which it has selected."""
        selected = self._read(files.SELECTOR, ("primary_instance",))
        instances = np.unique(selected.within(9).values).astype(int).tolist() if selected else [0]
        rows = []
        for instance in instances:
            if bias := self._read(files.BIAS, _vector("accel_bias"), instance=instance):
                bias = bias.where(selected.latest(bias.times)[:, 0] == instance) if selected else bias
                rows.append(np.column_stack([bias.times, bias.values]))
        if not rows:
            return None
        table = np.vstack(rows)
        times, *columns = table[table[:, 0].argsort()].T
        return Stream.of(files.BIAS, times, columns)

    def clipping(self) -> Array:
        flags = self._read(files.IMU, ("accelerometer_clipping",))
        return flags.times[flags.values[:, 0] > 0.0] if flags else np.zeros(0)

    def barometer(self) -> Stream | None:
        return self._read(files.AIR, ("baro_alt_meter",))

    def landed(self) -> Stream | None:
        flags = self._read(files.LANDED, ("landed",), {"ground_contact": 0.0})
        return flags and replace(flags, values=flags.values.max(axis=1, keepdims=True))

    def _read(
        self, topic: str, fields: Sequence[str], optional: Mapping[str, float] = {}, instance: int = 0
    ) -> Stream | None:
        """Return the fields, then the optional ones or their defaults."""
        logged = self._data.fields(topic, instance)
        if not {"timestamp", *fields} <= set(logged):
            return None
        names = ["timestamp", *fields, *(name for name in optional if name in logged)]
        found = dict(zip(names, self._data.columns(topic, names, instance), strict=True))
        self.damaged |= self._data.damaged
        stamps = found["timestamp"]
        defaults = {name: np.full(len(stamps), value) for name, value in optional.items()}
        return Stream.of(topic, 1e-6 * stamps, [(defaults | found)[name] for name in (*fields, *optional)])
