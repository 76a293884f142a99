"""What one more unit of each capacity does against shortages, by the draws' shadow prices."""

import numpy as np
import xarray as xr

from trajrun.arrays import Array, Indices
from trajrun.case.dataset.variables import CaseArrays
from trajrun.experiment.adequacy.redispatch import Window
from trajrun.experiment.adequacy.simulation import Drawn
from trajrun.experiment.adequacy.tally import RiskTally
from trajrun.model.data import Data
from trajrun.results.energy import year_of_step
from trajrun.solving.control import Control

ENOUGH_CELLS = 3000  # in which a zone is short


def relative_worth(case: xr.Dataset, tally: RiskTally, zones: list[int], control: Control) -> Array:
    """For each of these zones, each owner of each kind, and each year.

    It is by how much a unit would lower the logarithm of that zone's unserved energy.
    """
    simulation = tally.simulation
    sizes = CaseArrays(case)
    worth = np.zeros((len(zones), 2 * len(sizes.asset) + len(sizes.from_asset), len(tally.years)))
    shed = np.zeros((len(zones), len(tally.years)))
    cells = np.zeros(len(zones))
    draws = min(tally.draws, control.settings.worth_draws)
    for number, first in enumerate(range(0, draws, simulation.block)):
        for rank, drawn in enumerate(simulation.scenarios):
            out = simulation.shares_out(rank, tally.seed, number)[:, :, : tally.draws - first]
            for window in drawn.redispatch(control).short_windows(out, control):
                priced = _Priced(window, drawn, tally)
                for place, zone in enumerate(zones):
                    rows, prices, costs, count = priced.of_zone(zone)
                    worth[place] += drawn.probability * _of_units(
                        window, drawn, sizes, rows, prices
                    )
                    shed[place] += drawn.probability * costs
                    cells[place] += count
        if cells.min() >= ENOUGH_CELLS:
            break
    return _of_whole_units(worth / np.where(shed > 0, shed, np.inf)[:, None, :], sizes)


def _of_whole_units(worth: Array, given: CaseArrays) -> Array:
    """A large unit does less than its MW, since the risk is back whenever it is out.

    If the risk falls exponentially, the share q + (1 − q)·exp(−worth/(1 − q)) of it is left.
    """
    of_assets = given.assets.forced_outage_rate
    rate = np.concatenate([of_assets, 0 * of_assets, given.flows.forced_outage_rate])[:, None]
    left = rate + (1 - rate) * np.exp(-worth / (1 - rate).clip(1e-9))
    return np.where((rate > 0) & (worth > 0), -np.log(left.clip(1e-300)), worth)


class _Priced:
    def __init__(self, window: Window, drawn: Drawn, tally: RiskTally) -> None:
        data = drawn.pooled.data
        self.years = len(data.year)
        position, self.rows, self.prices = window.shadow_prices()
        self.position = position
        run = window.of.runs(window.cells)
        self.run = run[position]
        shed = window.shed()
        cells = shed.draw * window.of.count + window.of.cell_of_step[shed.step]
        self.position_of_shed = np.searchsorted(window.cells, cells)
        self.run_of_shed = run[self.position_of_shed]
        self.zone_of_shed = tally.zones.of_consumer[shed.consumer]
        self.main_zones = len(tally.zones.countries)
        self.year_of_shed = year_of_step(data)[shed.step]
        self.cost_of_shed = shed.megawatts * window.base.price_of_shedding(shed.consumer, shed.step)
        zones = {name: 1 + rank for rank, name in enumerate(tally.zones.countries)}
        of_owner = [zones.get(name, -1) for name in _countries(data)] + [-1] * len(data.source)
        self.zone = np.array(of_owner)[window.base.owner[self.rows]]

    def of_zone(self, zone: int) -> tuple[Indices, Array, Array, int]:
        """The constraints that hold it back, their prices, its cost in each year, and its cells."""
        is_own = self.zone_of_shed == zone if zone else self.zone_of_shed <= self.main_zones
        counts = np.isin(self.run, self.run_of_shed[is_own])
        if zone:  # a country that is short itself keeps what it gains
            width = self.main_zones + 2
            others = (self.position_of_shed * width + self.zone_of_shed)[~is_own]
            counts &= ~np.isin(self.position * width + self.zone, others) | (self.zone < 0)
        costs = np.bincount(self.year_of_shed[is_own], self.cost_of_shed[is_own], self.years)
        return self.rows[counts], self.prices[counts], costs, int(is_own.sum())


def _countries(data: Data) -> Array:
    """A plant is in the country that it feeds."""
    countries = data.assets.country.copy()
    feeds = ~data.is_node[data.source]
    countries[data.source[feeds]] = data.assets.country[data.target[feeds]]
    return countries


def _of_units(
    window: Window, drawn: Drawn, given: CaseArrays, rows: Indices, prices: Array
) -> Array:
    """For each owner of each kind, and each year. `given` is the case before it was built."""
    base = window.base
    pooled = drawn.pooled
    whole = pooled.whole
    assets = whole.assets
    flows = whole.flows
    owners = np.append(
        pooled.asset, np.where(pooled.flow < 0, -2, len(base.data.asset) + pooled.flow)
    )
    owner, row = np.nonzero(owners[:, None] == base.owner[rows])
    family = base.family[rows[row]]
    step = base.step[rows[row]]
    asset = np.where(owner < len(whole.asset), owner, 0)
    flow = (owner - len(whole.asset)).clip(0)
    of_plant = assets.capacity[asset] * (1 - assets.forced_outage_rate[asset])
    of_line = flows.capacity[flow] * (1 - flows.forced_outage_rate[flow])
    level = assets.max_level[asset, step]
    forward = flows.availability[flow, step]
    reverse = -flows.min_flow[flow, step]
    by_family = (
        of_plant * assets.availability[asset, step],
        of_plant * assets.charge_ratio[asset] * whole.charge_availability[asset, step],
        of_line * forward,
        of_line * np.where(np.isnan(reverse), forward, reverse),
        level * assets.capacity[asset] * assets.energy_to_power[asset],
    )
    worth = np.zeros((len(owners) + len(whole.asset), len(whole.year)))
    year = year_of_step(whole)[step]
    place = np.where(owner < len(whole.asset), owner, owner + len(whole.asset))
    np.add.at(worth, (place, year), prices[row] * np.choose(family, by_family))
    of_energy = (
        prices[row] * (family == len(by_family) - 1) * level * given.reservoirs.capacity[asset]
    )
    np.add.at(worth, (len(whole.asset) + asset, year), of_energy)
    return worth
