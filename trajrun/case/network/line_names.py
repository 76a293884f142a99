"""What lines are called, and which of them `n_minus_1` means."""

from collections import Counter

import numpy as np

from trajrun.arrays import Mask
from trajrun.case.network.expansion import Network, Part
from trajrun.case.schema.files import System
from trajrun.case.schema.parts import Flow
from trajrun.case.schema.validation import Reporter
from trajrun.errors import suggest

PATH = "system", "n_minus_1"


def name_lines(network: Network, reporter: Reporter) -> None:
    """A link without a name is called by its countries, and a flow by its ends."""
    given = Counter(part.spec.name for part in network.flows.values())
    taken = Counter[str]()
    for part in network.flows.values():
        name = part.spec.name
        if name and given[name] > 1 and taken[name]:
            reporter.fault(part.at("name"), f"another line is called {name}", "Rename one.")
        if not name and part.joins:
            name = " - ".join(end.removesuffix("_Balance") for end in part.joins)
            taken[name] += 1
            rank = taken[name] + given[name]
            part.line = name if rank == 1 else f"{name} ({rank})"
        elif name:
            taken[name] += 1
            part.line = name


def check_contingencies(network: Network, system: System, reporter: Reporter) -> None:
    lines = {part.line or part.name: part for part in network.flows.values()}
    if system.n_minus_1 is True and not any(map(_has_reactance, lines.values())):
        reporter.fault(PATH, "no line has a 'reactance'", "Give the lines one, or remove this.")
    for name in system.n_minus_1 if isinstance(system.n_minus_1, list) else []:
        if name not in lines:
            known = (own for own, part in lines.items() if _has_reactance(part))
            reporter.fault(PATH, f"there is no line '{name}'", suggest(name, known))
        elif not _has_reactance(lines[name]):
            cause = f"{name} has no 'reactance', so no other line takes over its flow"
            reporter.fault(PATH, cause, "Give it one, or leave it out.")


def contingencies(network: Network, system: System) -> Mask:
    """For each flow."""
    wanted = system.n_minus_1

    def is_wanted(part: Part[Flow]) -> bool:
        names = {part.line or part.name, part.fleet}
        return bool(names & set(wanted)) if isinstance(wanted, list) else wanted

    return np.array([_has_reactance(part) and is_wanted(part) for part in network.flows.values()])


def _has_reactance(part: Part[Flow]) -> bool:
    return bool(part.spec.reactance)
