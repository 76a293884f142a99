"""Array types and index helpers shared by all layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def ranges(counts: Array) -> tuple[Array, Array]:
    """For counts [2, 0, 1]: which count each item belongs to [0, 0, 2], and its rank [0, 1, 0]."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
