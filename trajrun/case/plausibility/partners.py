"""Keys that do nothing, or something unexpected, without another."""

import numpy as np
import xarray as xr

from trajrun.case.network.commitment import TIME_KEYS, has_trajectories, own_commitment
from trajrun.case.network.expansion import PROFILE_KEYS, Network, Part
from trajrun.case.plausibility.parts import capacities, highest
from trajrun.case.schema.files import Case, System
from trajrun.case.schema.keys import kind_of
from trajrun.case.schema.parts import PLANTS, Asset, Capacity, Flow, is_investable
from trajrun.case.schema.validation import Reporter
from trajrun.case.time.years import Year
from trajrun.errors import some

_CAPS = "cap", "budget"
_OF_PAYMENT = {"lifetime", "economic_lifetime", "discount_rate"}


def notice_idle_keys(network: Network, case: Case, reporter: Reporter) -> None:
    system = case.system
    for part, energy in capacities(network):
        _of_capacity(part, energy, len(system.years), reporter)
    for asset in network.assets.values():
        if asset.spec.type in PLANTS:
            _of_plant(asset, case.variant_technologies or [], reporter)
        if asset.spec.type == "storage":
            _of_storage(asset, network, bool(system.time_series), reporter)
    for flow in network.flows.values():
        _of_flow(flow, network, reporter)


def _of_capacity(part: Part, energy: Capacity | None, years: int, reporter: Reporter) -> None:
    spec, given = part.spec, part.spec.model_fields_set
    if not is_investable(spec) and spec.investable is None:
        inherited = _OF_PAYMENT if energy and is_investable(energy) else set()
        for key in sorted((_OF_PAYMENT | {"investment_limit"}) & given - inherited):
            text = "it applies to new units only, and without an 'investment_cost' none is built."
            ending = " Existing units end by year, as in {2030: 2, 2040: 0}." * (key == "lifetime")
            reporter.notice(part.at(key), text + ending)
    if spec.investable and spec.investment_cost is None:
        reporter.notice(
            part.at("investable"), "there is no 'investment_cost', so new units are free."
        )
    is_unlimited = spec.investment_limit is None and spec.capacity_limit is None
    if spec.investment_cost == 0 and spec.investable is None and is_unlimited:
        text = "any number of units can be built for free. For none, leave the key out."
        reporter.notice(part.at("investment_cost"), text)
    if is_investable(spec) and spec.capacity == 0 and highest(spec.investment_cost):
        reporter.notice(part.at("capacity"), "units of size 0 add nothing. For any size, give 1.")
    is_repeated = isinstance(spec.investment_limit, float) and spec.investment_limit > 0
    if is_repeated and years > 1 and spec.capacity_limit is None:
        text = f"this much may be built in each of the {years} milestone years. "
        reporter.notice(part.at("investment_limit"), text + "'capacity_limit' limits the total.")
    if spec.shown_as_existing and (spec.retirable or not is_investable(spec)):
        text = "this applies only to what can be built and not retired."
        reporter.notice(part.at("shown_as_existing"), text)
    if spec.retirable and not highest(spec.fixed_cost):
        reporter.notice(part.at("retirable"), "there is no 'fixed_cost' that retiring would save.")


def _of_plant(part: Part[Asset], switched: list[str], reporter: Reporter) -> None:
    spec, given = part.spec, part.spec.model_fields_set
    if not (has_ramps := spec.ramp_up is not None or spec.ramp_down is not None):
        for key in sorted({"ramp_units", "ramp_rule", "ramps_of"} & given):
            reporter.notice(
                part.at(key), "there is no 'ramp_up' or 'ramp_down' for it to apply to."
            )
    if spec.initial_output is not None and not (has_ramps or spec.shut_down_limit is not None):
        text = "there is no ramp or 'shut_down_limit' for it to apply to."
        reporter.notice(part.at("initial_output"), text)
    is_absent = not highest(spec.existing_units) and spec.outage_rule == "trip"
    if highest(spec.initial_output) and is_absent and own_commitment(spec) == "none":
        reporter.notice(part.at("initial_output"), "no unit exists to have given this.")
    for key in sorted({"trajectories_in", "trajectory_minutes"} & given):
        if not has_trajectories(spec):
            reporter.notice(part.at(key), "there is no trajectory for it to apply to.")
    if "weighted_switching" in given and not (
        spec.start_up_cost or spec.shut_down_cost or spec.start_types
    ):
        reporter.notice(part.at("weighted_switching"), "starts and stops cost nothing anyway.")
    if "must_run_of" in given and not spec.must_run:
        reporter.notice(part.at("must_run_of"), "there is no 'must_run' for it to apply to.")
    if spec.commitment == "trajectory" and not has_trajectories(spec):
        reporter.notice(part.at("commitment"), "there is no trajectory, so this acts as min-down.")
    if (
        spec.commitment == "basic"
        and not has_trajectories(spec)
        and spec.technology not in switched
    ):
        for key in sorted(key for key in TIME_KEYS if vars(spec)[key]):
            reporter.notice(part.at(key), "under 'commitment: basic' this plays no part.")
    is_idle = not (
        spec.min_operating_point
        or spec.min_output
        or spec.no_load_cost
        or spec.ramp_up
        or spec.ramp_down
    )
    costs_or_times = spec.min_up_time + spec.min_down_time or highest(spec.start_up_cost)
    if own_commitment(spec) != "none" and is_idle and costs_or_times:
        key = min((TIME_KEYS | {"start_up_cost"}) & given)
        text = "without a 'min_operating_point' a unit stays on at 0 MW, so this never binds."
        reporter.notice(part.at(key), text)


def _of_storage(part: Part[Asset], network: Network, has_series: bool, reporter: Reporter) -> None:
    spec, given = part.spec, part.spec.model_fields_set
    pumps = any(flow.is_implied and to == part.name for (_, to), flow in network.flows.items())
    if spec.inflow and pumps and "charge_ratio" not in given:
        text = "this storage can also pump. For a reservoir without pumps, set 'charge_ratio: 0'; "
        reporter.notice(part.at("inflow"), text + "to keep them, set it to 1.")
    if spec.spill_cost and not (spec.inflow and spec.spill):
        reporter.notice(part.at("spill_cost"), "there is no 'inflow' that may be let go.")
    lowest = spec.min_level
    if not isinstance(lowest, str) and np.min(lowest) < 0 and not spec.negative_levels:
        cause = "a level stays at 0 or above, unless 'negative_levels' is true"
        reporter.impossible(part.at("min_level"), cause, "Set that, or raise this to 0.")
    energy = spec.energy
    is_void = energy and not (is_investable(energy) or "existing_units" in energy.model_fields_set)
    has_power = highest(spec.existing_units) or spec.unlimited_power
    if is_void and (has_power or (is_investable(spec) and not spec.energy_to_power)):
        cause = "there are no 'existing_units' of energy and none can be built, so "
        cause += "the existing units hold" if spec.energy_to_power else "the storage holds"
        mend = "Give 'existing_units' under 'energy' too, such as 1 or 0."
        reporter.impossible(part.at("energy"), f"{cause} nothing", mend)
    if "seasonal_blocks" in given and spec.seasonal and spec.seasonal_limits == "throughout":
        text = "the level is followed through every step, so this has no effect. "
        mend = "It applies under 'seasonal_limits: between-blocks'."
        reporter.notice(part.at("seasonal_blocks"), text + mend)
    initial, final = highest(spec.initial_level), spec.final_level
    if final is not None and final < initial:
        is_once = has_series if spec.seasonal is None else spec.seasonal
        span = "milestone year" if is_once else "occurrence of each period"
        text = f"the storage gives {initial - final:,g} MWh for free in each {span}."
        reporter.notice(part.at("final_level"), text)


def _of_flow(part: Part[Flow], network: Network, reporter: Reporter) -> None:
    spec = part.spec
    source, target = (network.assets[name].spec for name in (spec.source, spec.target))
    ramps = source.ramp_up is not None or source.ramp_down is not None
    for key, applies, where in (
        ("conversion_coefficient", "conversion" in (source.type, target.type), "is a conversion"),
        ("capacity_coefficient", source.type in PLANTS or target.type in PLANTS, "has a capacity"),
        ("commitment_coefficient", ramps or own_commitment(source) != "none", "commits or ramps"),
    ):
        if vars(spec)[key] not in (None, 1) and not applies:
            reporter.notice(
                part.at(key), f"neither end of the flow {where}, so this has no effect."
            )


def notice_idle_system_keys(network: Network, system: System, reporter: Reporter) -> None:
    if not any(part.spec.emission_factor for part in network.assets.values()):
        emissions = system.emissions
        caps = [key for key in _CAPS if vars(emissions)[key] is not None]
        for key in caps + ["price"] * bool(highest(emissions.price)):
            text = f"no asset has an 'emission_factor', so the {key} does nothing."
            reporter.notice(("system", "emissions", key), text)
    years = sorted(system.years)
    is_weighted = system.horizon.last_year or system.horizon.objective_weights
    if len(years) > 1 and years[-1] - years[-2] > 1 and not is_weighted:
        span = years[-1] - years[-2]
        reporter.notice(
            ("system", "years"),
            f"{years[-2]} stands for {span} years, but {years[-1]} for one. To weigh them alike, "
            f"set horizon.last_year to {years[-1] + span - 1}.",
        )
    series = system.time_series
    if (
        series
        and not series.periods
        and (idle := {"hours", "calm_profiles"} & series.model_fields_set)
    ):
        text = f"without 'periods' nothing is clustered, so {some(sorted(idle))} has no effect."
        reporter.notice(("system", "time_series"), text)


def notice_whole_caps(whole: Network, network: Network, system: System, reporter: Reporter) -> None:
    """`network` is what the case's `countries` leave of the `whole`."""
    gone = [
        part.spec.country
        for name, part in whole.assets.items()
        if part.spec.emission_factor and name not in network.assets
    ]
    for key in _CAPS:
        if gone and vars(system.emissions)[key] is not None:
            reporter.notice(
                ("system", "emissions", key),
                f"it was written for {some(dict.fromkeys(gone))} too, but the countries that are "
                f"kept now have all of it. Give their share with --set system.emissions.{key}=…",
            )


def notice_numbers_that_are_names(network: Network, years: list[Year], reporter: Reporter) -> None:
    headers = {header for year in years for header in year.headers}
    for part in network.parts():
        for key in sorted(PROFILE_KEYS & part.spec.model_fields_set):
            takes_digits = not kind_of(type(part.spec).model_fields[key]).words.startswith(
                "a number"
            )
            if (
                takes_digits
                and isinstance(value := vars(part.spec)[key], float)
                and f"{value:g}" in headers
            ):
                cause = f"this is a flat {value:g}, but the table has a column of that name"
                mend = f'For the column, put quotes round it: "{value:g}".'
                if key == "demand":
                    mend += " For a flat demand, give 'peak_demand' alone."
                    reporter.impossible(part.at(key), cause, mend)
                else:
                    reporter.notice(part.at(key), f"{cause}. {mend}")


def notice_repeated_state(case: xr.Dataset, network: Network, reporter: Reporter) -> None:
    if not (case["period_weight"] > 1).any() and case.sizes["period"] == case.sizes["year"]:
        return
    for part in network.assets.values():
        for key in sorted({"initial_units_on", "initial_output"} & part.spec.model_fields_set)[-1:]:
            text = "this state holds before every period, each time that it occurs."
            reporter.notice(part.at(key), text)
