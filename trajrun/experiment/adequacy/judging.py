"""Plans, held against a case's reliability standards."""

from functools import cached_property

import numpy as np
import xarray as xr

from trajrun.arrays import Array, Indices
from trajrun.case.dataset.standards import requirements_of
from trajrun.case.dataset.variables import CAPACITIES, RESERVOIRS, CaseArrays
from trajrun.case.settings import settings_of
from trajrun.errors import some
from trajrun.experiment.adequacy.assess import most_draws, on_series
from trajrun.experiment.adequacy.pooling import as_built
from trajrun.experiment.adequacy.simulation import Simulation
from trajrun.experiment.adequacy.tables import verdicts
from trajrun.experiment.adequacy.tally import RiskTally, tallied
from trajrun.experiment.adequacy.worth import relative_worth
from trajrun.experiment.sweep.workers import Workers
from trajrun.model.data import Data
from trajrun.results.assessment import verdict_words
from trajrun.results.energy import still_standing
from trajrun.solving.control import Control, Progress
from trajrun.solving.status import Stop

AMPLE_HOURS = 1000  # of the highest demand, in a storage whose energy has no limit


class Judge:
    """A plan is a `change` of units, for each owner of each kind and each year."""

    def __init__(self, case: xr.Dataset, workers: Workers, control: Control) -> None:
        self.case = case
        self.cases = on_series(case)
        self.given = [group.read(self.cases[0]) for group in CAPACITIES]
        self.workers = workers
        self.control = control
        self.settings = control.settings
        self.seed = settings_of(case).solver.seed
        self.fresh_seed = self.seed
        self.block: int | None = None

    def assessed(self, change: Array, stage: str) -> RiskTally:
        """All plans have the same draws."""
        self.control.show(Progress(stage))
        cases = [as_built(own, change) for own in self.cases]
        simulation = Simulation(cases, self.control, self.block)
        self.block = simulation.block
        return self._tallied(simulation, self.seed, stage)

    def afresh(self, tally: RiskTally) -> RiskTally:
        """The same plan, on draws that played no part in choosing it."""
        self.fresh_seed += 1
        return self._tallied(tally.simulation, self.fresh_seed, "assessing it on fresh draws")

    def misses(self, tally: RiskTally) -> Array:
        """For each standard and year: the risk, with a margin for its error, as a share of that."""
        values, errors = self._shares(tally)
        return values + self.settings.standard_deviations * errors

    def worth(self, tally: RiskTally, standards: Indices) -> Array:
        """Of a unit: for each of these standards, each owner of each kind, and each year."""
        countries = [requirements_of(self.case)[own].country for own in standards]
        zones = [tally.zones.of_country(name) for name in countries]
        return relative_worth(self.cases[0], tally, zones, self.control)

    @property
    def is_chosen(self) -> Array:
        return np.concatenate([own.investable | own.retirable for own in self.given])

    def _tallied(self, simulation: Simulation, seed: int, stage: str) -> RiskTally:
        most = most_draws(len(self.cases), self.settings)
        tally = tallied(simulation, seed, most, self.workers, self.control, stage, self._is_clear)
        if tally.stopped:
            raise Stop(tally.stopped)
        return tally

    def _shares(self, tally: RiskTally) -> tuple[Array, Array]:
        """Of each standard, in each year: the estimate, and its standard error."""
        found = verdicts(self.case, tally)
        values = np.array([own["value"] / own["at_most"] for own in found])
        errors = np.array([own["standard_error"] / own["at_most"] for own in found])
        return values.reshape(-1, len(tally.years)), errors.reshape(-1, len(tally.years))

    def _is_clear(self, tally: RiskTally) -> bool:
        """Far from its standard, an estimate may be rough."""
        settings = self.settings
        values, errors = self._shares(tally)
        is_precise = errors <= np.maximum(settings.standard_precision, abs(values - 1) / 5)
        if (is_precise & (values > 1)).any():
            return tally.draws >= settings.least_draws / 5
        return bool(is_precise.all()) and tally.draws >= settings.least_draws

    @cached_property
    def _most_units(self) -> Array:
        """That can be added."""
        found = []
        for given in self.given:
            size = given.capacity[:, None].clip(1e-300)
            whole = given.whole_units[:, None]
            yearly = np.where(
                np.isnan(given.investment_limit), np.inf, given.investment_limit / size
            )
            yearly = np.where(whole, np.floor(yearly + 1e-9), yearly)
            yearly = np.where(given.investable[:, None], yearly, 0)
            room = given.capacity_limit / size - given.existing_units
            room = np.where(whole, np.floor(room + 1e-9), room)
            found.append(np.fmin(still_standing(self.cases[0], given, yearly), room))
        return np.vstack(found)

    @cached_property
    def utmost(self) -> tuple[Array, RiskTally]:
        """All that can be built. Of what has no limit, twice the highest demand."""
        peak = max(CaseArrays(own).assets.demand.sum(axis=0).max() for own in self.cases)
        ample = [
            2 * peak * (AMPLE_HOURS if group is RESERVOIRS else 1) / given.capacity.clip(1e-9)
            for group, given in zip(CAPACITIES, self.given, strict=True)
        ]
        most = self._most_units
        change = np.where(np.isinf(most), np.ceil(np.concatenate(ample))[:, None], most)
        return change, self.assessed(change, "assessing all that can be built")

    @cached_property
    def impossibility(self) -> tuple[str, ...]:
        """Its causes, if even that clearly fails, and more of what has no limit would not help."""
        tally = self.utmost[1]
        values, errors = self._shares(tally)
        years = len(tally.years)
        data = Data(self.cases[0])
        names = np.concatenate([data.asset, "the energy of " + data.asset, data.line_names])
        causes = []
        for standard, year in zip(*np.nonzero(values - 2 * errors > 1), strict=True):
            worth = self.worth(tally, np.array([standard]))[0, :, year]
            if worth[np.isinf(self._most_units[:, year])].any():
                continue
            verdict = verdict_words(verdicts(self.case, tally)[standard * years + year], years > 1)
            cause = f"Even with all that can be built, {verdict}."
            if worth.any():
                helpful = some(names[np.argsort(-worth)[: np.count_nonzero(worth)]])
                cause += f" More of {helpful} would help, but the case allows no more."
            causes.append(cause)
        return tuple(causes)
