"""Bad input, described so that its author can mend it."""

import contextlib
import difflib
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

MOST_FAULTS_SHOWN = 60
MOST_ALIKE = 3

log = logging.getLogger("trajrun")


@dataclass(frozen=True)
class Fault:
    place: str
    cause: str
    mend: str = ""

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}." + (f" {self.mend}" if self.mend else "")


class InputError(ValueError):
    """One or more faults in a case, a table, a folder or an option."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        super().__init__(tuple(faults))
        self.faults = tuple(faults)

    def __str__(self) -> str:
        lines = gathered(map(str, self.faults))
        rest = len(lines) - MOST_FAULTS_SHOWN
        return "\n".join(lines[:MOST_FAULTS_SHOWN] + [f"... and {rest} more."] * (rest > 0))


def gathered(lines: Iterable[str]) -> list[str]:
    """Of many lines that say the same of different places, the first, with their count."""
    alike: dict[str, list[str]] = {}
    for line in lines:
        alike.setdefault(line.partition(": ")[2] or line, []).append(line)
    return [
        line
        for group in alike.values()
        for line in (
            group
            if len(group) <= MOST_ALIKE
            else [f"{group[0]} (Likewise in {len(group) - 1:,} more places.)"]
        )
    ]


def refusal(place: object, cause: str, mend: str = "") -> InputError:
    return InputError([Fault(str(place), cause, mend)])


def missing_extra(place: object, purpose: str, extra: str) -> InputError:
    return refusal(
        place,
        f"{purpose} needs the extra '{extra}'",
        f'Install it with pip install ".[{extra}]" in the trajrun checkout.',
    )


@dataclass
class Findings:
    """Collects faults and notices, so that a user hears of all of them at once."""

    faults: list[Fault] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def fault(self, place: object, cause: str, mend: str = "") -> None:
        self.faults.append(Fault(str(place), cause, mend))

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    @contextlib.contextmanager
    def collecting(self) -> Iterator[None]:
        """Add a fault that ends a step to those found before it."""
        try:
            yield
        except InputError as error:
            self.faults.extend(error.faults)

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(list(dict.fromkeys(self.faults)))


@contextlib.contextmanager
def saying_each_once(said: set[str]) -> Iterator[None]:
    def is_new(record: logging.LogRecord) -> bool:
        known = record.getMessage() in said
        said.add(record.getMessage())
        return not known

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


def suggest(name: object, known: Iterable[object]) -> str:
    """A mend for an unknown name: the nearest known one, or else a few to choose from."""
    by_folded = {str(option).casefold(): str(option) for option in known}
    nearest = difflib.get_close_matches(str(name).casefold()[:200], by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    if not by_folded:
        return "None is defined."
    return f"Choose from {some(by_folded.values(), most=12)}."


def printable(text: object) -> str:
    """Without control characters, which would steer a terminal or break an SVG file."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\ufffd", str(text))


def readable(number: float) -> str:
    """Six digits, or a large number in full."""
    return f"{number:,.6g}" if abs(number) < 1e5 else f"{number:,.0f}"


def some(names: Iterable[object], most: int = 4) -> str:
    listed = [str(name) for name in names]
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
