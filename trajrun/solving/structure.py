"""Which columns tie the periods together, and which time steps the others belong to."""

from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import Any

import linopy
import numpy as np
import pandas as pd
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask, groups
from trajrun.model.data import Data
from trajrun.model.keys import key_arrays, keyed_names
from trajrun.model.roles import LINKING_VARIABLES, SHORTFALL_VARIABLES, STATE_VARIABLES
from trajrun.solving.problem import Problem, columns_of
from trajrun.temporal.steps import TimeStep


@dataclass(frozen=True, eq=False)
class Structure:
    linking: Mask
    states: Mask  # the linking columns that are no purchases
    shortfalls: Mask  # demand that is not met, or output that finds none
    start: Indices  # on the axis of all steps; -1 for a column that has none
    stop: Indices
    period_edges: Indices
    series: Array  # the same for one asset's or flow's variable in any model of the case; else -1
    time_step: TimeStep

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
        return cls(
            linking,
            columns_of(model, STATE_VARIABLES),
            columns_of(model, SHORTFALL_VARIABLES),
            steps[0, labels],
            steps[1, labels],
            edges,
            steps[2, labels],
            data.time_step,
        )

    @property
    def purchases(self) -> Mask:
        return self.linking & ~self.states

    def has_commitment(self, problem: Problem) -> bool:
        return bool((problem.integer & ~self.linking).any())

    def has_plan_to_choose(self, problem: Problem) -> bool:
        return bool((problem.lower < problem.upper)[self.purchases].any())

    def of_columns(self, columns: Mask | Indices) -> "Structure":
        names = "linking", "states", "shortfalls", "start", "stop", "series"
        chosen: dict[str, Any] = {name: getattr(self, name)[columns] for name in names}
        return replace(self, **chosen)

    def with_states(self, count: int) -> "Structure":
        """With further linking columns, which have no time and are no purchases."""
        added: dict[str, int] = {"linking": True, "states": True, "shortfalls": False}
        added |= dict.fromkeys(("start", "stop", "series"), -1)
        longer: dict[str, Any] = {
            name: np.append(getattr(self, name), np.full(count, value))
            for name, value in added.items()
        }
        return replace(self, **longer)

    def steps_of_rows(self, matrix: sparse.csr_array) -> tuple[Indices, Mask]:
        """When each row's last block starts, and whether it reaches over half a period or more."""
        is_timed, total = (self.start >= 0) & ~self.linking, self.period_edges[-1]
        firsts, columns = matrix.indptr[:-1], matrix.indices
        last = np.maximum.reduceat(np.where(is_timed, self.start, -1)[columns], firsts)
        first = np.minimum.reduceat(np.where(is_timed, self.stop, total)[columns], firsts)
        period = np.searchsorted(self.period_edges, last, side="right") - 1
        return last, (last < 0) | (last - first >= np.diff(self.period_edges)[period.clip(0)] / 2)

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
