import pytest

import trajrun
from tests.cases import BACKUP, case, cost, series, solved, unit

SHAPED = unit(
    min_operating_point=0.5,
    min_down_time=3,
    start_up_trajectory=[10, 30],
    shut_down_trajectory=[20],
)


@pytest.mark.parametrize(
    ("variant", "expected"),
    [("basic", 1_434_400), ("min-down", 1_434_400), ("trajectory", 1_083_600)],
)
def test_tiny_costs_what_its_comment_works_out(variant, expected):
    assert solved("tiny", variant=variant).objective == pytest.approx(expected)


@pytest.mark.parametrize(
    ("on", "expected"),
    [([0, 1], [0.5, 5, 10, 10]), ([1, 0], [10, 10, 6, 1])],
    ids=["start", "stop"],
)
def test_the_worked_example_of_the_thesis(on, expected):
    steam = unit(capacity=10, min_operating_point=1, min_down_time=6)
    steam |= {"start_up_trajectory": [1, 3, 7], "shut_down_trajectory": [8, 4, 2]}
    demand = [value for value in expected for _ in range(2)]
    results = solved(case(demand, {"steam": steam}, resolution=2, commitment_resolution=4))
    assert series(results, "units_on", "steam") == on
    assert series(results, "flow", "steam") == expected


def test_trajectories_of_several_units_add_up():
    results = solved(case([10, 40, 80, 150], {"steam": SHAPED | {"existing_units": 2}}))
    assert series(results, "units_on", "steam") == [0, 0, 1, 2]


def test_a_flow_block_may_span_commitment_blocks():
    # On in hour 4 only: (10 + 30 + 50) / 4 = 22.5 MW. Nothing else gives so little.
    steam = SHAPED | {"min_operating_point": 1, "capacity": 50}
    results = solved(case([22.5] * 4, {"steam": steam}, resolution=4, commitment_resolution=1))
    assert series(results, "units_on", "steam") == [0, 0, 0, 1]


def test_min_down_keeps_the_stricter_rows():
    assets = {"steam": SHAPED, "backup": BACKUP}
    assert (
        cost([25] * 4, assets, resolution=4, commitment_resolution=1, variant="min-down") == 10_000
    )


def test_availability_counts_in_the_hours_that_a_unit_is_on():
    # It must be off in hour 1 or 2; on in hour 2 alone gives (10 + 50) / 2 = 30 MW.
    steam = unit(
        min_operating_point=1, min_down_time=1, start_up_trajectory=[10], availability=[1, 0.5]
    )
    results = solved(case([30, 30], {"steam": steam}, resolution=2, commitment_resolution=1))
    assert series(results, "units_on", "steam") == [0, 1]


def test_minimum_up_time():
    assets = {"steam": unit(min_operating_point=0.4, min_up_time=3), "backup": BACKUP}
    assert cost([0, 50, 50, 50, 0], assets) == 150
    assert cost([0, 50, 50, 0], assets) == 100 * 100


def test_start_up_shut_down_and_no_load_costs():
    steam = unit(min_operating_point=0.4, start_up_cost=7, shut_down_cost=3, no_load_cost=2)
    costs = solved(case([0, 50, 50, 0], {"steam": steam})).costs.set_index("category")["cost"]
    assert costs.to_dict() == pytest.approx(
        {"variable": 100, "start_up": 7, "shut_down": 3, "no_load": 4}
    )


def test_a_window_wraps_round_the_period():
    assets = {"steam": unit(min_operating_point=0.4, min_down_time=3), "backup": BACKUP}
    assert cost([0, 50, 50, 50, 0], assets) == 150
    assert cost([0, 50, 50, 50, 0], assets, wrap_commitment=True) == 100 + 50 * 100


def test_a_trajectory_wraps_round_the_period():
    results = solved(case([60, 20, 10, 30], {"steam": SHAPED}, wrap_commitment=True))
    assert series(results, "start_ups", "steam") == [1, 0, 0, 0]


def test_a_ramp_wraps_round_the_period():
    assets = {"steam": unit(commitment="basic", ramp_up=0.2), "backup": BACKUP}
    assert series(solved(case([90, 10], assets, wrap_commitment=True)), "flow", "steam") == [30, 10]


def test_the_variant_switches_the_chosen_technologies():
    assets = {"steam": SHAPED, "gas": unit(commitment="basic", min_down_time=2)}

    def methods(**settings):
        return trajrun.load_case(case([0], assets, **settings))["commitment"].values[1:].tolist()

    assert methods() == ["trajectory", "basic"]
    assert methods(variant="min-down") == ["min-down", "basic"]
    assert methods(variant="trajectory", variant_technologies=["gas"]) == ["trajectory", "min-down"]


def test_fractional_commitment_has_no_minimum():
    results = solved(case([10], {"steam": unit(min_operating_point=1, whole_commitment=False)}))
    assert series(results, "units_on", "steam") == [0.1]


@pytest.mark.parametrize(("keys", "step"), [({}, 20), ({"ramp_units": 1}, 10)])
def test_uncommitted_assets_ramp_with_their_available_units(keys, step):
    assets = {"hydro": unit(existing_units=2, ramp_up=0.1, **keys), "backup": BACKUP}
    assert series(solved(case([0, 90], assets)), "flow", "hydro") == [0, step]


def test_must_run():
    assert cost([50], {"dear": unit(variable_cost=5, must_run=0.3), "cheap": unit()}) == 150 + 20


def test_a_unit_that_stops_still_has_its_ramp_down():
    steam = unit(min_operating_point=0.5, ramp_down=0.1)
    results = solved(case([90, 0], {"steam": steam, "backup": BACKUP}))
    assert series(results, "flow", "steam") == [60, 0]
