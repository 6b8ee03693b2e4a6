"""The array types that the whole package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Records: TypeAlias = NDArray[Any]
"""An array whose entries have named fields, which kernels read as `records[i]["field"]`."""
Record: TypeAlias = Any
"""One entry of such an array. Writing to a field writes to the array."""
Packed: TypeAlias = tuple[float, ...]
"""A kernel's parameters. It names them itself, since Numba takes a named tuple about a microsecond slower."""
Layout: TypeAlias = Records
"""One `BLOCK_FIELDS` record for each block of a state."""

BLOCK_FIELDS = np.dtype([("start", np.int64), ("stop", np.int64), ("angular", np.bool_)], align=True)
