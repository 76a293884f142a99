import math

import numpy as np
import pytest

import trajrun
from tests.cases import BACKUP, case, grid, solved, unit
from tests.random_cases import random_case
from trajrun.experiment.evaluation.plans import with_plan

MERIT_ORDER = {"cheap": unit(variable_cost=2), "dear": unit(variable_cost=7)}


def prices(source, asset="load"):
    return solved(source, prices=True).prices.query("asset == @asset")["price"].tolist()


def test_a_full_plant_hands_the_price_to_the_next():
    assert prices(case([0, 50, 100, 150], MERIT_ORDER)) == pytest.approx([2, 2, 7, 7])


def test_weights_blocks_and_discounting_leave_prices_as_they_are():
    assets = MERIT_ORDER | {"dear": unit(variable_cost={2030: 7, 2040: 9})}
    system = {
        "periods": {"hours": 3, "weights": [5, 300]},
        "years": [2030, 2040],
        "discount_rate": 0.1,
    }
    source = case([0, 160, 120, 150, 150, 10], assets, resolution=2, system=system)
    assert prices(source) == pytest.approx([2, 7, 7, 2, 2, 9, 9, 2])


def test_a_line_and_a_storage_carry_prices_with_their_losses():
    countries = {"A": {"demand": [10, 10]}, "B": {"demand": [5, 5], "technologies": {"Gas": False}}}
    source = grid(
        countries,
        {"Gas": unit(variable_cost=4)},
        links=[{"between": ["A", "B"], "capacity": 50, "loss": 0.2}],
    )
    table = solved(source, prices=True).prices
    assert " ".join(table) == "asset country year period start end price surcharge carrier"
    assert table.groupby("country")["price"].agg(
        ["min", "max", "size"]
    ).to_numpy() == pytest.approx(np.array([[4, 4, 4], [5, 5, 4]]))
    store = {
        "type": "storage",
        "capacity": 50,
        "existing_units": 1,
        "energy_to_power": 9,
        "charge_efficiency": 0.5,
    }
    assert prices(case([10, 110], MERIT_ORDER | {"store": store})) == pytest.approx([2, 4])


def test_whole_numbers_are_fixed():
    steam = unit(variable_cost=2, min_operating_point=0.5, no_load_cost=30)
    assert prices(case([20, 80], {"steam": steam, "backup": BACKUP})) == pytest.approx([100, 2])


def test_where_no_more_can_be_supplied(caplog):
    assert prices(case([50, 200], MERIT_ORDER)) == pytest.approx([2, 7])
    assert "cannot supply one more MWh: 1." in caplog.text
    dark = {"sun": unit(availability=[1, 1, 0, 0])}
    assert prices(
        case([50, 100, 5, 0], dark, system={"unserved_energy_price": 90})
    ) == pytest.approx([1, 1, 90, math.nan], nan_ok=True)


def test_the_prices_of_a_cap():
    coal = unit(variable_cost=2, emission_factor=0.5)
    new = {"capacity": 1, "investment_cost": 800, "lifetime": 1}
    system = {
        "periods": {"hours": 1, "weights": [100]},
        "emissions": {"cap": 2025},
        "discount_rate": 0.1,
        "horizon": {"base_year": 2020},
    }
    results = solved(
        case([90], {"coal": coal, "gas": unit(variable_cost=7)}, system=system), prices=True
    )
    assert results.run["emission_prices"] == pytest.approx({"2030": (7 - 2) / 0.5})
    assert results.prices["price"].item() == pytest.approx(7)
    results = solved(case([90], {"coal": coal, "new": new}, system=system), prices=True)
    assert results.run["emission_prices"] == pytest.approx({"2030": (800 / 100 - 2) / 0.5})


@pytest.mark.parametrize("seed", [3, 4, 14])
def test_prices_are_finite_differences(seed):
    source = random_case(seed, hours=4) | {"resolution": 2, "solver": {"gap": 0}}
    for keys in source["system"]["technologies"].values():
        keys.pop("simultaneous_charging", None)
        keys |= {"whole_commitment": False} if "min_operating_point" in keys else {}
    plan = solved(source, gap=0.05)
    data = with_plan(plan.case, plan.investments)
    base = solved(data, prices=True, gap=0)
    rows = base.prices.query("asset == 'A_Demand'")
    for rank, row in list(enumerate(rows.itertuples()))[:: len(rows) // 4]:
        more = data.copy(deep=True)
        more["demand"].loc["A_Demand"].values[2 * rank : 2 * rank + 2] += 1e-3
        weight = (
            data["period_weight"].values[rank // 2] * data["year_weight"].sel(year=row.year).item()
        )
        rise = trajrun.solve(more, gap=0).objective - base.objective
        assert rise / (2e-3 * weight) == pytest.approx(row.price, rel=1e-3, abs=1e-3)


def yearly(**keys):
    return {"periods": {"hours": 1, "weights": [8760]}} | keys


@pytest.mark.parametrize(("size", "factor", "price"), [(200, 0.5, 20), (50, 0, 10)])
def test_a_cap_that_is_just_met_has_the_price_of_one_tonne_less(size, factor, price):
    assets = {
        "coal": unit(capacity=size, variable_cost=10, emission_factor=1),
        "other": unit(variable_cost=20, emission_factor=factor),
    }
    system = yearly(emissions={"cap": 8760 * min(size, 100)})
    results = solved(case([100], assets, system=system), prices=True)
    assert results.run["emission_prices"] == pytest.approx({"2030": price})


def test_a_cap_of_zero_has_the_price_of_the_last_tonne():
    assets = MERIT_ORDER | {"cheap": unit(variable_cost=2, emission_factor=0.5)}
    results = solved(case([50], assets, system=yearly(emissions={"cap": 0})), prices=True)
    assert results.run["emission_prices"] == pytest.approx({"2030": 10})
    assert "cannot emit less than the cap of 2030" in results.run["notices"][-1]


def test_the_price_of_a_budget_rises_with_the_rate():
    assets = MERIT_ORDER | {"cheap": unit(variable_cost=2, emission_factor=1)}
    system = {"years": [2030, 2031], "discount_rate": 0.1, "emissions": {"budget": 60}}
    results = solved(case([100], assets, system=system), prices=True)
    assert results.run["emission_prices"] == pytest.approx({"2030": 5, "2031": 5.5})


def test_a_replay_gives_no_price_of_shedding_for_its_cap():
    plants = {"coal": unit(variable_cost=4, emission_factor=1), "sun": unit(availability=[1, 0])}
    plan = solved(case([50, 50], plants, resolution=2, system={"emissions": {"cap": 20}}))
    true = trajrun.replay(plan, prices=True)
    assert true.run["replay"]["excess_tonnes"] == {"2030": pytest.approx(30)}
    assert true.run["emission_prices"] == pytest.approx({"2030": 0})
    assert true.prices["price"].tolist() == pytest.approx([1, 4])


def test_an_idle_storage_may_go_either_way():
    store = unit(type="storage", variable_cost=0, energy_to_power=2, charge_efficiency=0.8)
    assets = {"cheap": unit(capacity=20, variable_cost=10), "dear": unit(variable_cost=90)}
    assets["store"] = store | {"simultaneous_charging": False}
    assert prices(case([10, 20], assets)) == pytest.approx([10, 12.5])


def test_a_storage_that_must_not_burn_does_not_for_the_prices():
    store = unit(type="storage", variable_cost=0, energy_to_power=2, charge_efficiency=0.5)
    assets = {"paid": unit(capacity=20, variable_cost=-3), "dear": unit(variable_cost=90)}
    assets["store"] = store | {"simultaneous_charging": False}
    assert prices(case([10], assets)) == pytest.approx([-3])


def test_demand_pays_for_the_reserve_that_it_brings():
    plants = {"Cheap": unit(variable_cost=10), "Dear": unit(variable_cost=50)}
    source = grid(
        [100, 100], plants, reserves={"Up": {"share_of_demand": 0.2, "providers": ["Cheap"]}}
    )
    table = solved(source, prices=True).prices.groupby("asset")["price"].mean()
    assert table.to_dict() == pytest.approx({"A_Balance": 50, "A_Demand": 58, "Up": 40})


@pytest.mark.parametrize("of", ["energy", "power"])
def test_demand_pays_for_its_quota(of):
    quota = {"of": of, "assets": {"dear": 1, "load": -0.4}, "at_least": 0}
    system = {"periods": {"hours": 4, "weights": [3]}, "limits": {"green": quota}}
    source = case([50, 60, 70, 80], MERIT_ORDER, resolution=2, system=system)
    assert prices(source) == pytest.approx([0.6 * 2 + 0.4 * 7] * 2)


def test_a_cap_that_is_all_but_met_has_its_price():
    """Coal stops 5 t short of the cap, which is within a plan's gap. Gas costs 9 more."""
    assets = {"coal": unit(capacity=1e6, emission_factor=1), "gas": unit(variable_cost=10)}
    results = solved(case([99_995], assets, system={"emissions": {"cap": 1e5}}), prices=True)
    assert results.run["emission_prices"] == {"2030": pytest.approx(9)}
    assert results.prices["price"].tolist() == pytest.approx([10])


def test_a_cap_that_whole_units_leave_slack_has_its_price():
    new = {"capacity": 30, "investment_cost": 50, "lifetime": 1}
    assets = {"coal": unit(emission_factor=1), "new": new}
    results = solved(case([100], assets, system={"emissions": {"cap": 80}}), prices=True)
    assert results.run["emission_prices"] == {"2030": pytest.approx(49)}
    assert results.prices["price"].tolist() == pytest.approx([50])
