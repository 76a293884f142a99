"""The validated network and its years as one xarray Dataset."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.network import Network, Part
from trajrun.case.parameters import Parameters
from trajrun.case.rules import is_investable, own_commitment
from trajrun.case.schema.files import System
from trajrun.case.schema.parts import Asset, Capacity, Flow
from trajrun.case.schema.validation import Reporter
from trajrun.case.years import Year

Variables = dict[str, tuple[str | tuple[str, ...], Any]]

_ASSET_NUMBERS = (
    "emission_factor",
    "must_run",
    "ramp_up",
    "ramp_down",
    "ramp_units",
    "min_operating_point",
    "efficiency",
    "energy_to_power",
    "charge_efficiency",
    "discharge_efficiency",
    "standing_loss",
)
_ASSET_OTHERS = ("whole_commitment", "min_up_time", "min_down_time", "seasonal")


def build_dataset(
    network: Network, years: list[Year], system: System, reporter: Reporter
) -> xr.Dataset:
    assets, flows = list(network.assets.values()), list(network.flows.values())
    parameters = Parameters(years, reporter)
    stores = [_energy_capacity(asset) for asset in assets]
    variables = (
        _time(years)
        | _system(system, parameters)
        | _assets(assets, system, parameters)
        | _trajectories(assets)
        | _flows(flows, network, parameters)
        | _capacity("power", "asset", assets, assets, system, parameters)
        | _capacity("energy", "asset", stores, assets, system, parameters)
        | _capacity("transport", "flow", flows, flows, system, parameters)
    )
    coords: Variables = {
        "asset": ("asset", _text(network.assets)),
        "country": ("asset", _text(part.spec.country or "" for part in assets)),
        "technology": ("asset", _text(part.spec.technology for part in assets)),
        "from_asset": ("flow", _text(source for source, _ in network.flows)),
        "to_asset": ("flow", _text(target for _, target in network.flows)),
        "year": ("year", np.array([year.number for year in years])),
    }
    return xr.Dataset(variables, coords)


def _energy_capacity(asset: Part[Asset]) -> Part[Capacity]:
    spec = asset.spec
    if spec.energy:
        return Part(asset.name, spec.energy, asset.at("energy"))
    # Without an `energy` section, the ratio gives the existing units their energy too.
    size = spec.energy_to_power * (spec.capacity or 0)
    implied = Capacity.model_construct(
        capacity=size, existing_units=spec.existing_units if size else 0
    )
    return Part(asset.name, implied, asset.path, asset.local_paths)


def _text(values: Any) -> Array:
    return np.array(list(values), dtype=object)


def _numbers(values: Any) -> Array:
    return np.array([np.nan if value is None else value for value in values], dtype=float)


def _first(*values: Any) -> Any:
    return next((value for value in values if value is not None), None)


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
    return {
        "period_year": ("period", np.array([y.number for y in years for _ in y.hours])),
        "period_number": ("period", np.concatenate([np.arange(len(y.hours)) + 1 for y in years])),
        "period_hours": ("period", np.concatenate([year.hours for year in years])),
        "period_weight": ("period", np.concatenate([year.weights for year in years])),
        "step_year": ("step", np.array(step_year, dtype=int)),
        "step_hours": ("step", np.array(step_hours, dtype=float)),
        "calendar_step": ("calendar", entry[:, 0].astype(int)),
        "calendar_period": ("calendar", entry[:, 1].astype(int)),
        "calendar_weight": ("calendar", entry[:, 2]),
    }


def _system(system: System, parameters: Parameters) -> Variables:
    emissions = [Part("emissions", system.emissions, ("system", "emissions"))]
    horizon, years, reporter = system.horizon, sorted(system.years), parameters.reporter
    base, last = horizon.base_year or years[0], horizon.last_year or years[-1]
    rate = _first(horizon.discount_rate, system.discount_rate)
    if last < years[-1] or max(abs(last - base), abs(years[0] - base)) > 500:
        mend = f"End it in {years[-1]} or later, and keep all years within 500 of the base year."
        reporter.fault(("system", "horizon"), "the horizon does not fit the milestone years", mend)
        base, last = years[0], years[-1]
    if rate is None and not years[0] == base == last:
        reporter.lacks(("system",), "several years need a 'discount_rate'", "Give one, or 0.")
    spans = zip(years, [*years[1:], last + 1], strict=True)
    weight = [((1.0 + (rate or 0)) ** (base - np.arange(*span))).sum() for span in spans]
    return {
        "year_weight": ("year", np.array(weight)),
        "emission_price": ("year", parameters.yearly(emissions, "price")[0]),
        "emission_cap": ("year", parameters.yearly(emissions, "cap")[0]),
    }


def _assets(assets: list[Part[Asset]], system: System, parameters: Parameters) -> Variables:
    specs = [part.spec for part in assets]
    consumer = np.array([spec.type == "consumer" for spec in specs])
    price = _numbers(_first(s.unserved_energy_price, system.unserved_energy_price) for s in specs)
    level = _numbers(None if s.initial_level == "cyclic" else s.initial_level for s in specs)
    peak = parameters.each_hour(parameters.yearly(assets, "peak_demand", unset=1))
    peak_inflow = parameters.each_hour(parameters.yearly(assets, "peak_inflow"))
    hourly, yearly, steps = ("asset", "hour"), ("asset", "year"), ("asset", "step")
    variables: Variables = {
        "asset_type": ("asset", _text(spec.type for spec in specs)),
        "own_commitment": ("asset", _text(own_commitment(spec) for spec in specs)),
        "balance": ("asset", _text(spec.balance for spec in specs)),
        "seasonal_losses": ("asset", _text(spec.seasonal_losses for spec in specs)),
        "unserved_energy_price": ("asset", np.where(consumer, price, np.nan)),
        "initial_level": ("asset", level),
        "availability": (hourly, parameters.availability(assets)),
        "demand": (hourly, consumer[:, None] * peak * parameters.hourly(assets, "demand")),
        "inflow": (hourly, peak_inflow * parameters.hourly(assets, "inflow")),
        "seasonal_block_start": (steps, parameters.seasonal_blocks(assets)),
    }
    for key in ("min_level", "max_level"):
        within, seasonal = parameters.levels(assets, key)
        variables |= {key: (hourly, within), f"seasonal_{key}": (steps, seasonal)}
    for key in _ASSET_NUMBERS:
        variables[key] = "asset", _numbers(getattr(spec, key) for spec in specs)
    for key in _ASSET_OTHERS:
        variables[key] = "asset", np.array([getattr(spec, key) for spec in specs])
    for key in ("start_up_cost", "shut_down_cost", "no_load_cost"):
        variables[key] = yearly, parameters.yearly(assets, key)
    return variables


def _trajectories(assets: list[Part[Asset]]) -> Variables:
    shapes = {
        event: [getattr(part.spec, f"{event}_trajectory") or [] for part in assets]
        for event in ("start_up", "shut_down")
    }
    longest = max(len(shape) for listed in shapes.values() for shape in listed)
    variables: Variables = {}
    for event, listed in shapes.items():
        padded = np.array([shape + [0.0] * (longest - len(shape)) for shape in listed])
        variables[f"{event}_trajectory"] = ("asset", "trajectory_hour"), padded
        variables[f"{event}_hours"] = "asset", np.array([len(shape) for shape in listed])
    return variables


def _flows(flows: list[Part[Flow]], network: Network, parameters: Parameters) -> Variables:
    specs = [part.spec for part in flows]
    sources = [network.assets[spec.source] for spec in specs]
    flat = parameters.yearly(flows, "variable_cost") + parameters.yearly(sources, "variable_cost")
    price = parameters.each_hour(parameters.yearly(flows, "price"))
    cost = parameters.each_hour(flat) + price * parameters.hourly(flows, "price_profile")
    forward = parameters.yearly(flows, "existing_units")
    reverse = parameters.yearly(flows, "existing_reverse_units")
    in_commitment = (_first(s.commitment_coefficient, s.capacity_coefficient) for s in specs)
    return {
        "two_way": ("flow", np.array([spec.two_way for spec in specs])),
        "limited": ("flow", np.array([spec.capacity is not None for spec in specs])),
        "flow_efficiency": ("flow", _numbers(spec.efficiency for spec in specs)),
        "conversion_coefficient": ("flow", _numbers(s.conversion_coefficient for s in specs)),
        "capacity_coefficient": ("flow", _numbers(s.capacity_coefficient for s in specs)),
        "commitment_coefficient": ("flow", _numbers(in_commitment)),
        "variable_cost": (("flow", "hour"), cost),
        "flow_availability": (("flow", "hour"), parameters.availability(flows)),
        "transport_existing_reverse": (
            ("flow", "year"),
            np.where(np.isnan(reverse), forward, reverse),
        ),
    }


def _capacity(
    kind: str,
    dim: str,
    parts: Sequence[Part[Any]],
    parents: Sequence[Part[Any]],
    system: System,
    parameters: Parameters,
) -> Variables:
    specs = [part.spec for part in parts]

    def inherited(key: str) -> list[Any]:
        return [
            getattr(spec if key in spec.model_fields_set else parent.spec, key)
            for spec, parent in zip(specs, parents, strict=True)
        ]

    rates = (_first(rate, system.discount_rate, 0) for rate in inherited("discount_rate"))
    unplanned = np.full((len(parts), len(parameters.years)), np.nan)
    yearly = dim, "year"
    variables: Variables = {
        "unit_size": (dim, _numbers(spec.capacity or 0 for spec in specs)),
        "investable": (dim, np.array([is_investable(spec) for spec in specs])),
        "retirable": (dim, np.array([spec.retirable for spec in specs])),
        "whole_units": (dim, np.array(inherited("whole_units"))),
        "lifetime": (dim, _numbers(_first(years, np.inf) for years in inherited("lifetime"))),
        "discount_rate": (dim, _numbers(rates)),
        "existing": (yearly, parameters.yearly(parts, "existing_units")),
        "investment_cost": (yearly, parameters.yearly(parts, "investment_cost", unset=0)),
        "investment_limit": (yearly, parameters.yearly(parts, "investment_limit")),
        "fixed_cost": (yearly, parameters.yearly(parts, "fixed_cost")),
        "planned_investment": (yearly, unplanned),
        "planned_retirement": (yearly, unplanned.copy()),
    }
    return {f"{kind}_{name}": variable for name, variable in variables.items()}
