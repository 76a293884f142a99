"""Limits on sums over several assets and flows."""

from typing import Literal

from pydantic import Field

from trajrun.case.schema import values as v
from trajrun.case.schema.keys import Each, EachStep, EachYear, key


class FlowTerm(v.Section):
    """An entry of a limit's `flows`."""

    source: v.Name = Field(alias="from", description="The asset that the flow leaves.")
    target: v.Name = Field(alias="to", description="The asset that it enters.")
    weight: EachStep[v.Profile] = key(
        1.0, "What it counts for; a number under `investment` and `capacity`.", name="term_weight"
    )


class Limit(v.Section):
    """An entry of `limits`: a weighted sum over assets and flows, and its bounds."""

    of: Each[Literal["investment", "capacity", "energy", "power"] | None] = key(
        None,
        "Needed: MW built in a milestone year, MW that stand, MWh in it, or MW in each block.",
        name="limit_of",
    )
    assets: dict[v.Name, v.Number] = key(
        {},
        "Assets or technologies with their weights. Energy and power are their output, or a "
        "consumer's demand.",
    )
    flows: list[FlowTerm] = key(
        [], "Flows with their weights. Two countries stand for all their links."
    )
    at_least: EachYear[v.YearlyNumber | None] = key(None, "Lower bound.", name="limit_at_least")
    at_most: EachYear[v.YearlyNumber | None] = key(None, "Upper bound.", name="limit_at_most")
    years: v.Counts | None = key(None, "Milestone years in which it holds. Unless given: all.")
    over: Each[Literal["year", "horizon"]] = key(
        "year",
        "With `horizon`, the sums of all milestone years are added up, as in PyPSA.",
        ("energy", "investment"),
        name="limit_over",
        mimics=True,
    )
    profile: EachStep[v.Profile] = key(
        1.0, "What the bounds are multiplied by in each hour.", ("power",), name="limit_profile"
    )
    blocks: Each[Literal["coarse", "fine"]] = key(
        "coarse",
        "Where its flows' blocks differ, it holds over the longest, or in each of the shortest.",
        ("power",),
        name="limit_blocks",
    )
    steps: v.Lengths | None = key(
        None,
        "Calendar steps in each span that is limited. The bounds are for one step.",
        ("energy",),
    )
    step_shares: v.Numbers | None = key(
        None, "What the bounds are multiplied by in each calendar step.", ("energy",)
    )
