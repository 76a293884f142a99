"""The claims of docs/model.md, against units that are simulated one by one."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cases import case, solved

CAPACITY, MINIMUM, PENALTY = 100, 50, 20


@dataclass
class Fleet:
    units: int
    up: int
    down: int
    rising: list
    falling: list
    commitment: list
    flow: list
    demand: list

    def spells_are_long_enough(self, on):
        spells = [(state, len(list(hours))) for state, hours in itertools.groupby(on)]
        return all(length >= (self.up if state else self.down) for state, length in spells[1:-1])

    def trajectory(self, on):
        power = np.zeros(len(on))
        for hour in range(1, len(on)):
            if on[hour] != on[hour - 1]:
                shape, first = (
                    (self.rising, hour - len(self.rising)) if on[hour] else (self.falling, hour)
                )
                for when, value in enumerate(shape, start=first):
                    if 0 <= when < len(on):
                        power[when] += value
        return power

    def means(self, hourly):
        return np.add.reduceat(hourly, np.cumsum([0, *self.flow[:-1]])) / self.flow

    def enumerated_optimum(self):
        patterns = [
            np.repeat(p, self.commitment)
            for p in itertools.product((0, 1), repeat=len(self.commitment))
        ]
        single = [
            (self.means(on), self.means(self.trajectory(on)), np.diff(on).clip(0).sum())
            for on in patterns
            if self.spells_are_long_enough(on)
        ]
        demand, best = np.array(self.demand), math.inf
        for chosen in itertools.combinations_with_replacement(single, self.units):
            on, passing, starts = (sum(part) for part in zip(*chosen, strict=True))
            if (MINIMUM * on + passing <= demand + 1e-9).all():
                output = np.minimum(CAPACITY * on + passing, demand)
                best = min(
                    best, (output + PENALTY * (demand - output) + 3 * on) @ self.flow + 11 * starts
                )
        return best

    def as_case(self, **more):
        steam = {
            "capacity": CAPACITY,
            "existing_units": self.units,
            "variable_cost": 1,
            "min_operating_point": MINIMUM / CAPACITY,
        }
        steam |= {
            "min_up_time": self.up,
            "min_down_time": self.down,
            "no_load_cost": 3,
            "start_up_cost": 11,
        }
        steam |= {"start_up_trajectory": self.rising} | (
            {"shut_down_trajectory": self.falling} if self.falling else {}
        )
        rules = [
            {"asset": "steam", "blocks": self.commitment},
            {"flow": ["steam", "load"], "blocks": self.flow},
        ]
        demand = np.repeat(self.demand, self.flow).tolist()
        return case(
            demand,
            {"steam": steam},
            partitions=rules,
            system={"unserved_energy_price": PENALTY},
            **more,
        )


@st.composite
def fleets(draw, hours=7, most_units=3):
    def partition():
        cuts = [hour for hour in range(1, hours) if draw(st.integers(0, 3)) < 3]
        return np.diff([0, *cuts, hours]).tolist()

    power = st.integers(1, MINIMUM)
    rising = draw(st.lists(power, min_size=1, max_size=3))
    falling = draw(st.lists(power, max_size=2))
    down, flow = len(rising) + len(falling) + draw(st.integers(0, 1)), partition()
    demand = [draw(st.sampled_from([0, 30, 70, 120, 190, 280])) for _ in flow]
    units, up = draw(st.integers(1, most_units)), draw(st.integers(0, 3))
    return Fleet(units, up, down, rising, falling, partition(), flow, demand)


@settings(max_examples=60)
@given(fleets())
def test_the_optimum_is_that_of_all_unit_by_unit_schedules(fleet):
    assert solved(fleet.as_case()).objective == pytest.approx(fleet.enumerated_optimum())


@settings(max_examples=30)
@given(fleets(hours=12, most_units=4))
def test_every_solution_can_be_assigned_to_units(fleet):
    results = solved(fleet.as_case(), units=True)
    total = np.zeros(12)
    for _, rows in results.units.groupby("unit"):
        on, output = (rows["state"] == "on").to_numpy(int), rows["output"].to_numpy()
        assert fleet.spells_are_long_enough(on)
        dispatched = output - fleet.trajectory(on)
        assert (dispatched >= MINIMUM * on - 1e-6).all()
        assert (dispatched <= CAPACITY * on + 1e-6).all()
        total += output
    assert fleet.means(total) == pytest.approx(results.rows_of("flow")["value"].to_numpy())


@settings(max_examples=15)
@given(fleets(hours=8))
def test_wrapped_solutions_can_be_assigned_too(fleet):
    results = solved(fleet.as_case(wrap_commitment=True), units=True)
    assert results.units["output"].sum() == pytest.approx(
        results.rows_of("flow")["value"] @ fleet.flow
    )
