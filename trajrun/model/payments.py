"""What an investment costs in each milestone year."""

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, ranges
from trajrun.case.dataset.variables import CapacityArrays
from trajrun.model.data import Data
from trajrun.model.linear import Linear, weighted_sum

SHARE_DIGITS = 12  # so that a milestone that is paid in full has a share of exactly 1


def annuity(rate: Array, lifetime: Array) -> Array:
    """The yearly payment, made at the start of each year, that pays off an investment of 1."""
    safe = np.where(rate > 0, rate, 1.0)
    paid = safe / ((1 + safe) * -np.expm1(-lifetime * np.log1p(safe)))
    return np.where(rate > 0, paid, 1 / lifetime)


def payments(data: Data, given: CapacityArrays, built: Linear) -> Linear:
    """For each owner and milestone year, as a mean over the years that it stands for.

    yearly: annuity·cost·C·I in each year of its economic life
    up-front: (1 − salvage)·cost·C·I once, with salvage the annuities after the horizon's end
    both: the annuity of a replacement, in the years that a unit serves beyond its lifetime
    """
    owner, year = np.divmod(np.arange(len(built)), len(data.year))
    own, rate = given.economic_lifetime[owner], given.discount_rate[owner]
    lifetime, is_yearly = given.lifetime[owner], given.payment[owner] == "yearly"
    life, age = np.where(np.isnan(own), lifetime, own), data.year - data.year[year, None]
    shares = ((age >= 0) & (age < life[:, None])) * 1.0 * is_yearly[:, None]
    if (exact := (given.annuities[owner] == "by-year") & np.isfinite(lifetime)).any():
        first, again = _years_paid(data, age[exact], life[exact], lifetime[exact])
        dearer = annuity(rate[exact], np.minimum(life, lifetime)[exact]) / annuity(
            rate[exact], life[exact]
        )
        shares[exact] = (first * is_yearly[exact, None] + again * dearer[:, None]).round(
            SHARE_DIGITS
        )
    size, cost = given.capacity[owner], given.investment_cost.ravel()
    column, when = np.nonzero(shares)
    entries = shares[column, when], (owner[column] * len(data.year) + when, column)
    due = sparse.csr_array(entries, shape=(len(built), len(built)))
    yearly = weighted_sum(built * (annuity(rate, life) * size * cost), due)
    if is_yearly.all():
        return yearly
    beyond, safe = np.maximum(life - data.years_left[year], 0), np.where(rate > 0, rate, 1.0)
    salvage = np.where(
        rate > 0,
        annuity(rate, life) * (1 - (1 + safe) ** -beyond) / safe,
        1 - np.minimum(data.years_left[year] / life, 1),
    )
    once = (data.year_discount / data.year_weight)[year] * ~is_yearly
    return yearly + built * ((1 - salvage) * cost * size * once)


def _years_paid(data: Data, age: Array, life: Array, lifetime: Array) -> tuple[Array, Array]:
    """The discounted share of each milestone's years with an annuity: its own, and a replacement's.

    `age` is that of an investment in each milestone year, and `life` its economic one.
    """
    milestone, passed = ranges(data.years_stood_for)
    discount = (1 + data.horizon_rate) ** -passed.astype(float)
    weights = (milestone[:, None] == np.arange(len(data.year))) * discount[:, None]
    weights /= weights.sum(axis=0)
    life, lifetime, begins = life[:, None], lifetime[:, None], age[:, milestone] + passed

    def replaced(until: Array) -> Array:
        """The years of annuities that replacements have paid by this age."""
        whole, rest = np.divmod((until - lifetime).clip(0), lifetime)
        return whole * np.minimum(life, lifetime) + np.minimum(rest, life)

    first = (life - begins).clip(0, 1) * (begins >= 0)
    again = (replaced(begins + 1) - replaced(begins)) * (age < lifetime)[:, milestone]
    return first @ weights, again @ weights
