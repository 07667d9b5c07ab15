"""Structured arrays, which let compiled code keep an item's fields side by side in memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]


def record(**type_of_field: str) -> np.dtype[Any]:
    return np.dtype(list(type_of_field.items()), align=True)
