"""Counting units stays exact with all the detail of operation, against units taken one by one."""

import itertools
import math

import numpy as np
import pytest

import trajrun
from tests.cases import case
from tests.random_cases import random_blocks

HOURS, SIZE, STEP, RISE = 6, 100, 70, 3
UNSERVED, SHORT_UP, SHORT_DOWN = 20, 6, 2


def random_steam(draw):
    def maybe(keys):
        return keys if draw.random() < 0.7 else {}

    def shape(length):
        return draw.integers(1, 30, length).tolist()

    units, down = int(draw.integers(1, 4)), int(draw.integers(1, 3))
    warm = down + int(draw.integers(1, 3))
    kinds = {
        "hot": {"cost": int(draw.integers(0, 90))} | ({"trajectory": shape(1)} if down > 1 else {}),
        "warm": {"hours_off": warm, "cost": int(draw.integers(0, 90)), "trajectory": shape(1)},
        "cold": {"hours_off": warm + 1, "cost": int(draw.integers(0, 90)), "trajectory": shape(2)},
    }
    steam = {"capacity": SIZE, "existing_units": units, "variable_cost": 1, "no_load_cost": 30}
    steam |= {"min_up_time": int(draw.integers(0, 4)), "min_down_time": down, "start_types": kinds}
    steam |= {"shut_down_trajectory": shape(1), "cost_steps": [{"above": STEP, "cost": 1 + RISE}]}
    steam |= {"min_output": draw.choice([0.3, 0.4, 0.5], HOURS).tolist()}
    steam |= maybe({"start_up_limit": int(draw.choice([45, 60, 80]))})
    steam |= maybe({"shut_down_limit": int(draw.choice([45, 55, 90]))})
    on = int(draw.integers(0, units + 1))
    history = {"initial_units_on": on, "initial_output": on * int(draw.choice([50, 95]))}
    history |= {key: int(draw.integers(1, 5)) for key in ("initial_up_time", "initial_down_time")}
    return steam | maybe(history) | ({"min_units_on": 1} if draw.random() < 0.15 else {})


def one_unit(steam, on, was_on):
    """Its hourly count, least, cheap, most and trajectory power, and its cost; None if invalid."""
    power, limit, cost = np.zeros(HOURS), np.full(HOURS, SIZE), 30 * sum(on)
    age = (
        math.inf if was_on is None else steam["initial_up_time" if was_on else "initial_down_time"]
    )
    state, since = on[0] if was_on is None else was_on, -age
    for hour in (hour for hour in range(HOURS) if on[hour] != [state, *on][hour]):
        if hour - since < steam["min_down_time" if on[hour] else "min_up_time"]:
            return None
        if on[hour]:
            kind = [
                k for k in steam["start_types"].values() if k.get("hours_off", 0) <= hour - since
            ][-1]
            rising, cost = kind.get("trajectory", []), cost + kind["cost"]
            if was_on is not None and hour < len(rising):
                return None
            power[max(hour - len(rising), 0) : hour] += rising[max(len(rising) - hour, 0) :]
            limit[hour] = steam.get("start_up_limit", SIZE)
        else:
            power[hour], last = steam["shut_down_trajectory"][0], steam.get("shut_down_limit", SIZE)
            if not hour and steam["initial_output"] > last * steam["initial_units_on"]:
                return None
            limit[hour - 1 : hour] = np.minimum(limit[hour - 1 : hour], last)
        since = hour
    least, most = SIZE * np.array(steam["min_output"]) * on, limit * on
    return (
        None
        if (least > most).any()
        else (np.array([on, least, np.minimum(most, STEP), most, power]), cost)
    )


def enumerated_optimum(steam, commitment, flow, demand, up, down):
    def schedules(was_on, count):
        patterns = (
            np.repeat(p, commitment) for p in itertools.product((0, 1), repeat=len(commitment))
        )
        valid = [unit for on in patterns if (unit := one_unit(steam, on, was_on))]
        return list(itertools.combinations_with_replacement(valid, count))

    units, were_on = steam["existing_units"], steam.get("initial_units_on")
    groups = [(None, units)] if were_on is None else [(1, were_on), (0, units - were_on)]
    fleets = [
        sum(parts, ()) for parts in itertools.product(*(schedules(*group) for group in groups))
    ]
    hourly = np.array([sum(unit[0] for unit in fleet) for fleet in fleets]).reshape(-1, 5, HOURS)
    fixed = np.array([sum(unit[1] for unit in fleet) for fleet in fleets])
    _, least, cheap, most, passing = np.moveaxis(
        np.add.reduceat(hourly, np.cumsum([0, *flow[:-1]]), axis=2) / flow, 1, 0
    )
    room = np.minimum(most, demand - passing)
    # The cost of a block is convex in its output, so its least is at one of the kinks.
    given = np.clip([least, cheap, room, most - up, least + down], least, room)
    costs = given + passing + RISE * (given - cheap).clip(0) + UNSERVED * (demand - given - passing)
    costs += SHORT_UP * (up - most + given).clip(0) + SHORT_DOWN * (down - given + least).clip(0)
    is_valid = (least <= room + 1e-9).all(axis=1) & (
        hourly[:, 0] >= steam.get("min_units_on", 0)
    ).all(axis=1)
    return (costs.min(axis=0) @ flow + fixed)[is_valid].min(initial=math.inf)


def as_case(steam, commitment, flow, demand, up, down, **settings):
    reserves = {
        "up": {"requirement": up, "shortfall_price": SHORT_UP},
        "down": {"direction": "down", "requirement": down, "shortfall_price": SHORT_DOWN},
    }
    rules = [{"asset": "steam", "blocks": commitment}, {"flow": ["steam", "load"], "blocks": flow}]
    system = {"unserved_energy_price": UNSERVED, "reserves": reserves}
    return case(
        np.repeat(demand, flow).tolist(),
        {"steam": steam},
        partitions=rules,
        system=system,
        **settings,
    )


def random_problem(seed):
    draw = np.random.default_rng(seed)
    commitment, flow = (
        [1] * HOURS if draw.random() < 0.6 else random_blocks(draw, HOURS) for _ in range(2)
    )
    demand = draw.choice([30, 60, 130, 190, 280], len(flow))
    return random_steam(draw), commitment, flow, demand, *draw.choice([0, 25], 2).tolist()


@pytest.mark.parametrize("seed", range(40))
def test_the_optimum_is_that_of_all_unit_by_unit_schedules(seed):
    problem = random_problem(seed)
    results, expected = trajrun.solve(as_case(*problem), units=True), enumerated_optimum(*problem)
    assert results.status == ("optimal" if math.isfinite(expected) else "infeasible")
    if results.status == "optimal":
        assert results.objective == pytest.approx(expected)
        assert results.run["check"]["violations"] == []


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("wraps", [False, True])
def test_single_units_cost_what_their_fleet_does(seed, wraps):
    steam, *rest = random_problem(seed)
    steam = {key: value for key, value in steam.items() if not (wraps and "initial" in key)}
    fleet, single = (
        trajrun.solve(
            as_case(steam | {"split_units": split}, *rest, wrap_commitment=wraps), units=True
        )
        for split in (False, True)
    )
    assert fleet.objective is None or fleet.run["check"]["violations"] == []
    assert single.objective is None or single.run["check"]["violations"] == []
    if wraps:  # a fleet's units may trade places from one repeat to the next
        assert (fleet.objective or math.inf) <= (single.objective or math.inf) + 1e-6
    else:
        assert single.objective == pytest.approx(fleet.objective)
