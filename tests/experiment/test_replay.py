import pytest

import trajrun
from tests.cases import built, case, solved


def test_a_coarse_plan_misses_the_peak(tmp_path):
    plant = {"capacity": 10, "investment_cost": 1, "lifetime": 1, "variable_cost": 2}
    plan = solved(case([0, 100], {"plant": plant}, resolution=2), out=tmp_path / "run")
    assert plan.objective == pytest.approx(50 + 200)
    true = trajrun.replay(tmp_path / "run", unserved_price=30, out=tmp_path / "run" / "replay")
    assert built(true, "plant") == [50]
    assert true.objective == pytest.approx(50 + 100 + 50 * 30)
    assert true.run["replay"]["unserved_mwh"] == pytest.approx(50)
    assert trajrun.check(tmp_path / "run" / "replay") == []


def test_a_basic_plan_is_operated_with_trajectories(caplog):
    true = trajrun.replay(solved("tiny", variant="basic"))
    # As the trajectory plan, with two gas units too many.
    assert true.objective == pytest.approx(1_083_600 + 400)
    assert true.run["replay"]["start_ups"] == 1460
    assert "priced at 1000 EUR/MWh" in caplog.text


def test_a_sweep_gives_each_plan_its_regret(tmp_path, in_process):
    options = {"resolution": 1, "samples": 1, "variants": ["basic", "trajectory"], "gap": 0}
    summary = trajrun.sweep("tiny", out=tmp_path, replay=True, **options).summary
    assert summary["regret_pct"].tolist() == pytest.approx([100 * 400 / 1_083_600, 0])
    assert "regret_against_time.svg" in trajrun.write_report(tmp_path).read_text("utf-8")
