"""Periods, years and partitions."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from trajrun.case.schema import values as v
from trajrun.case.schema.keys import key


class CalendarStep(v.Section):
    """One real period of the year. A plain number `k` stands for `{periods: {k: 1}}`."""

    periods: dict[v.Count, v.Amount] = Field(
        description="Weight of each period that it is made of."
    )
    hours: v.Duration | None = key(None, "Its length. Unless given: that of its periods.")


def _step(value: Any) -> Any:
    return {"periods": {value: 1}} if isinstance(value, int | float | str) else value


class Periods(v.Section):
    """The representative periods of a year."""

    hours: v.OneOrMoreDurations = Field(description="Length of every period, or of each.")
    weights: v.Amounts | None = key(None, "How often each occurs in a year; or give `calendar`.")
    calendar: list[Annotated[CalendarStep, BeforeValidator(_step)]] | None = key(
        None, "The year's real periods in order. Seasonal storage needs it."
    )
    cost_weights: v.Profile = key(
        1.0,
        "What the weight is multiplied by in each time step, for costs and prices.",
        mimics=True,
    )
    energy_weights: v.Profile = key(
        1.0, "Likewise for sums of energy and emissions, and their limits.", mimics=True
    )
    start: v.Moment | None = key(None, "When a single period begins, for the results' timestamps.")


class SeriesSource(v.Section):
    """The keys that `time_series` and its `profiles` share. A profile inherits all but `year`."""

    file: v.Name | None = key(
        None, "CSV, Parquet or xlsx, with a row for each hour or shorter step."
    )
    year: v.Year | None = key(
        None, "The year to take. Unless given: all rows, or those that match."
    )
    where: v.Where = key({}, "Only the rows that have these values, as in `{zone: NL}`.")
    timezone: v.Name | None = key(None, "Zone whose clock the times keep.")
    fill_gaps: v.Hours = key(0, "Gaps of up to so many hours are interpolated; others are errors.")
    decimal_mark: Literal[".", ","] | None = key(None, "Unless given: told from the numbers.")


class SeriesProfile(SeriesSource):
    """A profile with a file, column or scale of its own. It also takes the keys of SeriesSource."""

    column: v.Name | None = key(None, "Its header. Unless given: the profile's name.")
    scale: v.Number = key(
        1.0, "What the values are multiplied by, in place of their [unit](time-series.md#units)."
    )
    divide_by: v.Divisor = key(1.0, "What they are divided by, such as the MW installed.")


class TimeSeries(SeriesSource):
    """Tables in place of `periods` and `profiles`. It also takes the keys of SeriesSource."""

    profiles: dict[v.Name, SeriesProfile] = key(
        {}, "Profiles by name. Any other name is that of a column of `file`."
    )
    first: v.Day | None = Field(None, alias="from", description="The first day to take.")
    last: v.Day | None = Field(None, alias="to", description="The last day to take.")
    periods: v.Count | None = key(None, "How many to cluster into. Unless given: one long period.")
    hours: v.Duration = key(24, "Length of a clustered period.")
    refine: v.Switch = key(
        True, "Try a clustered plan on the whole series, and add the spans in which it fails."
    )
    as_year: v.Switch | None = key(
        None,
        "A shorter series stands for a whole year, and is weighted so. Unless given: if anything "
        "can be built or retired.",
    )
    calm_profiles: v.Names | None = key(
        None, "Profiles that define the calmest period. Unless given: wind, else all availability."
    )


class Time(v.Section):
    """Keys of the system that an entry of `years` may replace."""

    periods: Periods | None = key(None, "The representative periods.")
    profiles: v.Name | None = key(
        None,
        "A table with the columns `period`, `hour` and one for each profile. Its rows "
        "are hours, or time steps.",
    )
    time_series: TimeSeries | None = key(None, "A year of timestamped rows.")


class Horizon(v.Section):
    """How milestone years add up to one cost."""

    discount_rate: v.Share | None = key(None, "Rate between years. Unless given: the system's.")
    base_year: v.Year | None = key(None, "Year of the money. Unless given: the first milestone.")
    last_year: v.Year | None = key(None, "Last year counted. Unless given: the last milestone.")
    investments: Literal["yearly", "up-front"] = key(
        "yearly", "Paid as annuities, or as Tulipa does: when built, less a salvage value."
    )
    annuities: Literal["by-year", "by-milestone"] = key(
        "by-year",
        "`by-milestone` is Tulipa's: a life that ends between two milestones counts to the next.",
        mimics=True,
    )
    objective_weights: v.YearlyAmount | None = key(
        None, "Of each milestone year's cost, in place of discounting, as in PyPSA.", mimics=True
    )
    years_counted: v.YearlyAmount | None = key(
        None, "For how many years each counts in `emissions.budget`, likewise.", mimics=True
    )


class PartitionRule(v.Section):
    """Blocks for the assets or flows that match. `*` and `?` are wildcards."""

    asset: v.Name | None = key(None, "Assets whose own blocks (commitment, level) are set.")
    flow: v.Pair | None = key(None, "Flows whose blocks are set, as `[from, to]`.")
    blocks: v.OneOrMoreDurations = Field(description="Hours in every block, or in each.")
    periods: v.Counts | None = key(None, "Periods that it applies to. Unless given: all.")
    years: v.Counts | None = key(None, "Years that it applies to. Unless given: all.")
