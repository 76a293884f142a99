"""A call of the reserves that one provider holds: what it would move, and that this fits."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress, product
from operator import attrgetter
from typing import Any

import numpy as np

from trajrun.results.checker.blocks import finest, flow_blocks, mean
from trajrun.results.checker.facts import Block, Facts, Item, Period
from trajrun.results.checker.investments import Available
from trajrun.results.checker.network import charge_share, least_share
from trajrun.results.checker.schedules import Schedules

Worth = Callable[[Item], Any]  # of a flow: a number or a profile
Margins = dict[str, tuple[float, float]]  # MWh to the limit before and after a block, by direction


@dataclass(frozen=True)
class Call:
    reserve: Item
    power: list[float]  # at the balance
    outflows: list[Item]
    inflows: list[Item]
    direction: str  # in which it moves the provider's output

    @classmethod
    def of(cls, facts: Facts, reserve: Item, asset: Item, power: list[float]) -> "Call":
        outflows, inflows = (
            [flow for flow in compress(facts.flows, chosen) if vars(flow)[end] == asset.name]
            for chosen, end in (
                (reserve.reserve_outflow, "from_asset"),
                (reserve.reserve_inflow, "to_asset"),
            )
        )
        is_reversed = asset.asset_type == "conversion" and bool(inflows)
        rises = (reserve.reserve_direction == "up") != is_reversed
        return cls(reserve, power, outflows, inflows, "up" if rises else "down")


@dataclass(frozen=True)
class Held:
    """The MW in each step by which calls would move one asset's output, as commitment sees it."""

    up: list[float]
    down: list[float]
    provider: "Provider | None" = None


class Provider:
    def __init__(
        self,
        facts: Facts,
        schedules: Schedules,
        asset: Item,
        period: Period,
        available: Available,
        calls: list[Call],
    ) -> None:
        self.facts, self.schedules, self.asset, self.period = facts, schedules, asset, period
        self.available, self.calls = available, calls
        self.installed = asset.power_unit_size * available["power", asset, period.year_rank]
        self.output = schedules.leaving(asset.outflows, period, _of_capacity)
        self.intake = schedules.entering(asset.inflows, period, _of_capacity)
        self.availability = period.of(asset.availability)
        self.least = least_share(facts, asset, period).tolist()
        self.charging = charge_share(asset, period).tolist()
        self.outflows = list(dict.fromkeys(flow for call in calls for flow in call.outflows))
        self.inflows = list(dict.fromkeys(flow for call in calls for flow in call.inflows))
        self.pumps = self.inflows * bool(asset.charge_ratio)
        self.blocks: list[Block] = []
        self._against_capacity: dict[str, list[float]] = defaultdict(list)
        self._series: dict[tuple[Item, Worth], list[float]] = {}

    def check(self, blocks: list[Block]) -> Held:
        self.blocks, moved = blocks, {"up": list[float](), "down": list[float]()}
        check = self._check_storage if self.asset.asset_type == "storage" else self._check_plant
        for block in blocks:
            for direction, series in moved.items():
                calls = [call for call in self.calls if call.direction == direction]
                series += [check(calls, direction, block) if calls else 0.0] * (block[1] - block[0])
        for direction, series in self._against_capacity.items():
            for block in finest(flow_blocks(self.asset.outflows, self.period)) or blocks:
                self._require_range(mean(series, block), direction, block, self.output, self.least)
        return Held(moved["up"], moved["down"], self)

    def _check_plant(self, calls: list[Call], direction: str, block: Block) -> float:
        asset, step = self.asset, block[0]
        moves = [call.power[step] * self._output_for_a_megawatt(call, block) for call in calls]

        def weighted(worth: Worth) -> float:
            weights = (
                self._highest([f for f in call.outflows if f in asset.outflows], worth, block)
                or self._highest(asset.outflows, worth, block)
                for call in calls
            )
            return sum(map(math.prod, zip(moves, weights, strict=True)))

        self._against_capacity[direction] += [weighted(_of_capacity)] * (block[1] - step)
        fuels = [flow for flow in asset.inflows if flow.conversion_coefficient > 0]
        fuels *= asset.asset_type == "conversion"
        sides = [
            (asset.outflows, _one, sum(moves)),
            (fuels, self._yield, sum(moves) * self._highest(asset.outflows, _fuel_used, block)),
            *(
                ([flow], _one, sum(moves) * self._highest([flow], _ratio, block))
                for flow in asset.joint_products
            ),
        ]
        if direction == "down":  # else they reach 0 with the output
            sides = [s for s in sides if any(np.max(_least_flow(flow)) > 0 for flow in s[0])]
        for carrier in {call.reserve.reserve_carrier for call in calls}:
            own = [call for call in self.calls if call.reserve.reserve_carrier == carrier]
            power = sum(call.power[step] for call in own if call.direction == direction)
            fed = [f for f in asset.outflows if any(f in call.outflows for call in own)]
            drawn = [f for f in fuels if any(f in call.inflows for call in own)]
            sides += [(fed, _arriving, power)] * (len(fed) < len(asset.outflows))
            sides += [(drawn, _one, power)] * (len(drawn) < len(fuels))
        for flows, worth, called in (side for side in sides if side[0]):
            if direction == "up" or not any(flow.two_way for flow in flows):
                room = self._room(flows, worth, direction, block)
                self.facts.require(
                    "room in the flows", called, "<=", room, asset, self.period, block
                )
        return weighted(_of_commitment)

    def _output_for_a_megawatt(self, call: Call, block: Block) -> float:
        if call.outflows:
            return self._highest(call.outflows, _output_for_delivery, block)
        counted = [flow for flow in self.asset.outflows if flow.conversion_coefficient > 0]
        return self._highest(call.inflows, self._yield, block) * self._highest(
            counted, _given, block
        )

    def _check_storage(self, calls: list[Call], direction: str, block: Block) -> float:
        called, is_up = sum(call.power[block[0]] for call in calls), direction == "up"
        rise, fall = self._rise(direction, block), self._room(self.pumps, _one, "down", block)
        if not is_up:
            fall = self._room(self.outflows, _arriving, "down", block)
        self.facts.require("headroom", called, "<=", rise + fall, self.asset, self.period, block)
        by_output = max(called - (fall if is_up else rise), 0)
        factors = (
            self._highest(self.outflows, w, block) for w in (_output_for_delivery, _of_commitment)
        )
        return by_output * math.prod(factors)

    def _rise(self, direction: str, block: Block) -> float:
        """The MW at the balance by which a storage could discharge more, or for `down` charge."""
        flows, worth, weight, share, used = {
            "up": (self.outflows, _arriving, _given_capacity, self.availability, self.output),
            "down": (self.pumps, _one, _taken_capacity, self.charging, self.intake),
        }[direction]
        spare = mean(share, block) * self.installed - mean(used, block)
        spare *= bool(flows) / max(self._highest(flows, weight, block), 1e-6)
        return min(spare, self._room(flows, worth, "up", block))

    def check_stored(self, span: Block, margins: Margins, spill: float) -> None:
        """`span` is a block of the level, and `spill` its MW."""
        asset = self.asset
        spillable = max(mean(self._of(asset, _inflow), span), 0) * asset.spill
        can_spill_all = asset.spill and not (asset.inflows and asset.charge_ratio)
        reliefs = {"up": spill} | ({} if can_spill_all else {"down": spillable - spill})
        for block, (direction, relief) in product(self._blocks_within(span), reliefs.items()):
            calls = [call for call in self.calls if call.direction == direction]
            for duration in {call.reserve.reserve_duration for call in calls}:
                power = [call.power[block[0]] for call in calls]
                hours = [min(call.reserve.reserve_duration, duration) for call in calls]
                energy = sum(map(math.prod, zip(power, hours, strict=True)))
                call = direction, energy, sum(power), duration
                needed = self._needed(block, block == span, call, margins[direction], relief)
                for mwh, margin in needed:
                    self.facts.require(
                        "stored reserve", mwh, "<=", margin, asset, self.period, block
                    )

    def _needed(
        self,
        block: Block,
        is_whole: bool,
        call: tuple[str, float, float, float],
        margins: tuple[float, float],
        relief: float,
    ) -> list[tuple[float, float]]:
        """MWh of the level, each with its margin: for a call early in the block, and a late one."""
        (direction, energy, power, duration), (before, after) = call, margins
        hours = (block[1] - block[0]) * self.facts.step_hours
        within, drawn = min(duration, hours), self._highest(self.outflows, self._drawn, block)
        stored = self._highest(self.pumps, self._stored, block) or drawn
        drawn, passed = drawn or stored, is_whole * within / hours
        saved = max(drawn - stored, 0) * is_whole * within  # by one MW on the charging side
        if direction == "up":
            less = self._room(self.pumps, _one, "down", block)
            early = late = max(energy * drawn - saved * less, energy * stored * (saved > 0))
        else:
            early, passed = energy * stored, passed * min(stored / (drawn or 1), 1)
            late = early + saved * max(power - self._rise("down", block), 0)
        spilt = relief * within
        return [(early - spilt, before + (after - before) * passed), (late - spilt, after)]

    def _blocks_within(self, span: Block) -> list[Block]:
        return self.blocks[
            bisect_left(self.blocks, (span[0],)) : bisect_left(self.blocks, (span[1],))
        ]

    def _require_range(
        self, called: float, direction: str, block: Block, output: list[float], least: list[float]
    ) -> None:
        sign, sense, share = (
            (1, "<=", self.availability) if direction == "up" else (-1, ">=", least)
        )
        value, limit = mean(output, block) + sign * called, mean(share, block) * self.installed
        self.facts.require("headroom", value, sense, limit, self.asset, self.period, block)

    def _room(self, flows: list[Item], worth: Worth, direction: str, block: Block) -> float:
        total = 0.0
        for flow in flows:
            if direction == "up" and not flow.limited:
                return math.inf
            size = (
                flow.transport_unit_size * self.available["transport", flow, self.period.year_rank]
            )
            power, shares = (
                self.schedules.flows[flow, self.period].tolist(),
                self._of(flow, _most_flow if direction == "up" else _least_flow),
            )
            for step in range(*block):
                limit = size * max(mean(shares, self._block_at(flow, step)), 0)
                room = limit - power[step] if direction == "up" else power[step] - limit
                total += room * self._of(flow, worth)[step]
        return total / (block[1] - block[0])

    def _block_at(self, flow: Item, step: int) -> Block:
        begins, start, end = self._of(flow, _begins), step, step + 1
        while not begins[start]:
            start -= 1
        while end < len(begins) and not begins[end]:
            end += 1
        return start, end

    def _highest(self, flows: list[Item], worth: Worth, block: Block) -> float:
        return max((max(self._of(flow, worth)[block[0] : block[1]]) for flow in flows), default=0.0)

    def _of(self, item: Item, worth: Worth) -> list[float]:
        if (item, worth) not in self._series:
            self._series[item, worth] = self.period.of(worth(item))
        return self._series[item, worth]

    def _yield(self, flow: Item) -> Any:
        made = flow.conversion_coefficient * flow.flow_efficiency * self.asset.efficiency
        return made * (1 - flow.loss)

    def _drawn(self, flow: Item) -> Any:
        return 1 / (flow.flow_efficiency * self.asset.discharge_efficiency * _arriving(flow))

    def _stored(self, flow: Item) -> Any:
        return flow.flow_efficiency * self.asset.charge_efficiency * _arriving(flow)


def _one(flow: Item) -> float:
    return 1.0


def _arriving(flow: Item) -> float:
    return max(1 - flow.loss, 1e-6)


def _output_for_delivery(flow: Item) -> Any:
    return 1 / np.maximum((1 - flow.loss) * np.nan_to_num(flow.ratio, nan=1.0), 1e-6)


def _fuel_used(flow: Item) -> Any:
    return flow.conversion_coefficient / np.where(flow.flow_efficiency, flow.flow_efficiency, 1)[()]


def _given(flow: Item) -> Any:
    return flow.flow_efficiency / flow.conversion_coefficient


def _given_capacity(flow: Item) -> Any:
    return flow.capacity_coefficient / _arriving(flow)


def _taken_capacity(flow: Item) -> Any:
    return flow.capacity_coefficient * _arriving(flow)


def _least_flow(flow: Item) -> Any:
    return np.nan_to_num(flow.min_flow)


_of_capacity, _of_commitment = (
    attrgetter("capacity_coefficient"),
    attrgetter("commitment_coefficient"),
)
_ratio, _inflow = map(attrgetter, ("ratio", "inflow"))
_begins, _most_flow = attrgetter("flow_block_start"), attrgetter("flow_availability")
