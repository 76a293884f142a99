"""DC power flow: the flows must follow from one voltage angle at each node."""

import math
from collections import defaultdict, deque

from trajrun.results.checker.blocks import flow_blocks, mean
from trajrun.results.checker.facts import Facts, Item, Period
from trajrun.results.checker.schedules import Schedules


def check_power_flow(facts: Facts, schedules: Schedules, period: Period) -> None:
    lines = [flow for flow in facts.flows if not math.isnan(flow.reactance)]
    # Angles are in MW over the largest reactance, so that the usual tolerance fits them.
    largest = max((abs(line.reactance) for line in lines), default=0) or 1
    drops: dict[Item, list[float]] = defaultdict(list)
    for line in lines:
        power, shift = schedules.flows[line, period], period.of(line.phase_shift)
        for start, end in flow_blocks([line], period)[0]:
            drop = line.reactance * power[start] + mean(shift, (start, end))
            drops[line] += [drop / largest] * (end - start)
    angles = _angles(drops, period.steps)
    for line, drop in drops.items():
        for step, (before, after) in enumerate(
            zip(angles[line.from_asset], angles[line.to_asset], strict=True)
        ):
            facts.require(
                "power flow", before, "==", after + drop[step], line, period, (step, step + 1)
            )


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
