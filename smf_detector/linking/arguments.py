"""Tell apart the arguments that need different machine code, as Numba does. That code checks no types."""

from typing import Any, NamedTuple

import numpy as np

SAME_AS = {float: np.float64, int: np.int64, bool: np.bool_, complex: np.complex128}
RECORDS = (np.void, np.record)


class ArrayType(NamedTuple):
    """What compiled code assumes about an array, or with no dimensions about one record."""

    dtype: np.dtype[Any]
    dimensions: int | None
    order: str
    writeable: bool


class TupleType(NamedTuple):
    """The same for a tuple, which may be a named one."""

    kind: Any
    fields: tuple[str, ...]
    items: tuple[Any, ...]


def describe(value: Any) -> Any:
    """Return a value's type in a form whose `repr` is the same in every process.

    Raises:
        TypeError: It is not an array, a record, a number, None or a tuple of those.
    """
    kind = type(value)
    if kind is np.ndarray:
        order = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return ArrayType(value.dtype, value.ndim, order, value.flags.writeable)
    if kind in RECORDS:
        return ArrayType(value.dtype, None, "C", True)
    if isinstance(value, tuple):
        return TupleType(kind, getattr(kind, "_fields", ()), tuple(map(describe, value)))
    if kind in SAME_AS or isinstance(value, np.number | np.bool_):
        return SAME_AS.get(kind, kind)
    if value is None:
        return None
    raise TypeError(f"a linked kernel cannot take a {kind.__name__}")


def example(description: Any) -> Any:
    """Return a value that `describe` describes so."""
    if isinstance(description, TupleType):
        items = map(example, description.items)
        return description.kind(*items) if description.fields else tuple(items)
    if not isinstance(description, ArrayType):
        return description and description()
    dtype, dimensions, order, writeable = description
    if dimensions is None:
        return np.zeros(1, dtype)[0]
    array = np.zeros((3,) * dimensions, dtype, "F" if order == "F" else "C")
    array = array[::2] if order == "A" else array
    array.flags.writeable = writeable
    return array
