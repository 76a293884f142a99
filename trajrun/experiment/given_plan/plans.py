"""A case whose plan is fixed, and the hours in which that plan falls short."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.variables import ASSETS, CAPACITIES, RESERVES
from trajrun.case.time.dating import datings_of
from trajrun.errors import log, refusal, some
from trajrun.model.data import Data
from trajrun.results.energy import decisions, hourly, hourly_of_reserves
from trajrun.results.run import Results

PRICE_MULTIPLE = 100  # of the dearest MWh, where no price for unserved energy is given
RESERVE_SHARE = 0.1  # of that price for a missing MW of reserve, so that demand comes first
NOTICEABLE = 1e-6  # of the highest demand


def with_plan(case: xr.Dataset, investments: pd.DataFrame) -> xr.Dataset:
    for group in CAPACITIES:
        built, retired = decisions(case, investments, group)
        case = case.assign(group.holding(planned_investment=built, planned_retirement=retired))
    return case


def is_same_plan(one: Results, other: Results) -> bool:
    return all(
        np.allclose(own, others, rtol=1e-9, atol=1e-9)
        for group in CAPACITIES
        for own, others in zip(
            *(decisions(run.case, run.investments, group) for run in (one, other)), strict=True
        )
    )


def dearest_mwh(case: xr.Dataset) -> float:
    emitting = case["emission_factor"].max() * case["emission_price"].max()
    steps = case["cost_step_rise"].sum("cost_step").max()
    return float(abs(case["variable_cost"]).max() + steps + emitting + case["tariff"].max())


def with_unserved_price(case: xr.Dataset, price: float | None) -> xr.Dataset:
    if price is None:
        return case
    check_price(price)
    prices = np.where(case["asset_type"] == "consumer", price, case["unserved_energy_price"])
    return case.assign(ASSETS.holding(unserved_energy_price=prices))


def priced(case: xr.Dataset) -> xr.Dataset:
    """Any demand may go unserved, and any reserve unheld. It warns of each price that it sets."""
    prices = case["unserved_energy_price"].values.copy()
    if (unpriced := (case["asset_type"].values == "consumer") & np.isnan(prices)).any():
        if (dearest := dearest_mwh(case)) == 0:
            cause = "the case has no running costs to derive a price for unserved energy from"
            raise refusal("--unserved-price", cause, "Give one.")
        prices[unpriced] = PRICE_MULTIPLE * dearest
        log.warning(
            f"Unserved energy is priced at {PRICE_MULTIPLE * dearest:.6g} "
            f"{case.attrs['currency']}/MWh, "
            f"{PRICE_MULTIPLE} times the dearest running cost. Set it with --unserved-price."
        )
    own, usual = RESERVES.read(case).shortfall_price, RESERVE_SHARE * np.nan_to_num(prices).max()
    if np.isnan(own).any():
        log.warning(
            f"A missing MW of {some(case['reserve'].values[np.isnan(own)])} is priced at "
            f"{usual:.6g} {case.attrs['currency']} an hour, a tenth of unserved energy. Set it "
            "with the reserve's shortfall_price."
        )
    return case.assign(
        ASSETS.holding(unserved_energy_price=prices)
        | RESERVES.holding(shortfall_price=np.where(np.isnan(own), usual, own))
    )


def with_shortfalls(case: xr.Dataset) -> xr.Dataset:
    """Any demand may go unserved, any reserve unheld, and any output unused, at a high price."""
    assets, dear = ASSETS.read(case), PRICE_MULTIPLE * (dearest_mwh(case) or 1.0)
    penalty, own = np.where(assets.type == "consumer", dear, np.nan), assets.unserved_energy_price
    held = RESERVES.read(case).shortfall_price
    surplus = np.where(assets.balance == ">=", np.nan, penalty)
    return case.assign(
        ASSETS.holding(
            unserved_energy_price=np.where(np.isnan(own), penalty, own), surplus_price=surplus
        )
        | RESERVES.holding(shortfall_price=np.where(np.isnan(held), RESERVE_SHARE * dear, held))
    )


def check_price(price: float | None) -> None:
    if price is not None and not 0 < price < 1e12:
        raise refusal("--unserved-price", f"{price:g} is not valid", "Give a number above 0.")


def missed_power(results: Results, variable: str = "unserved") -> Array:
    """MW for each asset, and then each reserve, and hour; what is too small to notice is zero."""
    data, unheld = Data(results.case), results.rows_of("reserve_shortfall")
    of_reserves = hourly_of_reserves(data, unheld) * (variable == "unserved")
    missed = np.vstack([hourly(data, results.rows_of(variable)), of_reserves])
    return missed * (missed > NOTICEABLE * (abs(data.assets.demand).max() + 100))


def hourly_emissions(results: Results) -> Array:
    data = Data(results.case)
    power = hourly(data, results.rows_of("flow"), are_flows=True)
    return data.assets.emission_factor[data.source] @ power


def emissions_by_year(results: Results) -> Array:
    data = Data(results.case)
    of_periods = np.add.reduceat(hourly_emissions(results), data.timeline.starts)
    return np.bincount(data.year_of_period, of_periods * data.period_weight, len(data.year))


@dataclass(frozen=True)
class Shortage:
    asset: str
    when: str
    hours: int
    peak_mw: float
    mwh: float  # in one occurrence of its period


def shortages(results: Results) -> list[Shortage]:
    """Each unbroken spell, the largest first."""
    data, missed, found = Data(results.case), missed_power(results), []
    datings = datings_of(results.case)
    for period, (first, length) in enumerate(
        zip(data.timeline.starts, data.period_hours, strict=True)
    ):
        power, year = missed[:, first : first + length], int(data.period_year[period])
        owner, edge = np.nonzero(np.diff(power > 0, prepend=False, append=False))
        for asset, start, stop in zip(owner[::2], edge[::2], edge[1::2], strict=True):
            when = f"period {data.period_number[period]}, hours {start + 1}–{stop}"
            if year in datings and not datings[year].is_clustered:
                when = datings[year].span(start, stop)
            spell = power[asset, start:stop]
            when += f" (for {year})" * (len(data.year) > 1)
            found.append(
                Shortage(
                    data.payer[asset],
                    when,
                    int(stop - start),
                    float(spell.max()),
                    float(spell.sum()),
                )
            )
    return sorted(found, key=lambda spell: -spell.mwh)
