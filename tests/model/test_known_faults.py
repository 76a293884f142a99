"""Faults that users met in similar tools. Every value is worked out by hand."""

import pytest

import trajrun
from tests.cases import BACKUP, built, case, cost, series, solved, unit

VARIANTS = ["basic", "min-down", "trajectory"]


def resting(hours, **keys):
    return {"steam": unit(min_operating_point=0.4, min_down_time=hours, **keys), "backup": BACKUP}


def test_no_early_restart_near_the_end_of_a_period():
    results = solved(case([50] * 6 + [0, 50], resting(6)))
    assert series(results, "units_on", "steam") == [1] * 6 + [0, 0]
    assert results.objective == pytest.approx(6 * 50 + 50 * 100)


def test_a_window_never_reaches_into_another_period():
    assert cost([50, 50, 50, 0, 50, 50, 50, 50], resting(6), periods=2) == 7 * 50


def test_a_stop_lasts_the_down_time_and_no_longer():
    assert cost([50, 0, 0, 0, 50], resting(3)) == 100
    assert cost([50, 0, 0, 50], resting(3)) == 50 + 50 * 100


@pytest.mark.parametrize("names", ["ab", "ba", "za"])
@pytest.mark.parametrize("order", [1, -1])
def test_order_and_names_do_not_matter(names, order):
    cheap = unit(min_operating_point=0.4, min_down_time=6)
    dear = unit(min_operating_point=0.1, variable_cost=3, existing_units=2)
    assets = dict(list(zip(names, (cheap, dear), strict=True))[::order])
    rules = [{"asset": names[0], "blocks": 3}, {"asset": names[1], "blocks": 6}]
    # The cheap unit must stop for hours 4 to 6, so it serves the last six hours only.
    demand = [60] * 3 + [20] * 3 + [60] * 6
    assert cost(demand, assets, partitions=rules) == 3 * (180 + 60) + 360


def test_an_omitted_cost_is_zero_and_moves_no_other():
    free = {"capacity": 10, "existing_units": 1}
    results = solved(case([30], {"free": free, "paid": unit(variable_cost=7)}))
    assert results.costs[["asset", "cost"]].to_numpy().tolist() == [["paid", 140]]


@pytest.mark.parametrize("blocks", [1, 2, [1, 4, 1]])
def test_flat_demand_costs_the_same_on_any_blocks(blocks):
    rules = [{"asset": "*", "blocks": blocks}, {"flow": ["*", "*"], "blocks": blocks}]
    assert cost([50] * 6, {"steam": unit(no_load_cost=2)}, partitions=rules) == 6 * 52


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_unit_stays_off_below_its_minimum(variant):
    assets = resting(2, start_up_trajectory=[10], shut_down_trajectory=[10])
    assert series(solved(case([10] * 4, assets, variant=variant)), "units_on", "steam") == [0] * 4


def test_a_ramp_is_per_hour():
    assets = {"steam": unit(commitment="basic", ramp_up=0.1), "backup": BACKUP}
    results = solved(case([0, 0, 90, 90, 90, 90], assets, resolution=2))
    assert series(results, "flow", "steam") == [0, 20, 40]


def test_a_slow_unit_can_still_start():
    assets = {"steam": unit(min_operating_point=0.2, ramp_up=0.1, ramp_down=0.1), "backup": BACKUP}
    assert series(solved(case([0, 50, 50], assets)), "flow", "steam") == [0, 30, 40]


def test_the_minimum_is_that_of_the_units_on():
    results = solved(case([50], {"steam": unit(existing_units=3, min_operating_point=0.4)}))
    assert series(results, "units_on", "steam") == [1]


def test_a_down_time_does_not_hold_back_running_units():
    results = solved(case([300] * 3, resting(2, existing_units=3)))
    assert series(results, "units_on", "steam") == [3, 3, 3]


@pytest.mark.parametrize("hours", [1, 4])
@pytest.mark.parametrize("commitment", ["basic", "min-down"])
def test_a_start_up_is_charged_once(hours, commitment):
    steam = unit(min_operating_point=0.4, start_up_cost=70, commitment=commitment)
    assert cost([0] * 4 + [50] * 4, {"steam": steam}, resolution=hours) == 200 + 70


@pytest.mark.parametrize("commitment", ["none", "basic"])
def test_capacity_holds_in_every_hour_of_a_coarse_asset(commitment):
    plant = {"capacity": 50, "investment_cost": 1, "lifetime": 1, "commitment": commitment}
    results = solved(case([0, 200], {"plant": plant}, partitions=[{"asset": "plant", "blocks": 2}]))
    assert built(results, "plant") == [200]


def test_one_unit_follows_both_trajectories():
    steam = unit(capacity=150, min_operating_point=1, min_down_time=5, ramp_up=0.1, ramp_down=0.1)
    steam |= {"start_up_trajectory": [25, 50, 100], "shut_down_trajectory": [75, 5]}
    data = trajrun.load_case(case([150] * 10, {"steam": steam, "backup": BACKUP}))
    model = trajrun.build_model(data)
    on = trajrun.keys_of(model, "units_on")
    terms = on.assign(row=on["start"].isin([1, 10]).astype(int), factor=1)
    wanted = trajrun.sum_by_row(model, terms)
    model.add_constraints(wanted.sel(row=[1]) == 2)
    model.add_constraints(wanted.sel(row=[0]) == 0)
    assert series(solved(data, model=model), "flow", "steam") == [
        150,
        75,
        5,
        0,
        0,
        0,
        25,
        50,
        100,
        150,
    ]
