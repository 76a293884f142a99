"""A clustered plan, evaluated out of sample: on its whole series."""

import json
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from trajrun.arrays import Array, Mask, ranges
from trajrun.case.dataset.caps import Caps
from trajrun.case.dataset.simplified import has_commitment, without_commitment
from trajrun.case.dataset.variables import (
    ASSETS,
    LIMITS,
    RESERVES,
    TERMS,
    CaseArrays,
    period_steps_of,
    time_step_of,
)
from trajrun.case.settings import settings_of
from trajrun.case.time.dating import datings_of, years_covered
from trajrun.case.time.margins import CAP_MARGINS, margins_of
from trajrun.case.time.whole_series import SeriesLayout, Span, whole_series
from trajrun.errors import readable, some
from trajrun.experiment.evaluation.evaluate import evaluate_quietly
from trajrun.experiment.evaluation.shortages import (
    emissions_by_year,
    excess_words,
    missed_power,
    shortages,
    step_emissions,
    step_sums,
)
from trajrun.experiment.searching import gap_of
from trajrun.experiment.solution import Schedule, Solved
from trajrun.results.record import ByYear
from trajrun.results.run import Results
from trajrun.solving.control import Control
from trajrun.solving.settings import Settings
from trajrun.solving.status import Status

LEAST_TOLERANCE = 1e-4  # of the cost: priced shortage that the periods need not show
STAGE = "evaluating the plan on the whole series"


@dataclass(frozen=True, eq=False)
class OnSeries:
    planned: Results
    whole: Results
    excess_tonnes: ByYear
    solved: Solved | None  # with its model; None of a screening

    @classmethod
    def of(
        cls, planned: Results, control: Control, suspects: Mask | None = None
    ) -> "OnSeries | Status":
        """On the case's own blocks and variant: more periods cannot mend what those leave out.

        With `suspects` it is a screening, without unit commitment, and with longer blocks in all
        other time steps. A plan that fails that fails anyway. A status is why it did not finish.
        """
        settings = control.settings
        case = whole_series(planned.case)
        if suspects is not None:
            case = _for_screening(case, suspects, settings.screening_block_hours)
        spare = _spare_tonnes(case, settings)
        cautious = Caps(case).changed_by(-spare)
        solved = evaluate_quietly(cautious, planned.investments, control, STAGE)
        if isinstance(solved, Status):
            return solved
        schedule = _with_spare_tonnes(solved.schedules[0], spare)
        solved = replace(solved, schedules=[schedule])
        kept = solved if suspects is None else None
        return cls(planned, schedule.results(), schedule.excess_tonnes, kept)

    @cached_property
    def layout(self) -> SeriesLayout:
        return SeriesLayout(self.planned.case)

    @cached_property
    def missed(self) -> Array:
        return missed_power(self.whole)

    @cached_property
    def surplus(self) -> Array:
        return missed_power(self.whole, "surplus")

    @cached_property
    def unforeseen(self) -> Array:
        """MW that the series misses above what its periods do, as `missed_power` gives them."""
        foreseen = missed_power(self.planned)[:, self.layout.source]
        return self.missed - foreseen + self.surplus

    @property
    def fails(self) -> bool:
        return self.is_short or self.misses_limits

    @property
    def misses_limits(self) -> bool:
        lacking = ASSETS.read(self.whole.case).final_level_missed
        return bool(self.excess.any() or self.over_limits.any() or lacking.any())

    @cached_property
    def is_short(self) -> bool:
        """Shortage is the cheaper choice if it has a price, and the periods show as much of it."""
        case = self.planned.case
        prices = np.append(
            ASSETS.read(case).unserved_energy_price, RESERVES.read(case).shortfall_price
        )
        is_priced = ~np.isnan(prices)
        if self.unforeseen[~is_priced].any() or self.surplus.any():
            return True
        years = self.layout.year
        weight = case["year_weight"].sel(year=years).values / years_covered(case, years)
        weight = weight[ranges(self.layout.steps)[0]] * time_step_of(case).hours
        share = max(gap_of(settings_of(case).solver), LEAST_TOLERANCE)
        tolerance = share * abs(self.whole.objective or 0)
        return bool(prices[is_priced] @ self.unforeseen[is_priced] @ weight > tolerance)

    @cached_property
    def excess(self) -> Array:
        """Tonnes above each cap, less those that the periods save by shedding at a price."""
        case = self.planned.case
        caps = Caps(case)
        tonnes = np.array([self.excess_tonnes.get(name, 0.0) for name in caps.names])
        left = tonnes - ASSETS.read(case).emission_factor.max() * (caps.counts @ self._shed_less)
        return np.where(left > LEAST_TOLERANCE * tonnes, left, 0.0)

    @cached_property
    def over_limits(self) -> Array:
        """For each limit and year, by how much its sum is too high, or too low.

        As for a cap, what the periods gain by shedding at a price does not count.
        """
        case = self.whole.case
        limits = LIMITS.read(case)
        over = limits.eased_above - limits.eased_below
        heaviest = abs(TERMS.read(case).weight).max(initial=0)
        explained = heaviest * self._shed_less * (limits.of == "energy")[:, None]
        left = (abs(over) - explained).clip(0)
        return np.sign(over) * np.where(left > LEAST_TOLERANCE * abs(over), left, 0.0)

    @cached_property
    def _shed_less(self) -> Array:
        """MWh in each year that the periods shed, and the series does not."""
        case = self.planned.case
        years = case["year"].values
        of_pieces = time_step_of(case).hours * np.add.reduceat(
            self.unforeseen[: case.sizes["asset"]].sum(0), self.layout.start
        )
        shed = -((self.layout.year == years[:, None]) @ of_pieces) / years_covered(case, years)
        return shed.clip(0)

    def lacking_spare(self, settings: Settings) -> Array:
        """The spare tonnes of each cap that the evaluation could not keep clear of."""
        caps = Caps(self.whole.case)
        spare = _spare_tonnes(self.whole.case, settings)
        return spare * (caps.counts @ emissions_by_year(self.whole) > caps.tonnes - spare / 2)

    def least_on_periods(self, chosen: Mask, control: Control) -> Array:
        """Tonnes for each cap, if the chosen are 0. Only a cap below that changes the plan."""
        case = self.planned.case
        caps = Caps(case)
        lowest = caps.changed_by(-caps.tonnes * chosen)
        solved = evaluate_quietly(lowest, self.planned.investments, control, STAGE)
        if isinstance(solved, Status):
            return caps.tonnes
        return caps.counts @ emissions_by_year(solved.schedules[0].results())

    def unforeseen_sums(self) -> Array:
        """For each limit and piece of the series, as `unforeseen_emissions`."""
        foreseen = step_sums(self.planned)[:, self.layout.source]
        return np.add.reduceat(step_sums(self.whole) - foreseen, self.layout.start, axis=1)

    def unforeseen_emissions(self) -> Array:
        """Tonnes in each piece of the series, above those of the period that stands for it."""
        foreseen = step_emissions(self.planned)[self.layout.source]
        return np.add.reduceat(step_emissions(self.whole) - foreseen, self.layout.start)

    def unforeseen_peaks(self) -> Array:
        return np.maximum.reduceat(self.unforeseen, self.layout.start, axis=1)

    def short_steps(self) -> Mask:
        """Those of the pieces in which any demand or reserve is missed."""
        is_missed = self.missed.any(axis=0)
        return np.repeat(np.logical_or.reduceat(is_missed, self.layout.start), self.layout.steps)

    def steps_of_worst_years(self) -> Mask:
        """Those that exceed their cap, or else that of the largest shortage."""
        shortest = self.layout.year[self.unforeseen_peaks().sum(axis=0).argmax()]
        caps = Caps(self.planned.case)
        years = self.planned.case["year"].values
        counts = caps.counts[[name in self.excess_tonnes for name in caps.names]]
        worst = years[counts.any(axis=0)] if counts.any() else shortest
        return np.repeat(np.isin(self.layout.year, worst), self.layout.steps)

    def spans_with(self, spans: list[Span], faults: Array, count: int) -> list[Span]:
        """Beside the `spans` so far: each row's worst piece, and the `count` worst of all.

        A piece that fails with its own data fails by its neighbours, and takes them in.
        """
        layout = self.layout
        refining = [year for year, dating in datings_of(layout.case).items() if dating.refines]
        faults = faults * np.isin(layout.year, refining)
        worst = faults.max(axis=0)
        chosen = {
            *faults.argmax(axis=1)[faults.max(axis=1) > 0],
            *np.argsort(-worst)[: min(count, (worst > 0).sum())],
        }
        wanted = list(spans)
        for piece in chosen:
            own = np.flatnonzero(layout.year == layout.year[piece])
            reach = int(layout.is_exact[piece])
            first, last = max(piece - reach, own[0]), min(piece + reach, own[-1])
            wanted.append((int(layout.start[first]), int(layout.start[last] + layout.steps[last])))
        joined: list[Span] = []
        for first, stop in sorted(wanted):
            if joined and first < joined[-1][1]:
                joined[-1] = joined[-1][0], max(stop, joined[-1][1])
            else:
                joined.append((first, stop))
        return joined

    @property
    def excesses(self) -> str:
        return excess_words(self.whole.case, self.excess_tonnes)

    def complaint(self) -> str:
        faults = []
        spells = shortages(self.whole)
        if self.is_short and spells:
            dates = some(spell["when"] for spell in spells)
            hours = sum(spell["hours"] for spell in spells)
            peak = max(spell["peak_mw"] for spell in spells)
            faults.append(f"is short in {hours:g} hours, by up to {readable(peak)} MW: {dates}")
        elif self.is_short:
            faults.append("has output that it cannot turn down")
        if self.misses_limits:
            faults.append(self.excesses)
        text = "; and it ".join(faults)
        return f"On the whole series, the plan {text}. Raise time_series.periods, or remove it."


def _spare_tonnes(case: xr.Dataset, settings: Settings) -> Array:
    """By which an evaluation aims below each cap, since a rolling horizon overshoots its guide."""
    is_rolling = has_commitment(case) and case["period_hours"].values.max() > settings.year_hours
    return settings.spare_emissions * abs(Caps(case).tonnes) * is_rolling


def _with_spare_tonnes(schedule: Schedule, spare: Array) -> Schedule:
    """Under the caps themselves."""
    caps = Caps(schedule.case)
    over = np.array([schedule.excess_tonnes.get(name, 0.0) for name in caps.names]) - spare
    excess = {caps.names[rank]: float(over[rank]) for rank in np.flatnonzero(over > 0)}
    case = caps.changed_by((-over).clip(0))
    if margins_of(case):
        case = case.assign_attrs({CAP_MARGINS: json.dumps({n: -own for n, own in excess.items()})})
    return replace(schedule, case=case, excess_tonnes=excess)


def _for_screening(case: xr.Dataset, suspects: Mask, hours: float) -> xr.Dataset:
    """A longer block is several of the case's own."""
    case = without_commitment(case)
    is_kept = suspects | (ranges(period_steps_of(case))[1] == 0)
    marks = case["flow_block_start"].values.all(axis=0)
    joined = max(int(time_step_of(case).count(hours) * marks.mean()), 1)
    begins = marks & (np.cumsum(marks) % joined == 0)
    names = CaseArrays.asset_block_start.name, CaseArrays.flow_block_start.name
    return case.assign({n: (case[n].dims, np.where(is_kept, case[n], begins)) for n in names})
