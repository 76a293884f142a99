"""N−1 security: the power flow is solved again without each circuit, for the same injections."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from trajrun.results.checker.blocks import flow_blocks, mean
from trajrun.results.checker.facts import ABSOLUTE_TOLERANCE, Facts, Item, Period
from trajrun.results.checker.investments import Available
from trajrun.results.checker.schedules import Schedules

RIGID = 1e-11  # of the largest reactance, in place of 0, so that a loop of such lines has one flow


def check_security(
    facts: Facts,
    schedules: Schedules,
    period: Period,
    available: Available,
    circuits: dict[Item, float],
    steps: list[int],
) -> None:
    """In these steps, the lines with `circuits` are closed."""
    lines = list(circuits)
    count = np.array(list(circuits.values()), dtype=float)
    incidence = _incidence(lines)
    injections = incidence @ np.array([schedules.flows[line, period] for line in lines])[:, steps]
    shifts = np.array([_by_block(line, line.phase_shift, period) for line in lines])[:, steps]
    limits = np.array([_limits(line, period, available) for line in lines])[:, :, steps]
    reactance = np.array([line.reactance for line in lines])
    largest = abs(reactance).max()
    reactance = np.where(reactance == 0, RIGID, reactance / largest)
    islands = len(_grounds(incidence))
    for lost in (rank for rank, line in enumerate(lines) if line.contingency):
        left = count - (np.arange(len(lines)) == lost)
        kept = np.flatnonzero(left > 0.5)
        if len(_grounds(incidence[:, kept])) > islands:
            continue
        flows = _power_flow(
            incidence[:, kept], reactance[kept] / left[kept], shifts[kept] / largest, injections
        )
        share = (left / count)[kept, None]
        most, least = limits[kept, 0] * share, limits[kept, 1] * share
        is_suspect = (flows > most + ABSOLUTE_TOLERANCE) | (flows < least - ABSOLUTE_TOLERANCE)
        rule = f"N−1 without {lines[lost].flow_name or lines[lost].name}"
        for rank, column in zip(*np.nonzero(is_suspect), strict=True):
            where = lines[kept[rank]], period, (steps[column], steps[column] + 1)
            facts.require(rule, flows[rank, column], "<=", most[rank, column], *where)
            facts.require(rule, flows[rank, column], ">=", least[rank, column], *where)


def _incidence(lines: list[Item]) -> sparse.csc_array:
    """1 where a line leaves a node, and −1 where it enters one."""
    ends = [line.from_asset for line in lines] + [line.to_asset for line in lines]
    node = np.unique(ends, return_inverse=True)[1]
    entries = np.repeat([1.0, -1.0], len(lines)), (node, np.tile(np.arange(len(lines)), 2))
    return sparse.csc_array(entries)


def _grounds(incidence: sparse.csc_array) -> np.ndarray:
    """One node of each island."""
    island = connected_components(incidence @ incidence.T, directed=False)[1]
    return np.unique(island, return_index=True)[1]


def _power_flow(
    incidence: sparse.csc_array, reactance: np.ndarray, shifts: np.ndarray, injections: np.ndarray
) -> np.ndarray:
    """reactance·flow + shift = the difference of angles, and each node's flows add up."""
    free = np.delete(np.arange(incidence.shape[0]), _grounds(incidence))
    own = incidence[free]
    laws = sparse.block_array([[sparse.diags_array(reactance), -own.T], [own, None]], format="csc")
    return splu(laws).solve(np.vstack([-shifts, injections[free]]))[: len(reactance)]


def _by_block(line: Item, profile: np.ndarray, period: Period) -> list[float]:
    values = period.of(profile)
    blocks = flow_blocks([line], period)[0]
    return [mean(values, block) for block in blocks for _ in range(*block)]


def _limits(line: Item, period: Period, available: Available) -> np.ndarray:
    """The most and the least, in each step."""
    if not line.limited:
        return np.outer([math.inf, -math.inf], np.ones(period.steps))
    year = period.year_rank
    forward = available["transport", line, year]
    backward = forward - line.transport_existing[year] + line.transport_existing_reverse[year]
    share, least = (
        np.array(_by_block(line, own, period)) for own in (line.flow_availability, line.min_flow)
    )
    share_back = np.where(np.isnan(least), share, (-least).clip(0))
    return line.transport_unit_size * np.array([share * forward, -share_back * backward])
