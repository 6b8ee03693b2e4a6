"""A quadrotor's flight, with the habits of real logs, written as PX4 and ArduPilot write it."""

import struct
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

RATE, G, DRAG = 100, 9.80665, 0.3
BOOT, LIFT_OFF = 100.0, 3.0
BIAS = np.array([0.35, -0.3, 0.1])
METRES = np.array([111_132.0, 78_847.0])  # in a degree of latitude and of longitude at 45° north


@dataclass
class Flight:
    """North-east-down, at 100 Hz. It stands for 3 s, and its autopilot knows of each contact 1.5 s off."""

    t: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    force: np.ndarray
    attitude: Rotation
    thrust: np.ndarray
    landed: np.ndarray
    baro: np.ndarray
    lag: float

    def walked_off(self, start, acceleration=1.0):
        age = (self.t - BOOT - start).clip(0.0)[:, None]
        east = np.array([0.0, acceleration, 0.0])
        return replace(
            self, position=self.position + 0.5 * age**2 * east, velocity=self.velocity + age * east
        )

    def fixes(self):
        """At 5 Hz: the stamp, latitude, longitude, height and velocity."""
        rows, rng = slice(7, None, RATE // 5), np.random.default_rng(1)
        place = self.position[rows] + rng.uniform(-0.2, 0.2, self.position[rows].shape)
        speed = self.velocity[rows] + rng.uniform(-0.1, 0.1, place.shape)
        return self.t[rows] + self.lag, *([45.0, 7.0] + place[:, :2] / METRES).T, 300.0 - place[:, 2], speed


def fly(duration=30.0, hover=0.5, lag=0.2, sway=6.0, fails=np.inf, seed=0):
    """Climb, weave and land. From `fails` on, the rotors give a fifth of the thrust that is asked for."""
    rng, t = np.random.default_rng(seed), np.arange(round(duration * RATE)) / RATE
    down = duration - 3.0
    aloft = np.sin(np.pi * ((t - LIFT_OFF) / (down - LIFT_OFF)).clip(0.0, 1.0)) ** 2
    path = np.column_stack([sway * np.sin(0.8 * t), sway * np.cos(0.6 * t + seed), np.full_like(t, -25.0)])
    position = aloft[:, None] * path
    velocity = np.gradient(position, t, axis=0)
    push = np.gradient(velocity, t, axis=0) + DRAG * velocity - [0.0, 0.0, G]
    z = -push / np.linalg.norm(push, axis=1, keepdims=True)
    y = np.cross(z, np.column_stack([np.cos(0.3 * t), np.sin(0.3 * t), 0.0 * t]))
    y /= np.linalg.norm(y, axis=1, keepdims=True)
    attitude = Rotation.from_matrix(np.stack([np.cross(y, z), y, z], axis=2))
    felt = push - DRAG * velocity - 0.8 * push * (t >= fails)[:, None]
    lost = np.cumsum(-0.8 * push * (t >= fails)[:, None], axis=0) / RATE
    position, velocity = position + np.cumsum(lost, axis=0) / RATE, velocity + lost
    ramp = np.interp(t, (LIFT_OFF - 2.0, LIFT_OFF, down, down + 1.0), (0.0, 1.0, 1.0, 0.0))
    force = attitude.inv().apply(felt) + BIAS + rng.normal(0.0, 0.5, felt.shape)
    baro = 1234.0 - 1.05 * position[:, 2] + 0.02 * t + rng.normal(0.0, 0.3, len(t))
    thrust, landed = ramp * hover * np.linalg.norm(push, axis=1) / G, (t < LIFT_OFF - 1.5) | (t > down + 1.5)
    kept = t < fails + 1.8
    parts = (BOOT + t, position, velocity, force, attitude, thrust, landed, baro)
    return Flight(*(part[kept] for part in parts), lag)


def _listed(name, rows):
    return {f"{name}[{index}]": column for index, column in enumerate(np.transpose(rows))}


def px4_topics(flight, newest=False):
    """Return each topic's columns. The newest firmware nests its receiver's message."""
    stamp, latitude, longitude, height, speed = flight.fixes()
    if newest:
        names = (
            "latitude",
            "longitude",
            "altitude_msl",
            "vel_north",
            "vel_east",
            "vel_down",
            "speed_accuracy",
        )
    else:
        names = ("lat", "lon", "alt", "vel_n_m_s", "vel_e_m_s", "vel_d_m_s", "s_variance_m_s")
        latitude, longitude, height = 1e7 * latitude, 1e7 * longitude, 1e3 * height
    gps = dict(zip((*names, "fix_type"), (latitude, longitude, height, *speed.T, 0.2, 3), strict=True))
    t, quaternions = flight.t, flight.attitude.as_quat()[::5, [3, 0, 1, 2]]
    topics = {
        "vehicle_gnss" if newest else "vehicle_gps_position": (
            stamp,
            {"receiver." * newest + name: column for name, column in gps.items()},
        ),
        "sensor_combined": (t, _listed("accelerometer_m_s2", flight.force) | {"accelerometer_clipping": 0}),
        "vehicle_attitude": (t[::5], _listed("q", quaternions)),
        "vehicle_attitude_setpoint": (
            t[::5],
            _listed("q_d", quaternions) | {"thrust_body[2]": -flight.thrust[::5]},
        ),
        "vehicle_air_data": (t[::20], {"baro_alt_meter": flight.baro[::20]}),
        "vehicle_land_detected": (t[::10], {"landed": flight.landed[::10]}),
        "estimator_sensor_bias": (t[::100], _listed("accel_bias", BIAS)),
    }
    return {
        topic: dict(
            zip(("timestamp", *columns), np.broadcast_arrays(1e6 * times, *columns.values()), strict=True)
        )
        for topic, (times, columns) in topics.items()
    }


def write_ulog(path, topics, dropout=False):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    formats, data = [], []
    for number, (topic, columns) in enumerate(topics.items()):
        fields = list(columns)[1:]
        declared = "".join(f"double {name};" for name in fields)
        if fields[0].startswith("receiver."):
            formats.append(message("F", f"sensor_gnss:{declared.replace('receiver.', '')}".encode()))
            declared = "sensor_gnss receiver;"
        for name in {name.partition("[")[0] for name in fields if "[" in name}:
            own = [field for field in fields if field.startswith(f"{name}[")]
            indices = [int(field[-2]) for field in own]
            padding = "".join(f"double {field};" for field in own)
            declared = declared.replace(padding, f"double[{max(indices) + 1}] {name};")
            first = fields.index(own[0])
            fields[first:first] = [own[0]] * min(indices)
        formats.append(message("F", f"{topic}:uint64_t timestamp;{declared}".encode()))
        data.append((-1, message("A", struct.pack("<BH", 0, number) + topic.encode())))
        for stamp, *row in zip(columns["timestamp"], *(columns[name] for name in fields), strict=True):
            data.append((stamp, message("D", struct.pack(f"<HQ{len(row)}d", number, round(stamp), *row))))
    data += [(1e6 * BOOT, message("O", struct.pack("<H", 30)))] * dropout
    body = [part for _, part in sorted(data, key=lambda entry: entry[0])]
    path.write_bytes(b"".join([b"ULog\x01\x12\x35\x01", bytes(8), *formats, *body]))
    return path


def ardupilot_records(flight, old=False, firmware="ArduCopter V4.5.7"):
    """Return (name, format, fields, rows). The board is tilted, and a second receiver is far off."""
    trim, t = (0.05, -0.04), flight.t
    board = Rotation.from_euler("YX", trim[::-1]).inv()
    stamp, latitude, longitude, height, speed = flight.fixes()
    course = np.degrees(np.arctan2(speed[:, 1], speed[:, 0])) % 360.0
    fix = (latitude, longitude, height, np.hypot(*speed.T[:2]), course, speed[:, 2])
    yaw, pitch, roll = flight.attitude[::10].as_euler("ZYX", degrees=True).T
    angles = (roll, roll, pitch, pitch, yaw % 360.0)
    changes = np.flatnonzero(np.diff(flight.landed)) + 1
    events = np.where(flight.landed[changes], 18, 28)
    force = board.apply(flight.force - (BIAS * [1, 1, 0] if old else 0.0))[::2]
    place = "Lat,Lng,Alt,Spd,GCrs,VZ"
    if old:
        tables = [
            (
                "GPS",
                "BILLeeefI",
                f"Status,TimeMS,{place},T",
                stamp,
                (3, 4e8 + 1e3 * stamp, *fix, 1e3 * stamp),
            ),
            ("IMU", "Ifff", "TimeMS,AccX,AccY,AccZ", t[::2], (1e3 * t[::2], *force.T)),
            ("ATT", "IccccC", "TimeMS,DesRoll,Roll,DesPitch,Pitch,Yaw", t[::10], (1e3 * t[::10], *angles)),
            ("CTUN", "Ih", "TimeMS,ThrOut", t[::10], (1e3 * t[::10], 1e3 * flight.thrust[::10])),
            ("BARO", "If", "TimeMS,Alt", t[::10], (1e3 * t[::10], flight.baro[::10])),
            ("EV", "B", "Id", t[changes], (events,)),
        ]
    else:
        tables = [
            ("GPS", "BBLLefffB", f"I,Status,{place},U", stamp, (0, 3, latitude + 1e-3 * stamp, *fix[1:], 0)),
            ("GPS", "BBLLefffB", f"I,Status,{place},U", stamp, (1, 3, *fix, 1)),
            ("GPA", "BCB", "I,SAcc,VV", stamp, (1, 0.2, 1)),
            ("IMU", "Bfff", "I,AccX,AccY,AccZ", t[::2], (0, *force.T)),
            ("IMU", "Bfff", "I,AccX,AccY,AccZ", t[::2], (1, *(force.T + 3.0))),
            ("ATT", "ccccC", "DesRoll,Roll,DesPitch,Pitch,Yaw", t[::10], angles),
            ("XKF2", "Bccc", "C,AX,AY,AZ", t[::10], (0, *board.apply(BIAS))),
            ("CTUN", "f", "ThO", t[::10], (flight.thrust[::10],)),
            ("BARO", "Bf", "I,Alt", t[::10], (0, flight.baro[::10])),
            ("EV", "B", "Id", t[changes], (events,)),
        ]
        tables = [(n, f"Q{f}", f"TimeUS,{c}", times, (1e6 * times, *v)) for n, f, c, times, v in tables]
    rows = [(0.0, "MSG", "Z", "Message", (firmware,))]
    rows += [
        (0.0, "PARM", "Nf", "Name,Value", (f"AHRS_TRIM_{a}", x)) for a, x in zip("XY", trim, strict=True)
    ]
    for name, codes, fields, times, columns in tables:
        table = np.column_stack(np.broadcast_arrays(times, *columns)).tolist()
        rows += [(time, name, codes, fields, row) for time, *row in table]
    return [row[1:] for row in sorted(rows, key=lambda row: row[0])]


SCALED = {"c": ("h", 100), "C": ("H", 100), "e": ("i", 100), "L": ("i", 1e7)}
TEXTS = {"n": "4s", "N": "16s", "Z": "64s"}


def _packed(codes, row):
    parts = []
    for code, value in zip(codes, row, strict=True):
        kind, scale = SCALED.get(code, (code, 1))
        value = value.encode() if code in TEXTS else value if code == "f" else round(scale * value)
        parts.append(struct.pack("<" + TEXTS.get(code, kind), value))
    return b"".join(parts)


def write_dataflash(path, records):
    """Write a `.bin`, or for any other name the text that Mission Planner makes of one."""
    kinds, entries = (
        {"FMT": 128},
        [("FMT", "BBnNZ", (128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns"))],
    )
    for name, codes, fields, row in records:
        if name not in kinds:
            kinds[name] = len(kinds)
            entries.append(("FMT", "BBnNZ", (kinds[name], 3 + len(_packed(codes, row)), name, codes, fields)))
        entries.append((name, codes, row))
    if path.suffix == ".bin":
        path.write_bytes(b"".join(b"\xa3\x95" + bytes([kinds[n]]) + _packed(c, row) for n, c, row in entries))
    else:
        lines = (
            ", ".join([name, *(str(round(x) if c in "BIQh" else x) for c, x in zip(codes, row, strict=True))])
            for name, codes, row in entries
        )
        path.write_text("\r\n".join(lines) + "\r\n")
    return path
