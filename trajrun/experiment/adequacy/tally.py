"""What the draws add up to. One draw is one of each scenario, weighted by their probabilities."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from trajrun.arrays import Array, Indices, ranges
from trajrun.case.time.timestamps import step_times
from trajrun.experiment.adequacy.shed import Shed
from trajrun.experiment.adequacy.simulation import Drawn, Simulation
from trajrun.experiment.sweep.workers import Workers
from trajrun.model.data import Data
from trajrun.results.assessment import MEASURES, with_error
from trajrun.results.energy import year_of_step
from trajrun.solving.control import Control, Progress
from trajrun.solving.status import Status, Stop

HOURS, ENERGY = 0, 1  # among the measures


@dataclass(frozen=True)
class Event:
    """Steps in a row in which the system is short."""

    mwh: float
    scenario: int
    draw: int
    first: int
    megawatts: Array
    countries: list[str]


class Zones:
    """The whole system, then each country, and then each other carrier."""

    def __init__(self, drawn: Drawn) -> None:
        pooled = drawn.pooled
        consumers = pooled.consumers
        carrier = pooled.whole.carriers.of_assets[consumers]
        is_main = carrier == pooled.carrier
        country, self.countries = pd.factorize(pooled.whole.assets.country[consumers][is_main])
        other, self.carriers = pd.factorize(carrier[~is_main])
        self.count = 1 + len(self.countries) + len(self.carriers)
        self.of_consumer = np.zeros(len(pooled.data.asset), dtype=int)
        self.of_consumer[pooled.asset[consumers[is_main]]] = 1 + country
        self.of_consumer[pooled.asset[consumers[~is_main]]] = 1 + len(self.countries) + other

    def of_country(self, name: str) -> int:
        return 1 + list(self.countries).index(name) if name else 0

    def power(self, shed: Shed, draws: int, steps: int) -> sparse.coo_array:
        """MW for each zone and draw, and step; in that order."""
        zone = self.of_consumer[shed.consumer]
        of_system = shed.where(zone <= len(self.countries))
        row = np.append(of_system.draw, zone * draws + shed.draw)
        entries = np.append(of_system.megawatts, shed.megawatts)
        places = row, np.append(of_system.step, shed.step)
        return sparse.csr_array((entries, places), (self.count * draws, steps)).tocoo()


class RiskTally:
    def __init__(self, simulation: Simulation, seed: int) -> None:
        self.simulation = simulation
        self.seed = seed
        scenarios = simulation.scenarios
        self.zones = Zones(scenarios[0])
        self.years = scenarios[0].pooled.data.year
        self.draws = 0
        self.stopped: Status | None = None
        self.worst: Event | None = None
        self._calendars = [_Calendar(own.pooled.data) for own in scenarios]
        self._sums = np.zeros((2, self.zones.count, len(self.years), len(MEASURES)))
        self._of_system: list[Array] = []
        # How often each zone and step is short, and the sums of its MW and of their squares.
        self.of_steps = [np.zeros((3, self.zones.count, own.failures.steps)) for own in scenarios]

    def add(self, draws: int, sheds: list[Shed]) -> None:
        measured = []
        for rank, shed in enumerate(sheds):
            calendar = self._calendars[rank]
            power = self.zones.power(shed, draws, len(calendar.day))
            zone = power.row // draws
            for exponent, sums in enumerate(self.of_steps[rank]):
                np.add.at(sums, (zone, power.col), power.data**exponent)
            own = calendar.measures(power).reshape(self.zones.count, draws, *self._sums.shape[2:])
            measured.append(own)
            self._note_worst(rank, power, draws)
        weighted = np.tensordot(self.probabilities, measured, 1)
        self._sums += weighted.sum(axis=1), (weighted**2).sum(axis=1)
        self._of_system.append(
            np.array(measured)[:, 0, :, :, [HOURS, ENERGY]].transpose(1, 2, 3, 0)
        )
        self.draws += draws

    def _note_worst(self, scenario: int, power: sparse.coo_array, draws: int) -> None:
        calendar = self._calendars[scenario]
        is_system = power.row < draws
        if not is_system.any():
            return
        event = np.cumsum(calendar.begins(power))[is_system]
        energy = np.bincount(event, power.data[is_system]) * calendar.step_hours
        if self.worst and energy.max() <= self.worst.mwh:
            return
        own = np.flatnonzero(event == energy.argmax())
        draw = int(power.row[own[0]])
        zone, of_draw = np.divmod(power.row, draws)
        short = np.unique(zone[(of_draw == draw) & np.isin(power.col, power.col[own])])
        names = [
            name for rank, name in enumerate(self.zones.countries) if name and rank + 1 in short
        ]
        first = int(power.col[own[0]])
        self.worst = Event(energy.max(), scenario, self.draws + draw, first, power.data[own], names)

    @property
    def probabilities(self) -> Array:
        return np.array([own.probability for own in self.simulation.scenarios])

    @property
    def of_system(self) -> Array:
        """The hours and the MWh, for each scenario, draw and year."""
        return np.concatenate(self._of_system, axis=1)

    @property
    def mean(self) -> Array:
        """For each zone, year and measure."""
        return self._sums[0] / self.draws

    @property
    def error(self) -> Array:
        return standard_error(self._sums[0], self._sums[1], self.draws)

    @property
    def worst_year(self) -> int:
        return int(self.mean[0, :, ENERGY].argmax())

    def words(self) -> str:
        at = 0, self.worst_year
        hours, energy = (with_error(self.mean[at][own], self.error[at][own]) for own in (0, 1))
        return f"{self.draws:,} draws: LOLE {hours} h, EENS {energy} MWh"


def standard_error(sums: Array, squares: Array, draws: int) -> Array:
    """Of a mean. NaN for one draw."""
    variance = (squares - sums**2 / draws).clip(0) / (draws - 1 or np.nan)
    return np.sqrt(variance / draws)


class _Calendar:
    def __init__(self, data: Data) -> None:
        self.period, offset = ranges(data.period_steps)
        self.year = year_of_step(data)
        self.years = len(data.year)
        self.step_hours = data.time_step.hours
        self.hours = data.hours_in_a_year(data.energy_weight)
        self.occurrences = data.period_weight[self.period]
        day = np.floor(offset * self.step_hours / 24 + 1e-9)
        if (times := step_times(data.case)) is not None:
            day = np.where(times.isna(), day, times.day)
        self.day: Indices = np.cumsum((np.diff(day, prepend=-1) != 0) | (offset == 0))

    def begins(self, power: sparse.coo_array) -> Array:
        """Whether each entry begins an event."""
        follows = np.diff(power.col, prepend=-2) == 1
        return _is_new(power.row) | ~follows | _is_new(self.period[power.col])

    def measures(self, power: sparse.coo_array) -> Array:
        """For each row and year."""
        step = power.col
        amounts = (
            self.hours[step],
            self.hours[step] * power.data,
            self.occurrences[step] * (_is_new(power.row) | _is_new(self.day[step])),
            self.occurrences[step] * self.begins(power),
        )
        key = power.row * self.years + self.year[step]
        size = power.shape[0] * self.years
        return np.column_stack([np.bincount(key, own, size) for own in amounts]).astype(float)


def _is_new(labels: Indices) -> Array:
    return np.diff(labels, prepend=-1) != 0


def tallied(
    simulation: Simulation,
    seed: int,
    draws: int,
    workers: Workers,
    control: Control,
    stage: str,
    is_enough: Callable[[RiskTally], bool] = lambda tally: False,
) -> RiskTally:
    """Of so many draws at most. A stop keeps those that there are, unless there are none."""
    tally = RiskTally(simulation, seed)
    control.show(Progress(stage))
    try:
        for block in simulation.blocks(seed, draws, workers, control):
            tally.add(*block)
            control.show(Progress(stage, position=tally.words()))
            if is_enough(tally):
                break
    except Stop as stop:
        if not tally.draws:
            raise
        tally.stopped = stop.status if tally.draws < draws else None
    return tally
