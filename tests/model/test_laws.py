"""What must hold whatever the keys. The checker shares the model's equations; these laws do not."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import trajrun
from tests.cases import solved
from tests.random_cases import full_case, limited_case
from trajrun.model.keys import keys_by_position
from trajrun.solving.backends.highs import new_highs
from trajrun.solving.problem import Problem

SEEDS = range(6)


class Matrix:
    """A case's MILP, with the keys of its rows and columns."""

    def __init__(self, source):
        self.case = trajrun.load_case(source)
        model = trajrun.build_model(self.case)
        self.problem = Problem.of(model)
        self.rows, self.columns = (keys_by_position(model, of_rows) for of_rows in (True, False))

    def solution(self, problem=None, gap=0.05):
        """The values and their cost, or None."""
        highs = new_highs(problem or self.problem)
        highs.setOptionValue("mip_rel_gap", gap)
        highs.run()
        if highs.modelStatusToString(highs.getModelStatus()) != "Optimal":
            return None
        return np.array(highs.getSolution().col_value), highs.getObjectiveValue()

    def fixed(self, columns, values):
        problem = self.problem
        lower, upper = (np.where(columns, values, own) for own in (problem.lower, problem.upper))
        return replace(problem, lower=lower, upper=upper)


def relaxed_cost(source):
    matrix = Matrix(source)
    return pytest.approx(matrix.solution(matrix.problem.relaxed())[1], rel=1e-7)


def exact_cost(source):
    return pytest.approx(Matrix(source).solution(gap=0)[1], rel=1e-7)


def hourly(seed, periods=2):
    """In one year, with no row that spans it."""
    source = full_case(3 * seed + 1 + seed % 2) | {"partitions": [], "variant": "trajectory"}
    system = source["system"]
    del system["limits"], system["emissions"]
    battery = system["technologies"]["Battery"]
    system["technologies"]["Battery"] = {
        key: value for key, value in battery.items() if not key.startswith(("seasonal", "shared"))
    }
    system["periods"] = {"hours": 10 // periods, "weights": [1] * periods}
    for entry in system["technologies"].values():
        entry.pop("ramp_rule", None)
    return source


def without_plan(source):
    """Nothing is built or retired."""
    system = source["system"]
    for entry in (*system["technologies"].values(), *system["links"]):
        for own in (entry, entry.get("energy", {})):
            if own.pop("investment_cost", None) is not None:
                own.setdefault("existing_units", 2)
            for key in ("lifetime", "retirable", "investment_limit", "capacity_limit"):
                own.pop(key, None)
    return source


def changed(source, change):
    source = copy.deepcopy(source)
    change(source["system"])
    return source


def profiles(entry):
    """Each list of ten values, as its holder and its key."""
    for key, value in enumerate(entry) if isinstance(entry, list) else entry.items():
        if isinstance(value, list) and len(value) == 10 and not isinstance(value[0], dict):
            yield entry, key
        elif isinstance(value, dict | list):
            yield from profiles(value)


@pytest.mark.parametrize("seed", range(16))
def test_all_keys_together_pass_the_check(seed):
    solved(full_case(seed), units=True, gap=0.03)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_loss_on_a_flow_or_in_the_storage_behind_it(seed):
    def spelt(of_flow, of_storage):
        def change(system):
            system["assets"]["cell"] |= {"discharge_efficiency": of_storage}
            next(f for f in system["flows"] if f["from"] == "cell")["efficiency"] = of_flow

        return relaxed_cost(changed(full_case(seed), change))

    assert spelt(0.5, 1).expected == spelt(1, 0.5)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_line_of_two_circuits_or_two_lines(seed):
    def apart(system):
        system["links"][-2]["existing_units"] = 1
        system["links"].append(dict(system["links"][-2]))

    source = without_plan(hourly(seed))
    assert relaxed_cost(source).expected == relaxed_cost(changed(source, apart))


@pytest.mark.parametrize("seed", range(3))
def test_a_fleet_or_its_units_apart(seed):
    """Units may change places where a period wraps. With ramps, see test_runnable.py."""
    source = without_plan(hourly(seed)) | {"wrap_commitment": False}
    steam = source["system"]["technologies"]["Steam"]
    for key in ("ramp_up", "ramp_down", "must_run"):
        steam.pop(key, None)
    steam["existing_units"] = 2
    apart = changed(source, lambda system: system["technologies"]["Steam"].update(split_units=True))
    assert exact_cost(source).expected == exact_cost(apart)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_period_of_weight_two_or_twice(seed):
    def twice(system):
        for holder, key in list(profiles(system)):
            holder[key] = holder[key] + holder[key][5:]
        system["periods"]["weights"] = [1, 1, 1]

    source = hourly(seed)
    source["system"]["emissions"] = {"price": 0.2, "cap": 300, "budget": 280}
    heavier = changed(source, lambda system: system["periods"].update(weights=[1, 2]))
    assert relaxed_cost(heavier).expected == relaxed_cost(changed(source, twice))


PLANT = {"capacity": 40, "existing_units": 1, "country": "A"}
LINE = {"between": ["A", "B"], "capacity": 9, "reactance": 0.05}
ABSENT = {
    "a plant without units": PLANT | {"connected_to": "A", "existing_units": 0, "no_load_cost": -9},
    "a plant that is out": PLANT | {"connected_to": "A", "availability": 0, "no_load_cost": -9},
    "a plant without flows": PLANT | {"min_operating_point": 0},
    "a storage without flows": PLANT | {"type": "storage", "energy_to_power": 4},
    "a line without units": LINE | {"existing_units": 0},
    "a line that is out": LINE | {"availability": 0},
    "a line that is too dear": LINE | {"investment_cost": 1e7, "lifetime": 1},
    "one of any size": LINE | {"investment_cost": 1e7, "lifetime": 1, "whole_units": False},
}


@pytest.mark.parametrize("absent", ABSENT)
@pytest.mark.parametrize("seed", range(2))
def test_what_is_absent_does_nothing(seed, absent):
    def added(system):
        if "between" in ABSENT[absent]:
            system["links"].append(ABSENT[absent])
        else:
            system["assets"]["ghost"] = ABSENT[absent]

    source = without_plan(hourly(seed))
    source["system"]["reserves"]["slow"]["requirement"] = 200
    source["system"]["countries"]["B"]["demand"] = [200] * 10
    assert relaxed_cost(changed(source, added)).expected == relaxed_cost(source)


@pytest.mark.parametrize("seed", range(8))
def test_history_is_a_state(seed):
    """It holds neither a start-up that is under way, nor an availability that is not the usual."""
    source = without_plan(hourly(seed, periods=1)) | {"wrap_commitment": False}
    system = source["system"]
    steam = system["technologies"].pop("Steam") | {"existing_units": 1, "connected_to": "A"}
    system["assets"]["Steam"] = steam | {"initial_units_on": 1, "initial_output": 27}
    system["countries"]["B"]["technologies"].pop("Steam")
    system["assets"]["chp"].pop("min_units_on", None)
    system["assets"]["Steam"].pop("must_run", None)
    whole = Matrix(source)
    values = pd.Series(whole.solution()[0], _index(whole.columns))

    def steps(family):
        return values[family].xs("Steam", level="asset").to_numpy().round(6)

    on, output, cuts = steps("units_on"), steps("flow"), 0
    for cut in range(1, 9):
        since = cut - 1 - np.flatnonzero(on[:cut] != on[cut - 1]).max(initial=-99)
        is_starting = (np.diff(on[cut - 1 : cut + 2]) > 0).any()
        if since > 50 or is_starting or steam["availability"][cut - 1] != 1:
            continue
        rest = copy.deepcopy(source)
        for holder, key in list(profiles(rest["system"])):
            holder[key] = holder[key][cut:]
        rest["system"]["periods"]["hours"] = 10 - cut
        own = rest["system"]["assets"]["Steam"]
        own |= {"initial_units_on": on[cut - 1], "initial_output": output[cut - 1] * on[cut - 1]}
        own |= dict.fromkeys(["initial_up_time", "initial_down_time"], int(since))
        if not on[cut - 1] and steam["availability"][cut - since] == 0:
            del own["shut_down_trajectory"]  # it tripped
        second, cuts = Matrix(rest), cuts + 1
        keys = second.columns
        chosen = (keys["asset"] == "Steam") & keys["family"].isin(["flow", "units_on"])
        given = np.zeros(len(keys))
        given[chosen] = values[_index(keys[chosen].assign(start=keys["start"] + cut))]
        # The others' histories are not carried over, so their rows are left out.
        own_rows = np.flatnonzero(second.rows["asset"] == "Steam")
        problem = second.fixed(chosen, given).restricted(own_rows, np.arange(len(keys)))
        assert second.solution(replace(problem, cost=0 * problem.cost)), cut
    assert cuts or on.all() or 0 in steam["availability"]


def _index(keys):
    return pd.MultiIndex.from_frame(keys[["family", "asset", "to_asset", "start"]].fillna(""))


@pytest.mark.parametrize("provider", ["Steam", "Wind", "Battery", "cell", "chp", "pump"])
@pytest.mark.parametrize("seed", range(4))
def test_reserve_can_be_called(seed, provider):
    """By its provider alone, with the units on and all other hours fixed."""
    source = hourly(seed, periods=1)
    name = f"A_{provider}" if provider.istitle() else provider
    source["system"]["reserves"] = {
        way: {"direction": way, "requirement": 200, "providers": [name], "shortfall_price": 3}
        for way in ("up", "down")
    }
    for entry in (source["system"]["technologies"]["Battery"], source["system"]["assets"]["cell"]):
        entry["simultaneous_charging"] = True
    matrix = Matrix(source)
    values, rows, columns = matrix.solution()[0], matrix.rows, matrix.columns
    is_own = (columns["asset"] == name) | (columns["to_asset"] == name)
    is_reserve = columns["family"].str.startswith("reserve")
    may_move = is_own & ~is_reserve & ~matrix.problem.integer
    has_reserve = abs(matrix.problem.matrix) @ is_reserve.to_numpy(float) > 0
    is_of_reserves = has_reserve & rows["family"].str.contains("reserve|room")
    called = 0
    for column, key in columns[columns["family"] == "reserve"].iterrows():
        if values[column] < 1e-4:
            continue
        hour, called = rows["start"] == key["start"], called + 1
        problem = matrix.fixed(
            ~(may_move & (columns["start"] == key["start"])), values * ~is_reserve
        )
        is_balance = (rows["asset"] == "A_Balance") & (rows["family"] == "balance")
        more = (is_balance & hour) * values[column] * (1 if key["to_asset"] == "up" else -1)
        problem = replace(
            problem.relaxed(),
            row_lower=problem.row_lower + more,
            row_upper=problem.row_upper + more,
        )
        is_kept = (rows["asset"] == name) | (rows["to_asset"] == name) | is_balance
        is_kept &= hour & ~is_of_reserves & ~rows["family"].str.endswith("final_level")
        loose = replace(
            problem, row_lower=problem.row_lower - 1e-5, row_upper=problem.row_upper + 1e-5
        )
        assert matrix.solution(loose.restricted(np.flatnonzero(is_kept), np.arange(len(values)))), (
            key
        )
    assert called or provider == "Steam"


@pytest.mark.parametrize("seed", range(4))
def test_a_price_is_a_difference(seed):
    source = without_plan(hourly(seed))
    source["system"]["technologies"]["Battery"]["simultaneous_charging"] = True
    results = solved(source, prices=True, gap=0.02)
    matrix, step = Matrix(source), 1e-3
    table = results.schedules.rename(columns={"variable": "family"}).fillna({"to_asset": ""})
    keys = ["family", "asset", "to_asset", "period", "start"]
    whole = matrix.columns[keys].fillna({"to_asset": ""}).merge(table.astype(object), "left", keys)
    is_fixed, values = matrix.problem.integer & whole["value"].notna(), whole["value"].astype(float)

    def cost(of):
        own = Matrix(of)
        return own.solution(own.fixed(is_fixed, values).relaxed())[1]

    usual, prices = cost(source), results.prices.set_index(["asset", "period", "start"])["price"]
    for hour in (1, 3):
        more = copy.deepcopy(source)
        more["system"]["countries"]["A"]["demand"][hour] += step
        assert (cost(more) - usual) / step == pytest.approx(
            prices["A_Demand", 1, hour + 1], abs=1e-3
        )
    more = changed(
        source, lambda system: system["reserves"]["slow"].update(requirement=[3 + step] + [3] * 9)
    )
    assert (cost(more) - usual) / step == pytest.approx(prices["slow", 1, 1], abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_comes_from_nothing(seed):
    def barren(system):
        for entry in (*system["technologies"].values(), *system["assets"].values()):
            if entry.get("type", "producer") == "producer":
                entry["availability"] = 0
            for key in ("inflow", "initial_level", "final_level", "min_level", "min_units_on"):
                entry.pop(key, None)
        system["assets"]["engine"].pop("initial_output")

    results = solved(changed(hourly(seed), barren), gap=0.02)
    demand = results.case["demand"].sum().item()
    assert results.rows_of("unserved")["value"].sum() == pytest.approx(demand)


@pytest.mark.parametrize("seed", SEEDS)
def test_money_is_paid_once(seed):
    def paid(how):
        source = limited_case(seed)
        source["system"] |= {"discount_rate": 0}
        source["system"]["horizon"] = {"investments": how, "last_year": 2041 + 3 * seed}
        return relaxed_cost(source)

    assert paid("yearly").expected == paid("up-front")


@pytest.mark.parametrize("seed", range(4))
def test_no_replay_of_an_hourly_plan_is_below_its_bound(seed):
    source = hourly(seed)
    del source["commitment_resolution"]
    planned = solved(source, gap=0.01)
    replayed = trajrun.replay(planned, gap=0.01)
    assert replayed.run["check"]["passed"]
    assert planned.run["bound"] <= replayed.objective * (1 + 1e-9)
    assert replayed.run["bound"] <= planned.objective * (1 + 1e-9)


def _changes(entry, path=()):
    """Each number made smaller, each switch turned, and each name of a list left out."""
    for key, value in enumerate(entry) if isinstance(entry, list) else entry.items():
        if isinstance(value, bool):
            yield (*path, key), not value
        elif isinstance(value, int | float):
            yield (*path, key), value - 1 if isinstance(value, int) and value > 1 else value + 1
        elif isinstance(value, list) and value and isinstance(value[0], int | float):
            yield (*path, key), [0.9 * number for number in value]
        elif key == "providers":
            yield from (((*path, key), [n for n in value if n != name]) for name in value)
        elif isinstance(value, dict | list):
            yield from _changes(value, (*path, key))


def _digest(source):
    case = trajrun.load_case(source)
    problem = Problem.of(trajrun.build_model(case))
    arrays = problem.matrix.data, problem.matrix.indices, problem.cost, problem.integer
    bounds = problem.lower, problem.upper, problem.row_lower, problem.row_upper
    return b"".join(array.tobytes() for array in arrays + bounds), case.attrs["notices"]


@pytest.mark.parametrize(
    "section", ["technologies", "assets", "flows", "links", "reserves", "limits"]
)
def test_a_key_acts_or_says_why_not(section):
    source = full_case(3) | {"variant": "trajectory"}
    (usual, notices), idle = _digest(source), []
    for (*path, key), value in _changes(source["system"][section]):
        other = copy.deepcopy(source)
        holder = other["system"][section]
        for step in path:
            holder = holder[step]
        holder[key] = value
        try:
            matrix, said = _digest(other)
        except trajrun.InputError:
            continue
        if matrix == usual and not any(f"{key}:" in text for text in said) and said == notices:
            idle.append((*path, key))
    assert idle == []
