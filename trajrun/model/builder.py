"""Adds variables, rows and costs to the linopy model, and records what each stands for."""

from dataclasses import dataclass

import linopy
import numpy as np
import xarray as xr

from trajrun.arrays import Array, Indices, Mask
from trajrun.model.data import Data, Keys
from trajrun.model.linear import Linear, add_rows, add_variable, grouped_sum, set_objective
from trajrun.model.roles import Coupling, Roles, Slack, Suspect
from trajrun.temporal.blocks import Blocks

CONTINUOUS = "_continuous"  # linopy gives a variable one type, so a mixed family takes two


@dataclass(frozen=True)
class Cost:
    amounts: Linear
    keys: Keys


class Builder:
    def __init__(self, case: xr.Dataset) -> None:
        self.data = Data(case)
        self.model = linopy.Model()
        self.keys: dict[str, Keys] = {}
        self.costs: list[Cost] = []
        self.roles = Roles(linking=["one"])
        # linopy takes no constant in an objective, so a variable fixed at 1 carries it.
        self.one = int(self.model.add_variables(1, 1, name="one").labels)

    def variables(
        self,
        name: str,
        keys: Keys,
        *,
        where: Mask | bool = True,
        lower: Array | float = 0.0,
        upper: Array | float = np.inf,
        whole: Mask | None = None,
        coupling: Coupling | None = None,
        is_shortfall: bool = False,
        slack: Slack | None = None,
    ) -> Linear:
        """A variable for each key that `where` picks; the other entries are zero."""
        count = len(next(iter(keys.values())))
        labels = np.full(count, -1)
        chosen = np.broadcast_to(where, count)
        integer = np.zeros(count, dtype=bool) if whole is None else chosen & whole
        real_name = name + CONTINUOUS if integer.any() else name
        for part, picked in ((name, integer), (real_name, chosen & ~integer)):
            if picked.any():
                low, high = (np.broadcast_to(bound, count)[picked] for bound in (lower, upper))
                labels[picked] = add_variable(self.model, part, low, high, picked is integer)
                self.keys[part] = _picked(keys, picked)
                self.roles.linking += [part] * (coupling is not None)
                self.roles.states += [part] * (coupling is Coupling.STATE)
                self.roles.shortfalls += [part] * is_shortfall
                self.roles.slacks |= {part: slack} if slack else {}
        return Linear.of_labels(labels)

    def require(
        self,
        name: str,
        left: Linear,
        sign: str,
        right: Linear | Array | float,
        keys: Keys,
        where: Mask | bool = True,
        suspect: Suspect | None = None,
    ) -> None:
        if not (len(left) and np.any(where)):
            return
        rows = (left - right) * 1.0  # a copy
        rows.terms.eliminate_zeros()
        empty = np.diff(rows.terms.indptr) == 0
        broken = np.where(rows.constant > 0, sign != ">=", sign != "<=") & (
            abs(rows.constant) > 1e-9
        )
        picked = np.flatnonzero(where & (~empty | broken))
        if not picked.size:
            return
        # linopy drops a row without terms even if it says 0 >= 1, so such a row gets one.
        add_rows(self.model, name, (rows + self.constant(empty) - empty)[picked], sign)
        self.keys[name] = _picked(keys, picked)
        if suspect:
            self.roles.suspects[name] = suspect

    def constant(self, values: Array) -> Linear:
        return Linear.of_labels(np.where(values != 0, self.one, -1)) * values

    def charge(self, category: str, amounts: Linear, asset: Indices, year: Indices) -> None:
        """Add costs in the money of their own year; `asset` and `year` are positions."""
        if self.costs and not (amounts.terms.data.any() or amounts.constant.any()):
            return
        data, years = self.data, len(self.data.year)
        present = amounts * data.year_weight[year]
        totals = grouped_sum(present, asset * years + year, len(data.cost_owner) * years)
        totals = Linear(totals.terms, np.zeros(len(totals))) + self.constant(totals.constant)
        totals.terms.eliminate_zeros()
        used = np.flatnonzero(np.diff(totals.terms.indptr))
        keys = {
            "asset": data.cost_owner[used // years],
            "year": data.year[used % years],
            "category": np.full(len(used), category, dtype=object),
        }
        self.costs.append(Cost(totals[used], keys))

    def charge_blocks(self, category: str, amounts: Linear, blocks: Blocks) -> None:
        """Add the costs of assets' blocks, once for each time that their period occurs."""
        weighted = amounts * self.data.period_weight[blocks.period]
        self.charge(category, weighted, blocks.owner, self.data.year_of(blocks))

    def charge_hourly(self, category: str, rates: Linear, blocks: Blocks) -> None:
        """Likewise, of costs for each hour."""
        self.charge_blocks(category, rates * self.data.cost_hours(blocks), blocks)

    def charge_switches(self, category: str, amounts: Linear, blocks: Blocks) -> None:
        """Likewise, of costs that fall due as a block begins."""
        data = self.data
        weight = data.period_weight[blocks.period] * data.cost_weight[blocks.start]
        weight = np.where(data.assets.weighted_switching[blocks.owner], weight, 1)
        self.charge(category, amounts * weight, blocks.owner, data.year_of(blocks))

    def finish(self) -> linopy.Model:
        ledger = Linear.stack([cost.amounts for cost in self.costs])
        total = grouped_sum(ledger, np.zeros(len(ledger), dtype=int), 1)
        if total.terms.nnz:
            set_objective(self.model, total)
        else:
            self.model.add_objective(0 * self.model["one"])
        terms = ledger.terms.tocoo()
        self.keys["cost"] = {
            key: np.concatenate([cost.keys[key] for cost in self.costs])
            for key in self.costs[0].keys
        }
        self.keys["cost_term"] = {"entry": terms.row, "label": terms.col, "factor": terms.data}
        self.model.parameters = keys_dataset(self.keys)
        self.roles.attach_to(self.model)
        return self.model


def _picked(keys: Keys, chosen: Mask | Indices) -> Keys:
    """In as little memory as can be, since they would take more than the matrix."""
    kept = {}
    for key, values in keys.items():
        own = values[chosen]
        if own.dtype.kind == "i":
            is_constant = own.min() == own.max()
            own = np.broadcast_to(own[0], len(own)) if is_constant else own.astype(np.int32)
        kept[key] = own
    return kept


def keys_dataset(families: dict[str, Keys]) -> xr.Dataset:
    columns = {  # xarray would otherwise search each column of names for dates
        f"{name}:{key}": xr.Variable((f"{name}_key",), values, fastpath=True)
        for name, keys in families.items()
        for key, values in keys.items()
    }
    return xr.Dataset(columns)
