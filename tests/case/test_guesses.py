"""Messages that point a user to the right place, or else to none."""

import pytest

import trajrun
from tests.cases import case, faults, unit


@pytest.mark.parametrize(
    ("key", "mend"),
    [
        ("mttr", "Did you mean 'repair_hours'?"),
        ("CAPEX", "Did you mean 'investment_cost'?"),
        ("marginal_cost", "Did you mean 'variable_cost'?"),
        ("startup_cost", "Did you mean 'start_up_cost'?"),
        ("capacty", "Did you mean 'capacity'?"),
        ("inertia", "Remove it, or look up the keys"),
        ("fuel", "Remove it, or look up the keys"),
    ],
)
def test_an_unknown_key(key, mend):
    assert mend in str(faults(case([10], {"gas": unit() | {key: 1}})))


def test_only_settings_that_are_lost_with_a_base_are_named(tmp_path, caplog):
    base = tmp_path / "base.yaml"
    base.write_text("system: tiny\ncommitment_resolution: 1\nsolver: {gap: 0.1, seed: 1}\n")
    top = {"system": {"base": str(base)}, "commitment_resolution": 1, "solver": {"seed": 2}}
    trajrun.load_case(top)
    assert "To keep its 'solver.gap', give" in caplog.text
    caplog.clear()
    trajrun.load_case(top, gap=0.01)
    assert "base.yaml is a case" not in caplog.text


def test_a_run_is_exported_and_is_no_case(cli, tmp_path):
    cli("solve", "tiny", "--out", "run")
    cli("export", "run", "run.lp")
    cli("export", "tiny", "case.lp")
    assert (tmp_path / "run.lp").read_text() == (tmp_path / "case.lp").read_text()
    assert "this is a run's folder" in cli("solve", "run").stderr
