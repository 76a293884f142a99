"""A tally as an assessment's tables and record."""

from collections.abc import Callable
from importlib.metadata import version

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.case.dataset.standards import requirements_of
from trajrun.case.time.dating import datings_of
from trajrun.case.time.timestamps import with_timestamps
from trajrun.experiment.adequacy.tally import ENERGY, HOURS, RiskTally, standard_error
from trajrun.results.assessment import MEASURES, Assessment
from trajrun.results.energy import year_of_step, yearly
from trajrun.results.migrations import FORMAT_VERSION
from trajrun.results.record import AssessmentRecord, Verdict, WorstEvent
from trajrun.results.scenarios import by_scenario


def assessment_of(
    case: xr.Dataset, tally: RiskTally, ending: str, notices: list[str]
) -> Assessment:
    drawn = tally.simulation.scenarios[0]
    data = drawn.pooled.data
    figures = _figures(tally)
    zones = tally.zones
    is_carrier = figures["zone"] > len(zones.countries)
    others = figures[is_carrier].rename(columns={"country": "carrier"}).drop(columns="zone")
    figures = figures[~is_carrier & (figures["country"].fillna("all") != "")]
    record = AssessmentRecord(
        format_version=FORMAT_VERSION,
        name=case.attrs["name"],
        ending=ending,
        draws=tally.draws,
        seed=tally.seed,
        scenarios=len(tally.simulation.scenarios),
        carrier=drawn.pooled.carrier,
        hours=float(yearly(data, np.ones(data.timeline.total)).mean()),
        standards=verdicts(case, tally),
        carriers=others.to_dict("records"),
        worst_event=_worst_event(tally),
        notices=notices,
        version=version("trajrun"),
    )
    table = figures.drop(columns="zone").reset_index(drop=True)
    return Assessment(record, table, _by_scenario(tally, _risks), _by_scenario(tally, _draws))


def verdicts(case: xr.Dataset, tally: RiskTally) -> list[Verdict]:
    """For each standard, and each year."""
    found = []
    for country, measure, most in requirements_of(case):
        at = tally.zones.of_country(country), slice(None), MEASURES.index(measure)
        for year, value, error in zip(tally.years, tally.mean[at], tally.error[at], strict=True):
            found.append(
                Verdict(
                    country=country or None,
                    year=int(year),
                    measure=measure,
                    at_most=most,
                    value=float(value),
                    standard_error=float(error),
                    is_met=bool(value <= most),
                )
            )
    return found


def _figures(tally: RiskTally) -> pd.DataFrame:
    zone, year, measure = np.indices(tally.mean.shape).reshape(3, -1)
    names = np.array([None, *tally.zones.countries, *tally.zones.carriers], dtype=object)
    return pd.DataFrame(
        {
            "zone": zone,
            "country": pd.array(names[zone], "string"),
            "year": tally.years[year],
            "measure": pd.array(np.array(MEASURES)[measure], "string"),
            "value": tally.mean.ravel(),
            "standard_error": tally.error.ravel(),
        }
    )


def _by_scenario(
    tally: RiskTally, of_one: Callable[[RiskTally, int], pd.DataFrame]
) -> pd.DataFrame:
    scenarios = enumerate(tally.simulation.scenarios)
    tables = by_scenario({own.name: of_one(tally, rank) for rank, own in scenarios if own.name})
    return of_one(tally, 0) if tables is None else tables


def _risks(tally: RiskTally, scenario: int) -> pd.DataFrame:
    """Weighted by the scenario's probability, so that all add up."""
    drawn = tally.simulation.scenarios[scenario]
    data = drawn.pooled.data
    sums = tally.of_steps[scenario][:, 1 : 1 + len(tally.zones.countries)]
    step, country = np.nonzero(sums[0].T)
    count, power, squares = sums[:, country, step]
    period = np.searchsorted(data.timeline.starts, step, side="right") - 1
    hours = drawn.probability * data.hours_in_a_year(data.energy_weight)[step]
    table = pd.DataFrame(
        {
            "country": pd.array(tally.zones.countries[country], "string"),
            "year": data.period_year[period],
            "period": data.period_number[period],
            "start": step - data.timeline.starts[period] + 1,
            "probability": drawn.probability * count / tally.draws,
            "unserved_mwh": hours * power / tally.draws,
            "probability_error": drawn.probability * standard_error(count, count, tally.draws),
            "unserved_mwh_error": hours * standard_error(power, squares, tally.draws),
        }
    )
    return with_timestamps(data.case, table)


def _draws(tally: RiskTally, scenario: int) -> pd.DataFrame:
    own = tally.of_system[scenario]
    draw, year = np.indices(own.shape[:2]).reshape(2, -1)
    return pd.DataFrame(
        {
            "draw": draw + 1,
            "year": tally.years[year],
            "weight": tally.probabilities[scenario] / tally.draws,
            MEASURES[HOURS]: own[..., HOURS].ravel(),
            MEASURES[ENERGY]: own[..., ENERGY].ravel(),
        }
    )


def _worst_event(tally: RiskTally) -> WorstEvent | None:
    event = tally.worst
    if event is None:
        return None
    simulation = tally.simulation
    drawn = simulation.scenarios[event.scenario]
    data = drawn.pooled.data
    period = np.searchsorted(data.timeline.starts, event.first, side="right") - 1
    first = int(event.first - data.timeline.starts[period])
    stop = first + len(event.megawatts)
    year = int(data.year[year_of_step(data)[event.first]])
    when = f"period {data.period_number[period]}, {data.time_step.span(first, stop)}"
    if dating := datings_of(data.case).get(year):
        when = dating.span(first, stop)
    number, draw = divmod(event.draw, simulation.block)
    peak = event.first + int(event.megawatts.argmax())
    stream = tally.seed, number, event.scenario
    return WorstEvent(
        when=when,
        year=year,
        scenario=drawn.name,
        draw=event.draw + 1,
        countries=event.countries,
        unserved_mwh=float(event.mwh),
        step_hours=data.time_step.hours,
        megawatts=event.megawatts.tolist(),
        units_out=drawn.failures.units_out(stream, simulation.block, draw, peak),
    )
