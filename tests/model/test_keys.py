import numpy as np
import pandas as pd
import pytest

import trajrun
from tests.cases import case, unit
from trajrun.model.data import Data
from trajrun.model.keys import keyed_names, keys_by_position
from trajrun.model.roles import STATE_VARIABLES
from trajrun.solving.problem import columns_of


@pytest.fixture
def model():
    return trajrun.build_model(trajrun.load_case(case([5, 7], {"gas": unit()})))


def test_each_column_and_row_is_named_a_users_own_too(model):
    model.add_variables(name="own")
    columns, rows = (keys_by_position(model, of_rows) for of_rows in (False, True))
    assert columns[["family", "start"]].fillna(0).to_numpy().tolist() == [
        ["one", 0],
        ["flow", 1],
        ["flow", 2],
        ["own", 0],
    ]
    assert list(columns) == ["entry", "family", *trajrun.keys_of(model, "flow")]
    assert rows["asset"].to_dict() == {0: "load", 1: "load", 2: "gas", 3: "gas"}
    assert keyed_names(model) == {"flow", "balance", "output_capacity", "cost", "cost_term"}


def test_keys_are_a_copy(model):
    keys = trajrun.keys_of(model, "flow")
    keys.loc[0, ["start", "label"]] = 9
    assert trajrun.keys_of(model, "flow").loc[0, ["start", "label"]].tolist() == [1, 1]


def test_a_sum_needs_whole_terms(model):
    terms = pd.DataFrame({"row": 0, "label": [1, 2], "factor": [1, np.nan]})
    for lacking in terms, terms[:0]:
        with pytest.raises(ValueError, match="needs terms"):
            trajrun.sum_by_row(model, lacking)


def test_the_position_of_a_years_period():
    source = case([5, 7], {"gas": unit()}, periods=2, system={"years": [2030, 2031]})
    found = Data(trajrun.load_case(source)).period_of(np.array([2030, 2031]), np.array([2, 1]))
    assert found.tolist() == [1, 2]


def test_steps_of_cost_are_numbered_from_one():
    gas = unit(cost_steps=[{"above": 30, "cost": 2}, {"above": 60, "cost": 3}])
    model = trajrun.build_model(trajrun.load_case(case([5], {"gas": gas})))
    assert trajrun.keys_of(model, "output_above_step")["to_asset"].tolist() == ["1", "2"]


def test_a_budget_is_a_state_and_an_investment_is_none():
    new = {"capacity": 10, "investment_cost": 1, "lifetime": 1, "emission_factor": 1}
    source = case([5], {"gas": new}, system={"emissions": {"cap": 9}})
    model = trajrun.build_model(trajrun.load_case(source))
    families = keys_by_position(model, of_rows=False)["family"]
    assert set(families[columns_of(model, STATE_VARIABLES)]) == {"emission_budget"}
