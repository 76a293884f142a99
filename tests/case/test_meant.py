"""Names that are not quite those of the schema, but can mean only one thing."""

import yaml

import trajrun
from tests.cases import faults, grid, notices, solved, unit

COUNTRIES = {"A": {"demand": [10, 10]}, "B": {"demand": [9, 1], "technologies": {"Gas": False}}}


def test_a_country_stands_for_its_hub_in_flows_limits_and_partitions():
    source = grid(
        COUNTRIES,
        {"Gas": unit()},
        assets={"own": unit(variable_cost=5, connected_to="B")},
        flows=[{"from": "A", "to": "B"}],
        limits={"import": {"of": "energy", "flows": [{"from": "A", "to": "B"}], "at_most": 6}},
    )
    assert solved(source).objective == 20 + 6 + 4 * 5
    flat = source | {"partitions": [{"flow": ["A", "B"], "blocks": 2}]}
    assert solved(flat).objective == 20 + 2 + 8 * 5


def test_a_case_as_a_base_gives_its_system(tmp_path):
    (path := tmp_path / "old.yaml").write_text(yaml.safe_dump(grid([10, 20], {"Gas": unit()})))
    source = {"system": {"base": str(path), "technologies": {"Gas": {"variable_cost": 3}}}}
    assert solved(source).objective == 90
    assert "To keep its 'solver.gap'" in notices(source)
    assert solved({"system": str(path)}).objective == 30


def test_a_bundled_case_as_a_base():
    own = trajrun.load_case({"system": {"base": "tiny"}})
    assert own["demand"].equals(trajrun.load_case("tiny")["demand"])


def test_a_case_that_is_its_own_system(tmp_path):
    (path := tmp_path / "self.yaml").write_text("system: self.yaml")
    assert "round in a circle" in faults(path)
