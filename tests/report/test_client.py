"""What a client reads of a pathway, against sums done by hand."""

import pytest

from tests.cases import case, solved, unit
from trajrun.report import assumptions, spending
from trajrun.report.opening import opening
from trajrun.report.plan import Plan


@pytest.fixture(scope="module")
def pathway():
    """Of 300 MW of coal, 100 are retired at once and the rest expire. Wind takes over."""
    coal = unit(variable_cost=10, emission_factor=1, fixed_cost=1, retirable=True)
    coal["existing_units"] = {2030: 3, 2040: 0}
    wind = unit(
        variable_cost=0, investment_cost={2030: 9e6, 2040: 1e6}, lifetime=20, existing_units=0
    )
    wind["investment_limit"] = {2030: 0, 2040: 1000}
    cavern = {"type": "storage", "capacity": 1, "existing_units": 1, "energy_to_power": 5e7}
    battery = cavern | {"energy_to_power": 2e4}
    system = {"years": [2030, 2040], "discount_rate": 0, "currency": "EUR"}
    system |= {"periods": {"hours": 2, "weights": [4380]}, "horizon": {"last_year": 2049}}
    system["emissions"] = {"cap": {2030: 2e7, 2040: 5e3}}
    plants = {"Coal": coal, "Wind": wind, "Cavern": cavern, "Battery": battery}
    plants = {name: keys | {"technology": name} for name, keys in plants.items()}
    return Plan(solved(case([200, 200], plants, system=system)))


def cells(table):
    return table.shown.to_numpy().tolist()


def test_all_that_closes_is_told(pathway):
    text = " ".join(opening(pathway, pathway.results))
    assert "300 MW of Coal close by 2040. Of these, the plan retires 100 MW of Coal before" in text
    assert "from 1,752 kt in 2030 to 0 kt in 2040, against a cap of 5 kt" in text
    storage = pathway.capacity_table().shown.groupby("Technology")["Storage"].first()
    assert storage[["Battery", "Cavern"]].tolist() == ["20 GWh", "50 TWh"]


def test_capital_and_cost_by_technology(pathway):
    capital = spending.capital_table(pathway)
    assert capital.title == "Capital spent (million EUR)"
    assert cells(capital) == [["Wind", "0", "200", "200"], ["Total", "0", "200", "200"]]
    # Ten years each: of coal's 1,752 GWh at 10 EUR, and of a twentieth of the wind's capital.
    assert cells(spending.cost_table(pathway)) == [
        ["Coal", "0", "0.00", "175.2", "175.2"],
        ["Wind", "100", "0", "0", "100"],
        ["Total", "100", "0.00", "175.2", "275.2"],
    ]


def test_the_assumptions_are_the_cases(pathway):
    assert assumptions.facts(pathway)["Horizon"] == "2030 to 2049, discounted at 0%"
    assert ["Emission cap (Mt)", "20", "0.005"] in cells(assumptions.system_table(pathway))
    rows = cells(assumptions.technology_table(pathway))
    assert ["Investment (EUR/kW)", "Wind", "9,000", "1,000"] in rows
    assert ["Variable cost (EUR/MWh)", "Coal", "10", "10"] in rows


@pytest.mark.parametrize(("years", "label"), [({}, "2020"), ({"years": [2030]}, "2030")])
def test_a_case_that_names_no_year_is_of_its_dates(years, label):
    system = {"periods": {"hours": 2, "weights": [1], "start": "2020-07-05"}} | years
    plan = Plan(solved(case([10, 20], {"gas": unit(variable_cost=1)}, system=system)))
    assert list(plan.year_table().shown) == ["", label]
