"""`system.reliability`."""

import copy
import itertools
import signal

import pytest

import trajrun
from tests.cases import built, faults, unit
from tests.conftest import reference_folder
from tests.experiment.test_stopping import sending
from tests.outage_cases import enumerated, failing, one_area, system

DEMAND = [60, 80, 100, 90] * 6


@pytest.fixture(autouse=True)
def fewer_draws(tune):
    tune(standard_precision=0.06, worth_draws=300)


def candidate(capacity, cost, rate=0.1, **keys):
    return failing(capacity, rate, 0, investment_cost=cost, lifetime=1, **keys)


def town(standard, **candidates):
    candidates = candidates or {"small": candidate(20, 12), "large": candidate(60, 10)}
    return one_area(DEMAND, {"old": failing(50, 0.1, 2)} | candidates, reliability=standard)


def as_planned(source, results):
    source = copy.deepcopy(source)
    for name, entry in source["system"]["assets"].items():
        entry["existing_units"] += round(sum(built(results, name)) / entry["capacity"])
    return source


def met(source, **options):
    results = trajrun.solve(source, **options)
    record = results.run["reliability"]
    assert results.run["check"]["passed"]
    assert record["are_draws_fresh"]
    assert all(own["is_met"] for own in record["standards"])
    assert results.status == ("feasible" if record["rounds"] > 1 else "optimal")
    assert results.bound <= record["objective_without"] * (1 + 1e-9) + 1e-9
    return results


@pytest.mark.parametrize(("measure", "most"), [("loss_of_load_hours", 0.5), ("unserved_mwh", 6)])
def test_it_finds_the_enumerated_plan_or_the_next(measure, most):
    source = town({measure: most})
    costs = []
    for small, large in itertools.product(range(6), range(4)):
        other = copy.deepcopy(source)
        other["system"]["assets"]["small"]["existing_units"] = small
        other["system"]["assets"]["large"]["existing_units"] = large
        if enumerated(other)[measure == "unserved_mwh"] <= most:
            costs.append(240 * small + 600 * large)
    results = met(source)
    assert results.objective in sorted(set(costs))[:2]
    assert results.run["reliability"]["cost"] == results.objective
    assert enumerated(as_planned(source, results))[measure == "unserved_mwh"] <= most


def test_a_plan_that_meets_it_anyway_stays_optimal():
    results = met(town({"loss_of_load_hours": 10}))
    assert (results.objective, results.gap, results.run["reliability"]["cost"]) == (0, 0, 0)


def test_capacity_of_any_size_comes_close_to_the_standard():
    firm = {"capacity": 1, "whole_units": False, "investment_cost": 1, "lifetime": 1}
    source = town({"unserved_mwh": 30}, firm=firm)
    source["system"]["assets"]["firm"] = firm | {"connected_to": "A"}
    results = met(source)
    source["system"]["assets"]["firm"] = unit(capacity=built(results, "firm")[0], connected_to="A")
    assert 0.7 * 30 < enumerated(source)[1] <= 30


def test_wind_that_blows_in_the_wrong_hours_is_passed_over_for_a_battery():
    wind = {"capacity": 10, "investment_cost": 1, "lifetime": 1, "availability": [1, 0, 0, 0] * 6}
    battery = {"type": "storage", "capacity": 10, "energy_to_power": 3}
    battery |= {"investment_cost": 5, "lifetime": 1}
    results = met(town({"unserved_mwh": 20}, wind=wind, battery=battery, gas=candidate(20, 500)))
    assert built(results, "battery")[0] > 0
    assert built(results, "gas") == [0]


def two_countries(**standard):
    assets = {
        "a": failing(50, 0.1, 4, connected_to="A"),
        "b": failing(50, 0.1, 2, connected_to="B"),
        "new a": candidate(25, 1, connected_to="A"),
        "new b": candidate(25, 10, connected_to="B"),
    }
    links = [{"between": ["A", "B"], "capacity": 5}]
    return system({"A": DEMAND, "B": DEMAND}, assets, links=links, **standard)


def test_a_country_gets_what_it_lacks_itself():
    source = two_countries()
    source["system"]["countries"]["B"]["reliability"] = {"loss_of_load_hours": 1}
    results = met(source)
    assert (built(results, "new a"), built(results, "new b")[0] > 0) == ([0], True)
    assert results.run["reliability"]["standards"][0]["country"] == "B"


def test_a_line_is_built_where_that_is_cheapest():
    source = two_countries(reliability={"countries": {"B": {"loss_of_load_hours": 1}}})
    source["system"]["links"][0] |= {"existing_units": 1, "investment_cost": 1, "lifetime": 1}
    results = met(source)
    assert built(results, "A_Balance", "transport")[0] > 0
    assert built(results, "new b") == [0]


def test_each_year_meets_it_over_the_scenarios():
    source = town({"loss_of_load_hours": 1})
    source["system"]["years"] = [2030, 2040]
    source["system"]["assets"]["old"]["existing_units"] = {2030: 3, 2040: 2}
    source["system"]["scenarios"] = {"mild": {}, "cold": {"countries": {"A": {"peak_demand": 1.2}}}}
    assert [own["year"] for own in met(source).run["reliability"]["standards"]] == [2030, 2040]


def test_a_plant_that_would_retire_stays():
    spare = failing(60, 0.1, retirable=True, fixed_cost=1)
    results = met(town({"loss_of_load_hours": 1.5}, spare=spare))
    assert results.objective == pytest.approx(60)


def test_an_impossible_standard_is_told_with_its_cause():
    results = trajrun.solve(
        town({"loss_of_load_hours": 0.1}, small=candidate(20, 1, capacity_limit=20))
    )
    assert (results.status, results.objective) == ("infeasible", None)
    assert "Even with all that can be built, the LOLE is" in results.run["causes"][0]
    assert "More of old, small would help" in results.run["causes"][0]


def test_one_that_a_limit_forbids_is_not_called_met():
    source = town({"loss_of_load_hours": 0.1})
    limit = {"of": "investment", "assets": {"small": 1, "large": 1}, "at_most": 20}
    source["system"]["limits"] = {"permits": limit}
    results = trajrun.solve(source)
    assert results.status == "limit"
    assert "No plan was found that meets" in results.run["notices"][-1]
    assert not results.run["reliability"]["standards"][0]["is_met"]


def test_a_stop_keeps_the_plan_so_far_and_says_so():
    send = sending(signal.SIGINT, lambda progress: progress.stage == "assessing plan 2")
    results = trajrun.solve(town({"loss_of_load_hours": 0.5}), progress=send)
    assert (results.status, results.run["check"]["passed"]) == ("interrupted", True)
    assert "stopped before a plan met" in results.run["notices"][-1]


def test_the_run_states_it_and_its_report_leads_with_it(cli):
    results = met(town({"loss_of_load_hours": 0.5}), out="run", prices=True)
    assert "cut" not in results.case.dims
    assert trajrun.check("run") == []
    assert (
        trajrun.read_results("run").assessment.record["draws"]
        == results.run["reliability"]["draws"]
    )
    assert 'lead">The reliability standard is met' in trajrun.write_report("run").read_text("utf-8")
    assert trajrun.replay("run", unserved_price=100).objective == results.objective


def test_bad_standards():
    assert "the standard has no limit" in faults(town({}))
    assert "there is no country 'C'" in faults(town({"countries": {"C": {"unserved_mwh": 1}}}))
    assert "nothing in the case can fail" in faults(
        one_area([1], {"p": unit()}, reliability={"unserved_mwh": 1})
    )
    with pytest.raises(trajrun.InputError, match="does not build to a standard"):
        trajrun.sweep(town({"unserved_mwh": 1}))


def test_the_ieee_test_system_gets_one_small_and_one_large():
    folder = reference_folder("adequacy", "the IEEE Reliability Test System")
    assert met(folder / "standard.yaml").objective == 11_600_000
