import pytest

from tests.cases import BACKUP, built, case, cost, series, solved, unit

NEW = {"capacity": 10, "investment_cost": 100, "lifetime": 10}


def test_the_annuity():
    assert solved(case([25], {"plant": NEW | {"discount_rate": 0.05}})).objective == pytest.approx(
        3000 * 0.12333769
    )
    assert cost([25], {"plant": NEW | {"whole_units": False}}) == 25 * 10


def test_fixed_costs_cover_existing_units_too():
    assert cost([25], {"plant": NEW | {"existing_units": 1, "fixed_cost": 2}}) == 20 * 10 + 30 * 2


def test_an_investment_limit_rounds_down_to_whole_units():
    results = solved(case([50], {"plant": NEW | {"investment_limit": 29}, "backup": BACKUP}))
    assert built(results, "plant") == [20]


def test_retiring_saves_fixed_costs():
    assert cost([150], {"plant": unit(existing_units=5, fixed_cost=3, retirable=True)}) == 150 + 600


def test_unserved_energy_is_priced():
    results = solved(case([80, 130], {"plant": unit()}, system={"unserved_energy_price": 9}))
    assert series(results, "unserved", "load") == [0, 30]
    assert results.objective == pytest.approx(180 + 270)


@pytest.mark.parametrize(
    ("emissions", "expected"),
    [({"price": 1}, 600), ({"price": 3}, 1000), ({"cap": 100}, 50 + 150 * 5)],
)
def test_emissions(emissions, expected):
    assets = {"coal": unit(emission_factor=2), "clean": unit(variable_cost=5)}
    system = {"emissions": emissions, "periods": {"hours": 1, "weights": [1, 3]}}
    assert cost([50, 50], assets, system=system) == expected


def years(**keys):
    return {"years": [2030, 2032], "horizon": {"discount_rate": 1, "last_year": 2033}} | keys


def test_years_are_discounted_over_the_spans_they_stand_for():
    # At 100%, 2030 and 2031 weigh 1 + 1/2, and 2032 and 2033 weigh 1/4 + 1/8.
    plant = unit(variable_cost={2030: 2, 2032: 8})
    assert cost([10], {"plant": plant}, system=years()) == 20 * 1.5 + 80 * 0.375


@pytest.mark.parametrize(("lifetime", "expected"), [(2, [10, 10]), (4, [10, 0])])
def test_investments_last_for_their_lifetime(lifetime, expected):
    plant = NEW | {"lifetime": lifetime, "investment_cost": {2030: 100, 2032: 200}}
    results = solved(case([10], {"plant": plant}, system=years()))
    assert built(results, "plant") == expected
    assert results.objective == pytest.approx(
        500 * 1.5 + 1000 * 0.375 if lifetime == 2 else 250 * 1.875
    )


def test_each_year_has_its_own_periods_demand_and_units():
    later = {"periods": {"hours": 1, "weights": [2, 3]}}
    source = case(
        [0],
        {"plant": NEW | {"existing_units": {2030: 2, 2032: 1}, "variable_cost": 1}},
        system=years(years={2030: {}, 2032: later}),
    )
    source["system"]["assets"]["load"] = {"type": "consumer", "peak_demand": {2030: 20, 2032: 30}}
    results = solved(source)
    assert built(results, "plant") == [0, 20]
    assert results.objective == pytest.approx(20 * 1.5 + (200 + 150) * 0.375)


def test_a_retired_unit_does_not_return():
    source = case(
        [0, 50],
        {"plant": unit(fixed_cost=1, retirable=True), "backup": BACKUP},
        periods=2,
        system=years(),
    )
    source["system"]["periods"]["weights"] = [1]
    assert solved(source).objective == pytest.approx(100 * 1.5 + 150 * 0.375)


@pytest.mark.parametrize(
    ("emissions", "expected"),
    [({"cap": 0}, 20 + 40 * 5), ({"cap": -30}, 10 + 50 * 5), ({"price": 2}, 60 * 3)],
)
def test_negative_emissions(emissions, expected):
    assets = {"coal": unit(emission_factor=2), "beccs": unit(variable_cost=5, emission_factor=-1)}
    assert cost([60], assets, system={"emissions": emissions}) == expected


def test_a_capacity_limit_holds_over_all_years():
    plant = NEW | {"existing_units": 1, "investment_limit": 20, "capacity_limit": 40}
    results = solved(case([90], {"plant": plant, "backup": BACKUP}, system=years()))
    assert built(results, "plant") == [20, 10]


def test_what_expires_can_be_built_again_under_a_capacity_limit():
    plant = NEW | {"lifetime": 2, "capacity_limit": {2030: 20, 2032: 30}}
    assert built(
        solved(case([90], {"plant": plant, "backup": BACKUP}, system=years())), "plant"
    ) == [20, 30]
