"""The top level of case and system files."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field

from trajrun.case.schema import values as v
from trajrun.case.schema.keys import Each, EachYear, key
from trajrun.case.schema.limits import Limit
from trajrun.case.schema.operation import Reserve
from trajrun.case.schema.parts import Asset, Flow, Link
from trajrun.case.schema.time import Horizon, PartitionRule, Time
from trajrun.choices import Method, Variant
from trajrun.temporal.steps import TimeStep


def _absent(value: Any) -> Any:
    return {"excluded": True} if value is False else value


def _years(value: Any) -> Any:
    if isinstance(value, list) and all(isinstance(year, int) for year in value):
        return {year: {} for year in value}
    return value


class LocalAsset(Asset):
    excluded: v.Switch = False


class Standard(v.Section):
    """A reliability standard, for each milestone year. It needs at least one of the two."""

    loss_of_load_hours: v.Positive | None = key(None, "Most hours expected to be short (LOLE).")
    unserved_mwh: v.Positive | None = key(None, "Most energy expected to be unserved (EENS).")


class Reliability(Standard):
    """What `solve` [builds to](adequacy.md#building-to-a-standard). It takes Standard's keys."""

    countries: dict[v.Name, Standard] = key({}, "Standards of single countries.")


class Country(v.Section):
    """Becomes `<country>_Balance`, `<country>_Demand` and `<country>_<technology>`."""

    peak_demand: v.YearlyNumber | None = key(
        None, "MW that `demand` is multiplied by. Unless given: `demand` is in MW."
    )
    demand: v.Profile | None = key(None, "Demand in each hour. Unless given: flat.")
    carrier: v.Name | None = key(None, "Of its balance and demand. Unless given: `electricity`.")
    reliability: Standard | None = key(None, "Its own standard.")
    longitude: v.Number | None = key(None, "For the report's maps.")
    latitude: v.Number | None = key(None, "Likewise.")
    technologies: dict[v.Name, Annotated[LocalAsset, BeforeValidator(_absent)]] = key(
        {}, "Keys that differ here, by technology; `false` leaves one out."
    )


class Emissions(v.Section):
    """Applies to the assets that have an `emission_factor`."""

    price: EachYear[v.YearlyAmount] = key(0.0, "Cost of one tonne.", name="emission_price")
    cap: EachYear[v.YearlyNumber | None] = key(
        None, "Most tonnes in a milestone year. It may leave years out.", name="emission_cap"
    )
    budget: Each[v.Number | None] = key(
        None, "Most tonnes over all years of the horizon.", name="emission_budget"
    )


class Scenario(v.Section):
    """An entry of `scenarios`. Its other keys are the system's, and are laid over those."""

    model_config = ConfigDict(extra="allow")

    probability: v.Probability | None = key(
        None, "Unless given: an equal share of what the others leave."
    )
    each: v.Range | None = key(
        None, "One scenario for each value, which stands in for `{each}` in its name and its keys."
    )


class Risk(v.Section):
    """Both keys are needed."""

    weight: v.Share = Field(description="Of the worst scenarios' operating cost, against the mean.")
    level: v.Confidence = Field(
        description="The worst are those beyond this share of the probability (CVaR)."
    )


class System(Time):
    """What could be built and what must be served. It also takes the keys of Time."""

    base: v.Name | None = key(
        None,
        "A system, case or tool's model that the other keys [add to](cases.md#adding-keys).",
    )
    description: v.Name | None = key(None, "Shown with the results; say where the data is from.")
    converted_from: v.Name | None = key(
        None,
        "Written by `convert`. What that tool allows and trajrun refuses, such as a storage that "
        "makes energy, gets a warning in this file.",
        mimics=True,
    )
    currency: v.Name = key("money", "The unit of all costs, as a label.")
    discount_rate: v.Share | None = key(None, "Rate for annuities.")
    years: Annotated[dict[v.Year, Time], BeforeValidator(_years)] = key(
        {2030: Time()}, "Milestone years: a list, or each with its own Time keys."
    )
    step_minutes: v.StepMinutes = key(60, "Length of a [time step](model.md#time).")
    snapshot_hours: v.Duration | None = key(
        None, "In place of `step_minutes`: any length, as a PyPSA snapshot may have.", mimics=True
    )
    horizon: Horizon = key(Horizon(), "Discounting between years.")
    technologies: dict[v.Name, Asset] = key(
        {},
        "Assets that every country has, or [a table](cases.md#plants) of them. `{country}` in a "
        "profile's name is filled in. Without `countries`, or without units: "
        "keys for the `assets` of that technology.",
    )
    countries: dict[v.Name, Country] = key({}, "Countries by name.")
    links: list[Link] = key([], "Lines between countries; several may join the same two.")
    assets: dict[v.Name, Asset] = key({}, "Further assets by name, or a table of them.")
    flows: list[Flow] = key([], "Further flows.")
    unserved_energy_price: v.Positive | None = key(
        None, "Price of one MWh not served. Unless given: all demand must be met."
    )
    n_minus_1: v.SwitchOrNames = key(
        False, "Lines whose loss [must overload no other](grid.md#security); `true` is all."
    )
    reliability: Reliability | None = key(None, "A standard to meet under forced outages.")
    reserves: dict[v.Name, Reserve] = key({}, "Reserves by name. Each needs MW of its own.")
    emissions: Emissions = key(Emissions(), "A price, a cap and a budget.")
    limits: dict[v.Name, Limit] = key({}, "Limits on sums of investments, energy or flows.")
    scenarios: dict[v.Name, Scenario] = key(
        {}, "[Futures](adequacy.md#scenarios) that share one plan."
    )
    risk: Risk | None = key(None, "More weight on the worst of them.")
    partitions: list[PartitionRule] | None = key(
        None, "The system's own blocks, used while the case sets no `resolution`."
    )

    @property
    def time_step(self) -> TimeStep:
        return TimeStep(60 * self.snapshot_hours if self.snapshot_hours else self.step_minutes)


class Solver(v.Section):
    """How to solve."""

    method: Method | None = key(None, "Unless given: `staged` with HiGHS, else `direct`.")
    name: v.Name = key("highs", "Any MILP solver that linopy finds installed.")
    gap: v.Share | None = key(
        None,
        "Relative gap to prove. Unless given: 0.01%, [if in reach](solving.md#when-it-ends).",
    )
    time_limit: v.Positive | None = key(
        None, "Seconds for a whole solve or replay; in a sweep, for one run."
    )
    stall: v.Positive | None = key(
        None, "Stop once a solution's gap has not shrunk by a twentieth for this many seconds."
    )
    seed: v.Seed = key(0, "The solver's seed; in a sweep, that of the first sample.")
    threads: v.Threads | None = key(
        None, "Threads for one solve. Unless given: all cores; 1 in a sweep, or another solver."
    )
    window: v.Duration | None = key(
        None, "Hours that each window of [a rolling horizon](grid.md#limited-foresight) decides."
    )
    look_ahead: v.Hours | None = key(None, "Further hours that it sees. Unless given: 24.")
    options: dict[v.Name, v.Option] = key({}, "The solver's own options.")


class Sweep(v.Section):
    """What `trajrun sweep` runs."""

    resolutions: v.Durations = key([1, 2, 4, 6], "Hours in a block.")
    variants: list[Variant] = key(["basic", "min-down", "trajectory"], "Variants to compare.")
    samples: v.Count = key(5, "Solves of each cell.")
    vary: dict[v.Name, v.Values] = key(
        {}, "Further axes: any key, as for `--set`, with its values."
    )


class CaseSettings(v.Section):
    """Everything in a case but its system."""

    name: v.Name | None = key(None, "Unless given: the file's name.")
    countries: v.Names | None = key(None, "Countries to keep. Unless given: all.")
    resolution: v.Duration | None = key(
        None, "Hours in a block. Unless given: the system's `partitions`, or else one time step."
    )
    adaptive: v.Switch = key(
        False,
        "No more blocks than `resolution` gives, "
        "[placed where they matter](time-series.md#longer-blocks).",
    )
    commitment_resolution: v.AutoOrDuration | None = key(
        None, "Hours in a block of every committed asset. Unless given: the `resolution`."
    )
    variant: Variant | None = key(None, "Unless given: each asset keeps its own `commitment`.")
    variant_technologies: v.Names | None = key(
        None, "Technologies that `variant` switches. Unless given: those with trajectories."
    )
    wrap_commitment: v.Switch | None = key(
        None,
        "A period's first hour follows its last. Unless given: [if it repeats](model.md#wrapping).",
    )
    partitions: list[PartitionRule] = key([], "Exceptions to the resolutions; the last match wins.")
    solver: Solver = key(Solver(), "How to solve.")
    sweep: Sweep = key(Sweep(), "What to sweep.")


class Case(CaseSettings):
    """The top level of a case file."""

    system: System = Field(
        description="A system file, another tool's model, `reference:<folder>`, or the mapping."
    )
