"""Assets, flows and links."""

import math
from typing import Literal

from pydantic import Field

from trajrun.case.schema import values as v
from trajrun.case.schema.keys import Each, EachStep, EachYear, MayVary, Shape, key
from trajrun.case.schema.operation import CostStep, Outage, StartType

AssetType = Literal["producer", "consumer", "hub", "storage", "conversion"]

PLANTS = ("producer", "conversion", "storage")
THERMAL = ("producer", "conversion")
STORAGE = ("storage",)
CONSUMER = ("consumer",)
NODES = ("consumer", "hub")


class Capacity(v.Section):
    """What exists and what can be built, in units of one size. Not for hubs and consumers."""

    capacity: Each[v.Amount | None] = key(
        None, "Size of one unit: MW, or MWh under `energy`.", PLANTS, name="unit_size", unset=0.0
    )
    existing_units: EachYear[v.YearlyAmount] = key(
        0.0, "Units that stand already.", PLANTS, name="existing"
    )
    investment_cost: EachYear[v.YearlyNumber | None] = key(
        None, "Cost of building one MW or MWh.", PLANTS, unset=0.0
    )
    investable: Each[v.Switch | None] = key(
        None, "Whether units can be built. Unless given: if there is an `investment_cost`.", PLANTS
    )
    whole_units: Each[v.Switch] = key(True, "Build and retire whole units only.", PLANTS)
    investment_limit: EachYear[v.YearlyLimit | None] = key(
        None, "Most MW or MWh built in one milestone year.", PLANTS
    )
    capacity_limit: EachYear[v.YearlyAmount | None] = key(
        None, "Most MW or MWh that stand in a milestone year, existing ones included.", PLANTS
    )
    min_capacity: EachYear[v.YearlyAmount] = key(0.0, "Least MW or MWh, likewise.", PLANTS)
    lifetime: Each[v.Positive | None] = key(
        None, "Years that a new unit lasts.", PLANTS, unset=math.inf
    )
    economic_lifetime: Each[v.Positive | None] = key(
        None, "Years that it is paid off over. Unless given: its `lifetime`.", PLANTS
    )
    discount_rate: Each[v.Share | None] = key(
        None, "Rate for the annuity. Unless given: the system's.", PLANTS, unset=0.0
    )
    fixed_cost: EachYear[v.YearlyAmount] = key(
        0.0, "Yearly cost of one available MW or MWh.", PLANTS
    )
    retirable: Each[v.Switch] = key(
        False, "Existing units may be retired to save `fixed_cost`.", PLANTS
    )
    retirement_limit: EachYear[v.YearlyLimit | None] = key(
        None, "Most MW or MWh retired in one milestone year.", PLANTS
    )
    shown_as_existing: EachYear[v.YearlyAmount] = key(
        0.0,
        "MW or MWh of what is built and paid for that the results show as existing, as PyPSA's "
        "`p_nom`.",
        PLANTS,
        mimics=True,
    )
    retirement_rule: Each[Literal["existing", "any"]] = key(
        "existing",
        "`any` is Tulipa's: new units too, and never among those that expire.",
        PLANTS,
        mimics=True,
    )


class Asset(Capacity):
    """An entry of `technologies` or `assets`. It also takes the keys of Capacity."""

    type: Each[AssetType] = key("producer", "What the asset does.", name="asset_type")
    country: Each[v.Name | None] = key(None, "For `--countries` and the results; `assets` only.")
    technology: Each[v.Name | None] = key(None, "For the results. Unless given: the entry's name.")
    carrier: Each[v.Name | None] = key(
        None,
        "Such as `heat`. Unless given: that of [what it is joined to](model.md#carriers), else "
        "`electricity`.",
        NODES,
    )
    longitude: Each[v.Number | None] = key(None, "For the report's map.", NODES)
    latitude: Each[v.Number | None] = key(None, "Likewise.", NODES)
    connected_to: v.Name | None = key(
        None, "A country, hub or consumer to join it to, in place of `flows`; `assets` only."
    )
    unlimited_power: Each[v.Switch] = key(
        False, "Its MW have no limit and cost nothing, in place of `capacity`.", PLANTS
    )
    availability: EachStep[v.Profile] = key(
        1.0, "Share of capacity that can be used in each hour.", PLANTS
    )
    outages: list[Outage] = key([], "When some or all of its units are out.", PLANTS)
    forced_outage_rate: Each[v.Share] = key(
        0.0, "Share of the time that a unit is out by chance, for [LOLE](adequacy.md).", PLANTS
    )
    repair_hours: Each[v.Positive | None] = key(None, "Mean length of such an outage.", PLANTS)
    outage_rule: Each[Literal["trip", "planned", "derate"]] = key(
        "trip",
        "`planned` is PyPSA's: a unit is off below its `min_output`, and [nothing is overruled]"
        "(model.md#outages). With `derate`, Tulipa's, it may also stay on at 0 MW.",
        PLANTS,
        mimics=True,
    )
    curtailable: Each[v.Switch | None] = key(
        None,
        "Unused availability is reported as curtailed. Unless given: if it is like wind or sun.",
        ("producer",),
    )
    variable_cost: v.YearlyOrProfile = key(0.0, "Cost of one MWh of output.", PLANTS)
    cost_steps: list[CostStep] = key([], "Rising costs for a unit's higher outputs.", THERMAL)
    emission_factor: MayVary[v.Profile] = key(
        0.0, "Tonnes emitted for one MWh of output; negative if removed.", PLANTS
    )
    must_run: Each[v.Share] = key(0.0, "Least output, as a share of available capacity.", THERMAL)
    must_run_of: Each[Literal["available", "installed"]] = key(
        "available",
        "The capacity that `must_run` is a share of.",
        THERMAL,
        mimics=True,
    )
    min_output: EachStep[v.Profile] = key(
        0.0,
        "Least output in each hour, as a share of a unit: of each that is on, or of all without "
        "commitment. Never more than is available.",
        THERMAL,
    )
    ramp_up: MayVary[v.AmountOrProfile | None] = key(
        None, "Largest rise in an hour, as a share of a unit.", PLANTS
    )
    ramp_down: MayVary[v.AmountOrProfile | None] = key(
        None, "Largest fall in an hour, likewise.", PLANTS
    )
    ramp_units: Each[v.Amount | None] = key(
        None,
        "Units that ramp without commitment. Unless given: all available ones.",
        PLANTS,
        mimics=True,
    )
    ramp_rule: Each[Literal["elapsed", "shortest-block", "later-block"]] = key(
        "elapsed",
        "The hours that a ramp is given: those between two blocks, Tulipa's, or PyPSA's.",
        PLANTS,
        mimics=True,
    )
    ramps_of: Each[Literal["units", "fleet"]] = key(
        "units",
        "With `fleet`, ramps limit only the total of its units, as in another tool's model.",
        PLANTS,
        mimics=True,
    )
    commitment: Literal["none", "basic", "min-down", "trajectory"] | None = key(
        None,
        "Unit-commitment detail. Unless given: the least that uses all the keys given.",
        THERMAL,
    )
    whole_commitment: Each[v.Switch] = key(True, "Units on are whole numbers.", THERMAL)
    min_operating_point: Each[v.Share] = key(
        0.0, "Least output of a running unit, as a share.", THERMAL
    )
    min_up_time: Each[v.Hours] = key(0, "Hours that a started unit stays on.", THERMAL)
    min_down_time: Each[v.Hours] = key(
        0, "Hours that a stopped unit stays off; at least both trajectories together.", THERMAL
    )
    start_up_trajectory: Shape[v.Amounts | None] = key(
        None, "MW in each of the hours before a unit is on.", THERMAL
    )
    shut_down_trajectory: Shape[v.Amounts | None] = key(
        None, "MW in each of the hours after it stops.", THERMAL
    )
    trajectories_in: Literal["MW", "shares"] = key(
        "MW", "`shares` of a unit let one trajectory serve units of several sizes.", THERMAL
    )
    trajectory_minutes: v.Minutes = key(
        60, "How long each value of its trajectories lasts.", THERMAL
    )
    start_up_cost: EachYear[v.YearlyAmount] = key(0.0, "Cost of starting one unit.", THERMAL)
    shut_down_cost: EachYear[v.YearlyAmount] = key(0.0, "Cost of stopping one unit.", THERMAL)
    weighted_switching: Each[v.Switch] = key(
        True,
        "With `false`, a start or stop is paid once, whatever its weight, as in PyPSA.",
        THERMAL,
        mimics=True,
    )
    no_load_cost: EachYear[v.YearlyNumber] = key(
        0.0, "Cost of one unit being on for an hour.", THERMAL
    )
    start_types: dict[v.Name, StartType] = key(
        {}, "Such as hot and cold, in place of `start_up_cost` and `start_up_trajectory`.", THERMAL
    )
    start_up_limit: Each[v.Amount | None] = key(
        None,
        "Most MW of a unit in the first hour of a run, or its first block if that is shorter.",
        THERMAL,
    )
    shut_down_limit: Each[v.Amount | None] = key(None, "Likewise in its last hour.", THERMAL)
    min_units_on: EachYear[v.YearlyAmount] = key(0.0, "Units that must stay on.", THERMAL)
    initial_units_on: EachYear[v.YearlyAmount | None] = key(
        None, "Units on in the hour before each period. Unless given: there is no history.", THERMAL
    )
    initial_up_time: Each[v.Hours | None] = key(
        None, "Hours that those have been on. Unless given: long enough.", THERMAL, unset=math.inf
    )
    initial_down_time: Each[v.Hours | None] = key(
        None, "Hours that all others have been off, likewise.", THERMAL, unset=math.inf
    )
    initial_output: EachYear[v.YearlyAmount | None] = key(
        None, "MW of all units together in that hour, for ramps and `shut_down_limit`.", PLANTS
    )
    split_units: v.Switch = key(
        False,
        "Model each unit on its own, as `<name>#1` and so on: exact ramps, but slow.",
        THERMAL,
    )
    efficiency: MayVary[v.AmountOrProfile] = key(1.0, "MWh out for one MWh in.", ("conversion",))
    peak_demand: v.YearlyNumber | None = key(
        None, "MW that `demand` is multiplied by. Unless given: `demand` is in MW.", CONSUMER
    )
    demand: EachStep[v.Profile | None] = key(
        None, "Demand in each hour. Unless given: flat.", CONSUMER, unset=1.0, times="peak_demand"
    )
    balance: Each[Literal["==", ">=", "<=", "free"]] = key(
        "==", "How supply relates to demand. A `free` hub takes or gives any amount.", NODES
    )
    unserved_energy_price: Each[v.Positive | None] = key(
        None, "Price of one MWh not served. Unless given: the system's.", CONSUMER
    )
    energy: Capacity | None = key(
        None, "Energy capacity. `lifetime`, `discount_rate`, `whole_units` are inherited.", STORAGE
    )
    energy_to_power: Each[v.Amount] = key(
        0.0, "MWh that come with each MW. With `energy`: with each MW built or retired.", STORAGE
    )
    charge_ratio: Each[v.Amount] = key(
        1.0, "MW of charging for each MW of capacity; 0 is a reservoir without pumps.", STORAGE
    )
    charge_availability: EachStep[v.Profile | None] = key(
        None, "Share of that in each hour. Unless given: `availability`.", STORAGE
    )
    simultaneous_charging: Each[v.Switch | None] = key(
        None,
        "It may charge and discharge at once. Unless given: [only to pass energy on]"
        "(model.md#lazy-rules).",
        STORAGE,
    )
    charge_efficiency: MayVary[v.AmountOrProfile] = key(1.0, "MWh stored for one MWh in.", STORAGE)
    discharge_efficiency: MayVary[v.PositiveOrProfile] = key(
        1.0, "MWh out for one MWh drawn.", STORAGE
    )
    standing_loss: MayVary[v.ShareOrProfile] = key(
        0.0, "Share of the level that is lost each hour.", STORAGE
    )
    initial_level: MayVary[v.Level] = key(
        "cyclic", "MWh at the start of a period (seasonal: a year).", STORAGE
    )
    final_level: Each[v.FinalLevel | None] = key(
        None, "Least MWh at its end. Unless given: the `initial_level`.", STORAGE
    )
    inflow: EachStep[v.Profile] = key(
        0.0, "Natural inflow in each hour, times `peak_inflow`.", STORAGE, times="peak_inflow"
    )
    peak_inflow: v.YearlyNumber = key(1.0, "MW that `inflow` is multiplied by.", STORAGE)
    spill: Each[v.Switch] = key(True, "Inflow may be let go.", STORAGE)
    spill_cost: EachYear[v.YearlyNumber] = key(0.0, "Cost of one MWh that is let go.", STORAGE)
    level_cost: EachYear[v.YearlyNumber] = key(0.0, "Cost of holding one MWh for an hour.", STORAGE)
    min_level: EachStep[v.Profile] = key(
        0.0, "Least level, as a share. Seasonal: a number, or one for each calendar step.", STORAGE
    )
    max_level: EachStep[v.Profile] = key(1.0, "Highest level, likewise.", STORAGE)
    pinned_levels: EachStep[v.ByHour | None] = key(
        None, "MWh at the end of the block that holds an hour; hours count through a year.", STORAGE
    )
    level_runs: EachYear[v.YearlyAmount | None] = key(
        None,
        "Milestone years with the same number share one run of the level, as in PyPSA. In those "
        "with 0 it has no `initial_level`.",
        STORAGE,
        mimics=True,
    )
    negative_levels: Each[v.Switch] = key(
        False,
        "`min_level` may be below 0. A `final_level` of 0 is then free.",
        STORAGE,
        mimics=True,
    )
    seasonal: Each[v.Switch | None] = key(
        None,
        "The level follows the calendar all year. Unless given: [if it is long](model.md#storage).",
        STORAGE,
    )
    seasonal_limits: Each[Literal["throughout", "between-blocks"]] = key(
        "throughout",
        "`between-blocks` limits the level only where a seasonal block ends, as Tulipa does.",
        STORAGE,
        mimics=True,
    )
    seasonal_blocks: v.Lengths = key(
        1,
        "Calendar steps in each seasonal block, under `seasonal_limits: between-blocks`.",
        STORAGE,
        mimics=True,
    )
    seasonal_losses: Each[Literal["throughout", "between-blocks"]] = key(
        "throughout",
        "`between-blocks` spares the initial level and a period's own gains.",
        STORAGE,
        mimics=True,
    )
    shared_gains: Each[v.Switch] = key(
        False,
        "A period changes the seasonal level by the same MWh in all scenarios, as in Tulipa. "
        "Not in a replay or under `--plan`.",
        STORAGE,
        mimics=True,
    )


class Transport(Capacity):
    """The keys that links and flows share, beside those of Capacity."""

    name: Each[v.Name | None] = key(
        None, "For the tables and `n_minus_1`. Unless given: its two ends.", name="flow_name"
    )
    existing_reverse_units: EachYear[v.YearlyAmount | None] = key(
        None,
        "Existing units against the flow's direction. Unless given: `existing_units`.",
        name="transport_existing_reverse",
    )
    availability: EachStep[v.Profile] = key(
        1.0, "Share of capacity that can be used in each hour.", name="flow_availability"
    )
    outages: list[Outage] = key([], "When some or all of its circuits are out.")
    forced_outage_rate: Each[v.Share] = key(
        0.0, "Share of the time that a circuit is out by chance.", name="flow_forced_outage_rate"
    )
    repair_hours: Each[v.Positive | None] = key(
        None, "Mean length of such an outage.", name="flow_repair_hours"
    )
    min_flow: EachStep[v.Profile | None] = key(
        None, "Least flow in each hour, as a share of capacity. Below 0, it limits the reverse."
    )
    loss: Each[v.Share] = key(0.0, "Share of what is sent that does not arrive, either way.")
    reactance: Each[v.Number | None] = key(
        None,
        "Of one circuit, for [DC power flow](model.md#power-flow). Unless given: the flow is "
        "controlled.",
    )
    reactance_rule: Each[Literal["circuits", "fixed", "in-service"]] = key(
        "circuits",
        "With `fixed`, it holds whatever is built or out, as in PyPSA and Tulipa. With "
        "`in-service`, whatever is built, but not without availability.",
        mimics=True,
    )
    phase_shift: EachStep[v.Profile] = key(
        0.0, "Angle that adds to `reactance` times the flow, in each hour."
    )
    tariff: EachYear[v.YearlyAmount] = key(0.0, "Cost of one MWh sent, either way.")


class Link(Transport):
    """A two-way line, with the keys of Transport. One unit exists, unless it can be built."""

    between: v.Pair = Field(description="The two countries; positive from the first.")


class Flow(Transport):
    """An entry of `flows`. With a `capacity` it is limited, and takes the keys of Transport."""

    source: v.Name = Field(
        alias="from", description="The asset that it leaves. A country stands for its hub."
    )
    target: v.Name = Field(alias="to", description="The asset that it enters.")
    two_way: Each[v.Switch] = key(False, "The flow may be negative.")
    ratio: MayVary[v.AmountOrProfile | None] = key(
        None,
        "Makes a conversion's outflow a [joint product](model.md#joint-products), as a CHP's heat "
        "is: so many MWh with each MWh of the main output.",
    )
    variable_cost: v.YearlyOrProfile = key(
        0.0, "Cost of one MWh, either way. To or from a `free` hub, it counts as a `price`."
    )
    price: v.YearlyNumber = key(
        0.0, "A further cost of one MWh, times `price_profile`. A negative flow earns it."
    )
    price_profile: v.Profile = key(1.0, "What `price` is multiplied by in each hour.")
    efficiency: MayVary[v.AmountOrProfile] = key(
        1.0, "Applied at each end that is a storage or a conversion.", name="flow_efficiency"
    )
    conversion_coefficient: Each[v.Amount] = key(
        1.0, "Weight in a conversion's balance; 0 leaves out.", mimics=True
    )
    capacity_coefficient: MayVary[v.AmountOrProfile] = key(
        1.0, "Weight against its assets' capacity.", mimics=True
    )
    commitment_coefficient: MayVary[v.AmountOrProfile | None] = key(
        None, "Weight in commitment and ramping. Unless given: `capacity_coefficient`.", mimics=True
    )


def is_investable(spec: Capacity) -> bool:
    return spec.investment_cost is not None if spec.investable is None else spec.investable


def is_one_megawatt(spec: Capacity) -> bool:
    """Its availability is then its output in MW, as other tools' models have it."""
    return spec.capacity == 1 and spec.existing_units == 1 and not is_investable(spec)
