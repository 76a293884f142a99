"""DC power flow: the flows must follow from one voltage angle at each node."""

import math
from collections import defaultdict, deque

import numpy as np

from trajrun.results.checker.blocks import flow_edges, means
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
    counts = {line: _circuits(line, period.year_rank, available) for line in lines}
    drops = {}
    is_open = np.zeros((period.steps, len(lines)), dtype=bool)
    for rank, line in enumerate(lines):
        edges = flow_edges([line], period)
        shift = np.repeat(means(period.array(line.phase_shift), edges), np.diff(edges))
        drop = line.reactance * schedules.flows[line, period] / (counts[line] or 1) + shift
        drops[line] = drop / largest
        is_used = (means(1.0 * _usable(line, period), edges) > 0) & bool(counts[line])
        is_open[:, rank] = np.repeat(~is_used, np.diff(edges))
    alike = defaultdict(list)
    for step in range(period.steps) if lines else ():
        alike[is_open[step].tobytes()].append(step)
    for opened, steps in alike.items():
        own = {
            line: drops[line][steps]
            for line, is_out in zip(lines, opened, strict=True)
            if not is_out
        }
        angles = _angles(own, len(steps))
        for line, drop in own.items():
            before, after = np.zeros((2, period.steps))
            before[steps] = angles[line.from_asset]
            after[steps] = angles[line.to_asset] + drop
            where = line, period, np.arange(period.steps + 1)
            facts.require_each("power flow", before, "==", after, where)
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


def _usable(line: Item, period: Period) -> np.ndarray:
    if line.reactance_rule == "fixed" or not line.limited:
        return np.ones(period.steps, dtype=bool)
    return (period.array(line.flow_availability) > 0) | (period.array(line.min_flow) < 0)


def _angles(drops: dict[Item, np.ndarray], steps: int) -> dict[str, np.ndarray]:
    """Each node's, by the first path that reaches it."""
    neighbours = defaultdict(list)
    for line in drops:
        neighbours[line.from_asset].append((line.to_asset, line, -1))
        neighbours[line.to_asset].append((line.from_asset, line, 1))
    angles: dict[str, np.ndarray] = {}
    for root in neighbours:
        waiting = deque([] if root in angles else [root])
        angles.setdefault(root, np.zeros(steps))
        while waiting:
            for other, line, sign in neighbours[node := waiting.popleft()]:
                if other not in angles:
                    angles[other] = angles[node] + sign * drops[line]
                    waiting.append(other)
    return angles
