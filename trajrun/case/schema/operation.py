"""Start types, steps of running cost, outages and reserves."""

from typing import Literal

from pydantic import Field

from trajrun.case.schema import values as v
from trajrun.case.schema.keys import Each, EachStep, EachYear, Shape, key


class StartType(v.Section):
    """An entry of `start_types`. A start has the type with the most `hours_off` that it reaches."""

    hours_off: Each[v.Hours] = key(
        0, "Least hours between two runs, trajectories included.", name="start_type_hours_off"
    )
    cost: EachYear[v.YearlyAmount] = key(0.0, "Cost of starting one unit.", name="start_type_cost")
    trajectory: Shape[v.Amounts | None] = key(
        None, "MW in each of the hours before the unit is on.", name="start_type_trajectory"
    )


class CostStep(v.Section):
    """An entry of `cost_steps`. Both keys are needed."""

    above: Each[v.Amount | None] = key(None, "MW of one unit.", name="cost_step_above")
    cost: v.YearlyNumber | None = key(
        None, "Cost of each MWh above that, in place of `variable_cost` or the step before."
    )


class Outage(v.Section):
    """An entry of `outages`. Time steps count through a year, and both ends are included."""

    first: v.When = Field(alias="from", description="The first day, time or time step.")
    last: v.When = Field(alias="to", description="The last.")
    units: v.Count | None = key(None, "How many are out. Unless given: all.")


class Reserve(v.Section):
    """An entry of `reserves`: MW that are held ready. Its three kinds of requirement add up."""

    direction: Each[Literal["up", "down"]] = key(
        "up", "Whether output must be able to rise or to fall.", name="reserve_direction"
    )
    carrier: Each[v.Name | None] = key(
        None,
        "Whose demand counts, and whose plants give it. Unless given: `electricity`.",
        name="reserve_carrier",
    )
    countries: v.Names | None = key(None, "Those that need it and give it. Unless given: all.")
    requirement: EachStep[v.Profile] = key(0.0, "MW in each hour.", name="reserve_requirement")
    share_of_demand: v.Share = key(0.0, "Of the countries' demand.")
    share_of_available: dict[v.Name, v.Share] = key(
        {}, "Of what technologies could give, as in `{Wind: 0.1, Solar: 0.05}`."
    )
    providers: v.Names | None = key(
        None, "Technologies or assets that give it. Unless given: storage and committed plants."
    )
    duration: Each[v.Amount] = key(
        1.0, "Hours for which a storage must be able to keep it up.", name="reserve_duration"
    )
    shortfall_price: Each[v.Positive | None] = key(
        None,
        "Price of one MW missing for an hour. Unless given: all must be held.",
        name="reserve_shortfall_price",
    )
