import linopy
import pytest

import trajrun
from tests.cases import BACKUP, built, case, cost, series, solved, unit


def store(size=1000, **keys):
    energy = {"capacity": size, "existing_units": 1}
    return {"type": "storage", "capacity": 100, "existing_units": 1, "energy": energy} | keys


def sunny(*shares):
    return {"capacity": 100, "existing_units": 1, "availability": list(shares)}


def test_storage_efficiencies_and_losses():
    # 100 in, 80 stored, 40 after an hour's loss, 10 out.
    keys = {"charge_efficiency": 0.8, "discharge_efficiency": 0.25, "standing_loss": 0.5}
    assets = {"sun": sunny(1, 0), "store": store(initial_level=0, **keys), "backup": BACKUP}
    assert cost([0, 50], assets) == 40 * 100


@pytest.mark.parametrize(("level", "expected"), [("cyclic", 0), (0, 5000), (20, 3000)])
def test_the_initial_level(level, expected):
    assets = {"sun": sunny(0, 1), "store": store(initial_level=level), "backup": BACKUP}
    assert cost([50, 0], assets) == expected


def test_power_and_energy_are_bought_apart():
    new = {"type": "storage", "capacity": 1, "investment_cost": 2, "lifetime": 1}
    new["energy"] = {"capacity": 1, "investment_cost": 3}
    results = solved(case([0, 0, 20, 20], {"sun": sunny(1, 1, 0, 0), "store": new}))
    assert (built(results, "store"), built(results, "store", "energy")) == ([20], [40])
    assert results.objective == pytest.approx(160)


def test_energy_may_come_with_power():
    tied = {"type": "storage", "capacity": 10, "existing_units": 1, "energy_to_power": 0.5}
    tied |= {"investment_cost": 1, "lifetime": 1}
    assert built(solved(case([0, 15], {"sun": sunny(1, 0), "store": tied})), "store") == [20]


def test_inflows_and_level_limits():
    lake = store(100, inflow=[1, 0], peak_inflow=60, min_level=[0, 0.2], initial_level=0)
    assert cost([0, 50], {"lake": lake, "backup": BACKUP | {"availability": [0, 1]}}) == 10 * 100


@pytest.mark.parametrize(
    ("keys", "unserved"),
    [
        ({"seasonal": False}, 150),
        ({}, 50),
        ({"standing_loss": 0.5}, 150 - 300 / 14),
        ({"max_level": [0.06, 1, 1, 1]}, 90),
    ],
)
def test_seasonal_storage_carries_energy_between_periods(keys, unserved):
    # One sunny hour charges 100 MWh for three dark ones, which share a period and so act alike.
    # With half lost each hour, 3 draws of d need 100 = (2 + 4 + 8) d.
    assets = {"sun": sunny(1, 0), "store": store(**{"seasonal": True, "initial_level": 0} | keys)}
    system = {"periods": {"hours": 1, "calendar": [1, 2, 2, 2]}, "unserved_energy_price": 1}
    assert cost([0, 50], assets, system=system) == unserved


def test_a_conversion_balances_energy_over_unaligned_blocks():
    assets = {
        "fuel": unit(capacity=1000),
        "plant": unit(type="conversion", efficiency=0.4, variable_cost=0),
    }
    flows = [{"from": "fuel", "to": "plant"}, {"from": "plant", "to": "load"}]
    rules = [{"flow": ["fuel", "plant"], "blocks": 2}]
    results = solved(case([10, 30], assets, flows=flows, partitions=rules))
    assert series(results, "flow", "fuel") == [50]


def two_countries(link):
    technologies = {"Cheap": unit(), "Dear": unit(variable_cost=10)}
    countries = {
        "A": {"peak_demand": 50, "technologies": {"Cheap": False}},
        "B": {"peak_demand": 10},
    }
    system = {"technologies": technologies, "countries": countries, "discount_rate": 0}
    system |= {"periods": {"hours": 1, "weights": [1]}, "links": [{"between": ["A", "B"]} | link]}
    return {"system": system}


def test_a_link_carries_its_capacity_either_way():
    results = solved(two_countries({"capacity": 20}))
    assert (
        results.rows_of("flow")
        .query("to_asset == 'B_Balance' and asset == 'A_Balance'")["value"]
        .item()
        == -20
    )
    assert solved(two_countries({"capacity": 20, "existing_reverse_units": 0})).objective == 510
    assert solved(two_countries({"capacity": 20}), countries=["A"]).objective == 500


def test_a_link_can_be_built():
    results = solved(two_countries({"capacity": 20, "investment_cost": 5, "lifetime": 1}))
    assert built(results, "A_Balance", "transport") == [40]
    assert results.objective == pytest.approx(200 + 50 + 100)


def test_a_user_can_extend_the_model():
    data = trajrun.load_case(case([50], {"plant": unit(), "backup": BACKUP}))
    model = trajrun.build_model(data)
    assert linopy.options["semantics"] == "legacy"
    extra = model.add_variables(name="extra")
    own = trajrun.keys_of(model, "flow").query("asset == 'plant'")
    model.add_constraints(model["flow"].isel(flow_index=own.index).sum() - extra <= 20)
    model.objective += 2 * extra
    results = solved(data, model=model)
    assert results.objective == pytest.approx(50 + 2 * 30)
    assert results.costs["cost"].sum() == pytest.approx(110)
    assert model["extra"].solution == pytest.approx(30)
    with pytest.raises(trajrun.InputError, match="not built from this case"):
        trajrun.solve("tiny", model=model)


def test_a_standing_loss_is_for_each_hour_of_a_block():
    # 200 MWh are stored in the first block, and a quarter is left after the second.
    assets = {"sun": sunny(1, 1, 0, 0), "store": store(initial_level=0, standing_loss=0.5)}
    assert cost([0, 0, 50, 50], assets | {"backup": BACKUP}, resolution=2) == 50 * 100


def test_what_is_missed_or_dumped_is_paid_for_each_hour_of_its_block():
    source = case(
        [150, 150, 20, 20],
        {"steam": unit(must_run=0.5)},
        resolution=2,
        system={"unserved_energy_price": 7},
    )
    data = trajrun.load_case(source)
    data["surplus_price"].loc["load"] = 3
    assert solved(data).objective == pytest.approx(300 + 7 * 100 + 3 * 60)
