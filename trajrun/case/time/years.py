"""A milestone year's given periods, calendar and table of profiles."""

from dataclasses import dataclass, field, replace

import numpy as np

from trajrun.arrays import Array, Indices, ranges
from trajrun.case.schema.keys import profile_keys
from trajrun.case.schema.time import CalendarStep, Periods
from trajrun.case.schema.validation import Reporter
from trajrun.case.time.conversion import Column, Conversion
from trajrun.case.time.dating import Dating
from trajrun.errors import suggest
from trajrun.files import limits
from trajrun.files.document import KeyPath
from trajrun.files.gap_markers import gap_markers
from trajrun.files.hour_order import hour_order
from trajrun.files.tables import Table, column_key, read_table
from trajrun.files.units import energy_of_a_step
from trajrun.temporal.steps import TimeStep

HOURS_IN_A_YEAR = 8760


@dataclass
class Year:
    number: int
    time_step: TimeStep
    steps: Array  # of each period
    weights: Array
    calendar: list[CalendarStep] = field(default_factory=list)
    profiles: dict[str, Array] = field(default_factory=dict)  # by name as the case spells it
    errors: dict[str, float] = field(default_factory=dict)  # of clustering
    dating: Dating | None = None
    headers: list[str] = field(default_factory=list)  # of its table
    series: dict[str, Array] | None = None  # the profiles before clustering
    listed_steps: Indices | None = None  # each one's place in a list written for the periods
    cost_weights: Array | float = 1.0  # of each step, times its period's
    energy_weights: Array | float = 1.0

    @property
    def hours(self) -> Array:
        return self.time_step.in_hours(self.steps)

    @property
    def step_weights(self) -> Array:
        return np.repeat(self.weights, self.steps) * self.cost_weights

    def ranges(self) -> dict[str, list[float]]:
        """The least, the mean and the highest value of each profile."""
        weights = None if self.series else self.step_weights + 1e-12
        return {
            name: [
                float(values.min()),
                float(np.average(values, weights=weights)),
                float(values.max()),
            ]
            for name, values in (self.series or self.profiles).items()
        }

    def unclustered(self) -> "Year":
        """In order, as one period; a year without a series stays as it is."""
        if self.series is None:
            return self
        periods = np.array([min(step.periods) - 1 for step in self.calendar])
        piece, offset = ranges(self.steps[periods])
        listed = (np.cumsum(self.steps) - self.steps)[periods[piece]] + offset
        return replace(
            self, steps=np.array([len(listed)]), profiles=self.series, listed_steps=listed
        )


Wanted = dict[str, KeyPath]  # profile names, and a key that uses each


def given_periods(
    number: int, periods: Periods, time_step: TimeStep, path: KeyPath, reporter: Reporter
) -> Year | None:
    calendar = periods.calendar or []
    if bool(periods.weights) == bool(calendar):
        mend = "For one period that occurs once, write 'weights: [1]'."
        reporter.lacks(path, "give either 'weights' or a 'calendar'", mend)
        return None
    if isinstance(periods.hours, list):
        count = len(periods.hours)
    else:
        count = len(periods.weights or []) or max(max(s.periods, default=1) for s in calendar)
    weights = np.array(periods.weights or np.zeros(count))
    if len(weights) != count:
        cause = f"there are {len(weights)} weights for {count} periods"
        reporter.fault((*path, "weights"), cause, "Give one for each period.")
        return None
    for rank, step in enumerate(calendar):
        if max(step.periods, default=1) > count:
            cause = f"there is no period {max(step.periods)}"
            reporter.fault((*path, "calendar", rank), cause, f"Periods run from 1 to {count}.")
            return None
        for period, weight in step.periods.items():
            weights[period - 1] += weight
    steps = time_step.count(np.broadcast_to(periods.hours, count))
    if steps.sum() > limits.STEPS:
        held = f"{steps.sum():,} {time_step.noun}s"
        cause = f"the periods hold {held}, above the limit of {limits.STEPS:,}"
        reporter.fault(path, cause, "Use fewer or shorter periods.")
        return None
    if periods.start and count > 1:
        reporter.fault((*path, "start"), f"there are {count} periods, not one", "Remove this key.")
    dating = Dating(periods.start, step_minutes=time_step.minutes) if periods.start else None
    return Year(number, time_step, steps, weights, calendar, dating=dating)


def is_about_a_year(hours: float) -> bool:
    return abs(hours / HOURS_IN_A_YEAR - 1) <= 0.05


def notice_odd_weights(year: Year, yearly: list[str], path: KeyPath, reporter: Reporter) -> None:
    """`yearly` names what the case has that counts for a whole year."""
    covered = float(year.step_weights.sum() * year.time_step.hours)
    if not yearly or is_about_a_year(covered):
        return
    text = (
        f"the weighted periods cover {covered:,.0f} hours, not a year of {HOURS_IN_A_YEAR:,}, "
        f"while {' and '.join(yearly)} are those of a whole year."
    )
    if "time_series" in path and covered < HOURS_IN_A_YEAR:
        text += " To let them stand for one, set time_series.as_year."
    reporter.notice(path, text)


def read_profiles(
    year: Year, name: str, path: KeyPath, wanted: Wanted, conversion: Conversion, reporter: Reporter
) -> None:
    """A profile that the year has from another tool's model stays, unless the table has it too."""
    findings = reporter.findings
    table = read_table(reporter.document.file(path, name), ("period", "hour"), findings)
    year.headers = list(table.headers.values())
    kept = {profile for profile in year.profiles if column_key(profile) not in table.headers}
    wanted = {profile: at for profile, at in wanted.items() if profile not in kept}
    step = year.time_step
    is_hourly = step.minutes < 60 and (year.hours % 1 == 0).all() and len(table) == year.hours.sum()
    lengths = year.hours if is_hourly else year.steps
    order = hour_order(table, ("period", "hour"), np.arange(len(table)), lengths, findings)
    if is_hourly:
        findings.notice(f"{table.label} has a row for each hour, which holds through its steps.")
    row_hours = 1 if is_hourly else step.hours
    for profile, values in _wanted_columns(table, wanted, ("period", "hour"), reporter).items():
        if order is None:
            continue
        values = values[order]
        # What `convert` wrote has a model's own numbers, under the names of its components.
        if not reporter.is_foreign(path):
            key = column_key(profile)
            column = Column(table, key, [table.headers[key]], row_hours, takes_scale=False)
            with findings.collecting():
                values = _in_its_unit(profile, column, values, order, conversion)
        year.profiles[profile] = np.repeat(values, step.per_hour if is_hourly else 1)


def _in_its_unit(
    profile: str, column: Column, values: Array, ranks: Array, conversion: Conversion
) -> Array:
    """`ranks` are the rows of the values."""
    table = column.table
    is_marker = gap_markers(values, conversion.is_price(profile))
    cells = table.cells[column.key]
    causes = {int(rank): f"'{cells[rank]}' marks a missing value" for rank in ranks[is_marker]}
    mend = "Fill the gap. If it is a true value, change its last digit."
    table.report(conversion.findings, column.key, causes, mend)
    values = conversion.converted(profile, column, np.where(is_marker, 0, values))
    if conversion.is_in_megawatts(profile) and energy_of_a_step(column.header):
        values = values / column.row_hours
    conversion.check_shares(profile, column, values)
    return values


def read_weights(year: Year, periods: Periods, path: KeyPath, reporter: Reporter) -> None:
    count, noun = year.steps.sum(), year.time_step.noun
    for key in profile_keys(Periods):
        given = vars(periods)[key]
        # A profile that could not be read has been reported already.
        values = np.array(year.profiles.get(given, 1.0) if isinstance(given, str) else given)
        if values.ndim and len(values) != count:
            cause = f"it has {len(values)} values, but the periods hold {count} {noun}s"
            reporter.fault((*path, key), cause, f"Give one for each {noun}.")
        elif values.min() < 0:
            reporter.fault((*path, key), f"it reaches {values.min():g}", "Give weights from 0 up.")
        else:
            setattr(year, key, values)


def _wanted_columns(
    table: Table, wanted: Wanted, reserved: tuple[str, ...], reporter: Reporter
) -> dict[str, Array]:
    offered = {key: header for key, header in table.headers.items() if key not in reserved}
    found = {}
    for name, path in wanted.items():
        if column_key(name) in offered:
            found[name] = table.numbers(column_key(name), reporter.findings)
        else:
            cause = f"there is no profile '{name}' in {table.label}"
            reporter.fault(path, cause, suggest(name, offered.values()))
    return found
