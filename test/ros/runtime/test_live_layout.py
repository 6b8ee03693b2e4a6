"""The precomputed layouts against rclpy's own serialisation, on every type of message that is installed."""

import struct
from array import array
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped
from rclpy.serialization import deserialize_message, serialize_message
from rosidl_parser import definition as idl
from sensor_msgs.msg import NavSatStatus
from smf_detector.msg import Assessment, Values

from smf_detector.ros.runtime.layout import layout, plain

PACKAGES = ["smf_detector", "std_msgs", "geometry_msgs", "nav_msgs", "sensor_msgs", "diagnostic_msgs"]
PACKAGES += ["visualization_msgs", "rcl_interfaces", "px4_msgs", "mavros_msgs", "crazyflie_interfaces"]


def random_value(member, rng):
    if isinstance(member, idl.NamespacedType):
        return random_message(getattr(import_module(".".join(member.namespaces)), member.name), rng)
    if isinstance(member, idl.AbstractNestedType):
        most = getattr(member, "maximum_size", 3)
        size = member.size if isinstance(member, idl.Array) else rng.integers(most + 1)
        return [random_value(member.value_type, rng) for _ in range(size)]
    if isinstance(member, idl.AbstractString):
        return "".join(rng.choice(list("ab/é"), rng.integers(9)))  # every alignment of what follows
    if member.typename in ("float", "double"):
        return float(np.float32(rng.normal())) if member.typename == "float" else float(rng.normal())
    if member.typename in ("boolean", "octet"):
        return bool(rng.integers(2)) if member.typename == "boolean" else rng.bytes(1)
    return int(np.frombuffer(rng.bytes(8), member.typename)[0])


def random_message(kind, rng):
    members = zip(kind.get_fields_and_field_types(), kind.SLOT_TYPES, strict=True)
    return kind(**{name: random_value(member, rng) for name, member in members})


def assert_same(ours, theirs):
    if hasattr(theirs, "SLOT_TYPES"):
        assert type(ours) is plain(type(theirs))
        for name in theirs.get_fields_and_field_types():
            assert_same(getattr(ours, name), getattr(theirs, name))
        return
    assert type(ours) is type(theirs)
    if isinstance(theirs, list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif isinstance(theirs, np.ndarray | array):
        assert (ours.itemsize, ours.tolist()) == (theirs.itemsize, theirs.tolist())
    else:
        assert ours == theirs


@pytest.mark.parametrize("package", PACKAGES)
def test_each_side_reads_what_the_other_writes(package):
    if not find_spec(package):
        pytest.skip(f"{package} is not built")
    kinds = [kind for kind in vars(import_module(f"{package}.msg")).values() if hasattr(kind, "SLOT_TYPES")]
    assert kinds
    rng = np.random.default_rng(0)
    for kind in kinds:
        read, write = layout(kind)
        assert_same(plain(kind)(), kind())
        for message in [kind(), *(random_message(kind, rng) for _ in range(8))]:
            ours = read(serialize_message(message))
            assert_same(ours, message)
            assert write(ours) == write(message)
            assert deserialize_message(write(ours), kind) == message


def test_plain_messages_have_the_constants_and_share_no_default():
    assert plain(NavSatStatus)().STATUS_NO_FIX == NavSatStatus.STATUS_NO_FIX
    first, second = plain(Values)(), plain(Values)()
    first.header.stamp.sec = 1
    first.values.append(1.0)
    assert_same(second, Values())


def test_a_message_that_is_cut_short_or_has_a_false_length_is_refused():
    read, write = layout(Assessment)
    data = write(random_message(Assessment, np.random.default_rng(3)))
    for size in range(4, len(data)):
        with pytest.raises(ValueError):  # noqa: PT011 - the text depends on the field that is cut
            read(data[:size])
    empty = layout(Values).write(Values())
    with pytest.raises(ValueError, match="too few"):
        layout(Values).read(empty[:-4] + b"\xff" * 4)


def test_fields_that_are_not_read_leave_the_others_as_they_are():
    sent = random_message(Assessment, np.random.default_rng(3))
    read, write = layout(Assessment, ("neighbours", "stamp", "shape", "robot"))
    message = read(serialize_message(sent))
    assert sent.neighbours
    assert [message.neighbours, message.header.stamp, message.estimate.shape, message.robot] == [None] * 4
    assert (message.header.frame_id, message.heading) == (sent.header.frame_id, sent.heading)
    assert message.prediction.center == sent.prediction.center
    with pytest.raises(ValueError, match="too few"):
        read(write(sent)[:-8])


def test_a_matrix_is_written_row_by_row_however_it_is_stored():
    read, write = layout(Values)
    assert read(write(plain(Values)(values=np.arange(4.0).reshape(2, 2).T))).values.tolist() == [0, 2, 1, 3]


def test_a_big_endian_sender_is_understood():
    data = bytes(4) + struct.pack(">iII4s3d", 5, 6, 4, b"map\0", 1.0, 2.0, 3.0)
    message = layout(PointStamped).read(data)
    assert (message.header.stamp.sec, message.header.frame_id, message.point.z) == (5, "map", 3.0)
