"""Reliability standards, as variables of the Dataset."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from trajrun.case.dataset.scenarios import scenarios_of
from trajrun.case.dataset.variables import ASSETS, FLOWS, CaseArrays, Variables
from trajrun.case.network.expansion import Network, Part
from trajrun.case.schema.files import Standard, System
from trajrun.case.schema.validation import Reporter
from trajrun.errors import suggest
from trajrun.files.document import KeyPath

PATH = "system", "reliability"
NOTHING_FAILS = "nothing in the case can fail"
GIVE_RATES = "Give plants, storage or lines a 'forced_outage_rate' and 'repair_hours'."


class Requirement(NamedTuple):
    country: str  # empty for the whole system
    measure: str
    most: float


def requirements_of(case: xr.Dataset) -> list[Requirement]:
    data = CaseArrays(scenarios_of(case)[0])
    columns = data.standard_country, data.standard_measure, data.standard_most.tolist()
    return [Requirement(*own) for own in zip(*columns, strict=True)]


def can_fail(case: xr.Dataset) -> bool:
    rates = (group.read(case).forced_outage_rate for group in (ASSETS, FLOWS))
    return any(rate.any() for rate in rates)


def of_standards(system: System, whole: Network, network: Network, reporter: Reporter) -> Variables:
    """`network` is what the case's `countries` leave of the `whole`."""
    given: list[tuple[str, Standard, KeyPath]] = [
        (name, country.reliability, ("system", "countries", name, "reliability"))
        for name, country in system.countries.items()
        if country.reliability
    ]
    if reliability := system.reliability:
        given += [(n, own, (*PATH, "countries", n)) for n, own in reliability.countries.items()]
        if _limits(reliability) or not reliability.countries:
            given.insert(0, ("", reliability, PATH))
    parts: list[Part[Any]] = [*whole.assets.values(), *whole.flows.values()]
    if given and not any(part.spec.forced_outage_rate for part in parts):
        reporter.fault(given[0][2], NOTHING_FAILS, GIVE_RATES)
    found = []
    for country, standard, path in given:
        if not _limits(standard):
            mend = "Give 'loss_of_load_hours' or 'unserved_mwh'."
            reporter.lacks(path, "the standard has no limit", mend)
        if country and country not in _with_demand(whole):
            cause = f"there is no country '{country}' with a demand"
            reporter.fault(path, cause, suggest(country, _with_demand(whole)))
        if not country or country in _with_demand(network):
            found += [Requirement(country, *limit) for limit in _limits(standard).items()]
    return (
        CaseArrays.standard_country.holding(np.array([own.country for own in found], dtype=object))
        | CaseArrays.standard_measure.holding(np.array([own.measure for own in found], object))
        | CaseArrays.standard_most.holding(np.array([own.most for own in found], dtype=float))
    )


def _limits(standard: Standard) -> dict[str, float]:
    return standard.model_dump(include=set(Standard.model_fields), exclude_none=True)


def _with_demand(network: Network) -> set[str]:
    specs = (part.spec for part in network.assets.values())
    return {spec.country for spec in specs if spec.type == "consumer" and spec.country}
