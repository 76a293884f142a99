"""Forced outages. Each unit is a Markov chain of two states, and is drawn outage by outage.

A fraction of a unit is one more unit, of that size. Each plant and line has random numbers of its
own, so its draws stay the same when others change: those are common random numbers.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from trajrun.arrays import Array, Indices
from trajrun.experiment.adequacy.pooling import Pooled
from trajrun.results.energy import year_of_step

UNITS_AT_ONCE = 64
Stream = tuple[int, ...]  # the seed, the block of draws and the scenario


@dataclass(frozen=True, eq=False)
class FailingUnits:
    """Of one plant or line, in one year."""

    name: str
    year: int
    sizes: Array  # 0 for those that are counted elsewhere
    rate: float
    repair_steps: float

    def outages(self, stream: Stream, draws: int, steps: int) -> Iterator[tuple[Indices, ...]]:
        """The unit, the draw, the first step and the end of each."""
        # In steps, the chain leaves each state with these probabilities.
        mixing = -math.expm1(-1 / max(self.repair_steps * (1 - self.rate), 1e-9))
        leaves = np.array([self.rate, 1 - self.rate]) * mixing
        means = -1 / np.log1p(-leaves.clip(1e-15, 1 - 1e-15))
        expected = steps * self.rate * leaves[1]
        cycles = math.ceil(expected + 5 * math.sqrt(expected)) + 3
        for first in range(0, len(self.sizes), UNITS_AT_ONCE):
            sizes = self.sizes[first : first + UNITS_AT_ONCE]
            if not sizes.any():
                continue
            key = *stream, self.year, zlib.crc32(self.name.encode()), first
            generator = np.random.default_rng(key)
            numbers = generator.standard_exponential((len(sizes), draws, 1 + cycles, 2))
            lengths = np.ceil(numbers[:, :, 1:] * means)
            lengths[np.exp(-numbers[:, :, 0, 0]) <= self.rate, 0, 0] = 0  # it begins by being out
            while lengths.sum(axis=(2, 3)).min() < steps:
                more = generator.standard_exponential(numbers.shape)
                lengths = np.concatenate([lengths, np.ceil(more * means)], axis=2)
            edges = lengths.reshape(len(sizes), draws, -1).cumsum(axis=2).clip(max=steps)
            begins, ends = edges[..., ::2], edges[..., 1::2]
            own = np.nonzero(begins < ends)
            yield first + own[0], own[1], begins[own].astype(int), ends[own].astype(int)


@dataclass(frozen=True, eq=False)
class _Alike:
    """Units whose loss counts alike, for their size."""

    part: int
    steps: slice
    share: Array  # of the part that is lost with a size of 1, in each step
    members: list[FailingUnits] = field(default_factory=list)


class Failures:
    """A *part* is a pool, another plant or a line in which anything can fail."""

    def __init__(self, pooled: Pooled) -> None:
        whole = pooled.whole
        self.steps = whole.timeline.total
        self._step_hours = whole.time_step.hours
        self._years = whole.year
        self._edges = np.searchsorted(year_of_step(whole), np.arange(len(whole.year) + 1))
        self._alike: dict[tuple[int, int, bytes], _Alike] = {}
        self._parts: dict[int, int] = {}
        assets = whole.assets
        flows = whole.flows
        for own in np.flatnonzero(assets.forced_outage_rate):
            owner = pooled.asset[own]
            in_service = np.broadcast_to(assets.in_service[own], self.steps)
            count = assets.existing_units[own, year_of_step(whole)] * in_service
            size = 1.0
            share = _ratio(np.ones(self.steps), count)
            if pooled.is_pooled[own]:
                size = assets.capacity[own]
                usable = _ratio(assets.availability[own].clip(0), in_service)
                share = _ratio(usable, pooled.data.assets.availability[owner])
            chance = assets.forced_outage_rate[own], assets.repair_hours[own]
            self._add(whole.asset[own], owner, count, size, share, chance)
        for own in np.flatnonzero(flows.forced_outage_rate * (pooled.flow >= 0)):
            count = flows.existing_units[own, year_of_step(whole)] * flows.in_service[own]
            owner = len(pooled.data.asset) + pooled.flow[own]
            chance = flows.forced_outage_rate[own], flows.repair_hours[own]
            share = _ratio(np.ones(self.steps), count)
            self._add(whole.line_names[own], owner, count, 1.0, share, chance)
        self.owners: Indices = np.array(list(self._parts), dtype=int)  # the assets, then the flows

    def _add(
        self,
        name: str,
        owner: int,
        count: Array,
        size: float,
        share: Array,
        chance: tuple[float, float],
    ) -> None:
        """`count` is of the units in service. The last ones are those that planned outages take."""
        part = self._parts.setdefault(owner, len(self._parts))
        rate, repair_hours = chance
        for rank, year in enumerate(self._years):
            steps = slice(*self._edges[rank : rank + 2])
            own = count[steps].round(9)
            unit = np.arange(math.ceil(own.max()))
            always = (own.min() - unit).clip(0, 1)
            varies = always < (own.max() - unit).clip(0, 1)
            kinds = [(always * ~varies, share[steps])]
            kinds += [(unit == k, share[steps] * (own - k).clip(0, 1)) for k in unit[varies]]
            for sizes, shares in (kind for kind in kinds if kind[0].any()):
                alike = _Alike(part, steps, shares)
                alike = self._alike.setdefault((part, rank, shares.tobytes()), alike)
                units = FailingUnits(
                    name, int(year), size * sizes, rate, repair_hours / self._step_hours
                )
                alike.members.append(units)

    def shares_out(self, stream: Stream, draws: int) -> Array:
        """For each part, step and draw."""
        out = np.zeros((len(self.owners), self.steps, draws))
        for alike in self._alike.values():
            steps = len(alike.share)
            changes = np.zeros((steps + 1) * draws)
            for units in alike.members:
                for unit, draw, first, end in units.outages(stream, draws, steps):
                    np.add.at(changes, first * draws + draw, units.sizes[unit])
                    np.add.at(changes, end * draws + draw, -units.sizes[unit])
            lost = changes.reshape(-1, draws)[:-1].cumsum(axis=0)
            lost *= alike.share[:, None]
            out[alike.part, alike.steps] += lost
        return out

    def moments(self) -> tuple[Array, Array]:
        """The mean and the standard deviation of the share that is out, for each part and step."""
        mean, variance = np.zeros((2, len(self.owners), self.steps))
        for alike in self._alike.values():
            for units in alike.members:
                spread = units.rate * (1 - units.rate) * (units.sizes**2).sum()
                mean[alike.part, alike.steps] += units.rate * units.sizes.sum() * alike.share
                variance[alike.part, alike.steps] += spread * alike.share**2
        return mean, np.sqrt(variance)

    def units_out(self, stream: Stream, draws: int, draw: int, step: int) -> dict[str, int]:
        """By name, in one step of one of the draws."""
        found: dict[str, int] = {}
        for alike in self._alike.values():
            at = step - alike.steps.start
            if not 0 <= at < len(alike.share) or not alike.share[at]:
                continue
            for units in alike.members:
                for unit, own, first, end in units.outages(stream, draws, len(alike.share)):
                    is_out = (own == draw) & (first <= at) & (at < end) & (units.sizes[unit] > 0)
                    found[units.name] = found.get(units.name, 0) + int(is_out.sum())
        return {name: count for name, count in found.items() if count}


def _ratio(amount: Array, whole: Array) -> Array:
    return np.divide(amount, whole, out=np.zeros(len(whole)), where=whole > 0)
