"""A tie has one outcome. Every value is worked out by hand."""

import numpy as np
import pytest

import trajrun
from tests.cases import case, grid, series, solved, unit

STORE = unit(type="storage", capacity=20, variable_cost=0, energy_to_power=1)
SHEDS = {"unserved_energy_price": 500}
WAYS = [{"seed": 0}, {"seed": 1}, {"seed": 2, "method": "direct"}]


@pytest.mark.parametrize("options", WAYS)
def test_a_country_sheds_only_its_own_shortage(options):
    countries = {"A": {"demand": [70, 160]}, "B": {"demand": [145, 90]}}
    links = [{"between": ["A", "B"], "capacity": 90}]
    results = solved(grid(countries, {"Gas": unit()}, links=links, **SHEDS), **options)
    assert series(results, "unserved", "A_Demand") == [0, 50]
    assert series(results, "unserved", "B_Demand") == [15, 0]


@pytest.mark.parametrize("options", WAYS)
def test_a_storage_serves_a_shortage_as_it_comes(options):
    source = case([60, 112, 108, 105, 104, 60], {"gas": unit(), "store": STORE}, system=SHEDS)
    results = solved(source, **options)
    assert series(results, "unserved", "load") == [0, 0, 0, 5, 4, 0]
    assert results.run["adequacy"]["loss_of_load_hours"] == 2


def test_nobody_is_shed_to_charge():
    results = solved(case([100, 130, 100, 100], {"gas": unit(), "store": STORE}, system=SHEDS))
    assert series(results, "unserved", "load") == [0, 30, 0, 0]


@pytest.mark.parametrize("hours", [12, 2000])
def test_a_storage_with_nothing_to_do_is_idle(hours):
    assert not any(
        series(solved(case([15] * hours, {"gas": unit(), "store": STORE})), "flow", "store")
    )


def test_nothing_circulates():
    countries = {name: {"demand": [20], "technologies": {"Gas": False}} for name in "BC"}
    links = [{"between": list(ends), "capacity": 700} for ends in ("AB", "BC", "CA")]
    flows = solved(grid({"A": {"demand": [20]}} | countries, {"Gas": unit()}, links=links)).rows_of(
        "flow"
    )
    trade = flows[
        flows["asset"].str.endswith("Balance") & flows["to_asset"].str.endswith("Balance")
    ]
    assert trade["value"].tolist() == pytest.approx([20, 0, -20])


def tied(seed, hours=16):
    generator = np.random.default_rng([seed, 12])

    def profile(low, high):
        return generator.uniform(low, high, hours).round(1).tolist()

    technologies = {
        "Gas": unit(capacity=60, variable_cost=5),
        "Wind": unit(variable_cost=0, availability=profile(0, 1)),
        "Sun": unit(variable_cost=0, availability=profile(0, 0.7)),
        "Store": STORE | {"charge_efficiency": [1, 0.8][seed % 2], "energy_to_power": 2},
    }
    links = [{"between": list(ends), "capacity": 30} for ends in ("AB", "BC", "CA")]
    countries = {name: {"demand": profile(0, 230)} for name in "ABC"}
    return grid(countries, technologies, links=links, **SHEDS)


@pytest.mark.parametrize("seed", range(4))
def test_a_tie_has_one_outcome(seed):
    first, *others = (solved(tied(seed), **options) for options in WAYS)
    interior = solved(tied(seed), overrides={"solver.options": {"solver": "ipm"}})
    for other in (*others, interior):
        for variable in ("flow", "unserved"):
            ours, theirs = (own.rows_of(variable)["value"].to_numpy() for own in (first, other))
            assert ours == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("in_windows", [False, True])
def test_no_country_sheds_while_it_exports_or_charges(seed, in_windows, tune):
    if in_windows:
        tune(undivided_tie_rows=0, window_hours=5, window_rows=1)
    results = solved(tied(seed))
    flows = results.rows_of("flow").pivot(
        index="start", columns=["asset", "to_asset"], values="value"
    )
    for name in "ABC":
        hub = f"{name}_Balance"
        given = sum(flows[f"{name}_{plant}", hub] for plant in ("Gas", "Wind", "Sun", "Store"))
        is_short = np.array(series(results, "unserved", f"{name}_Demand")) > 0
        assert is_short.any()
        assert (flows[hub, f"{name}_Demand"] >= given - 1e-6)[is_short].all()


@pytest.mark.parametrize("system", [{}, SHEDS])
@pytest.mark.parametrize("keys", [{}, {"min_operating_point": 0.2}])
def test_a_period_of_weight_0_is_served(system, keys):
    source = case([40, 90], {"gas": unit(**keys)}, periods=2, system=system)
    source["system"]["periods"]["weights"] = [7, 0]
    planned = solved(source)
    for results in (planned, trajrun.replay(planned)):
        assert series(results, "flow", "gas") == [40, 90]
        assert results.run["adequacy"]["shortages"] == []
