"""The voltage angle across a line, whose circuits may be out, built or retired."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from trajrun.arrays import Array, Indices, Mask, ranges
from trajrun.model.builder import Builder
from trajrun.model.data import Data
from trajrun.model.flows import Flows
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear, grouped_sum
from trajrun.model.roles import Coupling
from trajrun.temporal.blocks import Blocks

UNLIMITED_FLOW = 10  # times all peak demand: what a line without a limit is taken to carry at most
TRACE_MW = 1e-4  # a line of less is not there


@dataclass(frozen=True)
class Angles:
    blocks: Blocks
    across: Linear
    circuits: Linear  # in service
    bits: Linear  # that choose the circuits, of all lines and years
    year_of_bit: Indices
    most_flow: Array  # MW, for each line of the case


def add_angles(builder: Builder, flows: Flows, stock: Stock, lines: Mask) -> Angles:
    """reactance·flow / circuits + phase_shift, or any angle across a line that is open"""
    data = builder.data
    fewest, most = _circuits(data, stock)
    share = np.maximum(data.flows.availability, -np.nan_to_num(data.flows.min_flow))
    may_open = lines & data.limited & (data.flows.reactance_rule != "fixed")
    is_firm = ~may_open | ((fewest > 0).all(axis=1) & (share > 0).all(axis=1))
    # An angle that is free must be able to follow the blocks of every other line.
    marks = data.flow_block_start | (data.flow_block_start[lines].any(axis=0) & ~is_firm[:, None])
    blocks = Blocks.from_marks(data.timeline, marks & lines[:, None])
    own = np.searchsorted(flows.blocks.key, blocks.key, side="right") - 1
    power, usable = flows.power[own], flows.blocks[own].mean(share)
    shift = flows.blocks[own].mean(data.flows.phase_shift)

    at, keys = (blocks.owner, data.year_of(blocks)), data.flow_keys(blocks)
    is_open = may_open[blocks.owner] & ((most[at] == 0) | (usable == 0))
    is_chosen = (fewest < most)[at] & ~is_open
    is_known, reactance = ~is_open & ~is_chosen, data.flows.reactance[blocks.owner]
    each = builder.variables("circuit_flow", keys, where=~is_known, lower=-np.inf)
    circuits = Linear.of_constant(most[at] * is_known)
    bits = Linear.of_constant(np.zeros(0))
    year_of_bit = np.zeros(0, dtype=int)
    if is_chosen.any():
        limit = usable * (data.flows.capacity[:, None] * _units_in_a_circuit(data, stock))[at]
        widest = _widest_angles(data, stock, share, lines & is_firm, lines)[blocks.owner]
        unbuilt = (widest + abs(shift)) / abs(reactance).clip(1e-300)
        bounds = limit[is_chosen], np.where(fewest[at] > 0, limit, unbuilt)[is_chosen]
        of_choice, counts, bits, year_of_bit = _add_choice(
            builder, stock, (fewest, most), blocks[is_chosen], each[is_chosen], bounds
        )
        keys = data.flow_keys(blocks[is_chosen])
        builder.require("circuit_flows", power[is_chosen], "=", of_choice, keys)
        circuits += grouped_sum(counts, np.flatnonzero(is_chosen), len(blocks))
    each += power * np.divide(1, most[at], out=np.zeros(len(blocks)), where=is_known)
    largest = abs(reactance).max(initial=0) or 1
    across = each * np.where(is_open & (reactance == 0), largest, reactance) + shift
    units = _most_units(data, stock) + (data.flows.existing_reverse_units - stock.existing).clip(0)
    most_flow = units.max(axis=1) * data.flows.capacity * share.max(axis=1)
    unlimited = UNLIMITED_FLOW * max(abs(data.assets.demand).max(axis=1).sum(), most_flow.max())
    most_flow = np.where(data.limited, most_flow, unlimited)
    return Angles(blocks, across, circuits, bits, year_of_bit, most_flow)


def _circuits(data: Data, stock: Stock) -> tuple[Array, Array]:
    """The fewest and the most, for each line and year. A line of any size is one, or none."""
    flows = data.flows
    reverse = (flows.existing_reverse_units - stock.existing).clip(0)
    most = _most_units(data, stock)
    whole = stock.fewest_units + np.floor(most - stock.fewest_units + 1e-6).clip(0)
    counts = (data.has_circuits & (flows.capacity > 0))[:, None]
    is_firm = ~(data.limited & (flows.reactance_rule == "circuits"))[:, None]
    least_mw, most_mw = (
        (own + reverse) * flows.capacity[:, None] for own in (stock.fewest_units, most)
    )
    least_mw = np.maximum(least_mw, flows.min_capacity)
    return (
        np.where(counts, (stock.fewest_units + reverse).round(6), is_firm | (least_mw > TRACE_MW)),
        np.where(counts, (whole + reverse).round(6), is_firm | (most_mw > TRACE_MW)),
    )


def _units_in_a_circuit(data: Data, stock: Stock) -> Array:
    """At most, for each line and year."""
    reverse = (data.flows.existing_reverse_units - stock.existing).clip(0)
    return np.where(data.has_circuits[:, None], 1, _most_units(data, stock) + reverse)


def _most_units(data: Data, stock: Stock) -> Array:
    is_endless = np.isinf(stock.most_units)
    return np.where(is_endless, stock.existing + _most_useful(data), stock.most_units)


def _most_useful(data: Data) -> Array:
    """The units of each line that carry all power in the system before any line is full."""
    flows = data.flows
    plants = data.assets
    allowed = np.nan_to_num(np.fmin(plants.capacity_limit, plants.investment_limit), posinf=0)
    standing = (plants.existing_units * plants.capacity[:, None] + allowed).max(axis=1).sum()
    is_traded = data.is_free_hub[data.source] | data.is_free_hub[data.target]
    traded = (flows.existing_units.max(axis=1) * flows.capacity)[is_traded].sum()
    power = max(abs(plants.demand).max(axis=1).sum(), standing) + traded
    usable = flows.capacity * np.where(flows.availability > 0, flows.availability, 1).min(axis=1)
    # The angle at which a line is full. One of any size is as large as it need be, if it may grow.
    units = np.where(data.has_circuits, 1, flows.existing_units.min(axis=1))
    angles = np.nan_to_num(abs(flows.reactance)) * usable * units
    narrowest = angles[angles > 0].min(initial=np.inf)
    of_any_size = UNLIMITED_FLOW * power / usable.clip(TRACE_MW)
    of_circuits = np.ceil(power * np.nan_to_num(abs(flows.reactance)) / narrowest)
    needed = flows.min_capacity.max(axis=1) / flows.capacity.clip(TRACE_MW)
    return (np.where(data.has_circuits, of_circuits, of_any_size).clip(1) + np.ceil(needed))[
        :, None
    ]


def _add_choice(
    builder: Builder,
    stock: Stock,
    circuits: tuple[Array, Array],
    blocks: Blocks,
    each: Linear,
    bounds: tuple[Array, Array],
) -> tuple[Linear, Linear, Linear, Indices]:
    """circuits·φ, where φ is the flow of one, and circuits = fewest + Σ 2^k·b_k with binary b

    Each p_k = b_k·φ by |p_k| ≤ limit·b_k and |φ − p_k| ≤ M·(1 − b_k); `bounds` are limit and M.
    It also returns each block's circuits, all b, and the year of each b.
    """
    data, (fewest, most), (limit, big) = builder.data, circuits, bounds
    years = len(data.year)
    pairs, pair = np.unique(blocks.owner * years + data.year_of(blocks), return_inverse=True)
    line, year = np.divmod(pairs, years)
    choices = (most - fewest)[line, year]
    counts = np.ceil(np.log2(choices + 1) - 1e-9).astype(int)
    owner, power = ranges(counts)
    keys = {
        "asset": data.from_asset[line],
        "to_asset": data.to_asset[line],
        "year": data.year[year],
    }
    bits = builder.variables(
        "circuit_bits",
        {key: values[owner] for key, values in keys.items()},
        upper=1.0,
        whole=np.ones(len(owner), dtype=bool),
        coupling=Coupling.INVESTMENT,
    )
    added = stock.at(line, year) - stock.fewest_units[line, year]
    switched = grouped_sum(bits * 2.0**power, owner, len(line))
    builder.require("circuits", switched, "=", added, keys, data.has_circuits[line])
    largest = switched * _units_in_a_circuit(data, stock)[line, year]
    builder.require("line_stands", added, "<=", largest, keys, ~data.has_circuits[line])

    block, rank = ranges(counts[pair])
    bit, keys = (
        bits[(np.cumsum(counts) - counts)[pair[block]] + rank],
        data.flow_keys(blocks[block]),
    )
    part = builder.variables("bit_flow", keys, lower=-np.inf)
    for name, way in (("forward", 1.0), ("reverse", -1.0)):
        builder.require(f"bit_flow_{name}", part * way, "<=", bit * limit[block], keys)
        apart = (each[block] - part) * way + bit * big[block]
        builder.require(f"bit_angle_{name}", apart, "<=", big[block], keys)
    total = each * fewest[line, year][pair] + grouped_sum(part * 2.0**rank, block, len(blocks))
    return total, (switched + fewest[line, year])[pair], bits, year[owner]


def _widest_angles(data: Data, stock: Stock, share: Array, firm: Mask, lines: Mask) -> Array:
    """Between each line's ends: along the shortest path of firm lines, or else along all."""
    flows, reverse = data.flows, (data.flows.existing_reverse_units - stock.existing).clip(0)
    units = np.where(data.has_circuits, 1, (stock.most_units + reverse).max(axis=1))
    is_bounded = data.limited & np.isfinite(units)
    limit = np.where(is_bounded, units, 0) * flows.capacity * share.max(axis=1)
    demand = abs(data.assets.demand).max(axis=1).sum()
    limit = np.where(is_bounded, limit, UNLIMITED_FLOW * max(demand, limit.max()))
    angle = abs(np.nan_to_num(flows.reactance)) * limit + abs(flows.phase_shift).max(axis=1)
    ends: tuple[Indices, ...] = tuple(e[firm].astype(np.int32) for e in (data.source, data.target))
    graph = sparse.csr_array((angle[firm] + 1e-12, ends), shape=(len(data.asset),) * 2)
    sources, rank = np.unique(data.source[lines], return_inverse=True)
    widest = np.zeros(len(angle))
    widest[lines] = dijkstra(graph, False, sources)[rank, data.target[lines]]
    return np.minimum(widest, angle[lines].sum())
