"""The message definitions with which bags are decoded."""

import os
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from smf_detector.errors import InputError
from smf_detector.intake.codecs.message_types import VALUES
from smf_detector.intake.codecs.sightings import SIGHTING

ESTIMATE, INTENDED = "smf_detector/msg/Estimate", "smf_detector/msg/Command"
TESTIMONY = "smf_detector/msg/Testimony"

# The fields of msg/, which older bags do not embed and a pip install does not have. A test compares them.
DEFINITIONS = {
    "smf_detector/msg/Ellipsoid": "float64[] center\nfloat64[] shape",
    ESTIMATE: "std_msgs/Header header\nstring robot\nEllipsoid ellipsoid",
    VALUES.ros_name: "std_msgs/Header header\nfloat64[] values",
    INTENDED: "std_msgs/Header header\nuint64 sequence\nfloat64[] values\ngeometry_msgs/Twist twist\n"
    "builtin_interfaces/Time due\nbuiltin_interfaces/Time deadline",
    SIGHTING.ros_name: "std_msgs/Header header\nstring target\nfloat64 range\nfloat64 bearing\n"
    "geometry_msgs/Vector3 offset",
    "smf_detector/msg/Evidence": "float64 stamp\nstring sensor\nstring target\nfloat64 low\nfloat64 high\n"
    "float64 direction\nfloat64 spread\nfloat64[3] offset\nfloat64 offset_error",
    "smf_detector/msg/Dispute": "string name\nbool common",
    TESTIMONY: "std_msgs/Header header\nbool has_fix\nfloat64 fix_stamp\nfloat64[3] fix\nfloat64 fix_radius\n"
    "Evidence[] sightings\nDispute[] disputes\nstring[] withdrawn\nbool troubled\nbool stranded",
}


@cache
def typestore(ros1: bool = False) -> Any:
    """Return the standard types of ROS 1, or those of ROS 2 with our own."""
    return _new_store(ros1)


def store_for(name: str, ros1: bool, carried: Mapping[str, str]) -> Any:
    """Return a store that can decode a type. Raise InputError if its definition cannot be found.

    A driver's own types differ between its releases. So their definitions come from those that the bag has
    `carried`, or else from the driver's package in a sourced workspace.
    """
    from rosbags.typesys import TypesysError, get_types_from_msg

    if name in typestore(ros1).fielddefs:
        return typestore(ros1)
    store, wanted = _new_store(ros1), [name]
    found: dict[str, Any] = {}
    try:
        while wanted:
            if (part := wanted.pop()) not in found and part not in store.fielddefs:
                found |= get_types_from_msg(carried.get(part) or _installed(part), part)
                wanted += _parts(found[part])
        store.register({part: fields for part, fields in found.items() if part not in store.fielddefs})
    except TypesysError:
        raise InputError(f"the definition of {name} cannot be read; record the bag again") from None
    return store


def _new_store(ros1: bool) -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for name, text in () if ros1 else DEFINITIONS.items():
        store.register(get_types_from_msg(text, name))
    return store


def _installed(name: str) -> str:
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (path := Path(prefix, "share", f"{name}.msg")).is_file():
            return path.read_text(encoding="utf-8")
    raise InputError(
        f"the bag does not carry the definition of {name}; source a workspace with the "
        f"{name.partition('/')[0]} that it was recorded with"
    )


def _parts(description: Any) -> Iterator[str]:
    """Yield the names of the types that rosbags' nested description of a type mentions."""
    if isinstance(description, str) and "/msg/" in description:
        yield description
    elif isinstance(description, tuple | list):
        for item in description:
            yield from _parts(item)
