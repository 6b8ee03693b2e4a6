"""Find the fields of ROS messages in the tables that ROS tools write.

    rostopic echo -p         %time, field.header.stamp, field.pose.pose.position.x    a file a topic, in ns
    bagpy                    Time, header.stamp.secs, pose.pose.position.x            a file a topic
    PlotJuggler              __time, /odom/pose/pose/position/x                       one file, sparse
    ros2 topic echo --csv    no header: sec, nanosec, frame_id, then the numbers      a file a topic

Without their punctuation, all of these titles are a topic, which may be empty, and then a field.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median

from smf_detector.config.driver import DriverConfig
from smf_detector.errors import InputError
from smf_detector.logs.tables.headers import Column, parse_header

COMMAND_WORDS = re.compile("cmd|command|setpoint")
SAME_CLOCK = 0.5  # s; stamps further than this from their times of receipt are on another clock
_NO_READING = re.compile("goal|target|initial")
_TITLE = re.compile(
    r"(?P<topic>.*?)_?(?:field_)?(?:(?:pose|twist|transform)_)*(?<![a-z\d])(?P<field>"
    r"(?:position|translation|point|pose|linear|vector)_[xyz]|angular_z|drive_speed|drive_steering_angle"
    r"|(?:orientation|rotation)_(?:[xyzw]|yaw|yaw_deg)|header_stamp|(?:header_)?(?:stamp_)?(?:nano|n)?secs?)"
)
_SYNONYMS = {
    r"^(translation|point|pose)_": "position_",
    "^rotation_": "orientation_",
    r"^.*(nano|n)secs?$": "nanosec",
    r"^(.*_)?secs?$": "sec",
}
_POSE = [*(f"position.{axis}" for axis in "xyz"), *(f"orientation.{axis}" for axis in "xyzw")]
_TWIST = [f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]
_DRIVE = ["drive.steering_angle", "", "drive.speed", "", ""]
_COVARIANCES = ([""] * 36, [""])  # in full, and under --no-arr
_ECHOED = {
    1: [_POSE[:3], _DRIVE, _TWIST, _POSE, *(_POSE + unused for unused in _COVARIANCES)],
    2: [_POSE, *(_POSE + unused + _TWIST + unused for unused in _COVARIANCES)],
}
"""The numbers of each stamped type that is read, by how many names of frames come before them."""
_READINGS = {axis: f"position_{axis}" for axis in "xyz"}
_READINGS |= {f"q{axis}": f"orientation_{axis}" for axis in "xyzw"}
_READINGS |= {f"v{axis}": f"linear_{axis}" for axis in "xyz"}
_COMMANDS = {
    "cmd_v": ("linear_x", "drive_speed"),
    "cmd_w": ("angular_z",),
    "cmd_steer": ("drive_steering_angle", "angular_z"),
    **{f"cmd_v{axis}": (f"linear_{axis}",) for axis in "xyz"},
    **{f"cmd_a{axis}": (f"vector_{axis}",) for axis in "xyz"},
    **{f"cmd_{axis}": (f"position_{axis}",) for axis in "xyz"},
}
Fields = Mapping[str, int]


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None


def echoed_titles(row: Sequence[str]) -> list[str] | None:
    """Return titles for a row that `ros2 topic echo --csv` wrote of a stamped message, or None."""
    cells = [cell.strip() for cell in row]
    if len(cells) < 4 or not (cells[0].isdecimal() and cells[1].isdecimal()) or _number(cells[2]) is not None:
        return None
    frames = ["frame_id", "child_frame_id"][: 1 + (_number(cells[3]) is None)]
    count = len(cells) - 2 - len(frames)
    numbers = next((titles for titles in _ECHOED[len(frames)] if len(titles) == count), [""] * count)
    return ["sec", "nanosec", *frames, *numbers]


def words_of(topic: str) -> str:
    """Return a topic, or a file that is named after one, in the form in which titles are compared."""
    return parse_header(topic).name


def is_named(words: str, topic: str) -> bool:
    """Return whether a topic of a table is the one that the robot file names, in any namespace."""
    return f"_{words}".endswith(f"_{words_of(topic)}")


class Export:
    """The columns of one table that are fields of messages. Any other table has none.

    A twist is a command only if its topic or its file is named like one. Odometry has the same fields, and
    a measured velocity that is taken for the command hides an attack on the actuator.

    Args:
        path: The table.
        titles: Its header.
        rows: Its first rows.
        driver: Its topics choose among several.
        commands: The user has given it as the table of commands.
    """

    def __init__(
        self,
        path: Path,
        titles: Sequence[str],
        rows: Sequence[Sequence[str]],
        driver: DriverConfig,
        commands: bool,
    ) -> None:
        self._path, self._titles, self._rows, self._driver = path, titles, rows, driver
        self._topics: dict[str, dict[str, int]] = defaultdict(dict)
        for position, title in enumerate(titles):
            match = _TITLE.fullmatch(words_of(title))
            if match and "transforms" not in match["topic"]:  # each row of those may be of other frames
                field = match["field"]
                for pattern, usual in _SYNONYMS.items():
                    field = re.sub(pattern, usual, field)
                self._topics[match["topic"]].setdefault(field, position)
        self._in_ns = any(title.startswith("field.") for title in titles)
        self._orders: list[str] = []
        self._poses: list[str] = []
        for topic, fields in self._topics.items():
            name, placed = topic or words_of(path.stem), "position_x" in fields
            named = commands or COMMAND_WORDS.search(name) or is_named(name, driver.command_topic)
            if named and not (placed and "linear_x" in fields) and self._inputs_in(fields):
                self._orders.append(topic)
            elif placed and not _NO_READING.search(topic):
                self._poses.append(topic)

    def __bool__(self) -> bool:
        return any(field not in ("sec", "nanosec") for fields in self._topics.values() for field in fields)

    @property
    def steers_by_turn_rate(self) -> bool:
        """Whether the column for a steering angle holds a twist's turn rate."""
        return "drive_steering_angle" not in self._topics[self._command_topic() or ""]

    def find(self, name: str) -> Column | None:
        """Return the field that gives one of our names."""
        if name in _COMMANDS and (topic := self._command_topic()) is not None:
            position = self._inputs_in(self._topics[topic]).get(name)
        elif (name in _READINGS or name == "yaw") and (topic := self._pose_topic()) is not None:
            fields = self._topics[topic]
            if name == "yaw" and not all(f"orientation_{axis}" in fields for axis in "xyzw"):
                if "orientation_yaw_deg" in fields:
                    return Column(fields["orientation_yaw_deg"], "deg")
                return Column(fields["orientation_yaw"], None) if "orientation_yaw" in fields else None
            position = fields.get(_READINGS.get(name, ""))
        else:
            return None
        return None if position is None else Column(position, None)

    def time(self, titled: Column | None, chosen: bool) -> Column | None:
        """Return the column of times, given the one with such a title, which the user may have `chosen`.

        A stamp is more exact than a time of receipt. But commands often have only the latter, so a stamp is
        taken only where the two are on one clock.
        """
        fields = self._topics.get("", {})
        stamp = None
        if "sec" in fields and "nanosec" in fields:
            stamp = Column(fields["sec"], None, fields["nanosec"])
        elif "header_stamp" in fields:
            stamp = Column(fields["header_stamp"], None)
        if titled is None:
            return None if chosen else stamp and self._with_unit(stamp)
        titled = self._with_unit(titled)
        if stamp and stamp.position == titled.position:
            return titled._replace(nanoseconds=stamp.nanoseconds)
        if stamp and not chosen and self._agree(titled, stamp := self._with_unit(stamp)):
            return stamp
        return titled

    def describe(self) -> str:
        """Return the topics that were chosen, or "" for a table of one topic."""
        chosen = {"readings": self._pose_topic(), "commands": self._command_topic()}
        return ", ".join(f"{role} from {self._spelled(topic)}" for role, topic in chosen.items() if topic)

    def _with_unit(self, column: Column) -> Column:
        in_ns = self._in_ns and self._titles[column.position].strip() in ("time", "field.header.stamp")
        return column._replace(unit="ns") if in_ns else column

    def _agree(self, received: Column, stamp: Column) -> bool:
        def seconds(row: Sequence[str], column: Column) -> float:
            whole = (_number(row[column.position]) or 0.0) * (1e-9 if column.unit == "ns" else 1.0)
            return (
                whole + (0.0 if column.nanoseconds is None else _number(row[column.nanoseconds]) or 0) / 1e9
            )

        pairs = [(seconds(r, received), seconds(r, stamp)) for r in self._rows if len(r) >= len(self._titles)]
        return bool(pairs) and median(abs(first - second) for first, second in pairs) < SAME_CLOCK

    def _inputs_in(self, fields: Fields) -> dict[str, int]:
        found = {name: [fields[f] for f in choices if f in fields] for name, choices in _COMMANDS.items()}
        return {name: positions[0] for name, positions in found.items() if positions}

    def _pose_topic(self) -> str | None:
        return self._choose(self._poses, "odometry_topic")

    def _command_topic(self) -> str | None:
        namespace = words_of(self._driver.odometry_topic.rpartition("/")[0])
        beside = [topic for topic in self._orders if topic.startswith(f"{namespace}_")]
        return self._choose(beside or self._orders, "command_topic")

    def _choose(self, topics: Sequence[str], key: str) -> str | None:
        wanted = getattr(self._driver, key)
        # A topic's own last word is lost if a message could have a field of that name.
        forms = (words_of(wanted), re.sub("(_(pose|twist|transform))+$", "", words_of(wanted)))
        exact = [topic for topic in topics if topic in forms]
        found = exact or [topic for topic in topics if is_named(topic, wanted)] or topics
        if len(found) > 1:
            names = [self._spelled(topic) for topic in found]
            raise InputError(
                f"{self._path}: several topics fit ({', '.join(names)}); choose one, as in "
                f"--set driver.{key}={names[0]}"
            )
        return found[0] if found else None

    def _spelled(self, topic: str) -> str:
        title = self._titles[next(iter(self._topics[topic].values()))].strip()
        return title[: len(topic) + title.startswith("/")]
