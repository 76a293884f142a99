"""Rules that tie the keys of assets and flows together."""

import math

from trajrun.case.network.commitment import BASIC_KEYS, TIME_KEYS, TRAJECTORY_KEYS, check_commitment
from trajrun.case.network.expansion import Network, Part
from trajrun.case.plausibility.parts import by_year
from trajrun.case.schema.files import System
from trajrun.case.schema.keys import usage_of
from trajrun.case.schema.parts import PLANTS, Asset, Capacity, Flow, Transport, is_investable
from trajrun.case.schema.validation import Reporter
from trajrun.files.document import KeyPath

_INHERITED = {"lifetime", "economic_lifetime", "discount_rate", "whole_units"}  # by `energy`
_NEED_CAPACITY = (
    (Capacity.model_fields.keys() - _INHERITED)
    | (BASIC_KEYS | TIME_KEYS | TRAJECTORY_KEYS)
    | {"availability", "commitment", "cost_steps", "min_output", "must_run", "ramp_up", "ramp_down"}
    | {"forced_outage_rate", "repair_hours"}
    | {"outages", "charge_availability", "energy_to_power", "simultaneous_charging"}
)
_OF_A_MAIN_OUTPUT = {
    "efficiency",
    "conversion_coefficient",
    "capacity_coefficient",
    "commitment_coefficient",
}
_OF_ANY_FLOW = {"name", "loss", "tariff", "reactance", "reactance_rule", "phase_shift"}
_TRANSFORMING = ("storage", "conversion")
NOT_SEASONAL = {"level_cost", "level_runs", "negative_levels", "pinned_levels"}


def check_network(network: Network, system: System, reporter: Reporter) -> None:
    for asset in network.assets.values():
        _check_asset(asset, system, reporter)
    for flow in network.flows.values():
        _check_flow(flow, network, system, reporter)


def _check_asset(part: Part[Asset], system: System, reporter: Reporter) -> None:
    spec = part.spec
    for key in sorted(spec.model_fields_set):
        only = usage_of(Asset.model_fields[key]).only
        if only and spec.type not in only and part.at("type") not in reporter.dropped:
            mend = f"Remove it, or set 'type' to {' or '.join(only)}."
            reporter.fault(part.at(key), f"'{key}' does not apply to a {spec.type}", mend)
    if spec.type == "consumer" and spec.peak_demand is None and spec.demand is None:
        reporter.lacks(part.path, "there is no demand", "Give 'peak_demand', 'demand' or both.")
    if spec.type == "consumer" and spec.balance == "free":
        reporter.fault(part.at("balance"), "this would ignore the demand", "Set 'type: hub'.")
    if spec.type not in PLANTS:
        return
    if not spec.unlimited_power:
        _check_capacity(spec, spec, part.path, system, reporter)
    for key in sorted(_NEED_CAPACITY & spec.model_fields_set if spec.unlimited_power else []):
        reporter.fault(part.at(key), "this needs a capacity", "Remove it or 'unlimited_power'.")
    check_commitment(part, system.time_step, reporter)
    _check_forced_outages(part, reporter)
    if spec.type == "storage":
        _check_storage(part, system, reporter)


def _check_forced_outages(part: Part[Asset] | Part[Flow], reporter: Reporter) -> None:
    spec = part.spec
    if spec.forced_outage_rate and spec.repair_hours is None:
        mend = "Give the mean length of an outage (MTTR), such as 50."
        reporter.lacks(part.path, "a 'forced_outage_rate' needs 'repair_hours'", mend)
    if spec.repair_hours and "forced_outage_rate" not in spec.model_fields_set:
        reporter.notice(
            part.at("repair_hours"), "without a 'forced_outage_rate', it has no effect."
        )


def _check_storage(part: Part[Asset], system: System, reporter: Reporter) -> None:
    spec = part.spec
    if spec.energy:
        _check_capacity(spec.energy, spec, part.at("energy"), system, reporter)
    elif not spec.energy_to_power:
        mend = "Give 'energy' or 'energy_to_power'."
        reporter.lacks(part.path, "the storage has no energy capacity", mend)
    for key in sorted(NOT_SEASONAL & spec.model_fields_set if spec.seasonal else []):
        reporter.fault(part.at(key), "this does not apply to a seasonal storage", "Remove one.")
    if not spec.seasonal:
        of_seasonal = {"seasonal_blocks", "seasonal_limits", "seasonal_losses", "shared_gains"}
        for key in sorted(of_seasonal & spec.model_fields_set):
            reporter.fault(part.at(key), "the storage is not seasonal", "Set 'seasonal: true'.")
    if not isinstance(spec.initial_level, str) and min(by_year(spec.initial_level), default=0) < 0:
        cause = "the storage would begin with less than nothing"
        reporter.impossible(part.at("initial_level"), cause, "Write a number from 0 up.")
    if "peak_inflow" in spec.model_fields_set and "inflow" not in spec.model_fields_set:
        reporter.lacks(part.path, "'peak_inflow' needs an 'inflow'", "For a flat one, give 1.")
    if spec.final_level is not None and spec.initial_level == "cyclic":
        cause = "a cyclic storage ends at the level that it starts from"
        reporter.fault(part.at("final_level"), cause, "Give an 'initial_level' in MWh.")
    is_bounded = spec.capacity_limit is not None or (
        spec.investment_limit is not None and math.inf not in by_year(spec.investment_limit)
    )
    if spec.simultaneous_charging is False and is_investable(spec) and not is_bounded:
        cause = "forbidding this needs a limit on the storage's power"
        reporter.fault(
            part.at("simultaneous_charging"),
            cause,
            "Leave it out, or give a 'capacity_limit' in MW.",
        )


def _check_capacity(
    spec: Capacity,
    parent: Capacity,
    path: KeyPath,
    system: System,
    reporter: Reporter,
) -> None:
    if spec.capacity is None:
        reporter.lacks(path, "the key 'capacity' is missing", "Give the size of one unit.")
    for key in sorted({"retirement_limit", "retirement_rule"} & spec.model_fields_set):
        if not spec.retirable:
            reporter.lacks(path, f"'{key}' needs units that can retire", "Set 'retirable: true'.")
    if min(by_year(spec.investment_cost), default=0) < 0:
        cause = "below 0, building would earn money"
        reporter.impossible((*path, "investment_cost"), cause, "Write a number from 0 up.")
    if not (is_investable(spec) and spec.investment_cost):
        return
    if spec.lifetime is None and parent.lifetime is None:
        reporter.lacks(path, "an 'investment_cost' needs a 'lifetime'", "Give it in years.")
    rates = spec.discount_rate, parent.discount_rate, system.discount_rate
    if rates == (None, None, None):
        mend = "Give one for the whole system, such as 0.05."
        reporter.lacks(("system",), "investment costs need a 'discount_rate'", mend)


def _check_flow(part: Part[Flow], network: Network, system: System, reporter: Reporter) -> None:
    spec = part.spec
    source, target = (network.assets[name].spec.type for name in (spec.source, spec.target))
    if (Transport.model_fields.keys() - _OF_ANY_FLOW) & spec.model_fields_set:
        _check_capacity(spec, spec, part.path, system, reporter)
        if not ("existing_units" in spec.model_fields_set or is_investable(spec)):
            other = "an 'investment_cost'" if spec.investable is None else "set 'investable: true'"
            mend = f"Give 'existing_units', or {other}."
            reporter.lacks(part.path, "the flow has a capacity but no units", mend)
    _check_forced_outages(part, reporter)
    if spec.efficiency != 1 and {source, target}.isdisjoint(_TRANSFORMING):
        cause = "an efficiency applies only where a flow meets a storage or a conversion"
        reporter.fault(part.at("efficiency"), cause, "For a line, give its 'loss'.")
    if spec.ratio is not None:
        _check_joint_product(part, network, reporter)
    if "price_profile" in spec.model_fields_set and "price" not in spec.model_fields_set:
        reporter.lacks(part.path, "'price_profile' needs a 'price'", "To use it as it is, give 1.")
    if target == "producer":
        _refuse_inflow(part, reporter)
    _check_reverse(part, source, target, reporter)
    if spec.reactance is not None:
        _check_line(part, reporter)
    elif spec.phase_shift:
        reporter.lacks(part.path, "a 'phase_shift' needs a 'reactance'", "Give one.")


def _refuse_inflow(part: Part[Flow], reporter: Reporter) -> None:
    spec = part.spec
    if spec.two_way:
        cause = f"{spec.target} is a producer, and in reverse this would draw on it without limit"
        mend = f"Write 'from: {spec.target}, to: {spec.source}', without 'two_way'."
    else:
        cause = f"{spec.target} is a producer, so what enters it would be lost"
        mend = (
            "If it needs this to run, give it 'type: conversion'. To let energy go, lead the flow "
            "to a hub with 'balance: \">=\"'."
        )
    reporter.impossible(part.at("to"), cause, mend)


def _check_joint_product(part: Part[Flow], network: Network, reporter: Reporter) -> None:
    spec, path = part.spec, part.at("ratio")
    outflows = (flow.spec for ends, flow in network.flows.items() if ends[0] == spec.source)
    if network.assets[spec.source].spec.type != "conversion":
        cause = f"only a conversion has joint products, and {spec.source} is none"
        reporter.fault(path, cause, "Give it 'type: conversion' and a flow of fuel.")
    elif all(flow.ratio is not None for flow in outflows):
        cause = f"{spec.source} has no main output for this to be a multiple of"
        reporter.fault(path, cause, "Remove 'ratio' from one of its outflows.")
    elif spec.two_way:
        reporter.fault(part.at("two_way"), "a joint product has one direction", "Remove this.")
    if network.assets[spec.target].spec.type not in _TRANSFORMING:
        for key in sorted(_OF_A_MAIN_OUTPUT & spec.model_fields_set):
            cause = "a joint product counts for neither fuel nor capacity"
            reporter.fault(part.at(key), cause, "Remove this; 'ratio' alone gives its amount.")


def _check_line(part: Part[Flow], reporter: Reporter) -> None:
    spec, path = part.spec, part.at("reactance")
    if not spec.two_way:
        cause = "power flow needs a two-way line"
        reporter.fault(path, cause, "Set 'two_way: true', or remove the reactance.")
    elif spec.loss:
        reporter.fault(path, "DC power flow has no losses", "Remove 'loss' or the reactance.")


def _check_reverse(part: Part[Flow], source: str, target: str, reporter: Reporter) -> None:
    spec = part.spec
    reverse = (
        spec.existing_units if spec.existing_reverse_units is None else spec.existing_reverse_units
    )
    if not spec.two_way:
        if spec.existing_reverse_units:
            text = "the flow is not 'two_way', so it never uses these units."
            reporter.notice(part.at("existing_reverse_units"), text)
        return
    if source in _TRANSFORMING or target in _TRANSFORMING:
        name, side = (spec.source, "output") if source in _TRANSFORMING else (spec.target, "intake")
        cause = f"the {side} of {name} cannot be negative, so 'two_way' does not turn it round"
        reporter.impossible(part.at("two_way"), cause, "Give a flow for each direction instead.")
    elif source == "producer" and spec.reactance is None:
        text = f"the output of {spec.source} cannot be negative, so this does not turn it round."
        reporter.notice(part.at("two_way"), text)
    elif (
        spec.capacity is not None
        and not (reverse or is_investable(spec))
        and part.path[1] == "flows"
    ):
        reporter.notice(part.at("two_way"), "there are no units in reverse, so this has no effect.")


def check_reach(network: Network, reporter: Reporter) -> None:
    """Name the assets that the flows leave out."""
    left = {source for source, _ in network.flows}
    entered = {target for _, target in network.flows}
    reached = entered | {ends[0] for ends, flow in network.flows.items() if flow.spec.two_way}
    for name, part in network.assets.items():
        spec = part.spec
        if spec.type == "consumer" and name not in reached and _needs_supply(spec, name in left):
            cause = f"no flow reaches the demand of {name}"
            reporter.fault(part.path, cause, f"Add a flow with 'to: {name}'.")
        elif spec.type in PLANTS and name not in left:
            reporter.notice(part.path, f"no flow leaves {name}, so it plays no part.")
        elif spec.type == "conversion" and name not in entered:
            reporter.notice(part.path, f"no flow enters {name}, so it cannot run.")


def check_units(network: Network, reporter: Reporter) -> None:
    """`capacity` is the size of a unit, and a newcomer takes it for what stands."""
    plants = [part for part in network.assets.values() if part.spec.type in PLANTS]
    # A technology may stand in some of the countries only.
    counted = {part.path for part in plants if _has_units(part.spec) or part.spec.unlimited_power}
    mend = "Give 'existing_units', such as 1 or 0, or an 'investment_cost'."
    for part in plants:
        if part.path not in counted and part.spec.capacity and not reporter.is_foreign(part.path):
            reporter.lacks(part.path, "this has a capacity but no units", mend)


def _has_units(spec: Capacity) -> bool:
    return is_investable(spec) or bool({"existing_units", "investable"} & spec.model_fields_set)


def _needs_supply(consumer: Asset, has_outflow: bool) -> bool:
    peak = consumer.peak_demand
    if has_outflow:  # a negative demand is a source
        return consumer.balance != "<=" and isinstance(peak, float) and peak > 0
    return peak != 0
