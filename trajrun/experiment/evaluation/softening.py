"""A case in which any plan has a schedule, since all that it may miss has a price."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.case.dataset.scenarios import scenarios_of, with_each
from trajrun.case.dataset.variables import ASSETS, CAPACITIES, RESERVES
from trajrun.errors import log, refusal, saying_each_once, some
from trajrun.experiment.building import Built
from trajrun.experiment.soft_rows import Penalty
from trajrun.results.run import Results
from trajrun.solving import settings as tuning
from trajrun.solving.settings import Settings

SHORTFALL_PRICES = {
    "unserved": "unserved_energy_price",
    "surplus": "surplus_price",
    "reserve_shortfall": "reserve_shortfall_price",
}


def softened(case: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Any demand may be shed, any reserve go unheld, and any output unused."""
    assets = ASSETS.read(case)
    own = assets.unserved_energy_price
    derived = settings.lost_load_multiple * dearest_mwh(case)
    dear = derived or np.nan_to_num(own).max() or settings.lost_load_multiple
    of_consumers = np.where(assets.type == "consumer", dear, np.nan)
    shedding = np.where(np.isnan(own), of_consumers, own)
    surplus = np.where(assets.balance == ">=", np.nan, of_consumers)
    held = RESERVES.read(case).shortfall_price
    usual = settings.reserve_share * np.nan_to_num(shedding).max()
    return case.assign(
        ASSETS.holding(unserved_energy_price=shedding, surplus_price=surplus)
        | RESERVES.holding(shortfall_price=np.where(np.isnan(held), usual, held))
    )


def soft_model(
    case: xr.Dataset, settings: Settings, sheds_first: bool = False, has_last_resorts: bool = False
) -> Built:
    """Of the softened case. To miss a cap or a limit costs a share of shedding load for it."""
    case = softened(case, settings)
    shedding = np.nan_to_num(ASSETS.read(case).unserved_energy_price).max()
    shedding = shedding or settings.lost_load_multiple * (dearest_mwh(case) or 1)
    firm = settings.firm_excess_share * shedding
    price = firm if sheds_first else settings.excess_share * shedding
    return Built.of(case).with_soft_rows(Penalty(price, firm if has_last_resorts else None))


def without_softening(results: Results, case: xr.Dataset) -> Results:
    """An evaluation as a solution of the `case` itself, but for the shortfalls that it needs."""
    assert results.schedules is not None and results.costs is not None
    plain = results.case
    for group in CAPACITIES:
        given = group.read(case)
        plain = plain.assign(
            group.holding(
                planned_investment=given.planned_investment,
                planned_retirement=given.planned_retirement,
            )
        )
    schedules = results.schedules
    costs = results.costs
    for variable, price in SHORTFALL_PRICES.items():
        is_own = schedules["variable"] == variable
        used = schedules["asset"][is_own & (schedules["value"] > 1e-9)]
        owners = case[case[price].dims[0]].values
        is_idle = np.isnan(case[price].values) & ~pd.Index(owners).isin(used)
        plain[price] = plain[price].where(~is_idle)
        schedules = schedules[~(is_own & schedules["asset"].isin(owners[is_idle]))]
        costs = costs[~((costs["category"] == variable) & costs["asset"].isin(owners[is_idle]))]
    return replace(
        results,
        case=plain,
        schedules=schedules.reset_index(drop=True),
        costs=costs.reset_index(drop=True),
    )


def say_prices(case: xr.Dataset) -> None:
    """Those that `softened` will set."""
    with saying_each_once(set()):
        for own in scenarios_of(case):
            _say_prices(own, tuning.DEFAULT)


def _say_prices(case: xr.Dataset, settings: Settings) -> None:
    soft = softened(case, settings)
    currency = case.attrs["currency"]
    is_unpriced = (case["asset_type"] == "consumer") & np.isnan(case["unserved_energy_price"])
    if is_unpriced.any():
        if dearest_mwh(case) == 0:
            cause = "the case has no running costs to derive a price for unserved energy from"
            raise refusal("--unserved-price", cause, "Give one.")
        price = soft["unserved_energy_price"].values[is_unpriced.values][0]
        log.warning(
            f"Unserved energy is priced at {price:.6g} {currency}/MWh, "
            f"{settings.lost_load_multiple:g} times the dearest running cost. "
            "Set it with --unserved-price."
        )
    is_unpriced_reserve = np.isnan(RESERVES.read(case).shortfall_price)
    if is_unpriced_reserve.any():
        price = RESERVES.read(soft).shortfall_price[is_unpriced_reserve][0]
        log.warning(
            f"A missing MW of {some(case['reserve'].values[is_unpriced_reserve])} is priced at "
            f"{price:.6g} {currency} an hour, a tenth of unserved energy. Set it "
            "with the reserve's shortfall_price."
        )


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


def check_price(price: float | None) -> None:
    if price is not None and not 0 < price < 1e12:
        raise refusal("--unserved-price", f"{price:g} is not valid", "Give a number above 0.")
