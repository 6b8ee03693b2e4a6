"""Open the storage files of a ROS bag, read-only, and account for every message that it declares.

Each file is read on its own, and metadata.yaml is only compared with what they hold. Matching files to the
metadata, as rosbags does for a folder, yields no messages when the two spell a QoS profile differently.
"""

import re
import shutil
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import yaml
import zstandard

from smf_detector.errors import InputError

METADATA = "metadata.yaml"
SUFFIXES = (".db3", ".mcap", ".db3.zstd", ".mcap.zstd", ".bag")
SQLITE_MAGIC, MCAP_MAGIC, ROS1_MAGIC, ZSTD_MAGIC = (
    b"SQLite format 3",
    b"\x89MCAP",
    b"#ROSBAG",
    b"\x28\xb5\x2f\xfd",
)
MAGICS = (SQLITE_MAGIC, MCAP_MAGIC, ROS1_MAGIC, ZSTD_MAGIC)
LARGEST_METADATA = 20_000_000  # bytes
Message = tuple[str, int, bytes]  # topic, time of receipt in ns, payload


class Topic(NamedTuple):
    """A topic as the storage files hold it."""

    type: str
    messages: int
    encoding: str


def storage_files(folder: Path) -> list[Path]:
    """Return a folder's bag files in the order of their numbers."""
    files = {path for path in folder.iterdir() if path.name.endswith(SUFFIXES) and path.name[0] != "."}
    files -= {path.with_name(path.name + ".zstd") for path in files}  # `ros2 bag play` leaves both
    return sorted(files, key=lambda p: [int(s) if s.isdecimal() else s for s in re.split(r"(\d+)", p.name)])


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _type_name(name: str) -> str:
    return name if name.count("/") != 1 else name.replace("/", "/msg/")


class _RosbagsFile:
    """An sqlite3 file, an indexed MCAP file or a ROS 1 bag."""

    def __init__(self, path: Path, ros1: bool, stack: ExitStack) -> None:
        from rosbags import rosbag1, rosbag2

        opener: Any = rosbag1.Reader if ros1 else rosbag2.Reader
        self._reader = stack.enter_context(opener(path))
        self.topics = [
            (
                c.topic,
                Topic(_type_name(c.msgtype), c.msgcount, "ros1" if ros1 else c.ext.serialization_format),
            )
            for c in self._reader.connections
        ]
        self.definitions = {
            _type_name(c.msgtype): c.msgdef.data
            for c in self._reader.connections
            if c.msgdef.format.name == "MSG"
        }

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        if connections := [c for c in self._reader.connections if c.topic in topics]:
            for connection, received, payload in self._reader.messages(connections):
                yield connection.topic, received, payload


def _has_index(path: Path) -> bool:
    from mcap.reader import SeekingReader

    with path.open("rb") as file:
        summary = SeekingReader(file).get_summary()
    if not (summary and summary.statistics and summary.channels and summary.chunk_indexes):
        return False
    return all(chunk.message_index_offsets for chunk in summary.chunk_indexes)


class _McapStream:
    """An MCAP file without an index. One that a killed recorder left is read up to the cut."""

    def __init__(self, path: Path) -> None:
        self._path, self.cut_off = path, False
        self.definitions: dict[str, str] = {}
        counts = Counter((c.topic, s.name if s else "", c.message_encoding) for s, c, _ in self._scan(None))
        self.topics = [(name, Topic(_type_name(kind), n, form)) for (name, kind, form), n in counts.items()]

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        for _, channel, message in self._scan(list(topics)):
            yield channel.topic, message.log_time, message.data

    def _scan(self, topics: list[str] | None) -> Iterator[Any]:
        from mcap.reader import NonSeekingReader

        with self._path.open("rb") as file:
            try:
                reader = NonSeekingReader(file, validate_crcs=True)
                for schema, channel, message in reader.iter_messages(topics, log_time_order=False):
                    if topics is None and schema and schema.encoding in ("ros1msg", "ros2msg"):
                        self.definitions[_type_name(schema.name)] = schema.data.decode(errors="replace")
                    yield schema, channel, message
            except Exception:  # a cut ends in whichever parser or decompressor it falls in
                self.cut_off = True


class BagFiles:
    """The topics and messages of a bag folder, or of one of its files."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.topics: dict[str, Topic] = {}
        self.definitions: dict[str, str] = {}
        """The text of each type that the bag carries. Up to Humble, an sqlite3 bag carries none."""
        self.losses: list[str] = []
        """Each way in which the bag holds less than it should, in words."""
        self._stack = ExitStack()
        self._files: list[tuple[Path, _RosbagsFile | _McapStream]] = []
        try:
            paths, declared = self._survey(path) if path.is_dir() else ([path], {})
            for file in paths:
                self._add(file)
        except BaseException:
            self.close()
            raise
        for name, count in declared.items():
            held = self.topics[name].messages if name in self.topics else 0
            if held < count:
                self.losses.append(
                    f"{METADATA} declares {count} messages on {name}, but the files hold {held}"
                )

    def describe(self) -> str:
        """Return a line per topic, with its type and count, and a line per loss."""
        lines = [f"{name}: {t.type}, {t.messages} messages" for name, t in sorted(self.topics.items())]
        return "".join(f"\n  {line}" for line in (lines or ["no topics"]) + self.losses)

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """Yield the messages on some topics in order of receipt. Any shortfall joins `losses`."""
        read: Counter[str] = Counter()
        unpacker = zstandard.ZstdDecompressor()
        for path, file in self._files:
            try:
                for topic, received, payload in file.messages(topics):
                    if payload[:4] == ZSTD_MAGIC and self.topics[topic].encoding != "ros1":
                        payload = unpacker.decompress(payload, max_output_size=1 << 24)
                    read[topic] += 1
                    yield topic, received, payload
            except Exception as error:  # each library has its own errors for a damaged file
                self.losses.append(f"{path.name} is damaged and was read only in part ({error})")
        for topic in topics:
            if read[topic] < (held := self.topics[topic].messages):
                self.losses.append(f"only {read[topic]} of the {held} messages on {topic} could be read")

    def close(self) -> None:
        """Close the files and delete any unpacked copies."""
        self._stack.close()

    def _survey(self, folder: Path) -> tuple[list[Path], dict[str, int]]:
        """Return the folder's files, and the counts that its metadata declares."""
        present, metadata = storage_files(folder), folder / METADATA
        declared: Counter[str] = Counter()
        listed: set[str] = set()
        if metadata.is_file():
            try:
                with metadata.open("rb") as file:
                    facts = yaml.safe_load(file.read(LARGEST_METADATA))["rosbag2_bagfile_information"]
                listed = {Path(name).name.removesuffix(".zstd") for name in facts["relative_file_paths"]}
                for entry in facts["topics_with_message_count"] or ():
                    declared[str(entry["topic_metadata"]["name"])] += int(entry["message_count"])
            except (yaml.YAMLError, KeyError, TypeError, ValueError, RecursionError):
                self.losses.append(f"{METADATA} is damaged, so the message counts cannot be confirmed")
        stems = {re.sub(r"(_\d+)?\.\w+$", "", name) for name in listed}  # a killed recorder lists too few
        own = [p for p in present if re.sub(r"(_\d+)?\.\w+(\.zstd)?$", "", p.name) in stems] or present
        if not own:
            raise InputError(f"{folder}: the bag has no .db3 or .mcap file; copy the whole folder")
        if len({re.sub(r"(_\d+)?\.\w+(\.zstd)?$", "", p.name) for p in own}) > 1 and not listed:
            names = ", ".join(path.name for path in own[:10])
            raise InputError(f"{folder}: this folder holds several bags ({names}); give one of them")
        absent = listed - {path.name.removesuffix(".zstd") for path in own}
        self.losses += [f"{METADATA} lists {name}, which is missing" for name in sorted(absent)]
        return own, declared

    def _scratch(self, name: str) -> Path:
        return Path(self._stack.enter_context(TemporaryDirectory(prefix="smf_"))) / name

    def _add(self, path: Path) -> None:
        try:
            file = self._open(path)
        except Exception as error:  # as above
            fix = (
                "run 'rosbag reindex' on a copy" if path.suffix == ".bag" else "copy it again, or recover it"
            )
            cause = re.sub(r"^Cannot open database .*: ", "", str(error))  # it may name our unpacked copy
            if not self._files:
                raise InputError(f"{path}: this bag file cannot be read ({cause}); {fix}") from None
            self.losses.append(f"{path.name} cannot be read ({cause}); {fix}")
            return
        if isinstance(file, _McapStream) and file.cut_off:
            self.losses.append(f"{path.name} is cut off or damaged, and was read up to that point")
        self._files.append((path, file))
        self.definitions |= file.definitions
        for name, topic in file.topics:
            earlier = self.topics.get(name, topic._replace(messages=0))
            kind = topic if topic.messages > earlier.messages else earlier
            self.topics[name] = kind._replace(messages=earlier.messages + topic.messages)

    def _open(self, path: Path) -> _RosbagsFile | _McapStream:
        if _magic(path).startswith(ZSTD_MAGIC):
            unpacked = self._scratch("unpacked.db3")
            with path.open("rb") as source, unpacked.open("wb") as target:
                zstandard.ZstdDecompressor().copy_stream(source, target)
            if not unpacked.stat().st_size:
                raise ValueError("it is cut off")
            path = unpacked
        magic = _magic(path)
        if magic.startswith(MCAP_MAGIC):
            with suppress(Exception):  # whatever is wrong with the index, the messages may still be there
                if _has_index(path):
                    return _RosbagsFile(self._plain_name(path, ".mcap"), False, self._stack)
            return _McapStream(path)
        if magic.startswith(ROS1_MAGIC):
            return _RosbagsFile(path, True, self._stack)
        if not magic.startswith(SQLITE_MAGIC):
            raise ValueError("it is not sqlite3, MCAP or a ROS 1 bag" if magic else "it is empty")
        journal = path.with_name(path.name + "-wal")
        if journal.is_file() and journal.stat().st_size:  # a read-only open would miss what is still in there
            copy = shutil.copyfile(path, self._scratch("bag.db3"))
            shutil.copyfile(journal, f"{copy}-wal")
            with closing(sqlite3.connect(copy)) as database:
                database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            path = copy
        return _RosbagsFile(self._plain_name(path, ".db3"), False, self._stack)

    def _plain_name(self, path: Path, suffix: str) -> Path:
        """rosbags picks its reader by the suffix, and puts the path in a URI as it is."""
        if path.suffix == suffix and not re.search("[?#%]", str(path)):
            return path
        link = self._scratch(f"bag{suffix}")
        link.symlink_to(path.resolve())
        return link
