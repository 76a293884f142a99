"""`outages`: the share of a plant or line that is in service in each time step.

Where it matters which units are out, those become assets or lines of their own, which trip.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from trajrun.arrays import Array
from trajrun.case.network.commitment import own_commitment
from trajrun.case.network.expansion import Network, Part
from trajrun.case.network.splitting import (
    MARK,
    in_each_year,
    with_circuits_apart,
    with_fleets,
    with_units_apart,
)
from trajrun.case.schema.operation import Outage
from trajrun.case.schema.parts import Asset, Flow, is_investable
from trajrun.case.schema.validation import Reporter
from trajrun.case.time.years import Year
from trajrun.files.document import KeyPath

UnitsOut = list[Array]  # in each year's time steps; infinite for all


def with_outages(network: Network, years: list[Year], reporter: Reporter) -> Network:
    parts: list[Part[Any]] = [*network.assets.values(), *network.flows.values()]
    if not any(part.spec.outages for part in parts):
        return network
    outages = _Outages([year.unclustered() for year in years], reporter)
    fleets = {name: outages.of_plant(part, network) for name, part in network.assets.items()}
    for ends, flow in list(network.flows.items()):
        network = outages.of_line(network, ends, flow)
    terminals = {name: [part] for name, part in network.assets.items() if name not in fleets}
    return with_fleets(network, fleets | terminals)


class _Outages:
    def __init__(self, years: list[Year], reporter: Reporter) -> None:
        self.years = years
        self.numbers = [year.number for year in years]
        self.reporter = reporter

    def of_plant(self, part: Part[Asset], network: Network) -> list[Part[Asset]]:
        spec = part.spec
        if not spec.outages:
            return [part]
        if part.fleet:  # of `split_units`, whose first units are those that go out
            units = [own for own in network.assets.values() if own.fleet == part.fleet]
            existing = np.sum([self._existing(own) for own in units], axis=0)
            out = self._units_out(part, existing)
            return [_tripping(part, out, int(part.name.rpartition(MARK)[2]) - 1)]
        out = self._units_out(part, self._existing(part))
        count = self._most_of_some(part, out)
        if not count or own_commitment(spec) == "none":
            return [self._derated(part, out)]
        rest, *units = with_units_apart(part, count, network, self.numbers, self.reporter)
        return _all_tripping(rest, units, out)

    def of_line(self, network: Network, ends: tuple[str, str], part: Part[Flow]) -> Network:
        spec = part.spec
        if not spec.outages:
            return network
        out = self._units_out(part, self._existing(part))
        count = self._most_of_some(part, out)
        are_circuits = spec.reactance_rule == "circuits" and spec.whole_units and spec.capacity != 1
        if not (count and spec.reactance and are_circuits):
            return replace(network, flows=network.flows | {ends: self._derated(part, out)})
        network, (rest, *circuits) = with_circuits_apart(
            network, ends, count, self.numbers, self.reporter
        )
        lines = _all_tripping(rest, circuits, out)
        flows = {(line.spec.source, line.spec.target): line for line in lines}
        return replace(network, flows=network.flows | flows)

    def _existing(self, part: Part[Any]) -> Array:
        return np.array(list(in_each_year(part.spec.existing_units, self.numbers).values()))

    def _most_of_some(self, part: Part[Any], out: UnitsOut) -> int:
        """The most units that are out while others are not, or may not be."""
        is_all = [
            np.isinf(own) | ((own == existing) & (not is_investable(part.spec)))
            for own, existing in zip(out, self._existing(part), strict=True)
        ]
        for own, chosen in zip(out, is_all, strict=True):
            own[chosen & (own > 0)] = np.inf
        return int(max(own[np.isfinite(own)].max(initial=0) for own in out))

    def _derated(self, part: Part[Any], out: UnitsOut) -> Part[Any]:
        is_partial = any((np.isfinite(own) & (own > 0)).any() for own in out)
        if is_partial and (is_investable(part.spec) or part.spec.retirable):
            cause = "'units' needs a known number of units, and the plan may change that"
            mend = "Give the units that go out an entry of their own, or leave out 'units'."
            self.reporter.fault(part.at("outages"), cause, mend)
        existing = self._existing(part).clip(1e-9)
        shares = [(1 - own / units).clip(0) for own, units in zip(out, existing, strict=True)]
        return replace(part, in_service=shares)

    def _units_out(self, part: Part[Any], existing: Array) -> UnitsOut:
        out = [np.zeros(year.steps.sum()) for year in self.years]
        for rank, outage in enumerate(part.spec.outages):
            path = (*part.at("outages"), rank)
            spans = self._spans(outage, path)
            for own, span in zip(out, spans, strict=False):
                own[span] += outage.units or np.inf
        for own, year, units in zip(out, self.numbers, existing, strict=True):
            most = own[np.isfinite(own)].max(initial=0)
            if most > existing.max():
                cause = f"{most:g} units are out at once, and {units:g} exist in {year}"
                mend = "Outages that overlap add up. Lower 'units', or leave it out for all."
                self.reporter.fault(part.at("outages"), cause, mend)
            own[np.isfinite(own)] = np.minimum(own[np.isfinite(own)], np.floor(units))
        return out

    def _spans(self, outage: Outage, path: KeyPath) -> list[slice]:
        """In each year; none after a fault."""
        reporter = self.reporter
        first, last = outage.first, outage.last
        if isinstance(first, int) != isinstance(last, int):
            reporter.fault(path, "one end is a date, and one a time step", "Give two of a kind.")
            return []
        if isinstance(first, int) and isinstance(last, int):
            steps = max(year.steps.sum() for year in self.years)
            spans = [slice(first - 1, last)] * len(self.years)
            is_reversed = last < first
            if last > steps:
                cause = f"there is no time step {last:,}"
                reporter.fault((*path, "to"), cause, f"They run from 1 to {steps:,}.")
        elif not any(year.dating and year.dating.start for year in self.years):
            mend = "Give time steps, or a 'time_series' with dates, or 'periods.start'."
            reporter.fault(path, "the case has no dates", mend)
            return []
        else:
            spans = [_between(year, str(first), str(last)) for year in self.years]
            is_reversed = str(last) < str(first)[: len(str(last))]
            if not is_reversed and all(span.start >= span.stop for span in spans):
                reporter.notice(path, "this lies outside the case's dates, and has no effect.")
        if is_reversed:
            reporter.fault(path, "'to' is before 'from'", "Swap them.")
        return spans


def _between(year: Year, first: str, last: str) -> slice:
    """The steps that hold these times, and all between. A time without an offset is local."""
    if not (year.dating and year.dating.start):
        return slice(0, 0)
    edges = year.dating.at(np.arange(year.steps.sum() + 1))

    def from_(text: str, later: pd.Timedelta) -> Array:
        time = pd.Timestamp(text) + later
        if time.tz and edges.tz:
            return edges > time
        return edges.tz_localize(None) > time.tz_localize(None)

    is_a_day = "T" not in last
    day = pd.Timedelta(days=1) - pd.Timedelta(seconds=1)
    at_once = pd.Timedelta(0)
    is_out = from_(first, at_once)[1:] & ~from_(last, day if is_a_day else at_once)[:-1]
    steps = np.flatnonzero(is_out)
    return slice(steps[0], steps[-1] + 1) if steps.size else slice(0, 0)


def _tripping(part: Part[Any], out: UnitsOut, rank: float) -> Part[Any]:
    """It is out whenever more than `rank` units are."""
    return replace(part, in_service=[1.0 * (own <= rank) for own in out])


def _all_tripping(rest: Part[Any], units: list[Part[Any]], out: UnitsOut) -> list[Part[Any]]:
    ranked = [_tripping(unit, out, rank) for rank, unit in enumerate(units)]
    return [_tripping(rest, out, len(units)), *ranked]
