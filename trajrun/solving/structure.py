"""Which columns tie the periods together, and which time steps the others belong to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from typing import Any

import linopy
import numpy as np
import pandas as pd
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask, groups, ranges
from trajrun.model.data import Data
from trajrun.model.keys import columns_named, key_arrays, keyed_names
from trajrun.model.roles import LINKING_VARIABLES, SHORTFALL_VARIABLES, STATE_VARIABLES
from trajrun.solving.problem import Problem, columns_of
from trajrun.temporal.steps import TimeStep


@dataclass(frozen=True, eq=False)
class Structure:
    linking: Mask
    states: Mask  # the linking columns that are no investments
    shortfalls: Mask  # demand that is not met, or output that finds none
    passive: Mask  # the flows of lines with a reactance
    start: Indices  # on the axis of all steps; -1 for a column that has none
    stop: Indices
    period_edges: Indices
    series: Array  # the same for one asset's or flow's variable in any model of the case; else -1
    time_step: TimeStep
    single_units: int  # committed assets that have no more than one

    @classmethod
    def of(cls, model: linopy.Model, data: Data) -> "Structure":
        linking, labels = columns_of(model, LINKING_VARIABLES), model.variables.label_index.vlabels
        steps = np.full((3, labels.max() + 1), -1)
        for name in keyed_names(model) & set(model.variables):
            keys = key_arrays(model, name)
            if "start" in keys and (keys["period"] > 0).all():
                blocks = data.blocks_of(keys)
                steps[:2, keys["label"]] = blocks.start, blocks.stop
                steps[2, keys["label"]] = _series(name, keys, steps[0, keys["label"]])
        edges = np.append(data.timeline.starts, data.timeline.total)
        passive = np.zeros(len(labels), dtype=bool)
        if (is_line := ~np.isnan(data.flows.reactance)).any():
            of_blocks = is_line.repeat(data.flow_block_start.sum(axis=1))
            passive[columns_named(model, "flow")[of_blocks]] = True
        units = data.assets.existing_units + np.nan_to_num(data.assets.planned_investment)
        return cls(
            linking,
            columns_of(model, STATE_VARIABLES),
            columns_of(model, SHORTFALL_VARIABLES),
            passive,
            steps[0, labels].astype(np.int32),
            steps[1, labels].astype(np.int32),
            edges,
            steps[2, labels],
            data.time_step,
            int((data.is_committed & (units.max(axis=1) == 1)).sum()),
        )

    @property
    def investments(self) -> Mask:
        return self.linking & ~self.states

    @property
    def is_timed(self) -> Mask:
        """The columns that belong to time steps, and to no others."""
        return ~self.linking & (self.start >= 0)

    @property
    def loose_states(self) -> Indices:
        """Those without an hour, such as a period's share of an emission cap."""
        return np.flatnonzero(self.states & (self.start < 0))

    def has_commitment(self, problem: Problem) -> bool:
        return bool((problem.integer & ~self.linking).any())

    def has_plan_to_choose(self, problem: Problem) -> bool:
        return bool((problem.lower < problem.upper)[self.investments].any())

    def of_columns(self, columns: Mask | Indices) -> "Structure":
        names = "linking", "states", "shortfalls", "passive", "start", "stop", "series"
        chosen: dict[str, Any] = {name: getattr(self, name)[columns] for name in names}
        return replace(self, **chosen)

    def with_states(self, count: int) -> "Structure":
        """With further linking columns, which have no time and are no investments."""
        return self.with_columns(np.full(count, -1), np.full(count, -1))

    def with_columns(self, start: Indices, stop: Indices) -> "Structure":
        """Those without a time are states."""
        if not len(start):
            return self
        added = {"linking": start < 0, "states": start < 0, "start": start, "stop": stop}
        added |= dict.fromkeys(("shortfalls", "passive"), np.zeros(len(start), dtype=bool))
        added["series"] = np.full(len(start), -1)
        longer: dict[str, Any] = {
            name: np.append(getattr(self, name), values) for name, values in added.items()
        }
        return replace(self, **longer)

    def steps_of_rows(self, matrix: sparse.csr_array) -> tuple[Indices, Mask]:
        """When each row's last block starts, and whether it reaches over half a period or more."""
        is_timed = self.is_timed
        total = self.period_edges[-1]
        firsts = matrix.indptr[:-1]
        columns = matrix.indices
        last = np.maximum.reduceat(np.where(is_timed, self.start, -1)[columns], firsts)
        first = np.minimum.reduceat(np.where(is_timed, self.stop, total)[columns], firsts)
        period = np.searchsorted(self.period_edges, last, side="right") - 1
        return last, (last < 0) | (last - first >= np.diff(self.period_edges)[period.clip(0)] / 2)

    def windows_from(self, steps: Indices, hours: float) -> Iterator[tuple[int, int]]:
        """Windows of so many hours, each from the first of the steps that no earlier one holds."""
        stop = 0
        for first in steps:
            if first >= stop:
                stop = min(first + self.time_step.count(hours), self._period_of(first)[1])
                yield first, stop

    def columns_of_window(self, first: int, stop: int, margin: int = 0) -> Indices:
        """The timed columns of these steps and a margin on each side, in the period of the last."""
        begin = self._period_of(stop - 1)[0]
        return self.columns_between(max(first, begin) - margin, stop + margin, stop - 1)

    def columns_between(self, first: int, stop: int, within: int) -> Indices:
        """Steps beyond the period that holds the step `within` wrap round it."""
        begin, end = self._period_of(within)
        columns, starts = self._by_step
        steps = np.unique(begin + (np.arange(first, stop) - begin) % (end - begin))
        step, rank = ranges(starts[steps + 1] - starts[steps])
        return np.sort(columns[starts[steps][step] + rank]).astype(int)

    def _period_of(self, step: int) -> Array:
        period = np.searchsorted(self.period_edges, step, side="right")
        return self.period_edges[period - 1 : period + 1]

    @cached_property
    def _by_step(self) -> tuple[Array, Array]:
        """The timed columns in the order of time, and where each step's begin."""
        timed = np.flatnonzero(self.is_timed)
        timed = timed[np.argsort(self.start[timed], kind="stable")].astype(np.int32)
        return timed, np.searchsorted(self.start[timed], np.arange(self.period_edges[-1] + 1))

    def carried_over(self, other: "Structure", values: Array) -> Array:
        """Values for these columns from those of a simpler model; NaN where it has none.

        Both have the same linking columns. Other blocks are interpolated.
        """
        found, known = np.full(len(self.series), np.nan), groups(other.series)
        for series, wanted in groups(self.series).items():
            if series >= 0 and series in known:
                steps = other.stop[known[series]]
                found[wanted] = np.interp(self.stop[wanted], steps, values[known[series]])
        found[self.linking] = values[other.linking]
        return found


def _series(name: str, keys: dict[str, Array], start: Array) -> Array:
    """An owner's blocks follow one another. Parallel flows are told apart by their order."""
    begins = np.diff(start, prepend=np.inf) <= 0
    owners = [keys[key] for key in ("asset", "to_asset") if key in keys]
    for owner in owners:
        begins[1:] |= owner[1:] != owner[:-1]
    names = pd.Series([str([name, *(o[at] for o in owners)]) for at in np.flatnonzero(begins)])
    names += names.groupby(names).cumcount().astype(str)
    codes = [int.from_bytes(blake2b(text.encode(), digest_size=7).digest()) for text in names]
    return np.array(codes)[np.cumsum(begins) - 1]
