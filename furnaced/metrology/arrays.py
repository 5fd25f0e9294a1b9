"""Names for the array types that the cores pass about."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


def present(value: float) -> float | None:
    """Arrays mark a missing number with NaN. Outside them it is None, which no arithmetic accepts."""
    return float(value) if math.isfinite(value) else None
