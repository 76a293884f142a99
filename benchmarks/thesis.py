"""The twelve cases of Y. Lagrand's thesis (TU Delft, 2025), and what it reports for them."""

from typing import NamedTuple

import xarray as xr

import trajrun

_FOLDER_NAMES = {"basic": "basic", "min-down": "updown", "trajectory": "traj"}


class Row(NamedTuple):
    """A row of the thesis's Table 2: kEUR, and mean seconds with Gurobi on an i7-12700H."""

    resolution: int
    variant: str
    objective: int
    seconds: float

    @property
    def name(self) -> str:
        return f"{self.resolution} h {self.variant}"

    @property
    def folder(self) -> str:
        return f"{self.resolution}h-{_FOLDER_NAMES[self.variant]}"

    def load(self) -> xr.Dataset:
        return trajrun.load_case("thesis", resolution=self.resolution, variant=self.variant)


TABLE_2 = [
    Row(1, "basic", 29_496_059, 17.00),
    Row(1, "min-down", 29_712_402, 34.27),
    Row(1, "trajectory", 29_815_367, 264.32),
    Row(2, "basic", 29_540_197, 4.90),
    Row(2, "min-down", 30_811_312, 7.17),
    Row(2, "trajectory", 30_838_601, 37.00),
    Row(4, "basic", 29_188_493, 2.29),
    Row(4, "min-down", 32_159_543, 1.65),
    Row(4, "trajectory", 32_172_492, 5.00),
    Row(6, "basic", 28_753_448, 2.07),
    Row(6, "min-down", 31_357_199, 1.41),
    Row(6, "trajectory", 31_364_996, 4.24),
]
