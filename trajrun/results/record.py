"""What run.json holds. It stays a plain dict, as which it is public."""

from collections.abc import Mapping
from typing import Any, Literal, NotRequired, TypedDict

VIOLATIONS_RECORDED = 20

ByYear = dict[str, float]  # JSON has no other keys than text


class CheckRecord(TypedDict):
    passed: bool
    count: int
    violations: list[str]


class Shortage(TypedDict):
    asset: str
    carrier: str
    when: str
    hours: float  # each time
    peak_mw: float
    occurrences: float  # of its period
    mwh: float  # in all of those
    scenario: NotRequired[str]
    is_of_reserve: NotRequired[bool]


class EvaluationRecord(TypedDict, total=False):
    """How a given plan fared."""

    unserved_mwh: float | None
    shortages: list[Shortage] | None
    excess_tonnes: ByYear
    missed_limits: dict[str, float]


class YearOfAdequacy(TypedDict):
    unserved_mwh: float
    loss_of_load_hours: float
    emissions: NotRequired[float | None]  # None without emission factors


class Adequacy(EvaluationRecord, total=False):
    """Electricity's, in the worst milestone year. Of scenarios, their mean."""

    year: int
    loss_of_load_hours: float
    emissions: float | None
    years: dict[str, YearOfAdequacy]
    carriers: dict[str, dict[str, YearOfAdequacy]]  # the others, by year


class SeriesRecord(EvaluationRecord, total=False):
    added: list[str]
    cap_margins: ByYear
    cost: float | None
    adequacy: Adequacy  # without its shortages
    periods_objective: float | None  # where the tables are those of the series
    periods_bound: float | None


class ReplayRecord(EvaluationRecord, total=False):
    planned_objective: float | None
    planned_variant: str | None
    planned_resolution: float | None
    unserved_price: float
    start_ups: float | None
    covers: Literal["series", "periods"]


class PlanRecord(TypedDict):
    """The run that `--plan` named."""

    name: str
    objective: float | None


class BindingContingency(TypedDict):
    outage: str
    line: str  # that it would take to its limit
    year: int
    hours: float


class SecurityRecord(TypedDict):
    contingencies: int
    left_out: list[str]  # since their loss would split the grid, at least at times
    binding: list[BindingContingency]


class HorizonRecord(TypedDict):
    window: float
    look_ahead: float


class Verdict(TypedDict):
    country: str | None
    year: int
    measure: str
    at_most: float
    value: float
    standard_error: float
    is_met: bool


class ReliabilityRecord(TypedDict):
    standards: list[Verdict]
    draws: int
    are_draws_fresh: bool  # they played no part in choosing the plan
    rounds: int
    objective_without: float  # of the cheapest plan, whatever its risk
    cost: float  # of the standard: what this plan costs more


class WorstEvent(TypedDict):
    when: str
    year: int
    scenario: str | None
    draw: int
    countries: list[str]
    unserved_mwh: float
    step_hours: float
    megawatts: list[float]
    units_out: dict[str, int]  # at its peak


class AssessmentRecord(TypedDict):
    """adequacy.json"""

    format_version: int
    name: str
    ending: str  # precise, draws, cap, standard or interrupted
    draws: int  # of each scenario
    seed: int
    scenarios: int
    carrier: str
    hours: float  # that a year's figures stand for
    standards: list[Verdict]
    carriers: list[dict[str, Any]]  # the others' figures
    worst_event: WorstEvent | None
    notices: list[str]
    version: str
    seconds: NotRequired[float]
    csv: NotRequired[list[str]]
    xlsx: NotRequired[bool]


class ScenarioRecord(TypedDict, total=False):
    probability: float
    objective: float | None
    operating_cost: float
    adequacy: Adequacy
    adequacy_on_blocks: Adequacy
    emission_prices: ByYear
    limit_prices: dict[str, ByYear]
    n_minus_1: SecurityRecord
    burnt_mwh: dict[str, float]
    whole_series: SeriesRecord
    replay: ReplayRecord


class Machine(TypedDict):
    host: str
    system: str
    processor: str
    cores: int | None
    memory_mb: int


class RunRecord(TypedDict):
    format_version: int
    name: str
    variant: str
    resolution: float | None
    adaptive: bool
    status: str
    objective: float | None
    bound: float | None
    gap: float | None
    currency: str
    method: str
    solver: str
    target_gap: float
    time_limit: float | None
    seed: int
    threads: int
    seconds: dict[str, float]
    model: dict[str, int]
    versions: dict[str, str]
    machine: Machine
    fingerprint: str
    finished: str
    notices: list[str]
    own_model: bool
    changed_model: NotRequired[bool]
    price_kind: NotRequired[Literal["long-run", "short-run"]]
    adequacy_on_blocks: NotRequired[Adequacy]  # where `adequacy` is that of every step
    check: NotRequired[CheckRecord]
    causes: NotRequired[list[str]]
    fewest_switches: NotRequired[bool]
    burnt_mwh: NotRequired[dict[str, float]]
    emission_prices: NotRequired[ByYear]
    emission_prices_with_investment: NotRequired[ByYear]  # before format 6
    limit_prices: NotRequired[dict[str, ByYear]]
    n_minus_1: NotRequired[SecurityRecord]
    reliability: NotRequired[ReliabilityRecord]
    rolling_horizon: NotRequired[HorizonRecord]
    whole_series: NotRequired[SeriesRecord]
    replay: NotRequired[ReplayRecord]
    adequacy: NotRequired[Adequacy]
    plan: NotRequired[PlanRecord]
    scenarios: NotRequired[dict[str, ScenarioRecord]]
    csv: NotRequired[list[str]]
    xlsx: NotRequired[bool]


def has_solution(record: Mapping[str, Any]) -> bool:
    """Whether the run has one that did not fail its check."""
    return record.get("objective") is not None and record.get("check", {}).get("passed", True)


def has_changed_model(record: Mapping[str, Any]) -> bool:
    """Whether a user changed its rules of operation, or may have."""
    return record.get("changed_model", record.get("own_model", False))
