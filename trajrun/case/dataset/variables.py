"""The Dataset's variables, as arrays under names that mypy checks.

Those that hold one key follow from that key's declaration in the schema. Those that are derived
from several are declared here.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, Self, TypeVar, overload

import numpy as np
import xarray as xr
from pydantic import BaseModel

from trajrun.arrays import Array, Indices, Mask
from trajrun.case.schema.files import Emissions
from trajrun.case.schema.keys import (
    Along,
    Arrays,
    Each,
    EachYear,
    MayVary,
    Usage,
    key,
    note_of,
    usage_of,
)
from trajrun.case.schema.limits import FlowTerm, Limit
from trajrun.case.schema.operation import CostStep, Reserve, StartType
from trajrun.case.schema.parts import Asset, Capacity, Flow
from trajrun.temporal.steps import TimeStep

Variables = dict[str, tuple[tuple[str, ...], Any]]
Section = TypeVar("Section", bound=BaseModel)
Values = TypeVar("Values", bound=Array)


class CapacityArrays(Arrays, Capacity):
    planned_investment: EachYear[float | None] = key(
        None, "Units built, where a replay fixes them."
    )
    planned_retirement: EachYear[float | None] = key(None, "Units retired, likewise.")
    payment: Each[str] = key("yearly", "The horizon's `investments`.")
    annuities: Each[str] = key("by-year", "The horizon's `annuities`.")


class AssetArrays(CapacityArrays, Asset):
    surplus_price: Each[float | None] = key(
        None, "Of one MWh too many, where an evaluation allows that."
    )
    in_service: MayVary[float] = key(
        1.0, "The share of its units that no planned outage takes.", unset=1.0
    )
    final_level_missed: EachYear[float | None] = key(
        None, "MWh by which an evaluation ends below the final level.", unset=0.0
    )


class FlowArrays(CapacityArrays, Flow):
    crossing_cost: MayVary[float] = key(0.0, "The part of its cost that is paid in reverse too.")
    in_service: MayVary[float] = key(1.0, "As an asset's.", name="flow_in_service", unset=1.0)
    plant_cost: MayVary[float] = key(0.0, "Of a sale: the part of its cost that is its plant's.")


class EmissionArrays(Arrays, Emissions):
    pass


class StartTypeArrays(Arrays, StartType):
    name: Each[str] = key("", "Empty where an asset has fewer types.", name="start_type_name")


class CostStepArrays(Arrays, CostStep):
    pass


class ReserveArrays(Arrays, Reserve):
    pass


class LimitArrays(Arrays, Limit):
    eased_below: EachYear[float | None] = key(
        None, "By how much the sum may miss `at_least`.", name="limit_eased_below", unset=0.0
    )
    eased_above: EachYear[float | None] = key(
        None, "Likewise `at_most`.", name="limit_eased_above", unset=0.0
    )


class TermArrays(Arrays, FlowTerm):
    pass


@dataclass(frozen=True)
class Parameter:
    """A stored key."""

    key: str
    name: str  # in the Dataset
    dims: tuple[str, ...]
    default: Any
    usage: Usage
    may_vary: bool

    def read(self, case: xr.Dataset) -> Array:
        """One that may vary and does not has a single column."""
        values = case.variables[self.name].values
        return values[:, None] if self.may_vary and values.ndim == 1 else values

    def holding(self, values: Array) -> Variables:
        dims = (*self.dims, "hour") if self.may_vary and values.ndim > 1 else self.dims
        return {self.name: (dims, values)}


@dataclass(frozen=True)
class Group(Generic[Section]):
    """A section's keys, stored for each of its owners. Those of Capacity start with `kind`."""

    section: type[Section]
    owners: tuple[str, ...]
    kind: str = ""

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        found = {}
        for own, field in self.section.model_fields.items():
            if along := note_of(field, Along):
                usage = usage_of(field)
                prefix = f"{self.kind}_" * (own in CapacityArrays.model_fields)
                name, dims = prefix + (usage.name or own), self.owners + along.dims
                found[own] = Parameter(own, name, dims, field.default, usage, along.may_vary)
        return found

    def read(self, case: xr.Dataset) -> Section:
        arrays = self.section.model_construct()
        # A key that is not stored must have no default to be mistaken for it.
        vars(arrays).clear()
        vars(arrays).update({own: stored.read(case) for own, stored in self.parameters.items()})
        return arrays

    def holding(self, **values: Array) -> Variables:
        held = (self.parameters[own].holding(array) for own, array in values.items())
        return {name: variable for one in held for name, variable in one.items()}


ASSETS = Group(AssetArrays, ("asset",), "power")
RESERVOIRS = Group(CapacityArrays, ("asset",), "energy")
FLOWS = Group(FlowArrays, ("flow",), "transport")
EMISSIONS = Group(EmissionArrays, ())
CAPACITIES: tuple[Group[Any], ...] = (ASSETS, RESERVOIRS, FLOWS)
START_TYPES = Group(StartTypeArrays, ("asset", "start_type"))  # the hottest first
COST_STEPS = Group(CostStepArrays, ("asset", "cost_step"))
RESERVES = Group(ReserveArrays, ("reserve",))
LIMITS = Group(LimitArrays, ("limit",))
TERMS = Group(TermArrays, ("limit_term",))
GROUPS = (*CAPACITIES, EMISSIONS, START_TYPES, COST_STEPS, RESERVES, LIMITS, TERMS)


class Derived(Generic[Values]):
    """A variable that is no single key."""

    def __init__(self, *dims: str, name: str = "", absent: Any = None) -> None:
        """One that came after format 1 is filled with `absent` in a case without it."""
        self.dims, self.name, self.absent = dims, name, absent

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = self.name or name

    @overload
    def __get__(self, holder: None, owner: type) -> Self: ...
    @overload
    def __get__(self, holder: "CaseArrays", owner: type) -> Values: ...
    def __get__(self, holder: Any, owner: type) -> Any:
        return self if holder is None else holder.case.variables[self.name].values

    def holding(self, values: Any) -> Variables:
        return {self.name: (self.dims, values)}


class CaseArrays:
    """`assets.must_run` is `case["must_run"].values`, and `period_hours` likewise.

    The dimensions keep their released names: "hour" runs through the time steps, and "step" through
    the calendar. A variable that is named in hours holds hours.
    """

    asset = Derived[Array]("asset")
    from_asset = Derived[Array]("flow")
    to_asset = Derived[Array]("flow")
    year = Derived[Array]("year")
    year_weight = Derived[Array]("year")  # of its costs in the objective
    year_discount = Derived[Array]("year", absent=0.0)  # of a payment in that year alone
    years_left = Derived[Array]("year", absent=0)  # of the horizon, that year included
    horizon_rate = Derived[Array](absent=0.0)  # by which one year is discounted to the last

    step_minutes = Derived[Array](absent=60.0)
    period_year = Derived[Array]("period")
    period_number = Derived[Array]("period")  # within its year, from 1
    period_hours = Derived[Array]("period")
    period_weight = Derived[Array]("period")  # how often it occurs
    cost_weight = Derived[Array]("hour", absent=1.0)  # times that of its period
    energy_weight = Derived[Array]("hour", absent=1.0)
    calendar_step_year = Derived[Array]("step", name="step_year")
    calendar_step_hours = Derived[Array]("step", name="step_hours")
    # Each entry puts a period into a calendar step, with a weight.
    calendar_step = Derived[Indices]("calendar")
    calendar_period = Derived[Indices]("calendar")
    calendar_weight = Derived[Array]("calendar")

    asset_block_start = Derived[Mask]("asset", "hour")
    flow_block_start = Derived[Mask]("flow", "hour")
    seasonal_block_start = Derived[Mask]("asset", "step")
    seasonal_min_level = Derived[Array]("asset", "step")
    seasonal_max_level = Derived[Array]("asset", "step")

    own_commitment = Derived[Array]("asset")
    commitment = Derived[Array]("asset")  # under the variant
    wrap_commitment = Derived[Array]()  # NaN: the periods that repeat
    start_up_hours = Derived[Array]("asset")  # of its longest start-up trajectory
    shut_down_hours = Derived[Array]("asset")
    start_type_hours = Derived[Array]("asset", "start_type", absent=0)
    cost_step_rise = Derived[Array]("asset", "cost_step", "year", absent=0.0)

    reserve = Derived[Array]("reserve", absent="")
    reserve_provider = Derived[Mask]("reserve", "asset", absent=False)
    # The flows through which a provider would give it: those that it feeds, and that feed it.
    reserve_outflow = Derived[Mask]("reserve", "flow", absent=False)
    reserve_inflow = Derived[Mask]("reserve", "flow", absent=False)
    reserve_share = Derived[Array]("reserve", "asset", absent=0.0)  # of demand or available power

    limit = Derived[Array]("limit", absent="")
    limit_step_start = Derived[Mask]("limit", "step", absent=False)  # none for a whole year
    limit_step_share = Derived[Array]("limit", "step", absent=0.0)
    term_limit = Derived[Indices]("limit_term", absent=0)
    # -1 for a flow. In a limit of energy or power, an asset is a consumer.
    term_asset = Derived[Indices]("limit_term", absent=0)
    term_flow = Derived[Indices]("limit_term", absent=0)  # -1 for an asset

    standard_country = Derived[Array]("standard", absent="")  # empty for the whole system
    standard_measure = Derived[Array]("standard", absent="")
    standard_most = Derived[Array]("standard", absent=0.0)
    # Only while a plan is held to those: Σ weight·(units built less retired) ≥ least, in a year.
    cut_weight = Derived[Array]("cut", "capacity")  # for each owner of each kind in turn
    cut_year = Derived[Indices]("cut")
    cut_least = Derived[Array]("cut")

    contingency = Derived[Mask]("flow", absent=False)  # whose loss must overload no other
    limited = Derived[Mask]("flow")  # by a capacity
    variable_cost = Derived[Array]("flow", "hour")  # its own, its price and that of its plant

    # Only with clustered years: the rows of profiles that the periods do not give exactly.
    series_variable = Derived[Array]("series_row")
    series_owner = Derived[Indices]("series_row")
    series_values = Derived[Array]("series_row", "series_hour")
    series_basis = Derived[Array]("series_row", "hour")  # as loaded, which shows a user's edits

    def __init__(self, case: xr.Dataset) -> None:
        self.case = case
        self.time_step, self.period_steps = time_step_of(case), period_steps_of(case)
        self.assets = ASSETS.read(case)
        self.reservoirs = RESERVOIRS.read(case)
        self.flows = FLOWS.read(case)
        self.emissions = EMISSIONS.read(case)
        self.start_types = START_TYPES.read(case)
        self.cost_steps = COST_STEPS.read(case)
        self.reserves = RESERVES.read(case)
        self.limits = LIMITS.read(case)
        self.terms = TERMS.read(case)

    def hours_in_a_year(self, weight: Array) -> Array:
        """That each time step stands for, under the `cost_weight` or the `energy_weight`."""
        return np.repeat(self.period_weight, self.period_steps) * weight * self.time_step.hours

    @property
    def has_circuits(self) -> Mask:
        """Lines whose units are equal circuits in parallel. A unit of 1 MW stands for any size."""
        flows = self.flows
        is_line = (flows.reactance_rule == "circuits") & (np.nan_to_num(flows.reactance) != 0)
        return is_line & self.limited & flows.whole_units & (flows.capacity != 1)

    @property
    def years_stood_for(self) -> Array:
        """By each milestone year."""
        return -np.diff(self.years_left, append=0)


def time_step_of(case: xr.Dataset) -> TimeStep:
    return TimeStep(case.variables["step_minutes"].values.item())


def period_steps_of(case: xr.Dataset) -> Array:
    return time_step_of(case).count(case.variables["period_hours"].values)
