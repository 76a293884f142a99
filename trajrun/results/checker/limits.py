"""The case's limits on sums."""

import math
from collections import defaultdict
from typing import Any

from trajrun.results.checker.blocks import coarsest, finest, flow_blocks, from_marks, mean
from trajrun.results.checker.facts import Facts, Item, Period
from trajrun.results.checker.investments import Available
from trajrun.results.checker.schedules import Schedules


def check_limits(
    facts: Facts, schedules: Schedules, available: Available, built: Available
) -> None:
    terms: dict[int, list[Item]] = defaultdict(list)
    for term in facts.terms:
        terms[term.term_limit].append(term)
    for rank, limit in enumerate(facts.limits):
        if limit.limit_of == "power":
            _check_power(facts, schedules, limit, terms[rank])
        elif limit.limit_of == "energy":
            _check_energy(facts, schedules, limit, terms[rank])
        else:
            units = built if limit.limit_of == "investment" else available
            _check_units(facts, limit, terms[rank], units)


def _check_units(facts: Facts, limit: Item, terms: list[Item], units: Available) -> None:
    for rank, year in enumerate(facts.years):
        amounts = []
        for term in terms:
            if term.term_asset >= 0:
                kind, item = "power", facts.assets[term.term_asset]
            else:
                kind, item = "transport", facts.flows[term.term_flow]
            size = item.capacity(kind).unit_size
            counted = range(len(facts.years)) if limit.limit_over == "horizon" else [rank]
            amounts += [term.term_weight[0] * size * units[kind, item, own] for own in counted]
        _check_sum(facts, limit, rank, amounts, 1.0, year)


def _check_energy(facts: Facts, schedules: Schedules, limit: Item, terms: list[Item]) -> None:
    energy = {
        p: [facts.energy(_weighted(facts, schedules, t, p), p) for t in terms]
        for p in facts.periods
    }
    made_of = facts.periods_of_steps()
    for rank, year in enumerate(facts.years):
        if not any(limit.limit_step_start):
            periods = [period for period in facts.periods if period.year == year]
            periods = facts.periods if limit.limit_over == "horizon" else periods
            amounts = [period.weight * own for period in periods for own in energy[period]]
            _check_sum(facts, limit, rank, amounts, 1.0, year)
        steps = facts.calendar(rank)
        for start, end in from_marks(steps.of(limit.limit_step_start)):
            amounts = [
                weight * own
                for step in range(start, end)
                for period, weight in made_of[steps.first + step].items()
                for own in energy[period]
            ]
            share = sum(steps.of(limit.limit_step_share)[start:end])
            _check_sum(facts, limit, rank, amounts, share, steps, (start, end))


def _check_power(facts: Facts, schedules: Schedules, limit: Item, terms: list[Item]) -> None:
    for period in facts.periods:
        flows = [facts.flows[term.term_flow] for term in terms if term.term_flow >= 0]
        partitions = flow_blocks(flows, period)
        of_terms = [_weighted(facts, schedules, term, period) for term in terms]
        profile = period.of(limit.limit_profile)
        for block in finest(partitions) if limit.limit_blocks == "fine" else coarsest(partitions):
            amounts = [mean(own, block) for own in of_terms]
            _check_sum(facts, limit, period.year_rank, amounts, mean(profile, block), period, block)


def _weighted(facts: Facts, schedules: Schedules, term: Item, period: Period) -> list[float]:
    if term.term_asset >= 0:
        power = period.of(facts.assets[term.term_asset].demand)
    else:
        power = schedules.flows[facts.flows[term.term_flow], period].tolist()
    return [w * p for w, p in zip(period.of(term.term_weight), power, strict=True)]


def _check_sum(
    facts: Facts, limit: Item, year_rank: int, amounts: list[float], share: float, *when: Any
) -> None:
    """The negative amounts move to the other side, since the tolerance is relative."""
    plus, minus = (sum(max(sign * amount, 0) for amount in amounts) for sign in (1, -1))
    first = 0 if limit.limit_over == "horizon" else year_rank
    for sense, bounds, eased in (
        (">=", limit.limit_at_least, -limit.limit_eased_below[first]),
        ("<=", limit.limit_at_most, limit.limit_eased_above[first]),
    ):
        if not math.isnan(bound := bounds[year_rank]):
            rule = f"limit of {limit.limit_of}"
            facts.require(rule, plus, sense, minus + bound * share + eased, limit, *when)
