"""A clustered plan, tried on the whole series. The spans in which it fails become periods."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from trajrun.arrays import Array, ranges
from trajrun.case.dating import datings_of, years_covered
from trajrun.case.schema.files import Solver
from trajrun.case.series import Layout, Span, has_series, whole_series, with_own_periods
from trajrun.case.settings import dump_settings, settings_of
from trajrun.case.variables import ASSETS, RESERVES
from trajrun.errors import log, some
from trajrun.experiment.plans import (
    missed_power,
    shortages,
    with_plan,
    with_shortfalls,
)
from trajrun.experiment.running import run_case
from trajrun.results.run import Results, total_of
from trajrun.solving.search import Progress
from trajrun.solving.status import Status

MOST_ROUNDS = 12
TRIAL_GAP = 1e-5  # of its relaxation, so that storage is not short for want of accuracy
LEAST_TOLERANCE = 1e-4  # of the cost: priced shortage that the periods need not show
SHORTAGES_RECORDED = 50

Show = Callable[[Progress], None] | None


def refined(
    case: xr.Dataset, run: Callable[[xr.Dataset], Results], show: Show, may_add: bool = True
) -> tuple[Results, list[Span]]:
    """The results on the settled periods, and the spans that were added to get those."""
    started, results = time.perf_counter(), run(case)
    spans: list[Span] = []
    if not has_series(case) or results.objective is None:
        return results, spans
    if not any(dating.refines for dating in datings_of(case).values()):
        _warn(results, "The plan was not tried on the whole series; 'trajrun replay' does that.")
        return results, spans
    for round_ in range(1, MOST_ROUNDS + 1):
        trial = None if results.status == Status.INTERRUPTED else _Trial.of(results, show)
        wider = trial.spans_to_add(spans, 2**round_) if trial and trial.fails else spans
        if wider == spans or not may_add or round_ == MOST_ROUNDS:
            break
        again = run(with_own_periods(case, wider))
        if again.objective is None and again.status in (Status.INTERRUPTED, Status.TIME_LIMIT):
            results.run["status"] = again.status  # the plan in hand is kept, though it is short
            break
        results, spans, trial = again, wider, None
        if results.objective is None:
            break
    results.run["whole_series"] = {"added": [Layout(case).dates(span) for span in spans]}
    results.run["seconds"]["refine"] = (
        time.perf_counter() - started - results.run["seconds"]["solve"]
    )
    if results.objective is not None:
        _record(results, trial)
    return results, spans


def _record(results: Results, trial: "_Trial | None") -> None:
    """A plan that is not known to hold all year is not optimal."""
    if trial is None or trial.whole.objective is None:
        ending = results.status if trial is None else trial.whole.status
        _warn(
            results,
            f"The plan could not be tried on the whole series ({ending}), so it may fall short.",
        )
        status = Status.INTERRUPTED if ending == Status.INTERRUPTED else Status.LIMIT
    else:
        results.run["whole_series"] |= trial.facts()
        if not trial.fails:
            return
        _warn(results, trial.complaint())
        status = Status.LIMIT
    if results.status == Status.OPTIMAL:
        results.run["status"] = status.value


def _warn(results: Results, text: str) -> None:
    results.run["notices"].append(text)
    log.warning(text)


@dataclass(frozen=True, eq=False)
class _Trial:
    planned: Results
    whole: Results

    @classmethod
    def of(cls, planned: Results, show: Show) -> "_Trial":
        """On the case's own blocks and variant: more periods cannot mend what those leave out."""
        case = with_shortfalls(with_plan(whole_series(planned.case), planned.investments))
        settings = settings_of(case)
        settings.solver = Solver(
            gap=TRIAL_GAP, threads=settings.solver.threads, time_limit=settings.solver.time_limit
        )

        def showing(progress: Progress) -> None:
            if show:
                show(Progress("trying the plan on the whole series"))

        case = case.assign_attrs(settings=dump_settings(settings))
        return cls(planned, run_case(case, progress=showing, explain=False, is_proof_wanted=False))

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.planned.case)

    @cached_property
    def prices(self) -> Array:
        case = self.planned.case
        return np.append(
            ASSETS.read(case).unserved_energy_price, RESERVES.read(case).shortfall_price
        )

    @cached_property
    def unforeseen(self) -> Array:
        """MW that the series misses above what its periods do, as `missed_power` gives them."""
        foreseen = missed_power(self.planned)[:, self.layout.source]
        return missed_power(self.whole) - foreseen + missed_power(self.whole, "surplus")

    @cached_property
    def fails(self) -> bool:
        """Shortage is the cheaper choice if it has a price, and the periods show as much of it."""
        if self.whole.objective is None:
            return False
        is_priced = ~np.isnan(self.prices)
        if self.unforeseen[~is_priced].any() or missed_power(self.whole, "surplus").any():
            return True
        case = self.planned.case
        years = self.layout.year
        weight = case["year_weight"].sel(year=years).values / years_covered(case, years)
        weight = weight[ranges(self.layout.hours)[0]]
        tolerance = max(self.planned.run["target_gap"], LEAST_TOLERANCE) * abs(self.whole.objective)
        return bool(self.prices[is_priced] @ self.unforeseen[is_priced] @ weight > tolerance)

    def spans_to_add(self, spans: list[Span], count: int) -> list[Span]:
        """Each consumer's worst piece, and the `count` worst of all, beside the `spans` so far.

        A piece that fails with its own data fails by its neighbours, and takes them in.
        """
        layout = self.layout
        refining = [year for year, dating in datings_of(layout.case).items() if dating.refines]
        peaks = np.maximum.reduceat(self.unforeseen, layout.start, axis=1) * np.isin(
            layout.year, refining
        )
        worst = peaks.max(axis=0)
        chosen = {
            *peaks.argmax(axis=1)[peaks.max(axis=1) > 0],
            *np.argsort(-worst)[: min(count, (worst > 0).sum())],
        }
        wanted = list(spans)
        for piece in chosen:
            own = np.flatnonzero(layout.year == layout.year[piece])
            reach = int(layout.is_exact[piece])
            first, last = max(piece - reach, own[0]), min(piece + reach, own[-1])
            wanted.append((int(layout.start[first]), int(layout.start[last] + layout.hours[last])))
        joined: list[Span] = []
        for first, stop in sorted(wanted):
            if joined and first < joined[-1][1]:
                joined[-1] = joined[-1][0], max(stop, joined[-1][1])
            else:
                joined.append((first, stop))
        return joined

    def facts(self) -> dict[str, Any]:
        return {
            "cost": self.whole.objective,
            "unserved_mwh": total_of(self.whole, "unserved", as_energy=True)
            if missed_power(self.whole).any()
            else 0.0,
            "shortages": [asdict(spell) for spell in shortages(self.whole)[:SHORTAGES_RECORDED]],
        }

    def complaint(self) -> str:
        spells = shortages(self.whole)
        text = "has output that it cannot turn down"
        if spells:
            dates = some(spell.when for spell in spells)
            hours = sum(spell.hours for spell in spells)
            peak = max(spell.peak_mw for spell in spells)
            text = f"is short in {hours} hours, by up to {peak:,.6g} MW: {dates}"
        return f"On the whole series, the plan {text}. Raise time_series.periods, or remove it."
