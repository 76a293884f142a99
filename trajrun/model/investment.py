"""Units that exist, are built and are retired: of power, of storage energy and of transport."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.model.builder import Builder, Keys
from trajrun.model.linear import Linear, weighted_sum
from trajrun.temporal.blocks import Blocks

KINDS = ("power", "energy", "transport")


@dataclass(frozen=True)
class Stock:
    """Available units, for each owner and year."""

    units: Linear
    existing: Array
    size: Array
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


def add_stock(builder: Builder, kind: str) -> Stock:
    """available = existing + investments still within their lifetime − retired"""
    data = builder.data

    def parameter(name: str) -> Array:
        values = getattr(data, f"{kind}_{name}")
        return values.ravel() if values.ndim == 2 else np.repeat(values, len(data.year))

    existing = getattr(data, f"{kind}_existing")
    owner, year = np.divmod(np.arange(existing.size), len(data.year))
    if kind == "transport":
        payer, both_ways = data.source[owner], parameter("existing_reverse")
        keys = {"asset": data.from_asset[owner], "to_asset": data.to_asset[owner]}
    else:
        payer, both_ways, keys = owner, existing.ravel(), {"asset": data.asset[owner]}
    keys["year"] = data.year[year]
    size, whole = parameter("unit_size"), parameter("whole_units")

    def decision(name: str, allowed: Array, most: Array) -> Linear:
        planned = parameter(f"planned_{name}")
        most = np.where(whole, np.floor(most + 1e-9), most)
        lower, upper = np.nan_to_num(planned), np.where(np.isnan(planned), most, planned)
        return builder.variables(
            f"{kind}_{name}", keys, where=allowed, lower=lower, upper=upper, whole=whole
        )

    limit = np.nan_to_num(parameter("investment_limit"), nan=np.inf)
    most = np.divide(limit, size, out=np.full(len(size), np.inf), where=size > 0)
    built = decision("investment", parameter("investable"), most)
    retirable = np.minimum(existing.ravel(), both_ways)
    retired = decision("retirement", parameter("retirable"), retirable)
    _keep_retired(builder, kind, retired, retirable, year, keys)

    standing = _standing(owner, year, data.year, parameter("lifetime"))
    change = weighted_sum(built, standing) - retired
    payment = annuity(parameter("discount_rate"), parameter("lifetime")) * size
    yearly = weighted_sum(built * (payment * parameter("investment_cost")), standing)
    builder.charge("investment", yearly, payer, year)
    kept = change + (existing.ravel() + both_ways) / 2
    builder.charge("fixed", kept * (size * parameter("fixed_cost")), payer, year)
    sizes = getattr(data, f"{kind}_unit_size")
    return Stock(change + existing.ravel(), existing, sizes, data.year_of_period)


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
