"""The most that one provider can hold, when any shortfall is paid for."""

import pytest

from tests.cases import case, series, solved, unit

STORE = {"type": "storage", "capacity": 1000, "existing_units": 1, "energy_to_power": 0.1}
LEVELS = STORE | {"min_level": [0.1, 0.2], "max_level": [0.9, 0.8], "spill": False}


def held(demand, plant, way="up", others=None, system=None, duration=1, **keys):
    asked = {"direction": way, "requirement": 500, "shortfall_price": 0.01, "providers": ["plant"]}
    system = {"reserves": {way: asked | {"duration": duration}}} | (system or {})
    results = solved(case(demand, {"plant": plant} | (others or {}), system=system, **keys))
    return series(results, "reserve", "plant")


@pytest.mark.parametrize(
    ("initial", "inflow", "demand", "way", "expected"),
    [
        (20, [20, 20], [0, 0], "up", [30, 40]),  # the levels are 40 and 60
        (20, [20, 20], [0, 0], "down", [50, 20]),
        (95, [0, 0], [40, 20], "up", [45, 15]),  # 55 and 35
        (95, [0, 0], [40, 20], "down", [35, 45]),
        (None, [20, 0], [0, 20], "up", [80, 50]),  # 90 and 70
        (None, [0, 20], [20, 0], "down", [80, 50]),  # 10 and 30
    ],
)
def test_between_a_level_and_its_limits(initial, inflow, demand, way, expected):
    given = {} if initial is None else {"initial_level": initial, "final_level": "free"}
    assert held(demand, LEVELS | given | {"inflow": inflow}, way) == expected


def test_a_short_call_has_only_what_has_come_in_by_its_end():
    # The margins go from 20 to 30 and 40, so half an hour into each block they are 25 and 35.
    lake = LEVELS | {"initial_level": 20, "final_level": "free", "inflow": 20}
    assert held([0, 0], lake, duration=0.5) == [50, 70]


def test_a_seasonal_level_at_the_start_of_a_later_hour():
    # The level goes from 40 to 20 + 10, and then to 15 + 60.
    lake = STORE | {"seasonal": True, "initial_level": 40, "standing_loss": 0.5, "inflow": [10, 60]}
    periods = {"hours": 2, "calendar": [1]}
    assert held([0, 0], lake, system={"periods": periods}) == [30, 75]


def test_a_storage_ramps_its_reserve_too():
    store = STORE | {"initial_level": 50, "ramp_up": 0.001, "charge_ratio": 0}
    assert held([0, 0], store) == [1, 1]


def test_all_available_units_have_headroom():
    assert held([60], unit(existing_units=2, availability=0.8)) == [100]


def test_what_a_conversion_takes_gives_it_no_headroom():
    flows = [{"from": "fuel", "to": "plant"}, {"from": "plant", "to": "load"}]
    assert held([60], unit(type="conversion"), others={"fuel": unit()}, flows=flows) == [40]


def test_a_reserve_takes_the_ramp_of_each_hour_of_its_block():
    # Nothing comes before the first block, and the second may rise by 2 · 30 from 20 MW less.
    plant = unit(capacity=200, ramp_up=0.15)
    assert held([60, 60, 40, 40], plant, resolution=2) == [30, 40]


def test_two_reserves_with_providers_of_their_own():
    reserves = {
        f"by {name}": {"requirement": 150, "shortfall_price": 1, "providers": [name]}
        for name in ("a", "b")
    }
    source = case([0], {"a": unit(), "b": unit()}, system={"reserves": reserves})
    assert solved(source).objective == pytest.approx(50 + 50)


def test_the_blocks_of_other_assets_do_not_cut_a_reserve():
    system = {"reserves": {"up": {"requirement": [0, 40], "shortfall_price": 1}}}
    assert series(
        solved(case([5, 5], {"gas": unit()}, system=system)), "reserve_shortfall", "up"
    ) == [20]
