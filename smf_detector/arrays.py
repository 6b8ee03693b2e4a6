"""The array types that the whole package passes around."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Layout: TypeAlias = NDArray[np.int64]
