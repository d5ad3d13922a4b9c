"""Array type names, and a quick median."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def median(values: Floats) -> Floats:
    """The lower median along the last axis. For small arrays it is far quicker than NumPy's."""
    return np.sort(values)[..., (values.shape[-1] - 1) // 2]
