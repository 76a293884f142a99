"""The Dataset's variables, as arrays under names that mypy checks.

Those that hold one key follow from that key's declaration in the schema. Those that are derived
from several are declared here.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, Self, TypeVar, overload

import xarray as xr
from pydantic import BaseModel

from trajrun.arrays import Array
from trajrun.case.schema.files import Emissions
from trajrun.case.schema.keys import Along, Arrays, Each, EachYear, Usage, key, note_of, usage_of
from trajrun.case.schema.limits import FlowTerm, Limit
from trajrun.case.schema.operation import CostStep, Reserve, StartType
from trajrun.case.schema.parts import Asset, Capacity, Flow

Variables = dict[str, tuple[tuple[str, ...], Any]]
Section = TypeVar("Section", bound=BaseModel)


class CapacityArrays(Arrays, Capacity):
    planned_investment: EachYear[float | None] = key(
        None, "Units built, where a replay fixes them."
    )
    planned_retirement: EachYear[float | None] = key(None, "Units retired, likewise.")
    payment: Each[str] = key("yearly", "The horizon's `investments`.")


class AssetArrays(CapacityArrays, Asset):
    surplus_price: Each[float | None] = key(None, "Of one MWh too many, where a trial allows that.")


class FlowArrays(CapacityArrays, Flow):
    pass


class EmissionArrays(Arrays, Emissions):
    pass


class StartTypeArrays(Arrays, StartType):
    name: Each[str] = key("", "Empty where an asset has fewer types.", name="start_type_name")


class CostStepArrays(Arrays, CostStep):
    pass


class ReserveArrays(Arrays, Reserve):
    pass


class LimitArrays(Arrays, Limit):
    pass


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
                found[own] = Parameter(own, name, dims, field.default, usage)
        return found

    def read(self, case: xr.Dataset) -> Section:
        arrays = self.section.model_construct()
        vars(
            arrays
        ).clear()  # so that a key that is not stored has no default to be mistaken for it
        vars(arrays).update(
            {own: case.variables[stored.name].values for own, stored in self.parameters.items()}
        )
        return arrays

    def holding(self, **values: Array) -> Variables:
        stored = self.parameters
        return {stored[own].name: (stored[own].dims, array) for own, array in values.items()}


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


class Derived:
    """A variable that is no single key."""

    def __init__(self, *dims: str, added_as: type | None = None) -> None:
        """One that came after format 1 is `added_as` zeros of this type to a case without it."""
        self.dims, self.added_as = dims, added_as

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, holder: None, owner: type) -> Self: ...
    @overload
    def __get__(self, holder: "CaseArrays", owner: type) -> Array: ...
    def __get__(self, holder: Any, owner: type) -> Any:
        return self if holder is None else holder.case.variables[self.name].values

    def holding(self, values: Any) -> Variables:
        return {self.name: (self.dims, values)}


class CaseArrays:
    """`assets.ramp_up` is `case["ramp_up"].values`, and `period_hours` likewise."""

    asset = Derived("asset")
    from_asset = Derived("flow")
    to_asset = Derived("flow")
    year = Derived("year")
    year_weight = Derived("year")  # of its costs in the objective
    year_discount = Derived("year", added_as=float)  # of a payment in that year alone
    years_left = Derived("year", added_as=int)  # of the horizon, that year included

    period_year = Derived("period")
    period_number = Derived("period")  # within its year, from 1
    period_hours = Derived("period")
    period_weight = Derived("period")
    step_year = Derived("step")
    step_hours = Derived("step")
    calendar_step = Derived("calendar")  # each entry puts a period into a step, with a weight
    calendar_period = Derived("calendar")
    calendar_weight = Derived("calendar")

    asset_block_start = Derived("asset", "hour")
    flow_block_start = Derived("flow", "hour")
    seasonal_block_start = Derived("asset", "step")
    seasonal_min_level = Derived("asset", "step")
    seasonal_max_level = Derived("asset", "step")

    own_commitment = Derived("asset")
    commitment = Derived("asset")  # under the variant
    wrap_commitment = Derived()
    start_up_hours = Derived("asset")  # of its longest start-up trajectory
    shut_down_hours = Derived("asset")
    start_type_hours = Derived("asset", "start_type", added_as=int)
    cost_step_rise = Derived("asset", "cost_step", "year", added_as=float)  # above the step before

    reserve = Derived("reserve", added_as=object)
    reserve_provider = Derived("reserve", "asset", added_as=bool)
    reserve_share = Derived("reserve", "asset", added_as=float)  # of its demand or available power

    limit = Derived("limit", added_as=object)
    limit_step_start = Derived("limit", "step", added_as=bool)  # of a span; none for a whole year
    limit_step_share = Derived("limit", "step", added_as=float)
    term_limit = Derived("limit_term", added_as=int)
    term_asset = Derived("limit_term", added_as=int)  # -1 for a flow; energy and power are of flows
    term_flow = Derived("limit_term", added_as=int)  # -1 for an asset

    limited = Derived("flow")  # by a capacity
    variable_cost = Derived("flow", "hour")  # its own, its price and that of the asset it leaves

    # Only with clustered years: the rows of hourly variables that the periods do not give exactly.
    series_variable = Derived("series_row")
    series_owner = Derived("series_row")
    series_values = Derived("series_row", "series_hour")
    series_basis = Derived("series_row", "hour")  # the row as loaded, which shows a user's edits

    def __init__(self, case: xr.Dataset) -> None:
        self.case = case
        self.assets = ASSETS.read(case)
        self.reservoirs = RESERVOIRS.read(case)
        self.flows = FLOWS.read(case)
        self.emissions = EMISSIONS.read(case)
        self.start_types = START_TYPES.read(case)
        self.cost_steps = COST_STEPS.read(case)
        self.reserves = RESERVES.read(case)
        self.limits = LIMITS.read(case)
        self.terms = TERMS.read(case)
