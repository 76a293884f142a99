import json

import numpy as np
import pytest

import trajrun
from benchmarks.plain_commitment import solve_plain
from tests.cases import faults, solved

SMALL = [
    "early_restart",
    "rts12_12h",
    "rts16_18h",
    "rts18_16h_initial",
    "rts24_24h",
    "egret_test_case_1",
]


def generator(**keys):
    usual = {"must_run": 0, "power_output_minimum": 10, "power_output_maximum": 20}
    usual |= {f"ramp_{way}_limit": 20 for way in ("up", "down", "startup", "shutdown")}
    usual |= {"time_up_minimum": 1, "time_down_minimum": 1, "power_output_t0": 0}
    usual |= {
        "unit_on_t0": 0,
        "time_up_t0": 0,
        "time_down_t0": 50,
        "startup": [{"lag": 1, "cost": 0}],
    }
    return usual | {"piecewise_production": [{"mw": 10, "cost": 30}, {"mw": 20, "cost": 50}]} | keys


def written(folder, demand, thermal, **more):
    instance = {"time_periods": len(demand), "demand": demand, "reserves": [0] * len(demand)}
    instance |= {"thermal_generators": thermal, "renewable_generators": {}} | more
    (folder / "instance.json").write_text(json.dumps(instance))
    return folder / "instance.json"


def random_instance(seed, folder, hours=8):
    draw, thermal = np.random.default_rng(seed), {}
    for rank in range(3):
        least = int(draw.choice([10, 30]))
        down = int(draw.integers(1, 4))
        on = int(draw.integers(2))
        slopes = np.sort(draw.integers(1, 20, 2))
        costs = (np.cumsum([0, *slopes]) * (60 - least) / 2 + draw.integers(20, 300)).tolist()
        keys = {
            "power_output_minimum": least,
            "power_output_maximum": 60,
            "must_run": int(on and draw.random() < 0.2),
        }
        keys |= {
            f"ramp_{way}_limit": int(draw.choice([12, 25, 60, 60, 60])) for way in ("up", "down")
        }
        keys |= {
            f"ramp_{way}_limit": int(draw.choice([least, 42, 60]))
            for way in ("startup", "shutdown")
        }
        keys |= {
            "time_up_minimum": int(draw.integers(1, 5)),
            "time_down_minimum": down,
            "unit_on_t0": on,
        }
        keys |= {"power_output_t0": on * int(draw.integers(least, 61))}
        keys |= {
            "time_up_t0": on * int(draw.integers(1, 5)),
            "time_down_t0": (1 - on) * int(draw.integers(1, 7)),
        }
        lags, prices = np.cumsum([down, *draw.integers(1, 3, 2)]), np.sort(draw.integers(0, 200, 3))
        keys["startup"] = [
            {"lag": int(lag), "cost": int(cost)} for lag, cost in zip(lags, prices, strict=True)
        ]
        keys["piecewise_production"] = [
            {"mw": mw, "cost": c} for mw, c in zip(np.linspace(least, 60, 3), costs, strict=True)
        ]
        thermal |= {f"{rank}{twin}": generator(**keys) for twin in "ab"[: draw.integers(1, 3)]}
    points = [{"mw": 0, "cost": 0}, {"mw": 400, "cost": 24_000}]
    thermal["dear"] = generator(
        power_output_minimum=0, power_output_maximum=400, piecewise_production=points
    )
    thermal["dear"] |= {f"ramp_{way}_limit": 400 for way in ("up", "down", "startup", "shutdown")}
    thermal["dear"]["piecewise_production"][0]["cost"] = 500
    sun = draw.integers(0, 60, hours)
    renewable = {
        "sun": {"power_output_minimum": (sun // 9).tolist(), "power_output_maximum": sun.tolist()}
    }
    demand = [280, *draw.choice([130, 170, 260], hours - 1).tolist()]
    return written(
        folder,
        demand,
        thermal,
        reserves=draw.integers(0, 30, hours).tolist(),
        renewable_generators=renewable,
    )


@pytest.mark.parametrize("name", SMALL)
def test_the_published_optima_before_and_after_conversion(name, pglib, cli):
    path = pglib / "small" / f"{name}.json"
    expected = json.loads((pglib / "small" / "objectives.json").read_text())[path.name]
    results = solved(path, gap=0, units=True)
    assert results.objective == pytest.approx(expected, rel=1e-6)
    assert cli("convert", path, "converted").exit_code == 0
    # The same data, and so the same optimum.
    assert trajrun.load_case("converted").equals(results.case)


@pytest.mark.parametrize("seed", range(12))
def test_against_the_plain_formulation(seed, tmp_path):
    path = random_instance(seed, tmp_path)
    plain, ours = solve_plain(path, 60, gap=0), trajrun.solve(path, gap=0, units=True)
    assert ours.status == plain["status"]
    if ours.status == "optimal":
        assert ours.run["check"]["violations"] == []
        assert ours.objective == pytest.approx(plain["objective"], rel=1e-7)


def test_a_restart_is_hot_also_after_a_cold_beginning(tmp_path):
    starts = [{"lag": 1, "cost": 7}, {"lag": 6, "cost": 100}]
    path = written(tmp_path, [10, 0, 10, 10], {"g": generator(startup=starts)})
    assert solved(path, gap=0).objective == pytest.approx(100 + 7 + 3 * 30)


def test_only_units_that_never_ramp_are_merged(tmp_path):
    slow = generator(ramp_up_limit=5)
    thermal = {"a": generator(), "b": generator(time_down_t0=9), "c": slow, "d": slow}
    case = trajrun.load_case(written(tmp_path, [10], thermal))
    assert case["power_existing"].to_series().droplevel(1).to_dict() == {
        "Demand": 0,
        "a": 2,
        "c": 1,
        "d": 1,
    }


def test_costs_follow_their_convex_hull(tmp_path):
    points = [{"mw": 10, "cost": 30}, {"mw": 15, "cost": 49}, {"mw": 20, "cost": 50}]
    assert (
        solved(written(tmp_path, [15], {"g": generator(piecewise_production=points)})).objective
        == 40
    )


def test_a_case_can_add_keys_to_an_instance(tmp_path):
    path = written(tmp_path, [10], {"g": generator()})
    assert (
        solved({"system": str(path)}, overrides={"system.assets.g.start_up_cost": 5}).objective
        == 35
    )


@pytest.mark.parametrize(
    ("keys", "more", "words"),
    [
        (
            {"ramp_up": 3},
            {},
            "thermal_generators.g.ramp_up: pglib-uc has no such key. Did you mean 'ramp_up_limit'",
        ),
        ({"unit_on_t0": 2}, {}, "g.unit_on_t0: 2 is not valid"),
        ({"power_output_minimum": 30}, {}, "its minimum is above its maximum"),
        ({"power_output_maximum": 25}, {}, "They must span 10 to 25 MW"),
        ({"power_output_t0": 12}, {}, "the unit is off"),
        ({}, {"reserves": [0, 0]}, "reserves: it has 2 values for 1 time_periods"),
    ],
)
def test_faults(tmp_path, keys, more, words):
    assert words in faults(written(tmp_path, [10], {"g": generator(**keys)}, **more))


def test_a_file_that_was_cut_short(tmp_path):
    path = written(tmp_path, [10], {"g": generator()})
    path.write_text(path.read_text()[:-9])
    assert "line 1: this is not valid JSON" in faults(path)
