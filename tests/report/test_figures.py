"""Figures say what they are. Every value is worked out by hand."""

import pytest

import trajrun
from tests.cases import case, solved, unit

SHEDS = {"unserved_energy_price": 900}


def page(source, folder):
    solved(source, out=folder / "run")
    return trajrun.write_report(folder / "run").read_text("utf-8")


def test_heat_is_not_added_to_power():
    assets = {
        "gas": unit(),
        "boiler": unit(capacity=10),
        "heat": {"type": "consumer", "carrier": "heat", "demand": [25, 12]},
    }
    flows = [{"from": "gas", "to": "load"}, {"from": "boiler", "to": "heat"}]
    planned = solved(case([90, 103], assets, flows=flows, system=SHEDS))
    found = planned.run["adequacy"]
    assert (found["unserved_mwh"], found["loss_of_load_hours"]) == pytest.approx((3, 1))
    assert found["carriers"] == {
        "heat": {"2030": pytest.approx({"unserved_mwh": 17, "loss_of_load_hours": 2})}
    }
    assert trajrun.replay(planned).run["replay"]["unserved_mwh"] == pytest.approx(3)


def test_hours_and_energy_are_of_one_year(tmp_path):
    source = case([0] * 3, {"gas": unit()}, system=SHEDS | {"years": [2030, 2031]})
    source["system"]["assets"]["load"]["demand"] = [140, 90, 90, 102, 102, 102]
    assert "40 MWh unserved in 1 h of 2030" in page(source, tmp_path)
    found = trajrun.read_results(tmp_path / "run").run["adequacy"]
    assert (found["year"], found["loss_of_load_hours"], found["emissions"]) == (2030, 1, None)
    assert found["years"]["2031"]["loss_of_load_hours"] == 3


def test_shortages_count_as_often_as_they_occur():
    source = case([102, 130], {"gas": unit()}, periods=2, system=SHEDS)
    source["system"]["periods"]["weights"] = [400, 2]
    found = solved(source).run["adequacy"]
    assert [(own["occurrences"], own["mwh"]) for own in found["shortages"]] == [(400, 800), (2, 60)]
    assert found["unserved_mwh"] == pytest.approx(860)


def test_a_span_is_no_year_and_no_factor_no_emissions(tmp_path):
    futures = {"usual": {"probability": 0.75}, "weak": {"assets": {"gas": {"availability": 0.8}}}}
    text = page(
        case([50, 95, 50], {"gas": unit()}, system=SHEDS | {"scenarios": futures}), tmp_path
    )
    assert "15 MWh unserved in 1 hour of the 3-hour span" in text
    assert "(LOLE) is 0.25 h" in text
    assert "Emissions" not in text


def test_an_emission_factor_may_change_by_the_hour():
    source = case(
        [10, 30], {"gas": unit(emission_factor=[0.5, 0.2])}, system={"emissions": {"price": 4}}
    )
    results = solved(source)
    assert (
        results.energy["emissions"].sum()
        == results.run["adequacy"]["emissions"]
        == pytest.approx(11)
    )
    assert results.objective == pytest.approx(40 + 44)
