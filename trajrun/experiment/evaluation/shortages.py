"""When a solution falls short, and what it emits."""

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.caps import Caps, cap_words
from trajrun.case.dataset.carriers import ELECTRICITY
from trajrun.case.dataset.variables import ASSETS, LIMITS
from trajrun.case.time.dating import datings_of, years_covered
from trajrun.case.time.margins import limit_names, margins_of
from trajrun.case.time.timestamps import first_steps
from trajrun.case.time.whole_series import has_series
from trajrun.errors import readable
from trajrun.model.data import Data
from trajrun.results.energy import by_step, reserves_by_step, yearly
from trajrun.results.record import (
    Adequacy,
    ByYear,
    EvaluationRecord,
    ReplayRecord,
    SeriesRecord,
    Shortage,
    YearOfAdequacy,
)
from trajrun.results.run import Results, total_of

SHORTAGES_RECORDED = 50
NOTICEABLE = 1e-6  # of the highest demand


def missed_limits(case: xr.Dataset) -> dict[str, float]:
    """By how much the case's own limits gave way."""
    limits = LIMITS.read(case)
    missed = np.maximum(limits.eased_below, limits.eased_above)
    if margins_of(case).keys() & set(limit_names(case).flat):  # they were moved, not missed
        missed = 0 * missed
    found = dict(zip(limit_names(case)[missed > 0], missed[missed > 0].tolist(), strict=True))
    lacking = ASSETS.read(case).final_level_missed
    for asset, year in zip(*np.nonzero(lacking), strict=True):
        name = f"final_level of {case['asset'].values[asset]} in {case['year'].values[year]}"
        found[name] = float(lacking[asset, year])
    return found


def excess_record(case: xr.Dataset, excess_tonnes: ByYear) -> EvaluationRecord:
    record: EvaluationRecord = {"excess_tonnes": excess_tonnes} if excess_tonnes else {}
    if missed := missed_limits(case):
        record["missed_limits"] = missed
    return record


def excess_words(case: xr.Dataset, excess_tonnes: ByYear) -> str:
    """As in: exceeds the cap of 2030 by 500 t (1.2%). The case's caps are raised by as much."""
    caps = Caps(case)
    emitted = dict(zip(caps.names, caps.tonnes, strict=True))
    parts = []
    for name, tonnes in excess_tonnes.items():
        cap = emitted[name] - tonnes
        share = f" ({tonnes / cap:.1%})" if cap > 1e-6 * tonnes else ""
        parts.append(f"exceeds {cap_words(name, 'the emission')} by {readable(tonnes)} t{share}")
    parts += [
        f"misses the limit {name} by {readable(own)}" for name, own in missed_limits(case).items()
    ]
    return ", and ".join(parts)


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
    return (data.flow_emission_factor * power).sum(axis=0) * data.time_step.hours


def step_sums(results: Results) -> Array:
    """What each limit of energy counts in each time step, likewise."""
    data = Data(results.case)
    power = np.vstack([data.assets.demand, by_step(data, results.rows_of("flow"), are_flows=True)])
    counted = power[
        np.where(data.term_flow >= 0, len(data.asset) + data.term_flow, data.term_asset)
    ]
    sums = np.zeros((len(data.limit), data.timeline.total))
    np.add.at(sums, data.term_limit, data.terms.weight * counted)
    return sums * data.time_step.hours


def emissions_by_year(results: Results) -> Array:
    data = Data(results.case)
    of_periods = np.add.reduceat(step_emissions(results) * data.energy_weight, data.timeline.starts)
    return np.bincount(data.year_of_period, of_periods * data.period_weight, len(data.year))


def shortages(results: Results) -> list[Shortage]:
    """Each unbroken spell, the largest first."""
    data = Data(results.case)
    missed = missed_power(results)
    datings = datings_of(results.case)
    step = data.time_step
    hours = data.hours_in_a_year(data.energy_weight)
    carriers = np.append(data.carriers.of_assets, data.reserves.carrier)
    likes = first_steps(results.case) if has_series(results.case) else None
    found = []
    for period, first in enumerate(data.timeline.starts):
        power = missed[:, first : first + data.period_steps[period]]
        year = int(data.period_year[period])
        owner, edge = np.nonzero(np.diff(power > 0, prepend=False, append=False))
        for asset, start, stop in zip(owner[::2], edge[::2], edge[1::2], strict=True):
            when = f"period {data.period_number[period]}, {step.span(start, stop)}"
            if year in datings and not datings[year].is_clustered:
                when = datings[year].span(start, stop)
            elif year in datings and datings[year].start and likes is not None:
                like = int(likes[period])
                when = f"{datings[year].span(like + start, like + stop)}, and days like it"
            if len(data.year) > 1:
                when += f" (for {year})"
            spell = power[asset, start:stop]
            shortage = Shortage(
                asset=data.cost_owner[asset],
                carrier=carriers[asset],
                when=when,
                hours=step.in_hours(stop - start),
                peak_mw=float(spell.max()),
                occurrences=float(data.period_weight[period]),
                mwh=float(spell @ hours[first + start : first + stop]),
            )
            if asset >= len(data.asset):
                shortage["is_of_reserve"] = True
            found.append(shortage)
    return sorted(found, key=lambda spell: (-spell["mwh"], -spell["peak_mw"]))


def adequacy(results: Results) -> Adequacy:
    data = Data(results.case)
    assert results.schedules is not None
    is_shortfall = results.schedules["variable"].isin(["unserved", "reserve_shortfall"])
    is_short = (results.schedules["value"][is_shortfall] > 0).any()
    missed = missed_power(results)[: len(data.asset)] if is_short else 0 * data.assets.demand
    of_consumers = data.carriers.of_assets[data.is_type("consumer")]
    carriers = {}
    for carrier in dict.fromkeys([ELECTRICITY, *of_consumers]):
        shed = missed[data.carriers.of_assets == carrier].sum(axis=0)
        amounts = zip(data.year, yearly(data, shed), yearly(data, shed > 0), strict=True)
        carriers[carrier] = {
            str(year): YearOfAdequacy(unserved_mwh=float(mwh), loss_of_load_hours=float(hours))
            for year, mwh, hours in amounts
        }
    years = carriers.pop(ELECTRICITY)
    tonnes = emissions_by_year(results).tolist() if data.assets.emission_factor.any() else None
    for rank, own in enumerate(years.values()):
        own["emissions"] = tonnes and tonnes[rank]
    return with_worst_year(years, carriers, shortages(results) if is_short else [])


def with_worst_year(
    years: dict[str, YearOfAdequacy],
    carriers: dict[str, dict[str, YearOfAdequacy]],
    spells: list[Shortage],
) -> Adequacy:
    """That with the most unserved electricity, or else with the highest emissions."""
    worst = max(
        years, key=lambda year: (years[year]["unserved_mwh"], years[year]["emissions"] or 0)
    )
    figures = years[worst]
    return Adequacy(
        year=int(worst),
        unserved_mwh=figures["unserved_mwh"],
        loss_of_load_hours=figures["loss_of_load_hours"],
        emissions=figures["emissions"],
        years=years,
        carriers=carriers,
        shortages=spells[:SHORTAGES_RECORDED],
    )


def _unserved_electricity(found: Adequacy) -> float:
    """Of all milestone years."""
    return sum(own["unserved_mwh"] for own in found["years"].values())


def series_findings(results: Results, excess_tonnes: ByYear) -> SeriesRecord:
    found = adequacy(results)
    spells = found.pop("shortages")
    return {
        "adequacy": found,
        "cost": results.objective,
        "unserved_mwh": _unserved_electricity(found),
        "shortages": spells,
        **excess_record(results.case, excess_tonnes),
    }


def is_in_order(case: xr.Dataset) -> bool:
    """Whether every period occurs once, so that none stands for others."""
    weights = case["period_weight"] * years_covered(case, case["period_year"].values)
    return np.allclose(weights, 1) and np.allclose(case["cost_weight"], 1)


def replay_findings(results: Results, excess_tonnes: ByYear) -> ReplayRecord:
    case = results.case
    is_solved = results.objective is not None
    return {
        "unserved_price": float(np.nan_to_num(case["unserved_energy_price"].values).max()),
        "unserved_mwh": _unserved_electricity(adequacy(results)) if is_solved else None,
        "start_ups": total_of(results, "start_ups") if is_solved else None,
        "covers": "series" if is_in_order(case) else "periods",
        "shortages": shortages(results) if is_solved else None,
        **excess_record(case, excess_tonnes),
    }
