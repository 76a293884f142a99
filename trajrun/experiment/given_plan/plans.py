"""A case whose plan is fixed, and the times at which that plan falls short."""

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.scenarios import scenarios_of, with_each
from trajrun.case.dataset.variables import ASSETS, CAPACITIES, RESERVES
from trajrun.case.time.dating import datings_of
from trajrun.errors import log, refusal, saying_each_once, some
from trajrun.model.data import Data
from trajrun.results.energy import by_step, decisions, reserves_by_step, yearly
from trajrun.results.record import Adequacy, Shortage
from trajrun.results.run import Results

PRICE_MULTIPLE = 100  # of the dearest MWh, where no price for unserved energy is given
RESERVE_SHARE = 0.1  # of that price for a missing MW of reserve, so that demand comes first
SHORTAGES_RECORDED = 50
PLAN_DIGITS = 7  # of a unit
NOTICEABLE = 1e-6  # of the highest demand


def with_plan(case: xr.Dataset, investments: pd.DataFrame) -> xr.Dataset:
    for group in CAPACITIES:
        built, retired = decisions(case, investments, group)
        case = case.assign(group.holding(planned_investment=built, planned_retirement=retired))
    return case


def rounded_plan(results: Results) -> Array:
    """Equal for two runs that build and retire the same."""
    case = scenarios_of(results.case)[0]
    plans = (decisions(case, results.investments, group) for group in CAPACITIES)
    return np.concatenate([np.ravel(plan) for plan in plans]).round(PLAN_DIGITS) + 0.0


def dearest_mwh(case: xr.Dataset) -> float:
    emitting = case["emission_factor"].max() * case["emission_price"].max()
    steps = case["cost_step_rise"].sum("cost_step").max()
    return float(abs(case["variable_cost"]).max() + steps + emitting + case["tariff"].max())


def with_unserved_price(case: xr.Dataset, price: float | None) -> xr.Dataset:
    if price is None:
        return case
    check_price(price)

    def change(own: xr.Dataset) -> xr.Dataset:
        prices = np.where(own["asset_type"] == "consumer", price, own["unserved_energy_price"])
        return own.assign(ASSETS.holding(unserved_energy_price=prices))

    return with_each(case, change)


def say_prices(case: xr.Dataset) -> None:
    """Those that `priced` will set."""
    with saying_each_once(set()):
        for own in scenarios_of(case):
            priced(own, warns=True)


def priced(case: xr.Dataset, warns: bool = False) -> xr.Dataset:
    """Any demand may go unserved, and any reserve unheld. It may warn of the prices it sets."""
    say = log.warning if warns else log.debug
    prices = case["unserved_energy_price"].values.copy()
    if (unpriced := (case["asset_type"].values == "consumer") & np.isnan(prices)).any():
        if (dearest := dearest_mwh(case)) == 0:
            cause = "the case has no running costs to derive a price for unserved energy from"
            raise refusal("--unserved-price", cause, "Give one.")
        prices[unpriced] = PRICE_MULTIPLE * dearest
        say(
            f"Unserved energy is priced at {PRICE_MULTIPLE * dearest:.6g} "
            f"{case.attrs['currency']}/MWh, "
            f"{PRICE_MULTIPLE} times the dearest running cost. Set it with --unserved-price."
        )
    own, usual = RESERVES.read(case).shortfall_price, RESERVE_SHARE * np.nan_to_num(prices).max()
    if np.isnan(own).any():
        say(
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
    """MW for each asset, and then each reserve, and time step; what is negligible is zero."""
    data, unheld = Data(results.case), results.rows_of("reserve_shortfall")
    of_reserves = reserves_by_step(data, unheld) * (variable == "unserved")
    missed = np.vstack([by_step(data, results.rows_of(variable)), of_reserves])
    return missed * (missed > NOTICEABLE * (abs(data.assets.demand).max() + 100))


def step_emissions(results: Results) -> Array:
    """Tonnes in each time step, each time that it occurs."""
    data = Data(results.case)
    power = by_step(data, results.rows_of("flow"), are_flows=True)
    return data.flow_emission_factor @ power * data.time_step.hours


def emissions_by_year(results: Results) -> Array:
    data = Data(results.case)
    of_periods = np.add.reduceat(step_emissions(results) * data.energy_weight, data.timeline.starts)
    return np.bincount(data.year_of_period, of_periods * data.period_weight, len(data.year))


def shortages(results: Results) -> list[Shortage]:
    """Each unbroken spell, the largest first."""
    data, missed, found = Data(results.case), missed_power(results), []
    datings, step = datings_of(results.case), data.time_step
    for period, (first, length) in enumerate(
        zip(data.timeline.starts, data.period_steps, strict=True)
    ):
        power, year = missed[:, first : first + length], int(data.period_year[period])
        owner, edge = np.nonzero(np.diff(power > 0, prepend=False, append=False))
        for asset, start, stop in zip(owner[::2], edge[::2], edge[1::2], strict=True):
            when = f"period {data.period_number[period]}, {step.noun}s {start + 1}–{stop}"
            if year in datings and not datings[year].is_clustered:
                when = datings[year].span(start, stop)
            spell = power[asset, start:stop]
            when += f" (for {year})" * (len(data.year) > 1)
            found.append(
                Shortage(
                    asset=data.cost_owner[asset],
                    when=when,
                    hours=step.in_hours(stop - start),
                    peak_mw=float(spell.max()),
                    mwh=float(spell.sum() * step.hours),
                )
            )
            if asset >= len(data.asset):
                found[-1]["is_of_reserve"] = True
    return sorted(found, key=lambda spell: -spell["mwh"])


def adequacy(results: Results) -> Adequacy:
    """For a year; of several milestone years, the worst."""
    data, found = (
        Data(results.case),
        Adequacy(unserved_mwh=0.0, loss_of_load_hours=0.0, shortages=[]),
    )
    assert results.schedules is not None
    is_shortfall = results.schedules["variable"].isin(["unserved", "reserve_shortfall"])
    if (results.schedules["value"][is_shortfall] > 0).any():
        shed = missed_power(results)[: len(data.asset)].sum(axis=0)
        found["unserved_mwh"] = float(yearly(data, shed).max())
        found["loss_of_load_hours"] = float(yearly(data, shed > 0).max())
        found["shortages"] = shortages(results)[:SHORTAGES_RECORDED]
    emits = data.assets.emission_factor.any()
    found["emissions"] = float(emissions_by_year(results).max()) if emits else 0.0
    return found
