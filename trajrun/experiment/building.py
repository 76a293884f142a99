"""A case's model, and the same as arrays."""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import linopy
import numpy as np
import xarray as xr
from scipy import sparse

from trajrun.arrays import Array, Indices, ranges
from trajrun.case.dataset.simplified import on_blocks, without_commitment
from trajrun.case.dataset.variables import period_steps_of
from trajrun.case.settings import settings_of
from trajrun.experiment.evaluation.rolling import horizon_of
from trajrun.experiment.rules.operating import OperatingRules
from trajrun.experiment.rules.security import watched
from trajrun.experiment.rules.tie_rule import TieRule
from trajrun.experiment.soft_rows import Penalty, SoftRows, cap_rows
from trajrun.memory import give_back
from trajrun.model.build import build_model
from trajrun.model.data import Data
from trajrun.model.keys import columns_named, rows_named
from trajrun.model.packed_rows import share_entries
from trajrun.model.security import Security
from trajrun.solving.aids import Aids, Simpler
from trajrun.solving.covers import cover_weights
from trajrun.solving.foresight import Foresight
from trajrun.solving.problem import Problem
from trajrun.solving.structure import Structure

LARGE = 50_000  # nonzeros, from which freed memory is worth giving back
OF_UNITS = "units_on", "start_ups", "shut_downs", "typed_"  # how those variables' names begin


@dataclass(frozen=True, eq=False)
class Built:
    case: xr.Dataset
    model: linopy.Model
    problem: Problem  # scaled
    cost: Array  # of the model's columns, in the case's currency
    seconds: float = 0.0
    is_users: bool = False
    penalty: Penalty | None = None  # on missing a cap or a limit. The amounts are the last columns
    security: Security | None = None

    @classmethod
    def of(
        cls, case: xr.Dataset, model: linopy.Model | None = None, money: float | None = None
    ) -> "Built":
        started = time.perf_counter()
        own = build_model(case) if model is None else model
        problem = Problem.of(own)
        if problem.matrix.nnz > LARGE:
            share_entries(own, problem.matrix)
            give_back()
        security = Security(Data(case), own) if case["contingency"].any() else None
        if security:
            problem = replace(problem, lazy=(watched(security, len(problem.cost)),))
        seconds = time.perf_counter() - started
        scaled = problem.scaled(money)
        return cls(case, own, scaled, problem.cost, seconds, model is not None, None, security)

    @cached_property
    def structure(self) -> Structure:
        own = Structure.of(self.model, Data(self.case))
        return own.with_states(len(self.problem.cost) - len(own.linking))

    @cached_property
    def rules(self) -> OperatingRules:
        return OperatingRules(Data(self.case), self.model, self.problem, self.structure)

    @cached_property
    def foresight(self) -> Foresight | None:
        horizon = horizon_of(settings_of(self.case).solver)
        if horizon is None:
            return None
        data = Data(self.case)
        of_units = np.zeros(len(self.problem.cost), dtype=bool)
        for name in (name for name in self.model.variables if name.startswith(OF_UNITS)):
            of_units[columns_named(self.model, name)] = True
        ties = TieRule.of(data, self.model, self.structure, is_short=False).without_signed()
        count = data.time_step.count
        return Foresight(count(horizon["window"]), count(horizon["look_ahead"]), of_units, ties)

    @property
    def cap_rows(self) -> Indices:
        return cap_rows(self.model)

    def with_soft_rows(self, penalty: Penalty | None) -> "Built":
        if penalty is None:
            return self
        soft = SoftRows.of(self.case, self.model, penalty)
        if not soft.rows.size:
            return self
        problem = self.problem
        short, over = (
            np.isfinite(side[soft.rows]) for side in (problem.row_lower, problem.row_upper)
        )
        prices = np.append(soft.prices[short], soft.prices[over]) / problem.money
        problem = problem.with_slacks(soft.rows[short], soft.rows[over], prices)
        return replace(self, problem=problem, penalty=penalty)

    def with_firm_rows(self, case: xr.Dataset, excess: Array) -> "Built":
        """Each row gives way by its `excess`, which is negative below it. So does the `case`."""
        rows = np.arange(len(self.problem.row_lower))
        problem = self.problem.restricted(rows, np.arange(len(self.cost)))
        problem.row_lower[:] += excess.clip(max=0)
        problem.row_upper[:] += excess.clip(0)
        return replace(self, case=case, problem=problem, penalty=None)

    def aids(self) -> Aids:
        return Aids(self._coarser, self._uncommitted, self._covers)

    def _coarser(self, factor: int) -> Simpler:
        return self._simpler(on_coarser_blocks(self.case, factor))

    def _uncommitted(self) -> Simpler:
        return self._simpler(without_commitment(self.case))

    def _simpler(self, case: xr.Dataset) -> Simpler:
        other = Built.of(case, money=self.problem.money).with_soft_rows(self.penalty)
        rows = np.full(len(self.problem.row_lower), -1)
        for name in other.model.constraints:
            own = rows_named(self.model, name)
            others = rows_named(other.model, name)
            if len(own) == len(others):
                rows[own] = others
        return Simpler(other.problem, other.structure, rows)

    def _covers(self) -> sparse.csr_array | None:
        return cover_weights(self.model, Data(self.case))


def on_coarser_blocks(case: xr.Dataset, factor: int) -> xr.Dataset:
    """Uniform ones, so many times as long as the case's mean one."""
    steps = round(factor / case["flow_block_start"].values.mean())
    return on_blocks(case, ranges(period_steps_of(case))[1] % steps == 0)
