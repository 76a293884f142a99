"""The length of a time step. Users count in hours, and the model in steps."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from trajrun.arrays import Array

TOLERANCE = 3e-3  # of a step, so that 0.333 hours are 20 minutes


@dataclass(frozen=True)
class TimeStep:
    minutes: float = 60

    @property
    def hours(self) -> float:
        return self.minutes / 60

    @property
    def per_hour(self) -> int:
        """At least 1."""
        return max(math.floor(60 / self.minutes + TOLERANCE), 1)

    @property
    def divides_an_hour(self) -> bool:
        return self.per_hour * self.minutes == 60

    @property
    def noun(self) -> str:
        return "hour" if self.minutes == 60 else "time step"

    def span(self, first: int, stop: int) -> str:
        """In words, which count from 1."""
        if stop == first + 1:
            return f"{self.noun} {stop:,}"
        return f"{self.noun}s {first + 1:,}–{stop:,}"

    def count(self, hours: Any) -> Any:
        """The fewest steps that last so long, for a number or an array. Infinity stays."""
        steps = np.ceil(np.divide(hours, self.hours) - TOLERANCE)
        steps = np.maximum(steps, np.greater(hours, 0))
        return _plain(steps)

    def fits(self, hours: float) -> bool:
        return abs(hours / self.hours - self.count(hours)) <= TOLERANCE

    def in_hours(self, steps: Any) -> Any:
        """Whole numbers where all of them are."""
        return _plain(np.multiply(steps, self.minutes) / 60)

    def resampled(self, values: Array, minutes: float) -> Array:
        """Values that last `minutes` each: finer ones are averaged, and coarser ones held.

        Zeros fill up the last step.
        """
        ratio = Fraction(minutes / self.minutes).limit_denominator(10_000)
        pieces = np.repeat(values, ratio.numerator)
        pieces = np.pad(pieces, (0, -len(pieces) % ratio.denominator))
        return pieces.reshape(-1, ratio.denominator).mean(axis=1)


HOURLY = TimeStep()


def _plain(numbers: Any) -> Any:
    if np.isfinite(numbers).all() and (numbers == np.rint(numbers)).all():
        numbers = numbers.astype(int)
    return numbers if numbers.ndim else numbers.item()
