"""The validated network and its years as one xarray Dataset."""

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset import limits, operation
from trajrun.case.dataset.parameters import Parameters, plain_array
from trajrun.case.dataset.reserves import reserves_of
from trajrun.case.dataset.variables import (
    ASSETS,
    EMISSIONS,
    FLOWS,
    RESERVES,
    RESERVOIRS,
    CaseArrays,
    Variables,
)
from trajrun.case.network import defaults
from trajrun.case.network.commitment import longest_start_up, on_time_steps, own_commitment
from trajrun.case.network.expansion import Network, Part
from trajrun.case.network.line_names import contingencies
from trajrun.case.schema.files import System
from trajrun.case.schema.parts import Asset, Flow
from trajrun.case.schema.validation import Reporter
from trajrun.case.time.dating import dating_attribute
from trajrun.case.time.whole_series import lowest_of, with_series
from trajrun.case.time.years import Year

COORDINATES = ("asset", "country", "technology", "from_asset", "to_asset", "year")


def build_dataset(
    network: Network, years: list[Year], system: System, reporter: Reporter
) -> xr.Dataset:
    given = [on_time_steps(part, system.time_step) for part in network.assets.values()]
    parameters = Parameters(years, reporter)
    assets = [defaults.completed_asset(part, system) for part in given]
    reservoirs = [defaults.completed_reservoir(part, system) for part in given]
    flows = [defaults.completed_flow(part, network, system) for part in network.flows.values()]
    emissions = Part("emissions", defaults.completed_emissions(system), ("system", "emissions"))
    reserves = list(network.reserves.values())
    longest = max(
        max(longest_start_up(part.spec), len(part.spec.shut_down_trajectory or []))
        for part in given
    )
    variables = (
        _time(years)
        | _year_weights(system, reporter)
        | parameters.stored(EMISSIONS, [emissions])
        | parameters.stored(ASSETS, assets, longest)
        | parameters.stored(RESERVOIRS, reservoirs)
        | parameters.stored(FLOWS, flows)
        | _of_assets(given, parameters)
        | _of_flows(network, parameters)
        | CaseArrays.contingency.holding(contingencies(network, system))
        | operation.of_start_types(given, parameters, longest)
        | operation.of_cost_steps(given, parameters)
        | limits.of_limits(network, parameters)
    )
    case = xr.Dataset(variables).set_coords(COORDINATES)
    case = case.assign(reserves_of(case, network, parameters))
    if any(year.series for year in years) and not reporter.findings.faults:
        whole = Parameters([year.unclustered() for year in years], reporter, periods=years)
        profiles = (
            whole.stored(ASSETS, assets, longest)
            | whole.stored(RESERVES, reserves)
            | whole.stored(FLOWS, flows)
            | _of_flows(network, whole)
            | limits.stored_keys(network, whole)
        )
        datings = {year.number: year.dating for year in years if year.dating}
        case = with_series(case.assign_attrs(dating_attribute(datings)), profiles)
    case = _with_returning_demand(case, network)
    parameters.check_availability(assets, ASSETS.read(case).availability)
    parameters.check_availability(flows, FLOWS.read(case).availability)
    operation.check_range(assets, "min_output", ASSETS.read(case).min_output, 1, reporter)
    charging = np.nan_to_num(ASSETS.read(case).charge_availability)
    operation.check_range(assets, "charge_availability", charging, 1, reporter)
    parameters.check_ranges(ASSETS, assets, case)
    parameters.check_ranges(FLOWS, flows, case)
    _check_flows(flows, network, case, reporter)
    operation.check_range(
        reserves, "requirement", RESERVES.read(case).requirement, np.inf, reporter
    )
    return case


def _check_flows(
    parts: list[Part[Flow]], network: Network, case: xr.Dataset, reporter: Reporter
) -> None:
    flows = FLOWS.read(case)
    for rank in np.flatnonzero((flows.efficiency == 0).any(axis=1)):
        if network.assets[parts[rank].spec.source].spec.type in ("storage", "conversion"):
            reporter.fault(
                parts[rank].at("efficiency"), "an outflow's efficiency is 0", "Raise it."
            )
    for rank in np.flatnonzero((flows.crossing_cost < 0).any(axis=1)):
        cause = "a cost below 0 would be earned by sending power both ways at once"
        mend = "For a price that the reverse direction pays back, give 'price' instead."
        reporter.fault(parts[rank].at("variable_cost"), cause, mend)
    for rank in np.flatnonzero((flows.min_flow < 0).any(axis=1) & ~flows.two_way):
        cause = "it is below 0, but the flow has one direction"
        reporter.fault(parts[rank].at("min_flow"), cause, "Set 'two_way: true'.")
    for rank in np.flatnonzero((flows.min_flow > flows.availability + 1e-9).any(axis=1)):
        cause = "it is above the flow's availability"
        reporter.fault(parts[rank].at("min_flow"), cause, "Give shares of its capacity.")


def _with_returning_demand(case: xr.Dataset, network: Network) -> xr.Dataset:
    """A country's negative demand flows back to its hub."""
    supplying = set(case["asset"].values[lowest_of(case, "demand") < 0])
    returns = [
        part.is_implied and target in supplying for (_, target), part in network.flows.items()
    ]
    return case.assign(FLOWS.holding(two_way=FLOWS.read(case).two_way | returns))


def _time(years: list[Year]) -> Variables:
    step_year: list[int] = []
    step_hours, entries, first_period = [], [], 0
    for year in years:
        for step in year.calendar:
            shares = step.periods.items()
            entries += [(len(step_year), first_period + k - 1, weight) for k, weight in shares]
            step_hours.append(step.hours or sum(year.hours[k - 1] * w for k, w in shares))
            step_year.append(year.number)
        first_period += len(year.hours)
    entry = np.array(entries, dtype=float).reshape(-1, 3)
    numbers = np.concatenate([np.arange(len(year.hours)) + 1 for year in years])
    costs, energy = (
        np.concatenate([np.broadcast_to(getattr(year, key), year.steps.sum()) for year in years])
        for key in ("cost_weights", "energy_weights")
    )
    return (
        CaseArrays.step_minutes.holding(float(years[0].time_step.minutes))
        | CaseArrays.cost_weight.holding(costs)
        | CaseArrays.energy_weight.holding(energy)
        | CaseArrays.year.holding(np.array([year.number for year in years]))
        | CaseArrays.period_year.holding(np.array([y.number for y in years for _ in y.hours]))
        | CaseArrays.period_number.holding(numbers)
        | CaseArrays.period_hours.holding(np.concatenate([year.hours for year in years]))
        | CaseArrays.period_weight.holding(np.concatenate([year.weights for year in years]))
        | CaseArrays.calendar_step_year.holding(np.array(step_year, dtype=int))
        | CaseArrays.calendar_step_hours.holding(np.array(step_hours, dtype=float))
        | CaseArrays.calendar_step.holding(entry[:, 0].astype(int))
        | CaseArrays.calendar_period.holding(entry[:, 1].astype(int))
        | CaseArrays.calendar_weight.holding(entry[:, 2])
    )


def _year_weights(system: System, reporter: Reporter) -> Variables:
    horizon, years = system.horizon, sorted(system.years)
    base, last = horizon.base_year or years[0], horizon.last_year or years[-1]
    rate = defaults.first_given(horizon.discount_rate, system.discount_rate)
    if last < years[-1] or max(abs(last - base), abs(years[0] - base)) > 500:
        mend = f"End it in {years[-1]} or later, and keep all years within 500 of the base year."
        reporter.fault(("system", "horizon"), "the horizon does not fit the milestone years", mend)
        base, last = years[0], years[-1]
    if rate is None and not years[0] == base == last:
        reporter.lacks(("system",), "several years need a 'discount_rate'", "Give one, or 0.")
    spans = zip(years, [*years[1:], last + 1], strict=True)
    discounted = [((1.0 + (rate or 0)) ** (base - np.arange(*span))).sum() for span in spans]
    counts = np.diff([*years, last + 1])
    weight, counts = (
        _as_given(system, key, usual, reporter)
        for key, usual in (("objective_weights", np.array(discounted)), ("years_counted", counts))
    )
    return (
        CaseArrays.year_weight.holding(weight)
        | CaseArrays.year_discount.holding((1.0 + (rate or 0)) ** (base - np.array(years)))
        | CaseArrays.horizon_rate.holding(float(rate or 0))
        | CaseArrays.years_left.holding(counts[::-1].cumsum()[::-1])
    )


def _as_given(system: System, key: str, usual: Array, reporter: Reporter) -> Array:
    horizon, years, path = system.horizon, sorted(system.years), ("system", "horizon", key)
    if (given := vars(horizon)[key]) is None:
        return usual
    values = [given.get(year, 0.0) if isinstance(given, dict) else given for year in years]
    if (horizon.annuities, horizon.investments) != ("by-milestone", "yearly"):
        reporter.fault(path, "this needs yearly payments", "Set 'annuities: by-milestone'.")
    elif not all(values):
        reporter.fault(path, "a milestone year has none", "Give each a number above 0.")
    return np.array(values) if all(values) else usual


def _of_assets(assets: list[Part[Asset]], parameters: Parameters) -> Variables:
    specs, step = [part.spec for part in assets], parameters.time_step
    rising = [longest_start_up(spec) for spec in specs]
    falling = [len(spec.shut_down_trajectory or []) for spec in specs]
    return (
        CaseArrays.asset.holding(plain_array(part.name for part in assets))
        | CaseArrays.own_commitment.holding(plain_array(map(own_commitment, specs)))
        | CaseArrays.start_up_hours.holding(step.in_hours(rising))
        | CaseArrays.shut_down_hours.holding(step.in_hours(falling))
        | CaseArrays.seasonal_block_start.holding(parameters.seasonal_blocks(assets))
        | CaseArrays.seasonal_min_level.holding(parameters.seasonal_levels(assets, "min_level"))
        | CaseArrays.seasonal_max_level.holding(parameters.seasonal_levels(assets, "max_level"))
    )


def _of_flows(network: Network, parameters: Parameters) -> Variables:
    flows = list(network.flows.values())
    specs = [part.spec for part in flows]
    sources = [network.assets[spec.source] for spec in specs]
    is_main = np.array([spec.ratio is None for spec in specs])[:, None]
    cost = parameters.yearly_or_profiles(flows, "variable_cost")
    cost += parameters.yearly_or_profiles(sources, "variable_cost") * is_main
    price = parameters.each_step(parameters.yearly(flows, "price"))
    cost += price * parameters.profiles(flows, "price_profile")
    return (
        CaseArrays.from_asset.holding(plain_array(spec.source for spec in specs))
        | CaseArrays.to_asset.holding(plain_array(spec.target for spec in specs))
        | CaseArrays.limited.holding(np.array([spec.capacity is not None for spec in specs]))
        | CaseArrays.variable_cost.holding(cost)
    )
