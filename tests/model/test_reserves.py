from dataclasses import replace

import pandas as pd
import pytest

import trajrun
from tests.cases import (
    BACKUP,
    built,
    case,
    cost,
    faults,
    found,
    grid,
    notices,
    series,
    solved,
    unit,
)

STEAM = unit(min_operating_point=0.5)
STORE = {"type": "storage", "capacity": 40, "existing_units": 1, "energy_to_power": 1}


def reserve(**keys):
    return {"reserves": {"spin": keys}}


def held(demand, assets, flows=None, **keys):
    """What is held of 1,000 MW whose shortfall costs more than any output."""
    system = reserve(**{"requirement": 1000, "shortfall_price": 1e4} | keys)
    results = solved(case(demand, assets, system=system, flows=flows))
    return [1000 - short for short in series(results, "reserve_shortfall", "spin")]


def test_headroom_up_and_down():
    assets = {"steam": STEAM, "backup": BACKUP}
    assert cost([90], assets, system=reserve(requirement=30)) == 70 + 2000
    assert held([70], {"steam": STEAM}) == [30]
    assert held([70], {"steam": STEAM}, direction="down") == [20]
    assert held([70], {"steam": STEAM | {"availability": 0.8}}) == [10]
    assert held([70, 0, 55], {"steam": STEAM | {"start_up_limit": 60, "shut_down_limit": 75}}) == [
        5,
        0,
        5,
    ]


def test_reserves_share_one_headroom():
    both = {"reserves": {"a": {"requirement": 10}, "b": {"requirement": 15}}}
    assert cost([90], {"steam": STEAM, "backup": BACKUP}, system=both) == 75 + 1500


def test_reserves_use_up_the_ramp():
    slow = {"steam": STEAM | {"ramp_up": 0.2, "ramp_down": 0.1}}
    assert held([60, 75, 70], slow) == [20, 5, 25]
    assert held([70, 75, 70], slow, direction="down") == [10, 15, 5]
    system = reserve(requirement=1000, shortfall_price=1)
    coarse = solved(case([60] * 8, slow, system=system, resolution=4))
    assert series(coarse, "reserve", "steam") == [20, 20]  # one hour's ramp, on any block


def test_a_unit_on_a_trajectory_gives_none():
    steam = STEAM | {"start_up_trajectory": [20], "min_down_time": 1}
    assert held([20, 60], {"steam": steam}) == [0, 40]


def test_a_plant_without_commitment_gives_only_if_named():
    assets = {"gas": unit(must_run=0.2)}
    assert held([70], assets) == [0]
    assert held([70], assets, providers=["gas"]) == [30]
    assert held([70], assets, providers=["gas"], direction="down") == [50]
    assert held([70], {"gas": unit(ramp_up=0.1)}, providers=["gas"]) == [10]


@pytest.mark.parametrize("seasonal", [False, True])
def test_storage_gives_within_its_power_and_its_level(seasonal):
    def of_store(level, **keys):
        store = STORE | {"initial_level": level, "discharge_efficiency": 0.8, "seasonal": seasonal}
        source = case(
            [0], {"store": store | {"charge_efficiency": 0.5, "simultaneous_charging": False}}
        )
        source["system"]["periods"] = {"hours": 1, "calendar": [1]}
        source["system"] |= reserve(requirement=1000, shortfall_price=1, **keys)
        results = solved(source)
        longer = replace(
            results, case=results.case.assign(reserve_duration=9 * results.case["reserve_duration"])
        )
        assert ("stored reserve", "store", 1, 1) in found(longer)
        return series(results, "reserve", "store")

    assert of_store(30) == [24]
    assert of_store(30, duration=2) == [12]
    assert of_store(30, duration=0.25) == [40]
    assert of_store(30, direction="down") == [20]
    assert of_store(0, direction="down") == [40]


def test_a_storage_that_charges_can_stop():
    store = STORE | {"energy_to_power": 10, "initial_level": 200}
    assert held([0], {"store": store, "backup": BACKUP}) == [80]


def test_shares_of_demand_and_of_wind_in_some_countries():
    wind = {"capacity": 10, "investment_cost": 0.1, "lifetime": 1, "availability": 0.5}
    shares = {"share_of_demand": 0.1, "share_of_available": {"Wind": 0.2}, "requirement": 1}
    countries = {"A": {"demand": [100]}, "B": {"demand": [50]}}
    source = grid(
        countries, {"Wind": wind}, **reserve(countries=["A"], shortfall_price=2, **shares)
    )
    results = solved(source)
    assert (built(results, "A_Wind"), series(results, "reserve_shortfall", "spin")) == ([200], [31])
    assert results.costs.query("asset == 'spin'")[["country", "cost"]].values.tolist() == [["", 62]]
    assert solved(source, countries=["B"]).objective == pytest.approx(10)


def test_the_price_is_what_the_provider_gives_up():
    source = case([90] * 2, {"steam": STEAM, "backup": BACKUP}, system=reserve(requirement=[30, 5]))
    prices = solved(source, prices=True).prices.groupby("asset")["price"].agg(list)
    assert prices.to_dict() == {"load": pytest.approx([100, 1]), "spin": pytest.approx([99, 0])}


def test_a_reserve_that_cannot_be_held_is_named():
    causes = trajrun.solve(case([90], {"steam": STEAM}, system=reserve(requirement=30))).run[
        "causes"
    ]
    assert causes == ["spin, period 1, hour 1: the reserve exceeds what can be held by 20 MW"]


def test_a_replay_and_its_report_show_a_shortfall(tmp_path, caplog):
    source = case([50, 90], {"steam": STEAM}, system=reserve(requirement=30), resolution=2)
    again = trajrun.replay(solved(source), unserved_price=1000, prices=True, out=tmp_path / "run")
    assert again.objective == pytest.approx(140 + 20 * 100)
    assert [(s["asset"], s["mwh"]) for s in again.run["replay"]["shortages"]] == [("spin", 20)]
    assert "a tenth of unserved energy" in caplog.text
    assert "Reserves in period 1" in trajrun.write_report(tmp_path / "run").read_text("utf-8")
    row = pd.read_csv(tmp_path / "run" / "report" / "reserves.csv").iloc[0]
    assert row[["mean_mw", "shortfall_mwh", "mean_price", "held_by"]].tolist() == [
        30,
        20,
        50,
        "steam 67%",
    ]


def test_a_clustered_plan_holds_its_reserve_all_year(tmp_path):
    need = [10.0] * 96
    need[60] = 45
    times = pd.date_range("2021", periods=96, freq="h")
    pd.DataFrame({"time": times, "load": [60.0] * 95 + [61], "need": need}).to_csv(
        tmp_path / "year.csv", index=False
    )
    gas = {"capacity": 10, "investment_cost": 1000, "lifetime": 1, "commitment": "basic"}
    system = {
        "discount_rate": 0,
        "technologies": {"Gas": gas},
        "countries": {"A": {"demand": "load"}},
    }
    system |= {"time_series": {"file": str(tmp_path / "year.csv"), "periods": 2}} | reserve(
        requirement="need"
    )
    assert built(solved({"system": system}), "A_Gas") == [110]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "the reserve asks for nothing"),
        ({"requirement": -1}, "Give MW from 0 up"),
        ({"requirement": "need"}, "there is no profile 'need'"),
        ({"requirement": 1, "countries": ["B"]}, "there is no country 'B'"),
        ({"requirement": 1, "providers": ["Stem"]}, "Did you mean 'Steam'"),
        ({"share_of_available": {"Wind": 0.1}}, "there is no technology 'Wind'"),
    ],
)
def test_faults(keys, words):
    assert words in faults(grid([1], {"Steam": STEAM}, **reserve(**keys)))


def test_a_reserve_without_providers_is_warned_of():
    assert "nothing can give this reserve" in notices(
        grid([1], {"Gas": unit()}, **reserve(requirement=1))
    )
