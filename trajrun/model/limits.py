"""The case's `limits`: weighted sums of investments, capacities, energy or power."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Mask
from trajrun.model.builder import Builder
from trajrun.model.data import Data, Keys
from trajrun.model.flows import Flows
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear, grouped_sum, weighted_sum
from trajrun.model.roles import Coupling, Suspect, Suspicion
from trajrun.temporal.blocks import Blocks, coarse, fine, joined, ordered, repeated
from trajrun.temporal.overlap import averaging

SUMS = "capacity_sum", "energy_sum", "span_energy_sum", "power_sum"  # the rows with the bounds
_MISSED = "the limit is missed by {amount}"
POLICY, RELATION = Suspect(Suspicion.POLICY, _MISSED), Suspect(Suspicion.RULE, _MISSED + " MW")


def add_limits(builder: Builder, flows: Flows, plants: Stock, lines: Stock) -> None:
    if len(builder.data.limit):
        _add_of_units(builder, plants, lines)
        _add_of_energy(builder, flows)
        _add_of_power(builder, flows)


def _add_of_units(builder: Builder, plants: Stock, lines: Stock) -> None:
    """at_least ≤ Σ weight·C·I, or Σ weight·C·N, ≤ at_most in each milestone year"""
    data, years = builder.data, len(builder.data.year)
    limit, year = np.divmod(np.arange(len(data.limit) * years), years)
    total, of = Linear.of_constant(np.zeros(len(limit))), data.limits.of
    for stock, owners in ((plants, data.term_asset), (lines, data.term_flow)):
        for kind, units in (("investment", stock.built), ("capacity", stock.units)):
            term, when = np.nonzero(
                np.outer((owners >= 0) & (of[data.term_limit] == kind), data.year)
            )
            megawatts = data.terms.weight[term, 0] * stock.size[owners[term]]
            counted = units[owners[term] * years + when] * megawatts
            total += grouped_sum(counted, data.term_limit[term] * years + when, len(limit))
    keys = {"asset": data.limit[limit], "year": data.year[year]}
    share = np.where(np.isin(of[limit], ["investment", "capacity"]), 1.0, np.nan)
    _require(builder, "capacity_sum", total, (limit, year, share), keys, POLICY)


def _add_of_energy(builder: Builder, flows: Flows) -> None:
    """E = Σ hours·weight·flow in each period, and at_least ≤ Σ occurrences·E ≤ at_most"""
    data, periods = builder.data, len(builder.data.period_hours)
    is_energy = data.limits.of == "energy"
    blocks, power = _terms(data, flows, is_energy)
    limit, period = np.divmod(np.arange(len(data.limit) * periods), periods)
    entry = data.term_limit[blocks.owner] * periods + blocks.period
    hours = blocks.total(data.terms.weight * data.energy_weight) * data.time_step.hours
    demand = _demand(data) * data.energy_weight * data.time_step.hours
    given = grouped_sum(power * hours, entry, len(limit))
    given += np.add.reduceat(demand, data.timeline.starts, axis=1).ravel()

    # With these totals fixed, the periods are independent again.
    year, bounds = data.year_of_period[period], data.limits
    has_least, has_most = (~np.isnan(b[limit, year]) for b in (bounds.at_least, bounds.at_most))
    keys = {
        "asset": data.limit[limit],
        "year": data.year[year],
        "period": data.period_number[period],
    }
    holds = is_energy[limit] & (has_least | has_most)
    energy = builder.variables(
        "period_energy", keys, where=holds, lower=-np.inf, coupling=Coupling.STATE
    )
    builder.require("period_energy_at_least", given, ">=", energy, keys, holds & has_least)
    builder.require("period_energy_at_most", given, "<=", energy, keys, holds & has_most)

    weighted, years = energy * data.period_weight[period], len(data.year)
    yearly = grouped_sum(weighted, limit * years + year, len(data.limit) * years)
    limit, year = np.divmod(np.arange(len(yearly)), years)
    share = np.where((is_energy & ~data.limit_step_start.any(axis=1))[limit], 1.0, np.nan)
    keys = {"asset": data.limit[limit], "year": data.year[year]}
    _require(builder, "energy_sum", yearly, (limit, year, share), keys, POLICY)
    if data.limit_step_start.any():
        _add_of_spans(builder, energy)


def _add_of_spans(builder: Builder, energy: Linear) -> None:
    data, timeline = builder.data, builder.data.calendar_timeline
    opens = np.isin(np.arange(timeline.total), timeline.starts)
    has_spans = data.limit_step_start.sum(axis=1) > 0
    rows = Blocks.from_marks(timeline, (data.limit_step_start | opens) & has_spans[:, None])
    total = weighted_sum(energy, data.occurrences(rows, len(data.limit)))
    bounds = rows.owner, rows.period, rows.total(data.limit_step_share)
    _require(
        builder, "span_energy_sum", total, bounds, data.calendar_keys(rows, data.limit), POLICY
    )


def _add_of_power(builder: Builder, flows: Flows) -> None:
    """at_least·profile ≤ Σ weight·flow ≤ at_most·profile, on coarse or fine(its flows)"""
    data = builder.data
    blocks, power = _terms(data, flows, data.limits.of == "power")
    spans, is_fine = blocks.given_to(data.term_limit), data.limits.blocks == "fine"
    rows = ordered(joined([fine(spans.of(is_fine)), coarse(spans.of(~is_fine))]))
    total = weighted_sum(power, averaging(rows, spans, data.terms.weight, blocks.owner))
    total += rows.mean(_demand(data))
    bounds = rows.owner, data.year_of(rows), rows.mean(data.limits.profile)
    _require(builder, "power_sum", total, bounds, data.limit_keys(rows), RELATION)


def _demand(data: Data) -> Array:
    """Σ weight·demand, for each limit and step."""
    return sparse.csr_array(data.demand_weight) @ data.assets.demand


def _terms(data: Data, flows: Flows, limits: Mask) -> tuple[Blocks, Linear]:
    """The blocks of these limits' flows, each owned by its term, and their power."""
    terms = np.flatnonzero(limits[data.term_limit] & (data.term_flow >= 0))
    rank, block = repeated(flows.blocks, data.term_flow[terms])
    return replace(flows.blocks[block], owner=terms[rank]), flows.power[block]


def _require(
    builder: Builder,
    name: str,
    total: Linear,
    of_rows: tuple[Array, Array, Array],
    keys: Keys,
    suspect: Suspect,
) -> None:
    """Each row has its limit, its year and a share of the bounds; a share of NaN leaves it out."""
    (limit, year, share), limits = of_rows, builder.data.limits
    if (is_total := (limits.over == "horizon")[limit] & ~np.isnan(share)).any():
        total = grouped_sum(total, np.arange(len(limit)) - year * is_total, len(limit))
        share = np.where(is_total & (year > 0), np.nan, share)
    least = limits.at_least[limit, year] * share - limits.eased_below[limit, year]
    most = limits.at_most[limit, year] * share + limits.eased_above[limit, year]
    for suffix, sign, bound, where in (
        ("", "=", least, least == most),
        ("_at_least", ">=", least, ~np.isnan(least) & (least != most)),
        ("_at_most", "<=", most, ~np.isnan(most) & (least != most)),
    ):
        builder.require(name + suffix, total, sign, np.nan_to_num(bound), keys, where, suspect)
