"""Names for array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[Any]  # of any width: NumPy's own functions do not say which they return
Bools = NDArray[np.bool_]
