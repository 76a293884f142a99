"""The load that some draws shed."""

from typing import NamedTuple

import numpy as np

from trajrun.arrays import Array, Indices, Mask


class Shed(NamedTuple):
    draw: Indices
    step: Indices
    consumer: Indices  # among the pooled assets
    megawatts: Array

    @classmethod
    def joined(cls, parts: "list[Shed]") -> "Shed":
        none = np.zeros(0, dtype=int)
        return cls(*map(np.concatenate, zip((none, none, none, 0.0 * none), *parts, strict=True)))

    def where(self, chosen: Mask) -> "Shed":
        return Shed(*(own[chosen] for own in self))
