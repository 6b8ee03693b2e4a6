"""Points in space. On three numbers, tuples are several times faster than arrays."""

from typing import TypeAlias

Vec: TypeAlias = tuple[float, float, float]
ZERO: Vec = (0.0, 0.0, 0.0)
