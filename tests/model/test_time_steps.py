"""Steps below an hour, against values that are worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import trajrun
from tests.cases import BACKUP, case, edited, faults, notices, series, solved, unit


def quarters(demand, assets, system=None, **settings):
    periods = {"hours": len(demand) / 4, "weights": [1]}
    system = {"step_minutes": 15, "periods": periods} | (system or {})
    return case(demand, assets, system=system, **({"commitment_resolution": 0.25} | settings))


def test_energy_costs_emissions_and_prices_count_a_quarter_of_an_hour():
    plant = unit(variable_cost=2, emission_factor=0.5, no_load_cost=8, start_up_cost=7)
    source = quarters(
        [0, 40, 120, 80], {"plant": plant | {"min_operating_point": 0.1}, "backup": BACKUP}
    )
    results = solved(source, prices=True)
    assert results.objective == pytest.approx(55 * 2 + 0.75 * 8 + 7 + 5 * 100)
    assert results.energy[["output_mwh", "emissions"]].to_numpy().tolist() == [[55, 27.5], [5, 0]]
    assert results.prices["price"].tolist()[1:] == pytest.approx([2, 100, 2])
    assert (results.run["resolution"], results.prices["end"].tolist()) == (0.25, [1, 2, 3, 4])
    source["system"]["emissions"] = {"cap": 20}
    assert solved(source).energy["output_mwh"].tolist() == pytest.approx([40, 20])


def test_a_ramp_is_for_an_hour():
    source = quarters([0, 100, 100, 100], {"plant": unit(ramp_up=1.2), "backup": BACKUP})
    assert series(solved(source), "flow", "plant") == [0, 30, 60, 90]
    assert "never binds" not in notices(source)


@pytest.mark.parametrize(
    ("hours", "output"), [(0.5, [50, 0, 0, 50, 50]), (0.75, [50, 0, 0, 0, 50])]
)
def test_a_minimum_time_is_in_hours(hours, output):
    plant = unit(
        min_operating_point=0.5,
        min_down_time=hours,
        initial_units_on=1,
        min_up_time=0.5,
        initial_up_time=0.25,
    )
    assert (
        series(
            solved(quarters([50, 0, 0, 50, 50], {"plant": plant, "backup": BACKUP})),
            "flow",
            "plant",
        )
        == output
    )


@pytest.mark.parametrize(
    ("keys", "output"),
    [
        ({"start_up_trajectory": [10]}, [0, 0, 10, 10, 10, 10, 60, 60]),
        ({"start_up_trajectory": [5, 10], "trajectory_minutes": 30}, [0, 0, 5, 5, 10, 10, 60, 60]),
        (
            {"start_up_trajectory": [3, 6, 9, 12], "trajectory_minutes": 5},
            [0, 0, 0, 0, 1, 9, 60, 60],
        ),
    ],
)
def test_a_trajectory_is_held_or_averaged(keys, output):
    plant = unit(min_operating_point=0.5, min_down_time=1, **keys)
    source = quarters([10] * 6 + [60] * 2, {"plant": plant, "backup": BACKUP})
    assert series(solved(source, units=True), "flow", "plant") == output


@pytest.mark.parametrize(
    ("hours", "output"),
    [
        (0.25, [50, 100, 100, 100, 100, 100]),
        (0.5, [50, 50, 100, 100, 100, 100]),
        (1.5, [50, 50, 50, 50, 100, 100]),
    ],
)
def test_a_start_up_limit_holds_for_an_hour_or_a_shorter_block(hours, output):
    plant = unit(min_operating_point=0.5, start_up_limit=50, initial_units_on=0, min_down_time=2)
    plant |= {"start_up_trajectory": [0], "commitment": "min-down"}
    source = quarters([100] * 6, {"plant": plant, "backup": BACKUP}, commitment_resolution=hours)
    assert series(solved(source, units=True), "flow", "plant") == output


def test_a_storage_gains_and_loses_by_the_hour():
    store = {"type": "storage", "capacity": 100, "existing_units": 1, "energy_to_power": 1}
    store |= {"initial_level": 0, "standing_loss": 1 - 0.9**4, "inflow": [40, 0, 0, 0]}
    results = solved(
        quarters(
            [0, 0, 0, 100], {"store": store, "backup": BACKUP | {"availability": [0, 0, 0, 1]}}
        )
    )
    assert series(results, "storage_level", "store") == pytest.approx([10, 9, 8.1, 0])
    assert series(results, "flow", "store")[3] == pytest.approx(4 * 7.29)


def test_a_reserve_keeps_its_hours():
    store = {"type": "storage", "capacity": 100, "existing_units": 1, "energy_to_power": 0.1}
    reserve = {"requirement": 50, "duration": 0.5, "shortfall_price": 8}
    source = quarters([0, 0], {"store": store}, {"reserves": {"up": reserve}})
    assert solved(source).objective == pytest.approx((50 - 10 / 0.5) * 8 * 0.5)


def test_a_replay_is_on_the_finest_step():
    plant = {"capacity": 10, "investment_cost": 1, "lifetime": 1, "variable_cost": 1}
    planned = solved(quarters([20, 20, 20, 60], {"plant": plant}), resolution=1)
    replayed = trajrun.replay(planned, unserved_price=100)
    assert (planned.objective, replayed.run["resolution"]) == (30 + 30, 0.25)
    assert replayed.objective == pytest.approx(30 + 22.5 + 7.5 * 100)
    (spell,) = replayed.run["replay"]["shortages"]
    assert (spell["when"], spell["hours"], spell["mwh"]) == ("period 1, time step 4", 0.25, 7.5)


def test_the_check_names_the_time_step():
    results = solved(quarters([50] * 4, {"plant": unit()}))
    broken = edited(results, "schedules", "start == 3", "value", 101)
    assert "output capacity: plant, 2030, period 1, time step 3" in str(trajrun.check(broken)[1])


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"system.step_minutes": 45}, "minutes that divide 60"),
        ({"resolution": 0.4}, "0.4 hours are no whole number of 15-minute time steps. Write 0.5"),
        ({"system.assets.plant.min_up_time": 1.1}, "min_up_time: 1.1 hours are no whole number"),
        ({"system.periods.hours": 0.6}, "0.6 hours are no whole number"),
        ({"system.periods.hours": 4}, "4 values, but the periods hold 16 time steps"),
        ({"sweep.resolutions": [0.1]}, "0.1 hours are no whole number"),
        ({"partitions": [{"asset": "*", "blocks": [0.25, 0.5]}]}, "sum to 0.75 hours"),
        ({"system.snapshot_hours": 2}, "stands in place of this"),
    ],
)
def test_hours_must_be_whole_steps(overrides, words):
    assert words in faults(quarters([1] * 4, {"plant": unit()}), overrides=overrides)


def test_twenty_minutes_are_a_third_of_an_hour():
    source = case([30, 60, 90], {"plant": unit()}, system={"step_minutes": 20}, resolution=0.333)
    source["system"]["periods"]["hours"] = 1
    assert series(solved(source), "flow", "plant") == [30, 60, 90]


def test_an_hourly_table_holds_through_its_steps(tmp_path):
    (tmp_path / "load.csv").write_text("period,hour,load\n1,1,10\n1,2,30\n")
    system = {"step_minutes": 30, "profiles": str(tmp_path / "load.csv")}
    source = case([0, 0], {"plant": unit()}, system=system)
    source["system"]["assets"]["load"]["demand"] = "load"
    assert series(solved(source), "flow", "plant") == [10, 10, 30, 30]
    assert "holds through its steps" in notices(source)
    source["system"]["periods"]["hours"] = 1
    assert series(solved(source), "flow", "plant") == [10, 30]


@pytest.fixture
def from_files(tmp_path):
    """Four days of load in 5-minute rows, and of sun in hourly ones."""
    times = pd.date_range("2030-06-01", periods=4 * 288, freq="5min")
    load = 50 + np.arange(len(times)) % 12 + 10 * (times.day == 3)
    pd.DataFrame({"time": times, "load": load}).to_csv(tmp_path / "load.csv", index=False)
    sun = pd.DataFrame({"time": times[::12], "sun": (times[::12].hour // 6 == 2) * 0.5})
    sun.to_csv(tmp_path / "sun.csv", index=False)
    files = {
        "file": str(tmp_path / "load.csv"),
        "profiles": {"sun": {"file": str(tmp_path / "sun.csv")}},
        "as_year": False,
    }
    plants = {
        "Gas": {"capacity": 1, "investment_cost": 9, "lifetime": 1, "variable_cost": 1},
        "Sun": {"capacity": 40, "existing_units": 1, "availability": "sun"},
    }
    system = {"discount_rate": 0, "step_minutes": 15, "time_series": files, "technologies": plants}
    return {"solver": {"gap": 0}, "system": system | {"countries": {"A": {"demand": "load"}}}}


def test_finer_rows_are_averaged_and_coarser_ones_held(from_files):
    results = solved(from_files)
    assert series(results, "flow", "A_Balance")[:5] == [51, 54, 57, 60, 51]
    assert series(results, "flow", "A_Sun")[47:49] == [0, 20]
    assert str(results.schedules["timestamp"].iloc[5]) == "2030-06-01 01:15:00"
    # The load is 55.5 MW, and 10 more on one day; the sun gives 20 MW for 6 hours of each.
    assert results.objective == pytest.approx(70 * 9 + 96 * 55.5 + 240 - 480)


def test_clustering_adaptive_blocks_a_sweep_and_the_report(from_files, tmp_path, in_process):
    from_files["system"]["time_series"] |= {"periods": 3, "calm_profiles": ["sun"]}
    clustered = solved(from_files, out=tmp_path / "run", prices=True)
    assert trajrun.load_case(from_files)["period_hours"].values.tolist() == [24] * 3
    assert clustered.run["whole_series"]["cost"] == pytest.approx(70 * 9 + 96 * 55.5 + 240 - 480)
    assert "5,568" in trajrun.write_report(tmp_path / "run").read_text("utf-8")  # MWh of demand
    from_files["system"]["time_series"]["refine"] = False
    adapted = solved(from_files, resolution=1, adaptive=True, out=tmp_path / "adapted")
    lengths = (lambda rows: rows["end"] - rows["start"] + 1)(adapted.rows_of("flow"))
    assert (lengths.min(), lengths.mean() >= 4) == (1, True)
    del from_files["system"]["time_series"]["refine"]
    options = {"resolutions": [0.25, 1], "variant": "basic", "samples": 1, "replay": True}
    for _ in range(2):  # the second time it resumes
        swept = trajrun.sweep(from_files, out=tmp_path / "sweep", **options)
    assert swept.samples["resolution"].tolist() == [0.25, 1]
    # Hourly blocks build 66 MW, and the third day needs 67 and 70 in each of its 18 dark hours.
    assert swept.summary["replay_unserved_mwh"].tolist() == pytest.approx([0, 18 * (1 + 4) / 4])
    assert "0.25 h basic" in trajrun.write_report(tmp_path / "sweep").read_text("utf-8")
