"""Rules that bind only where two keys meet, by hand."""

import numpy as np
import pytest

import trajrun
from tests.cases import BACKUP, case, cost, grid, series, solved, unit
from trajrun.model.cycles import cycle_basis

STEAM = unit(min_operating_point=0.5)
STORE = {"type": "storage", "capacity": 100, "existing_units": 1, "energy_to_power": 10}
ON = {"initial_units_on": 1}


def status(*arguments, **keys):
    return trajrun.solve(case(*arguments, **keys)).status


@pytest.mark.parametrize(
    ("demand", "steam", "expected"),
    [
        ([0, 100, 0], unit(commitment="basic", ramp_up=0.3, availability=[1, 1, 0.1]), [0, 30, 0]),
        ([100, 0], unit(ramp_down=0.3), [30, 0]),
        (
            [200],
            STEAM
            | {"existing_units": 2, "initial_units_on": 2, "initial_output": 120, "ramp_up": 0.1},
            [140],
        ),
        ([100], STEAM | ON | {"initial_output": 20, "ramp_up": 0.6}, [80]),
        ([100], STEAM | ON | {"initial_output": 130, "ramp_down": 0.6, "variable_cost": 200}, [70]),
        ([100], STEAM | ON | {"initial_output": 60, "ramp_up": 0.1, "start_up_limit": 50}, [70]),
        ([100], STEAM | {"ramp_up": 0.1, "ramp_down": 0.1}, [100]),
        ([0, 100], STEAM | {"start_up_limit": 40, "availability": 0.6}, [0, 40]),
        ([60, 200], unit(existing_units=2, min_output=0.5, start_up_limit=40), [60, 100]),
        ([200, 60], STEAM | {"existing_units": 2, "shut_down_limit": 40}, [100, 60]),
        (
            [10, 80],
            STEAM
            | {
                "start_up_trajectory": [10],
                "min_down_time": 1,
                "availability": [0, 1],
                "initial_units_on": 0,
            },
            [0, 0],
        ),
    ],
)
def test_the_output_of_one_plant(demand, steam, expected):
    assert (
        series(solved(case(demand, {"steam": steam, "backup": BACKUP})), "flow", "steam")
        == expected
    )


def test_start_types_under_an_initial_state_and_other_variants():
    kinds = {
        "hot": {"hours_off": 2, "cost": 3, "trajectory": [30]},
        "cold": {"hours_off": 9, "trajectory": [5, 10, 20]},
    }
    steam = STEAM | {"start_types": kinds, "min_down_time": 2, "initial_units_on": 0}
    assets = {"steam": steam | {"initial_down_time": 2}}
    assert cost([30, 80], assets) == 113
    assert cost([80], assets, variant="min-down") == 83
    assert cost([80, 0, 80], assets, variant="basic") == 166


def test_a_start_and_a_stop_that_cost_the_same():
    assert cost([0, 80, 0], {"steam": STEAM | {"start_up_cost": 3, "shut_down_cost": 3}}) == 86


@pytest.mark.parametrize(
    ("balance", "must_run", "expected"), [(">=", 0, 50), (">=", 1, 100), ("<=", 0, 0)]
)
def test_the_sense_of_a_balance(balance, must_run, expected):
    source = case([50], {"steam": unit(must_run=must_run)})
    source["system"]["assets"]["load"]["balance"] = balance
    assert solved(source).objective == expected


def test_a_flow_outside_the_conversion_does_not_lengthen_its_blocks():
    assets = {
        "fuel": unit(availability=[1, 0]),
        "engine": unit(type="conversion"),
        "backup": BACKUP,
    }
    flows = [
        {"from": a, "to": b}
        for a, b in (("fuel", "engine"), ("engine", "load"), ("backup", "load"))
    ]
    flows.append({"from": "engine", "to": "air", "conversion_coefficient": 0})
    assets["air"], rules = (
        {"type": "consumer", "demand": 0},
        [{"flow": ["engine", "air"], "blocks": 2}],
    )
    foreign = {"converted_from": "a Tulipa input folder"}
    assert cost([0, 10], assets, flows=flows, partitions=rules, system=foreign) == 1000


def test_a_flow_weighs_against_capacity_also_under_commitment():
    flows = [
        {"from": "steam", "to": "load", "capacity_coefficient": 2, "commitment_coefficient": 1}
    ]
    assert (
        cost(
            [80],
            {"steam": STEAM, "backup": BACKUP},
            flows=[*flows, {"from": "backup", "to": "load"}],
        )
        == 3050
    )


def test_two_way_flows_turn_no_plant_round():
    into_store = [{"from": "load", "to": "store", "two_way": True}]
    store = STORE | {"initial_level": 50, "final_level": "free"}
    foreign = {"converted_from": "a Tulipa input folder"}
    assert status([10], {"store": store}, flows=into_store, system=foreign) == "infeasible"
    flows = [{"from": "steam", "to": "load"}, {"from": "gas", "to": "load", "two_way": True}]
    assert status([50], {"steam": unit(must_run=1), "gas": unit()}, flows=flows) == "infeasible"


def test_a_rule_without_variables_still_counts():
    assert (
        status([0], {"gas": unit()}, system={"reserves": {"up": {"requirement": 1}}})
        == "infeasible"
    )
    assert status([0], {"gas": unit(capacity_limit=50)}) == "infeasible"
    assert (
        status([0], {"gas": unit(capacity=0.1, existing_units=3, capacity_limit=0.3)}) == "optimal"
    )


def test_a_storage_of_one_direction_charges_at_its_full_rate():
    store = STORE | {
        "simultaneous_charging": False,
        "charge_ratio": 2,
        "availability": [1, 1, 1, 0.1],
    }
    sun = unit(capacity=200, variable_cost=0, availability=[1, 0, 0, 0])
    assert cost([0, 100, 100, 0], {"sun": sun, "store": store, "backup": BACKUP}) == 0


def test_a_cap_and_a_tariff_count_hours_and_weights():
    system = {"emissions": {"cap": 150}, "periods": {"hours": 2, "weights": [3]}}
    flows = [{"from": "coal", "to": "load", "tariff": 2}, {"from": "backup", "to": "load"}]
    assets = {"coal": unit(emission_factor=1), "backup": BACKUP}
    assert cost([50, 50], assets, system=system, flows=flows, resolution=2) == 3 * (150 + 5000)


@pytest.mark.parametrize("availability", [1, 0])
def test_a_line_retires_no_more_than_its_smaller_direction(availability):
    link = {"between": ["A", "B"], "capacity": 1, "existing_units": 3, "existing_reverse_units": 1}
    link |= {"retirable": True, "fixed_cost": 10, "availability": availability}
    countries = {"A": {"demand": [0]}, "B": {"demand": [0]}}
    assert solved(grid(countries, {"Gas": unit()}, links=[link])).objective == 10


@pytest.mark.parametrize("limits", ["throughout", "between-blocks"])
def test_a_seasonal_gain_decays_until_its_period_ends(limits):
    lake = STORE | {
        "seasonal": True,
        "seasonal_limits": limits,
        "standing_loss": 0.5,
        "spill": False,
    }
    lake |= {"inflow": [0, 100, 0, 0], "initial_level": 0, "charge_ratio": 0}
    results = solved(grid([0] * 4, {"Lake": lake}, periods={"hours": 4, "calendar": [1]}))
    assert series(results, "seasonal_level", "A_Lake") == [25]


def test_the_last_of_a_steps_periods_keeps_the_least_level():
    # The first leaves 1,440 / 4 − 20 + 200 = 540 MWh, and the second falls to 270 − 40 = 230.
    lake = STORE | {
        "seasonal": True,
        "initial_level": 1440,
        "final_level": "free",
        "charge_ratio": 0,
    }
    lake |= {"inflow": [0, 200], "spill": False, "standing_loss": 0.5}
    periods = {"hours": 2, "calendar": [{"periods": {1: 2}}]}
    endings = [
        trajrun.solve(grid([40, 0], {"Lake": lake | {"min_level": least}}, periods=periods)).status
        for least in (0.229, 0.231)
    ]
    assert endings == ["optimal", "infeasible"]


def test_a_reserve_follows_demand_hour_by_hour_and_no_storage_ramp():
    spin = {"share_of_demand": 0.5, "shortfall_price": 1}
    results = solved(case([20, 60], {"gas": unit()}, system={"reserves": {"spin": spin}}))
    assert series(results, "reserve_shortfall", "spin") == [10, 30]
    assets = {"gas": unit(), "store": STORE | {"ramp_up": 0.01, "simultaneous_charging": True}}
    assert cost([60], assets, system={"reserves": {"spin": spin}}) == 60


@pytest.mark.parametrize(
    ("demand", "plant", "expected"),
    [
        ([50, 100], unit(min_output=[0.5, 0], ramp_up=0.1), [50, 60]),
        ([100, 60], unit(min_output=[0.2, 0.6], commitment="basic", ramp_down=0.1), [70, 60]),
        ([20, 100], unit(min_output=[0.2, 0.6], commitment="basic", ramp_up=0.1), [20, 70]),
        ([200, 200], unit(existing_units=2, min_output=[0, 0.4], variable_cost=200), [0, 80]),
    ],
)
def test_the_output_under_a_schedule_of_minimums(demand, plant, expected):
    results = solved(case(demand, {"plant": plant, "backup": BACKUP}))
    assert series(results, "flow", "plant") == expected


def test_a_ramp_down_by_the_shortest_block():
    plant = unit(ramp_rule="shortest-block", ramp_down=0.1, availability=[1, 1, 0.75, 0.75])
    results = solved(case([100, 100, 20, 20], {"plant": plant, "backup": BACKUP}, resolution=2))
    assert series(results, "flow", "plant") == [35, 20]


def test_a_unit_may_retire_in_a_later_year_only():
    old = unit(retirable=True, fixed_cost={2030: 1, 2031: 50})
    assert cost([10], {"old": old, "backup": BACKUP}, system={"years": [2030, 2031]}) == 1110


def test_a_line_sends_back_no_more_than_its_units_in_reverse():
    link = {"between": ["A", "B"], "capacity": 10, "existing_units": 3, "existing_reverse_units": 1}
    countries = {"A": {"demand": [50], "technologies": {"Gas": False}}, "B": {"demand": [0]}}
    source = grid(countries, {"Gas": unit()}, links=[link], unserved_energy_price=5)
    assert solved(source).objective == pytest.approx(10 + 40 * 5)


def test_one_long_block_off_outlasts_a_hot_start():
    steam = STEAM | {"start_types": {"hot": {"cost": 1}, "cold": {"hours_off": 2, "cost": 9}}}
    assert cost([60, 60, 0, 0, 60, 60], {"steam": steam}, resolution=2) == 240 + 9


def test_more_start_types_than_assets():
    kinds = {"hot": {"cost": 1}} | {f"after {n}": {"hours_off": n, "cost": n} for n in (2, 3, 4)}
    steam = STEAM | {"start_types": kinds}
    assert cost([200, 0, 0, 0, 0, 200, 0, 200], {"a": steam, "b": steam}) == 600 + 2 * (4 + 1)


@pytest.mark.parametrize(
    ("demand", "keys", "hours", "expected"),
    [
        ([50, 80, 100], {"availability": [0.5, 1, 1], "ramp_up": 0.3}, 1, [50, 80, 100]),
        ([20, 20, 70, 70], {"ramp_up": 0.2}, 2, [20, 60]),
        (
            [10, 50],
            {"availability": 0.5, "ramp_up": 0.4, "ramp_rule": "shortest-block"},
            1,
            [10, 30],
        ),
    ],
)
def test_a_limit_leaves_uneven_ramps_as_they_are(demand, keys, hours, expected):
    assets = {"plant": unit(commitment="basic", start_up_limit=30, **keys), "backup": BACKUP}
    results = solved(case(demand, assets, resolution=hours, commitment_resolution=1))
    assert series(results, "flow", "plant") == expected


def test_what_is_left_of_a_shut_down_before_the_period():
    steam = STEAM | {"shut_down_trajectory": [30, 15, 5], "min_down_time": 3}
    assets = {"steam": steam | {"initial_units_on": 0, "initial_down_time": 1}}
    assert cost([15, 5], assets) == 20
    assert cost([15], assets) == 15
    assert cost([0, 0, 60, 0], assets, variant="min-down") == 60


def test_each_hour_of_a_start_types_trajectory():
    kinds = {"hot": {"trajectory": [10]}, "cold": {"hours_off": 4, "trajectory": [5, 20]}}
    steam = STEAM | {"start_types": kinds, "min_down_time": 1, "initial_units_on": 0}
    assert cost([5, 20, 60], {"steam": steam}) == 85


def test_a_single_start_type():
    assert cost([0, 60], {"steam": STEAM | {"start_types": {"any": {"cost": 7}}}}) == 67


def test_no_trajectory_without_a_run():
    steam = STEAM | {"start_up_trajectory": [10], "min_down_time": 1, "min_up_time": 0}
    assert cost([10, 0], {"steam": steam, "backup": BACKUP}) == 1000


def test_a_rule_whose_factors_are_all_zero_still_counts():
    flows = [{"from": "gas", "to": "load", "capacity_coefficient": 0}]
    assert status([60], {"gas": unit(must_run=0.5)}, flows=flows) == "infeasible"


def test_the_one_cycle_of_a_square():
    closing, cycles = cycle_basis(np.array([0, 1, 0, 1]), np.array([2, 2, 3, 3]), 4)
    assert len(closing) == 1
    assert cycles.toarray().tolist() in ([[1, -1, -1, 1]], [[-1, 1, 1, -1]])


def test_only_the_ratios_of_reactances_reach_the_solver():
    links = [
        {"between": list(ends), "capacity": 9, "reactance": reactance}
        for ends, reactance in (("AB", 1e-7), ("BC", 2e-7), ("AC", 4e-7))
    ]
    source = grid({name: {"demand": [0]} for name in "ABC"}, {"Gas": unit()}, links=links)
    model = trajrun.build_model(trajrun.load_case(source))
    row = model.matrices.A[model.constraints["power_flow"].labels.values]
    assert sorted(abs(row.data)) == pytest.approx([0.25, 0.5, 1])


def test_power_passes_backwards_through_an_empty_country():
    idle = {"demand": [0], "technologies": {"Gas": False}}
    countries = {"A": idle | {"demand": [10]}, "B": idle, "C": {"demand": [0]}}
    links = [{"between": list(ends), "capacity": 99} for ends in ("AB", "BC")]
    assert solved(grid(countries, {"Gas": unit()}, links=links)).objective == pytest.approx(10)


def test_a_level_may_dip_below_its_final_one():
    assets = {"store": STORE | {"initial_level": 10}, "gas": unit(availability=[0, 1])}
    assert cost([10, 0], assets) == 10


def test_one_plants_start_types_are_not_anothers():
    assets = {"a": STEAM | {"start_types": {"any": {"cost": 7}}}, "b": STEAM | {"start_up_cost": 2}}
    assert cost([0, 200], assets) == 209


def test_what_flows_back_to_an_emitter_makes_up_for_another_period():
    assets = {"sun": unit(variable_cost=0, availability=[1, 0]), "backup": BACKUP}
    flows = [{"from": name, "to": "load"} for name in assets]
    assets["grid"] = unit(variable_cost=0, emission_factor=0.5)
    flows.append({"from": "grid", "to": "load", "two_way": True, "capacity_coefficient": 0})
    assert cost([0, 10], assets, periods=2, flows=flows, system={"emissions": {"cap": 0}}) == 0
