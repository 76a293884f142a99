"""Units that exist, are built and are retired: of power, of storage energy and of transport."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.case.variables import ASSETS, FLOWS, RESERVOIRS, CapacityArrays
from trajrun.model.builder import Builder
from trajrun.model.data import Keys
from trajrun.model.linear import Linear, weighted_sum
from trajrun.model.roles import Link, Suspect, Suspicion
from trajrun.temporal.blocks import Blocks

TOO_MUCH = Suspect(Suspicion.POLICY, "the capacity_limit is {amount} below what must stand")


@dataclass(frozen=True)
class Stock:
    """Available units, for each owner and year."""

    units: Linear
    existing: Array
    size: Array
    most_units: Array
    year_of_period: Array

    def at(self, owner: Array, year: Array) -> Linear:
        return self.units[owner * self.existing.shape[1] + year]

    def during(self, blocks: Blocks) -> Linear:
        return self.at(blocks.owner, self.year_of_period[blocks.period])


def annuity(rate: Array, lifetime: Array) -> Array:
    """The yearly payment, made at the start of each year, that pays off an investment of 1."""
    safe = np.where(rate > 0, rate, 1.0)
    paid = safe / ((1 + safe) * -np.expm1(-lifetime * np.log1p(safe)))
    return np.where(rate > 0, paid, 1 / lifetime)


def add_stocks(builder: Builder) -> tuple[Stock, Stock, Stock]:
    """Of power, of storage energy and of transport."""
    data = builder.data
    assets, names = np.arange(len(data.asset)), {"asset": data.asset}
    ends = {"asset": data.from_asset, "to_asset": data.to_asset}
    reverse = data.flows.existing_reverse_units
    return (
        _add_stock(builder, ASSETS.kind, data.assets, names, assets),
        _add_stock(builder, RESERVOIRS.kind, data.reservoirs, names, assets),
        _add_stock(builder, FLOWS.kind, data.flows, ends, data.source, reverse),
    )


def _add_stock(
    builder: Builder,
    kind: str,
    given: CapacityArrays,
    names: Keys,
    payers: Array,
    reverse: Array | None = None,
) -> Stock:
    """available = existing + investments still within their lifetime − retired"""
    data, existing = builder.data, given.existing_units.ravel()
    both_ways = existing if reverse is None else reverse.ravel()
    owner, year = np.divmod(np.arange(existing.size), len(data.year))
    keys = {key: values[owner] for key, values in names.items()} | {"year": data.year[year]}
    size, whole, lifetime = given.capacity[owner], given.whole_units[owner], given.lifetime[owner]

    def decision(name: str, allowed: Array, most: Array, planned: Array) -> Linear:
        most = np.where(whole, np.floor(most + 1e-9), most)
        return builder.variables(
            f"{kind}_{name}",
            keys,
            where=allowed[owner],
            lower=np.nan_to_num(planned.ravel()),
            upper=np.where(np.isnan(planned.ravel()), most, planned.ravel()),
            whole=whole,
            link=Link.PURCHASE,
        )

    limit = np.nan_to_num(given.investment_limit.ravel(), nan=np.inf)
    most = np.divide(limit, size, out=np.full(len(size), np.inf), where=size > 0)
    built = decision("investment", given.investable, most, given.planned_investment)
    retirable = np.minimum(existing, both_ways)
    retired = decision("retirement", given.retirable, retirable, given.planned_retirement)
    _keep_retired(builder, kind, retired, retirable, year, keys)

    standing = _standing(owner, year, data.year, lifetime)
    change = weighted_sum(built, standing) - retired
    payment = annuity(given.discount_rate[owner], lifetime) * size
    yearly = weighted_sum(built * (payment * given.investment_cost.ravel()), standing)
    builder.charge("investment", yearly, payers[owner], year)
    kept = change + (existing + both_ways) / 2
    builder.charge("fixed", kept * (size * given.fixed_cost.ravel()), payers[owner], year)
    units, ceiling = change + existing, given.capacity_limit.ravel()
    limited, ceiling = ~np.isnan(ceiling), np.nan_to_num(ceiling)
    builder.require(f"{kind}_capacity_limit", units * size, "<=", ceiling, keys, limited, TOO_MUCH)
    most_units = np.fmin(
        existing + standing @ np.where(given.investable[owner], most, 0),
        np.divide(ceiling, size, out=np.full(len(size), np.inf), where=limited & (size > 0)),
    ).reshape(given.existing_units.shape)
    return Stock(units, given.existing_units, given.capacity, most_units, data.year_of_period)


def _standing(owner: Array, year: Array, years: Array, lifetime: Array) -> sparse.csr_array:
    """Entry (i, j) is 1 if what was built at (owner, year) j still stands at i."""
    age = years[None, :] - years[year][:, None]
    built, seen = np.nonzero((age >= 0) & (age < lifetime[:, None]))
    rows = owner[built] * len(years) + seen
    return sparse.csr_array((np.ones(len(rows)), (rows, built)), shape=(len(owner),) * 2)


def _keep_retired(
    builder: Builder, kind: str, retired: Linear, existing: Array, year: Array, keys: Keys
) -> None:
    """A retired unit does not return, but may be among those that the data lets expire.

    retired ≥ retired_previous − fall in existing units
    """
    previous = np.arange(len(year)) - 1
    expired = np.maximum(existing[previous] - existing, 0)
    builder.require(
        f"{kind}_stays_retired", retired, ">=", retired[previous] - expired, keys, year > 0
    )
