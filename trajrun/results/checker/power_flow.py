"""DC power flow: the flows must follow from one voltage angle at each node."""

import math
from collections import defaultdict, deque

from trajrun.results.checker.blocks import flow_blocks, mean
from trajrun.results.checker.facts import ABSOLUTE_TOLERANCE, Facts, Item, Period
from trajrun.results.checker.investments import Available
from trajrun.results.checker.schedules import Schedules
from trajrun.results.checker.security import check_security


def check_power_flow(
    facts: Facts, schedules: Schedules, period: Period, available: Available
) -> None:
    lines = [flow for flow in facts.flows if not math.isnan(flow.reactance)]
    # Angles are in MW over the largest reactance, so that the usual tolerance fits them.
    largest = max((abs(line.reactance) for line in lines), default=0) or 1
    drops: dict[Item, list[float]] = defaultdict(list)
    counts = {line: _circuits(line, period.year_rank, available) for line in lines}
    open_in: list[set[Item]] = [set() for _ in range(period.steps)]
    for line in lines:
        power, shift = schedules.flows[line, period], period.of(line.phase_shift)
        circuits, usable = counts[line], _usable(line, period)
        for start, end in flow_blocks([line], period)[0]:
            drop = line.reactance * power[start] / (circuits or 1) + mean(shift, (start, end))
            drops[line] += [drop / largest] * (end - start)
            for step in range(start, end) if not (circuits and any(usable[start:end])) else ():
                open_in[step].add(line)
    alike = defaultdict(list)
    for step, are_open in enumerate(open_in):
        alike[frozenset(are_open)].append(step)
    for opened, steps in alike.items():
        own = {line: [drops[line][step] for step in steps] for line in lines if line not in opened}
        angles = _angles(own, len(steps))
        for line, of_line in own.items():
            ends = angles[line.from_asset], angles[line.to_asset]
            for step, drop, before, after in zip(steps, of_line, *ends, strict=True):
                where = line, period, (step, step + 1)
                facts.require("power flow", before, "==", after + drop, *where)
        if any(line.contingency for line in own):
            closed = {line: counts[line] for line in own}
            check_security(facts, schedules, period, available, closed, steps)


def _circuits(line: Item, year: int, available: Available) -> float:
    """A line of any size is one, unless nothing of it stands."""
    if line.reactance_rule != "circuits" or not line.limited:
        return 1
    given = line.capacity("transport")
    reverse = max(given.existing_reverse[year] - given.existing[year], 0)
    if given.unit_size and given.whole_units and given.unit_size != 1 and line.reactance:
        return round(available["transport", line, year] + reverse, 4)
    return float(
        given.unit_size * (available["transport", line, year] + reverse) > ABSOLUTE_TOLERANCE
    )


def _usable(line: Item, period: Period) -> list[bool]:
    if line.reactance_rule == "fixed" or not line.limited:
        return [True] * period.steps
    shares = zip(period.of(line.flow_availability), period.of(line.min_flow), strict=True)
    return [forward > 0 or least < 0 for forward, least in shares]


def _angles(drops: dict[Item, list[float]], steps: int) -> dict[str, list[float]]:
    """Each node's, by the first path that reaches it."""
    neighbours = defaultdict(list)
    for line in drops:
        neighbours[line.from_asset].append((line.to_asset, line, -1))
        neighbours[line.to_asset].append((line.from_asset, line, 1))
    angles: dict[str, list[float]] = {}
    for root in neighbours:
        waiting = deque([] if root in angles else [root])
        angles.setdefault(root, [0.0] * steps)
        while waiting:
            for other, line, sign in neighbours[node := waiting.popleft()]:
                if other not in angles:
                    angles[other] = [
                        a + sign * d for a, d in zip(angles[node], drops[line], strict=True)
                    ]
                    waiting.append(other)
    return angles
