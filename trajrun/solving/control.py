"""What all searches of one command share: one deadline, one stop flag and one display."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from trajrun.solving import settings as tuning
from trajrun.solving.settings import Settings


@dataclass(frozen=True)
class Progress:
    stage: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    position: str = ""  # within the stage, such as "window 31 of 122"
    may_stall: bool = False  # the stage only improves on a result, for as long as it is let


Show = Callable[[Progress], None]


@dataclass(frozen=True)
class Control:
    deadline: float = math.inf  # by time.perf_counter
    handover: float = math.inf  # sooner: a search that has an incumbent leaves the rest to others
    persists: bool = True  # else a search ends once its work no longer shrinks the gap
    show: Show = lambda progress: None
    stop: threading.Event = field(default_factory=threading.Event)
    settings: Settings = field(default_factory=lambda: tuning.DEFAULT)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    def lasting(self, seconds: float | None) -> "Control":
        """With a deadline of its own."""
        deadline = math.inf if seconds is None else time.perf_counter() + seconds
        return replace(self, deadline=deadline, handover=math.inf)

    def within(self, share: float) -> "Control":
        """Ends after this share of the time until the handover."""
        left = min(self.deadline, self.handover) - time.perf_counter()
        return self.lasting(min(share * left, left))

    def handing_over_after(self, share: float) -> "Control":
        return replace(self, handover=self.within(share).deadline)

    def keeping_back(self, seconds: float) -> "Control":
        """A third of what is left at most."""
        end = self.deadline - min(seconds, max(self.seconds_left, 0) / 3)
        return replace(self, handover=min(self.handover, end))

    def with_grace(self) -> "Control":
        """For a short last step, which is worth a moment beyond the time limit."""
        return self.lasting(max(self.seconds_left, self.settings.grace_seconds))

    def regardless(self, seconds: float) -> "Control":
        """For a last step that must not be left out, even after a stop."""
        return replace(self.lasting(seconds), stop=threading.Event())
