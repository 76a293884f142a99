"""One clock for a whole command, of which each of its solves gets a part."""

import math
import time
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Clock:
    deadline: float = math.inf  # by time.perf_counter
    handover: float = math.inf  # sooner: a solve that has a solution leaves the rest to others

    @classmethod
    def of(cls, seconds: float | None) -> "Clock":
        return cls(time.perf_counter() + (math.inf if seconds is None else seconds))

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    def within(self, seconds: float) -> "Clock":
        return replace(self, deadline=min(self.deadline, time.perf_counter() + seconds))

    def share(self, share: float) -> "Clock":
        return self.within(share * self.seconds_left)

    def handing_over_after(self, share: float) -> "Clock":
        left = min(self.deadline, self.handover) - time.perf_counter()
        return replace(self, handover=time.perf_counter() + share * left)

    def up_to_handover(self) -> "Clock":
        return Clock(min(self.deadline, self.handover))

    def keeping_back(self, seconds: float) -> "Clock":
        """A third of what is left at most."""
        end = self.deadline - min(seconds, max(self.seconds_left, 0) / 3)
        return replace(self, handover=min(self.handover, end))


NO_LIMIT = Clock()
