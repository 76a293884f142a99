"""Capacity credit, as equivalent firm capacity: MW that never fail, and do as well in its place."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array, Mask
from trajrun.case.dataset.variables import ASSETS
from trajrun.case.network.splitting import MARK
from trajrun.case.schema.parts import PLANTS
from trajrun.errors import refusal, suggest
from trajrun.experiment.adequacy.simulation import Simulation
from trajrun.experiment.adequacy.tally import ENERGY, HOURS, RiskTally, tallied
from trajrun.experiment.sweep.workers import Workers
from trajrun.results.energy import year_of_step
from trajrun.solving.control import Control
from trajrun.solving.status import Stop

SETTLED = 0.2  # standard errors: a last step that is no longer is taken without another pass


def members_of(case: xr.Dataset, name: str) -> Mask:
    """The case is as built."""
    assets = ASSETS.read(case)
    names = case["asset"].values
    is_plant = np.isin(assets.type, PLANTS)
    fleets = np.array([own.partition(MARK)[0] for own in names], dtype=object)
    members = is_plant & ((names == name) | (fleets == name))
    if not members.any():
        members = is_plant & (assets.technology == name)
    place = f"--credit {name}"
    if not members.any():
        known = [*names[is_plant], *assets.technology[is_plant]]
        raise refusal(place, "there is no such plant, storage or technology", suggest(name, known))
    if assets.unlimited_power[members].any() or not assets.existing_units[members].any():
        raise refusal(place, "it has no capacity in this plan", "Name one that stands.")
    return members


def credit_of(
    name: str, cases: list[xr.Dataset], tally: RiskTally, workers: Workers, control: Control
) -> pd.DataFrame:
    """Each pass over the draws tries one capacity in every year."""
    members = members_of(cases[0], name)
    standing, likely = _standing_and_likely(tally, members)
    target = _unserved(tally)
    roots = [_Root(*own) for own in zip(target.T, standing, likely, strict=True)]
    for _ in range(control.settings.credit_passes):
        if all(root.is_settled for root in roots):
            break
        firm = np.nan_to_num([root.firm for root in roots])
        replaced = [_with_firm(case, members, firm / standing.clip(1e-300)) for case in cases]
        simulation = Simulation(replaced, control, tally.simulation.block)
        stage = f"the credit of {name}, at {firm[tally.worst_year]:,.4g} MW"
        other = tallied(simulation, tally.seed, tally.draws, workers, control, stage)
        if other.stopped:
            raise Stop(other.stopped)
        for root, *found in zip(roots, _unserved(other).T, other.mean[0, :, HOURS], strict=True):
            if not root.is_settled:
                root.learn(*found)
    return pd.DataFrame(
        {
            "name": pd.array([name] * len(roots), "string"),
            "year": tally.years,
            "firm_mw": [root.firm for root in roots],
            "standard_error": [root.error for root in roots],
            "installed_mw": standing,
        }
    )


class _Root:
    """One year's, by the secant method on the logarithm of the unserved energy, within bounds."""

    def __init__(self, target: Array, standing: float, likely: float) -> None:
        """`target` is the unserved energy of each draw."""
        self.target = target
        self.standing = standing
        self.least = 0.0
        self.most = standing
        self.last: tuple[float, float] | None = None
        self.is_settled = not (standing and target.any())
        self.firm = self.error = np.nan if standing else 0.0
        if not self.is_settled:
            self.firm = likely

    def learn(self, unserved: Array, hours: float) -> None:
        firm = self.firm
        if unserved.mean() > self.target.mean() * (1 + 1e-9):
            self.least = firm
        else:
            self.most = firm
        self.firm = (self.least + self.most) / 2
        self.error = (self.most - self.least) / 2  # until it is settled
        if not unserved.any():
            return
        miss = math.log(unserved.mean() / self.target.mean())
        slope = hours / unserved.mean()  # as on a copper plate without storage
        if self.last and firm != self.last[0]:
            slope = (self.last[1] - miss) / (firm - self.last[0])
        self.last = firm, miss
        if slope <= 0 or (abs(miss) < 1e-9 and not self.least):  # then none may do as well
            self.is_settled = self.most == 0
            self.firm = self.firm if self.least else 0.0
            return
        spread = (unserved - self.target).std(ddof=1) / math.sqrt(len(unserved))
        error = spread / (slope * self.target.mean())
        aim = min(max(firm + miss / slope, 0), self.standing)
        is_near = abs(aim - firm) <= max(SETTLED * error, 1e-5 * self.standing)
        self.is_settled = is_near
        if is_near or self.least <= aim <= self.most:
            self.firm = aim
        if is_near:
            self.error = error


def _unserved(tally: RiskTally) -> Array:
    """For each draw and year."""
    return np.tensordot(tally.probabilities, tally.of_system[..., ENERGY], 1)


def _standing_and_likely(tally: RiskTally, members: Mask) -> tuple[Array, Array]:
    """MW in each year: those that stand, and those that they have on average in a shortage."""
    standing, likely, shortages = np.zeros((3, len(tally.years)))
    for drawn, of_steps in zip(tally.simulation.scenarios, tally.of_steps, strict=True):
        assets = drawn.pooled.whole.assets
        year = year_of_step(drawn.pooled.whole)
        megawatts = (assets.existing_units * assets.capacity[:, None])[members]
        shares = assets.availability[members] * (1 - assets.forced_outage_rate[members, None])
        often = drawn.probability * of_steps[0, 0]
        standing = np.maximum(standing, megawatts.sum(axis=0) * max(shares.max(), 1))
        likely += np.bincount(year, often * (megawatts[:, year] * shares).sum(axis=0))
        shortages += np.bincount(year, often)
    return standing, likely / shortages.clip(1e-300)


def _with_firm(case: xr.Dataset, members: Mask, share: Array) -> xr.Dataset:
    """Each member gives way to this share of its MW, for each year."""
    assets = ASSETS.read(case)
    own = members[:, None]
    return case.assign(
        ASSETS.holding(
            type=np.where(members, "producer", assets.type),
            seasonal=assets.seasonal & ~members,
            existing_units=np.where(own, assets.existing_units * share, assets.existing_units),
            availability=np.where(own, 1.0, assets.availability),
            forced_outage_rate=assets.forced_outage_rate * ~members,
        )
    )
