"""Read and write serialised messages by layouts that are worked out once for each type.

rclpy converts a message field by field, and builds every nested default first. That costs several times what
the middleware does. Here a message is a *plain* object with the same attributes, and each run of fixed-size
fields takes one `struct` call.

The format is little-endian CDR. After a header of four bytes, each number is aligned to its own size. A
string or a sequence starts with its length, and a string ends with a zero.
"""

import struct
import sys
from array import array
from collections.abc import Callable
from copy import copy
from dataclasses import field, make_dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message
from rosidl_parser import definition as idl

HEADER = b"\x00\x01\x00\x00"
LENGTH = "I"
NUMBERS = {
    **{"float": "f", "double": "d", "int8": "b", "uint8": "B", "int16": "h", "uint16": "H"},
    **{"int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"},
}
"""The code of each type of number, which is the same for `struct`, `array` and NumPy."""
SCALARS = NUMBERS | {"boolean": "?", "octet": "c"}


class Layout(NamedTuple):
    """The conversions of one type of message."""

    read: Callable[[bytes], Any]
    """Returns the message. Raises ValueError if the bytes are not one."""
    write: Callable[[Any], bytes]
    """Takes a plain message, one of rclpy's, or any mixture."""


class _NoLayout(Exception):
    """A type has a field, such as a wide string, that middlewares write in different ways."""


@cache
def plain(kind: Any) -> Any:
    """Return a class with the fields, defaults and constants of rclpy's `kind`, and none of its checks."""
    blank = kind()
    fields = [(name, Any, _default(member, getattr(blank, name))) for name, member in _members(kind)]
    constants = {name: getattr(kind, name) for name in vars(kind) if name.isupper() and name[0] != "_"}
    return make_dataclass(kind.__name__, fields, namespace=constants, slots=True)


@cache
def layout(kind: Any, unread: tuple[str, ...] = ()) -> Layout:
    """Return the conversions for rclpy's `kind`. What has no layout goes through rclpy itself.

    The reader may leave None in the fields that are named in `unread`, at any depth. That saves making them.
    """

    def read_by_rclpy(data: bytes) -> Any:
        try:
            return deserialize_message(data, kind)
        except RuntimeError as error:
            raise ValueError(f"not a {kind.__name__}: {error}") from None

    try:
        read_at, append = _Source(kind, unread).compile()
    except _NoLayout:
        return Layout(read_by_rclpy, serialize_message)

    def read(data: bytes) -> Any:
        if data[:2] != HEADER[:2]:  # another byte order or version of CDR
            return read_by_rclpy(data)
        try:
            message, end = read_at(data, len(HEADER))
            if end <= len(data):
                return message
        except struct.error:
            pass
        raise ValueError(f"{len(data)} bytes are too few for this {kind.__name__}")

    def write(message: Any) -> bytes:
        out = bytearray(HEADER)
        append(message, out)
        return bytes(out)

    return Layout(read, write)


def _members(kind: Any) -> list[tuple[str, Any]]:
    return list(zip(kind.get_fields_and_field_types(), kind.SLOT_TYPES, strict=True))


def _class_of(member: Any) -> Any:
    return getattr(import_module(".".join(member.namespaces)), member.name)


def _default(member: Any, value: Any) -> Any:
    if isinstance(member, idl.NamespacedType):
        return field(default_factory=plain(_class_of(member)))
    if isinstance(member, idl.Array) and isinstance(member.value_type, idl.NamespacedType):
        item = plain(_class_of(member.value_type))
        return field(default_factory=lambda: [item() for _ in range(member.size)])
    if isinstance(member, idl.AbstractNestedType):
        return field(default_factory=partial(copy, value))
    return field(default=value)


def _padded(fields: list[tuple[str, int]], start: int) -> struct.Struct:
    """Return the format of a run of fields that begins `start` bytes into a serialised message."""
    text = "<"
    for code, count in fields:
        size = struct.calcsize("<" + code)
        text += "x" * ((len(HEADER) - start - struct.calcsize(text)) % size)
        text += f"{count * size}s" if count else code
    return struct.Struct(text)


class _Source:
    """The source of two functions for a message class, or for one member of it.

    `read(data, at)` returns the value that starts there, and where it ends. `write(value, out)` appends it.
    Only the names of fields enter the source, and those come from the installed class.

    The reader first finds where each field lies. It then makes the objects, unless they are not `wanted`, and
    fills their slots itself, which takes half the time of their constructors.
    """

    def __init__(self, member: Any, unread: tuple[str, ...], wanted: bool = True) -> None:
        if sys.byteorder != "little":
            raise _NoLayout
        self._names: dict[str, Any] = {"array": array, "asarray": np.asarray, "view": np.frombuffer}
        self._names["new"], self._unread = object.__new__, unread
        self._reading: list[str] = []
        self._making: list[str] = []
        self._writing: list[str] = []
        self._fields: list[tuple[str, int]] = []  # the run that is being gathered
        self._values: list[str] = []
        self._runs = 0
        self._result = self._field(member, "value", wanted)
        self._end_run()

    def compile(self) -> tuple[Callable[[bytes, int], tuple[Any, int]], Callable[[Any, bytearray], None]]:
        reading = ["def read(data, at):", *self._reading, *self._making, f"return {self._result}, at"]
        for lines in (reading, ["def write(value, out):", *self._writing]):
            exec("\n    ".join(lines), self._names)
        return self._names["read"], self._names["write"]

    def _field(self, member: Any, path: str, wanted: bool) -> str:
        """Add the member that the writer finds at `path`. Return the reader's expression for it."""
        expression = self._add(member, path, wanted)
        return expression if wanted else "None"

    def _add(self, member: Any, path: str, wanted: bool) -> str:
        if isinstance(member, type | idl.NamespacedType):
            return self._message(member if isinstance(member, type) else _class_of(member), path, wanted)
        if isinstance(member, idl.BasicType) and member.typename in SCALARS:
            return self._fixed(SCALARS[member.typename], path)
        if isinstance(member, idl.AbstractString):
            return self._string(path)
        if not isinstance(member, idl.AbstractNestedType):
            raise _NoLayout
        code = NUMBERS.get(getattr(member.value_type, "typename", ""))
        if not isinstance(member, idl.Array):
            return self._numbers(code, path) if code else self._items(member.value_type, path, wanted)
        if code:
            dtype = self._name(np.dtype(code))
            numbers = f"asarray({path}, {dtype}).reshape({member.size}).tobytes()"
            return f"view({self._fixed(code, numbers, member.size)}, {dtype}).copy()"
        items = [self._add(member.value_type, f"{path}[{index}]", wanted) for index in range(member.size)]
        return f"[{', '.join(items)}]"

    def _message(self, kind: Any, path: str, wanted: bool) -> str:
        parts = {
            name: self._field(inner, f"{path}.{name}", wanted and name not in self._unread)
            for name, inner in _members(kind)
        }
        if not parts:
            self._fixed("B", "0")  # an empty message holds one byte
        made = f"made{len(self._making)}"
        if wanted:
            self._making.append(f"{made} = new({self._name(plain(kind))})")
            self._making += [f"{made}.{name} = {part}" for name, part in parts.items()]
        return made

    def _fixed(self, code: str, value: str, count: int = 0) -> str:
        """Add one number to the run, or the bytes of an array of `count`."""
        self._fields.append((code, count))
        self._values.append(value)
        return f"run{self._runs}[{len(self._fields) - 1}]"

    def _end_run(self) -> None:
        if self._fields:
            forms = self._name([_padded(self._fields, start) for start in range(8)])
            self._reading += [
                f"form = {forms}[at & 7]",
                f"run{self._runs} = form.unpack_from(data, at)",
                "at += form.size",
            ]
            self._writing.append(f"out += {forms}[len(out) & 7].pack({', '.join(self._values)})")
            self._fields, self._values, self._runs = [], [], self._runs + 1

    def _length(self, expression: str) -> tuple[str, str]:
        """End the run with a length. Return the reader's expression for it, and a name for what follows."""
        length = self._fixed(LENGTH, expression)
        self._end_run()
        return length, f"part{self._runs}"

    def _string(self, path: str) -> str:
        self._writing.append(f"text = {path}.encode() + b'\\0'")
        length, name = self._length("len(text)")
        self._writing.append("out += text")
        self._reading += [f"{name} = data[at : at + {length} - 1]", f"at += {length}"]
        return f"{name}.decode('utf-8', 'replace')"

    def _numbers(self, code: str, path: str) -> str:
        """A matrix is written row by row. An empty sequence has no padding after its length."""
        size = struct.calcsize("<" + code)
        self._writing.append(f"numbers = asarray({path}, {self._name(np.dtype(code))}).tobytes()")
        length, name = self._length(f"len(numbers) // {size}")
        padding = f"{self._name([bytes((len(HEADER) - start) % size) for start in range(8)])}[len(out) & 7]"
        self._writing.append(f"if numbers: out += {padding} + numbers")
        self._reading += [
            f"if {length}: at += ({len(HEADER)} - at) % {size}",
            f"{name} = data[at : (at := at + {size} * {length})]",
        ]
        return f"array('{code}', {name})"

    def _items(self, item: Any, path: str, wanted: bool) -> str:
        """A false length cannot keep the reader going, since each item takes at least one byte."""
        read, write = map(self._name, _Source(item, self._unread, wanted).compile())
        length, name = self._length(f"len({path})")
        self._writing.append(f"for item in {path}: {write}(item, out)")
        self._reading += [
            f"{name} = []",
            f"for _ in range({length}): item, at = {read}(data, at); {name}.append(item)",
        ]
        return name

    def _name(self, thing: object) -> str:
        name = f"given{len(self._names)}"
        self._names[name] = thing
        return name
