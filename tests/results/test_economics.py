"""Who earns what."""

import numpy as np
import pandas as pd
import pytest

import trajrun
from tests.cases import BACKUP, case, grid, solved, unit
from tests.model.test_laws import hourly, without_plan
from tests.random_cases import network_case
from tests.random_grids import meshed_grid
from trajrun import statistics
from trajrun.report.dispatch import dispatch
from trajrun.report.network_map import price_map
from trajrun.report.plan import Plan

MARKET = {"type": "hub", "balance": "free"}


def two_countries(**keys):
    """A has coal for 20, and B gas for 60. The line is full in the second hour."""
    assets = {
        "Coal": unit(connected_to="A", capacity=200, variable_cost=20, fixed_cost=3),
        "Gas": unit(connected_to="B", variable_cost=60),
    }
    countries = {
        "A": {"demand": [10, 10], "longitude": 5, "latitude": 50},
        "B": {"demand": [30, 80], "longitude": 7, "latitude": 51},
    }
    links = [{"between": ["B", "A"], "capacity": 50, "name": "Border"}]
    return grid(countries, {}, assets=assets, links=links, **keys)


def test_the_accounts_of_two_countries(tmp_path):
    results = solved(two_countries(), prices=True, out=tmp_path / "run")
    economics = pd.read_parquet(tmp_path / "run/economics.parquet").set_index("asset")
    amounts = ["revenue", "operating_cost", "fixed_cost", "profit"]
    assert economics.loc["Coal", amounts].tolist() == pytest.approx([2000, 2000, 600, -600])
    assert economics.loc["Gas", amounts].tolist() == pytest.approx([1800, 1800, 0, 0])
    (line,) = pd.read_parquet(tmp_path / "run/lines.parquet").to_dict("records")
    assert line == {
        **{"name": "Border", "asset": "B_Balance", "to_asset": "A_Balance", "year": 2030},
        **{"sent_mwh": 0, "returned_mwh": 80, "congested_hours": 1, "rent": pytest.approx(2000)},
    }
    assert trajrun.read_results(tmp_path / "run").economics.equals(results.economics)
    page = trajrun.write_report(tmp_path / "run").read_text("utf-8")
    assert all(words in page for words in ("Profit by technology", "Border", "Nodal prices"))


def test_the_public_sums():
    results = solved(two_countries(), prices=True)

    def column(table, key, name):
        return table.set_index(key)[name].to_dict()

    assert column(statistics.profit(results), "technology", "profit") == {"Coal": -600, "Gas": 0}
    assert column(statistics.energy(results), "technology", "full_load_hours")["Gas"] == 0.3
    assert column(statistics.capacity(results), "technology", "total_mw")["Coal"] == 200
    assert column(statistics.capacity_by_country(results), "country", "total_mw")["B"] == 100
    assert column(statistics.congestion(results), "name", "congested_share") == {"Border": 0.5}
    assert column(statistics.trade(results), "country", "sent_mwh") == {"A": 80}
    assert column(statistics.demand(results), "carrier", "demand_mwh") == {"electricity": 130}
    nodal = column(statistics.nodal_prices(results), "asset", "price")
    assert (nodal["A_Balance"], nodal["B_Balance"]) == pytest.approx((20, 40))
    assert statistics.costs(results)["present_value"].sum() == pytest.approx(4400)
    dots = price_map(Plan(results)).figure.axes[0].collections[-1]
    assert dots.get_array().tolist() == pytest.approx([20, 40])


@pytest.fixture(scope="module")
def two_scenarios():
    scenarios = {"usual": {}, "high": {"countries": {"B": {"demand": [90, 90]}}}}
    reserves = {"spinning": {"requirement": 5, "providers": ["Coal"]}}
    return solved(two_countries(scenarios=scenarios, reserves=reserves), prices=True)


@pytest.mark.parametrize("name", statistics.__all__)
def test_every_sum_has_its_scenarios(name, two_scenarios):
    results = two_scenarios
    table = getattr(statistics, name)(results)
    high = getattr(statistics, name)(results.scenarios["high"])
    assert list(table) == [*high, "scenario"]
    assert table[table["scenario"] == "high"].iloc[:, :-1].reset_index(drop=True).equals(high)


def test_a_sum_of_prices_needs_them():
    with pytest.raises(ValueError, match="prices=True"):
        statistics.profit(solved(two_countries()))


def test_a_reserve_and_a_limit_have_their_prices():
    """The cheap plant holds 20 MW back, which the backup makes up for."""
    reserves = {"spinning": {"requirement": 20, "providers": ["cheap"]}}
    limits = {"water": {"of": "energy", "assets": {"hydro": 1}, "at_most": 10}}
    plants = {"cheap": unit(), "hydro": unit(variable_cost=5), "backup": BACKUP}
    source = case([150], plants, system={"reserves": reserves, "limits": limits})
    results = solved(source, prices=True)
    cheap = results.economics.set_index("asset").loc["cheap"]
    assert cheap[["revenue", "reserve_revenue"]].tolist() == pytest.approx([8000, 20 * 99])
    assert results.run["limit_prices"] == {"water": {"2030": pytest.approx(95)}}


def paid_by_consumers(results):
    """For what they are served, and less what they are paid for a surplus."""
    prices = results.prices.assign(price=results.prices["price"] - results.prices["surcharge"])
    prices = prices.set_index(["asset", "period", "start"])["price"].fillna(0)
    case, paid = results.case, 0.0
    for name in case["asset"].values[case["asset_type"] == "consumer"]:
        rows = results.rows_of("flow")
        for end, way in ("to_asset", 1), ("asset", -1):
            own = rows[rows[end] == name]
            at = pd.MultiIndex.from_arrays([[name] * len(own), own["period"], own["start"]])
            loss = pd.Series(
                case["loss"].values, [case["from_asset"].values, case["to_asset"].values]
            )
            kept = 1 - loss[pd.MultiIndex.from_frame(own[["asset", "to_asset"]])].to_numpy()
            paid += way * (own["value"] * np.where(way > 0, kept, 1) * prices[at].to_numpy()).sum()
    return paid


LAWFUL = {
    **{f"all keys {seed}": without_plan(hourly(seed)) for seed in range(4)},
    **{f"with a plan {seed}": hourly(seed) for seed in range(2)},
    **{f"grid {seed}": meshed_grid(seed, commitment=True) for seed in range(2)},
    **{f"network {seed}": network_case(seed, hours=8) for seed in range(2)},
}


@pytest.mark.parametrize("name", LAWFUL)
def test_consumers_pay_the_revenues_and_the_rents(name):
    results = solved(LAWFUL[name], prices=True, gap=0.02)
    earned = (results.economics["revenue"] - results.economics["purchases"]).sum()
    assert paid_by_consumers(results) == pytest.approx(earned + results.lines["rent"].sum())


def merchant(prices, **keys):
    system = {"currency": "EUR", "periods": {"hours": len(prices), "weights": [1]}}
    system["assets"] = {"Market": MARKET, "CCGT": unit(variable_cost=40)}
    system["flows"] = [{"from": "CCGT", "to": "Market", "price": -1, "price_profile": prices}]
    return {"system": system | keys}


def test_sales_are_not_net_of_fuel():
    results = solved(merchant([100, 20]), prices=True)
    (sales,) = statistics.purchases_and_sales(results).to_dict("records")
    assert (sales["sold_mwh"], sales["sales"]) == (100, 10_000)
    (income,) = statistics.income(results).to_dict("records")
    assert income == {
        "year": 2030,
        "sales": 10_000,
        "purchases": 0,
        "variable": -4000,
        "profit": 6000,
    }
    amounts = results.economics[["revenue", "operating_cost", "profit"]]
    assert amounts.to_numpy().tolist() == [[10_000, 4000, 6000]]
    assert results.prices["price"].tolist() == [100, 20]


def test_a_merchants_dispatch_is_drawn_against_the_price():
    figure = dispatch(Plan(solved(merchant([20] * 24 + [90] * 24)))).figure
    drawn = [max(patch.get_data().values) for axes in figure.axes for patch in axes.patches]
    assert figure.axes[0].get_title().startswith("Highest price")
    assert {100, 90} <= set(drawn)


def test_a_batterys_profit_is_called_one(cli):
    source = merchant([10, 50])
    system = source["system"]
    battery = unit(type="storage", variable_cost=0, energy_to_power=1, charge_efficiency=0.8)
    system["assets"] = {"Market": MARKET, "Battery": battery}
    system["flows"] = [
        {"from": "Market", "to": "Battery", "price": 1, "price_profile": [10, 50]},
        {"from": "Battery", "to": "Market", "price": -1, "price_profile": [10, 50]},
    ]
    results = solved(source, prices=True, out="run")
    assert results.economics[["revenue", "purchases"]].to_numpy().tolist() == [[4000, 1000]]
    assert "makes a profit of 3,000 EUR" in trajrun.write_report("run").read_text("utf-8")
