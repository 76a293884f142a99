"""What one more MWh costs at each consumer and hub, one more MW of reserve, and one tonne less."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from trajrun.arrays import Array, Indices
from trajrun.case.dataset.simplified import without_commitment
from trajrun.case.time.timestamps import with_timestamps
from trajrun.experiment.given_plan.plans import dearest_mwh
from trajrun.experiment.optimising import Built
from trajrun.model.balance import BALANCES
from trajrun.model.data import Data
from trajrun.model.keys import keys_of
from trajrun.results.energy import with_carriers
from trajrun.results.record import ByYear
from trajrun.solving.clock import Clock
from trajrun.solving.duals import Duals, marginal_costs
from trajrun.solving.search import Limits, Search
from trajrun.solving.staged.layout import Layout

PERTURBATION_MW = 1e-5  # for each GW of demand, and at least this
PENALTY = 1e5  # times the dearest MWh
PRICE_GAP = 1e-7  # of an LP whose duals come from the barrier method
COLUMNS = ["asset", "country", "year", "period", "start", "end", "price"]


@dataclass(frozen=True, eq=False)
class Prices:
    table: pd.DataFrame | None
    notices: list[str] = field(default_factory=list)
    of_caps: ByYear | None = None
    of_caps_with_investment: ByYear = field(default_factory=dict)


def find_prices(built: Built, values: Array, clock: Clock) -> Prices:
    """With the plan and all whole numbers fixed at these values."""
    data, model, problem, structure = Data(built.case), built.model, built.problem, built.structure
    table, rows = balance_rows(built, "reserve_requirement")
    if table.empty:
        return Prices(pd.DataFrame(columns=[*COLUMNS, "carrier"]))
    blocks = data.blocks_of(table)
    scale = (
        data.cost_hours(blocks)
        * data.period_weight[blocks.period]
        * data.year_weight[data.year_of(blocks)]
    )
    penalties = np.append(data.assets.unserved_energy_price, data.reserves.shortfall_price)
    dearest = max(dearest_mwh(data.case), np.nan_to_num(penalties).max() / 100)
    perturbation = PERTURBATION_MW * max(abs(data.assets.demand).max() / 1000, 1)
    fixed = problem.integer | structure.purchases
    lp = replace(
        problem.relaxed(),
        lower=np.where(fixed, values, problem.lower),
        upper=np.where(fixed, values, problem.upper + 2 * perturbation * structure.shortfalls),
    )
    penalty, found = PENALTY * (dearest or 1.0) * np.where(scale > 0, scale, 1), list[Duals]()
    ending = Search(lp, Limits(clock=clock)).run(
        lambda search: found.append(marginal_costs(lp, rows, perturbation, penalty, search))
    )
    if not found:
        return Prices(None, notices=[f"No prices were found: their LP ended as {ending.status}."])
    duals = found[0]
    price = np.divide(duals.of_rows[rows], scale, out=np.full(len(rows), np.nan), where=scale > 0)
    asset = data.case.get_index("asset").get_indexer(table["asset"])  # a reserve has none
    country = np.append(data.assets.country, "")[asset]
    table = table.assign(country=country, price=price + 0.0)[COLUMNS].astype(
        dict.fromkeys(COLUMNS[:2], "string")
    )
    notices = _notices(table, duals)
    table = with_carriers(data.case, with_timestamps(data.case, table))
    if "emission_cap" not in model.constraints:
        return Prices(table, notices)
    free = _of_caps_with_free_plan(data, clock)
    notices += ["The cap's price with investment was not found."] * (not free)
    return Prices(table, notices, _of_caps(built, duals.of_rows), free)


def balance_rows(built: Built, *others: str) -> tuple[pd.DataFrame, Indices]:
    """Their keys, and their positions in the matrix."""
    model = built.model
    names = [name for name in (*BALANCES.values(), *others) if name in model.constraints]
    if not names:
        return pd.DataFrame(columns=COLUMNS[:-1], dtype=int), np.zeros(0, dtype=int)
    table = pd.concat([keys_of(model, name) for name in names], ignore_index=True)
    return table, np.concatenate([built.rows_of(name) for name in names])


def _of_caps_with_free_plan(data: Data, clock: Clock) -> dict[str, float]:
    """Most of a cap's cost is often in what it makes one build, which a fixed plan hides."""
    free, found = Built.of(without_commitment(data.case)), {}

    def solve(search: Search) -> None:
        if (duals := Layout(search, free.structure).with_duals().duals) is not None:
            found.update(_of_caps(free, duals))

    Search(free.problem.relaxed(), Limits(PRICE_GAP, clock)).run(solve)
    return found


def _of_caps(built: Built, duals: Array) -> ByYear:
    years = keys_of(built.model, "emission_cap")["year"].to_numpy()
    prices = (
        -duals[built.rows_of("emission_cap")] / built.case["year_weight"].sel(year=years).values
    )
    return {str(year): float(price) + 0.0 for year, price in zip(years, prices, strict=True)}


def _notices(table: pd.DataFrame, duals: Duals) -> list[str]:
    def blocks(chosen: Array) -> str:
        return f"{len(table[chosen].drop_duplicates(['year', 'period', 'start'])):,}"

    notices, unknown = [], table["price"].isna().to_numpy()
    if (scarce := duals.is_of_last & ~unknown).any():
        notices.append(
            f"Blocks in which the plan cannot supply one more MWh: {blocks(scarce)}. Their price "
            "is that of the last MWh; with an unserved_energy_price it shows the scarcity."
        )
    if unknown.any():
        notices.append(
            "Blocks that have no price, as nothing in them can move or they have no weight: "
            f"{blocks(unknown)}."
        )
    return notices
