"""What one more MWh costs at each consumer and hub, one more MW of reserve, and one tonne less."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask
from trajrun.case.dataset.caps import Caps, cap_words
from trajrun.case.time.timestamps import with_timestamps
from trajrun.errors import some
from trajrun.experiment.building import Built
from trajrun.experiment.evaluation.softening import dearest_mwh
from trajrun.experiment.finishing.demand_shifts import demand_shifts
from trajrun.experiment.searching import limits_of
from trajrun.experiment.soft_rows import rows_by_year
from trajrun.model.balance import BALANCES
from trajrun.model.data import Data
from trajrun.model.keys import columns_named, keys_of, rows_named
from trajrun.model.limits import SUMS
from trajrun.results.energy import with_carriers
from trajrun.results.record import ByYear
from trajrun.solving import settings as tuning
from trajrun.solving.control import Control
from trajrun.solving.duals import Duals, Moves, by_window, with_arbitrary_left_free
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search
from trajrun.solving.shedding import NOTICEABLE
from trajrun.solving.status import Status
from trajrun.solving.watching import compute
from trajrun.solving.windows import Windows, cut_into_windows
from trajrun.temporal.blocks import Blocks

PERTURBATION_MW = 1e-5  # for each GW of demand, and at least this
NEARLY_MET = 1e-4  # of a cap
PENALTY = 1e5  # times the dearest MWh
COLUMNS = ["asset", "country", "year", "period", "start", "end", "price", "surcharge"]


@dataclass(frozen=True, eq=False)
class Prices:
    table: pd.DataFrame | None
    notices: list[str] = field(default_factory=list)
    of_caps: ByYear | None = None
    of_limits: dict[str, ByYear] = field(default_factory=dict)


def short_run_prices(built: Built, values: Array, control: Control) -> Prices:
    """With the plan and all integers fixed at these values."""
    table, rows = priced_rows(built)
    pricing = _Pricing(built, values)
    search = Search(pricing.lp, Limits(threads=limits_of(built.case).threads), control)
    found = compute(search, partial(pricing.prices, table, rows))
    return not_found(found) if isinstance(found, Status) else found


def not_found(status: Status) -> Prices:
    return Prices(None, notices=[f"No prices were found: their LP ended as {status}."])


def prices_of_duals(built: Built, duals: Array) -> Prices:
    """Of all its rows, in the case's currency."""
    table, rows = priced_rows(built)
    data = Data(built.case)
    # Where all demand is shed, more of it would be too.
    lost_load = data.case["unserved_energy_price"].to_series().reindex(table["asset"]).to_numpy()
    duals = duals.copy()
    duals[rows] = np.fmin(duals[rows], lost_load * _weights(data, table))
    shifts = demand_shifts(built, table, rows)
    table = _table(data, table, shifts @ duals, shifts @ duals - duals[rows])
    of_caps = _by_year(data, -duals[built.cap_rows]) if built.cap_rows.size else None
    notices = _notices(table, np.zeros(len(table), dtype=bool))
    return Prices(_completed(data, table), notices, of_caps, _of_limits(built, duals, SUMS))


def perturbation_of(data: Data) -> float:
    return PERTURBATION_MW * max(abs(data.assets.demand).max() / 1000, 1)


def _weights(data: Data, table: pd.DataFrame) -> Array:
    """Of one MW in each block, in the objective."""
    blocks = data.blocks_of(table)
    hours = data.cost_hours(blocks) * data.period_weight[blocks.period]
    return hours * data.year_weight[data.year_of(blocks)]


def _table(data: Data, table: pd.DataFrame, costs: Array, of_obligations: Array) -> pd.DataFrame:
    """The second amounts are the part of the first that reserves and limits add to a demand."""
    weights = _weights(data, table)
    price, surcharge = (
        np.divide(own, weights, out=np.full(len(costs), np.nan), where=weights > 0) + 0.0
        for own in (costs, of_obligations)
    )
    return table.assign(price=price, surcharge=np.where(np.isnan(price), np.nan, surcharge))


def _completed(data: Data, table: pd.DataFrame) -> pd.DataFrame:
    """With the given prices of the markets that plants sell to."""
    sales = np.flatnonzero(data.is_sale)
    sales = sales[np.unique(data.target[sales], return_index=True)[1]]
    is_first = np.isin(np.arange(len(data.source)), sales)
    blocks = Blocks.from_marks(data.timeline, data.flow_block_start).of(is_first)
    given = pd.DataFrame(data.asset_keys(blocks.given_to(data.target)))
    given = given.assign(price=0.0 - blocks.mean(data.own_flow_cost), surcharge=0.0)
    table = pd.concat([own for own in (table, given) if len(own)] or [given], ignore_index=True)
    asset = data.case.get_index("asset").get_indexer(table["asset"])  # a reserve has none
    table = table.assign(country=np.append(data.assets.country, "")[asset])
    table = table[COLUMNS].astype(dict.fromkeys(COLUMNS[:2], "string"))
    return with_carriers(data.case, with_timestamps(data.case, table))


def _of_limits(built: Built, duals: Array, sums: tuple[str, ...]) -> dict[str, ByYear]:
    """What one unit more of room in each would save, in that year's money."""
    data = Data(built.case)
    problem = built.problem
    rows, limit, year = rows_by_year(built.model, sums, built.case.get_index("limit"), data.year)
    savings = np.where(np.isinf(problem.row_upper[rows]), 1, -1) * duals[rows]
    prices = pd.Series(savings / data.year_weight[year]).groupby([limit, year]).sum()
    found: dict[str, ByYear] = {}
    for (own, rank), price in prices.items():
        found.setdefault(data.limit[own], {})[str(data.year[rank])] = float(price) + 0.0
    return found


def _by_year(data: Data, costs: Array) -> ByYear:
    """Of a tonne in each year, for its cap and the budget together, in that year's money."""
    counts = Caps(data.case).counts
    prices = np.nan_to_num(costs) @ counts / data.year_weight
    is_known = counts.any(axis=0) & ~counts[np.isnan(costs)].any(axis=0)
    return {str(data.year[y]): float(prices[y]) + 0.0 for y in np.flatnonzero(is_known)}


class _Pricing:
    def __init__(self, built: Built, values: Array) -> None:
        self.built = built
        self.values = values
        self.data = data = Data(built.case)
        problem = built.problem
        structure = built.structure
        self.money = problem.money
        self.caps = Caps(data.case)
        self.is_replay = not np.isnan(data.assets.planned_investment).all()
        penalties = np.append(data.assets.unserved_energy_price, data.reserves.shortfall_price)
        dearest = max(dearest_mwh(data.case), np.nan_to_num(penalties).max() / 100)
        self.penalty = PENALTY * (dearest / self.money or 1.0)
        self.perturbation = perturbation_of(data)
        fixed = problem.integer | structure.investments
        if built.foresight:  # no window can trade with another
            edges = built.foresight.edges(structure)
            fixed[Windows(problem, structure, edges, tuning.DEFAULT).carried_states()] = True
        # What is not short now is priced by the last MWh that can be had, not by a shortfall.
        most = np.where(values > NOTICEABLE, problem.upper + 2 * self.perturbation, values.clip(0))
        self.lp = replace(
            problem.relaxed(),
            lower=np.where(fixed, values, problem.lower),
            upper=np.where(fixed, values, np.where(structure.shortfalls, most, problem.upper)),
            row_upper=self._with_caps_met(),
        )

    def _with_caps_met(self) -> Array:
        """A plan within the gap may stop just short of a cap that it was built for."""
        problem, caps, upper = self.built.problem, self.built.cap_rows, self.built.problem.row_upper
        if not caps.size:
            return upper
        shares = columns_named(self.built.model, "emission_budget")
        emitted = problem.matrix[caps] @ problem.pushed(self.values, shares, -1)
        upper = upper.copy()
        is_near = upper[caps] - emitted < NEARLY_MET * abs(upper[caps])
        upper[caps[is_near]] = np.minimum(emitted, upper[caps])[is_near]
        return upper

    def prices(self, table: pd.DataFrame, rows: Indices, search: Search) -> Prices:
        data = self.data
        lp = self.lp
        caps = self.built.cap_rows
        notices: list[str] = []
        of_caps = None
        if caps.size:
            tonnes = self._of_a_tonne_less(search)
            of_caps = _by_year(data, self.money * tonnes.costs)
            costs = np.nan_to_num(tonnes.costs).clip(0)
            stuck = tonnes.is_of_last
            if stuck.any():
                names = some(map(cap_words, np.array(self.caps.names)[stuck]))
                notices.append(
                    f"The plan cannot emit less than {names}, so the price is the last tonne's."
                )
                if self.is_replay:  # it would exceed the cap sooner than shed for it
                    lp = lp.with_slacks(caps[:0], caps[stuck], costs[stuck])
        scale = _weights(data, table)
        moves = Moves(
            demand_shifts(self.built, table, rows),
            np.full(len(rows), self.perturbation),
            self.penalty * np.where(scale > 0, scale, 1),
        )
        duals = self._duals(lp, moves, search, data.blocks_of(table).start)
        of_rows = self.money * duals.of_rows[: moves.shifts.shape[1]]
        table = _table(
            data, table, duals.costs * self.money, moves.shifts @ of_rows - of_rows[rows]
        )
        notices += _notices(table, duals.is_of_last)
        of_operation = tuple(name for name in SUMS if name != "capacity_sum")
        of_limits = _of_limits(self.built, of_rows, of_operation)
        return Prices(_completed(data, table), notices, of_caps, of_limits)

    def _duals(
        self, lp: Problem, moves: Moves, search: Search, steps: Indices | None = None
    ) -> Duals:
        """The LP may have further columns. Moves that have `steps` may be made window by window."""
        problem, added = self.built.problem, np.zeros(len(lp.cost) - len(self.values))
        milp = replace(
            lp,
            lower=np.append(problem.lower, added),
            upper=np.append(problem.upper, added),
            integer=np.append(problem.integer & ~self.built.structure.investments, added > 0),
        )
        values = np.append(self.values, added)

        def solve(held: Problem) -> tuple[Duals, Array]:
            if steps is not None and (windows := self._independent_windows()):
                own = replace(held, lower=milp.lower, upper=milp.upper, integer=milp.integer)
                duals = by_window(held, own, values, moves, steps, windows, search)
            else:
                duals = with_arbitrary_left_free(held, milp, values, moves, search)
            return duals, duals.values

        return self.built.rules.directions.keeping(lp, values, solve, self.perturbation / 100)

    def _independent_windows(self) -> Windows | None:
        """Of a large model in which no storage, cap or limit ties distant hours together."""
        problem = self.built.problem
        structure = self.built.structure
        if (
            len(problem.row_lower) <= tuning.DEFAULT.undivided_price_rows
            or self.built.cap_rows.size
        ):
            return None
        is_open = ~structure.is_timed & (self.lp.lower < self.lp.upper)
        windows = cut_into_windows(problem, structure, tuning.DEFAULT)
        if windows is None or is_open.any() or windows.is_sum.any():
            return None
        states = windows.carried_states()
        return None if (self.lp.lower < self.lp.upper)[states].any() else windows

    @cached_property
    def _tonnes_tried(self) -> Array:
        """What the perturbation emits, if it lasts through the step that counts most."""
        data = self.data
        hours = data.hours_in_a_year(data.energy_weight).max() * self.caps.counts.max(axis=1)
        return 10 * self.perturbation * hours * (abs(data.assets.emission_factor).max() or 1)

    def _of_a_tonne_less(self, search: Search) -> Duals:
        """In a replay, shedding is no way to emit less."""
        lp, caps = self.lp, self.built.cap_rows
        is_held = self.built.structure.shortfalls & self.is_replay
        lp = replace(lp, upper=np.where(is_held, self.values.clip(0), lp.upper))
        shape, entries = (len(caps), len(lp.row_lower)), (np.arange(len(caps)), caps)
        lowering = sparse.csr_array((-np.ones(len(caps)), entries), shape=shape)
        penalty = (
            self.penalty * self.caps.weights / (abs(self.data.assets.emission_factor).max() or 1)
        )
        return self._duals(lp, Moves(lowering, self._tonnes_tried, penalty), search)


def priced_rows(built: Built) -> tuple[pd.DataFrame, Indices]:
    return balance_rows(built, "reserve_requirement")


def balance_rows(built: Built, *others: str) -> tuple[pd.DataFrame, Indices]:
    """Their keys, and their positions in the matrix."""
    model = built.model
    names = [name for name in (*BALANCES.values(), *others) if name in model.constraints]
    if not names:
        return pd.DataFrame(columns=COLUMNS[:-2], dtype=int), np.zeros(0, dtype=int)
    table = pd.concat([keys_of(model, name) for name in names], ignore_index=True)
    return table, np.concatenate([rows_named(built.model, name) for name in names])


def _notices(table: pd.DataFrame, is_of_last: Mask) -> list[str]:
    def blocks(chosen: Array) -> str:
        return f"{len(table[chosen].drop_duplicates(['year', 'period', 'start'])):,}"

    notices, unknown = [], table["price"].isna().to_numpy()
    if (scarce := is_of_last & ~unknown).any():
        notices.append(
            f"Blocks in which the plan cannot supply one more MWh: {blocks(scarce)}. Their price "
            "is that of the last MWh."
        )
    if unknown.any():
        notices.append(
            "Blocks that have no price, as nothing in them can move or they have no weight: "
            f"{blocks(unknown)}."
        )
    return notices
