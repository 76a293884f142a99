import numpy as np
import pandas as pd
import pytest

import trajrun
from tests.cases import case, solved, unit
from trajrun.experiment.sweep.axes import Axes
from trajrun.experiment.sweep.statistics import (
    Tally,
    counted_seconds,
    measurements,
    percent_interval,
    summarise,
)


def summary_of(*runs):
    keys = "resolution", "variant", "status", "solve_seconds", "bound", "objective"
    fixed = {"seed": 0, "workers": 1, "threads": 1, "time_limit": 10}
    rows = [dict(zip(keys, run, strict=True)) | fixed | {"sample": n} for n, run in enumerate(runs)]
    tallies = {run[:2]: Tally() for run in runs}
    for row in rows:
        tallies[row["resolution"], row["variant"]].add(row)
    return summarise(tallies, {}, Axes()).set_index(["resolution", "variant"])


def test_timing():
    summary = summary_of(
        *((1, "basic", "optimal", seconds, 1, 1) for seconds in (1, 2, 3)),
        (1, "trajectory", "optimal", 2, 1, 1),
        (1, "trajectory", "time_limit", 10.4, None, None),
        (1, "trajectory", "crashed", None, None, None),
    )
    basic, trajectory = summary.loc[1, "basic"], summary.loc[1, "trajectory"]
    assert basic[["mean_seconds", "std_seconds", "median_seconds"]].tolist() == [2, 1, 2]
    assert basic["ci_high_seconds"] == pytest.approx(
        2 + 4.303 / 3**0.5, abs=1e-3
    )  # t table, 2 d.f.
    assert trajectory[["solved", "total", "time_outs"]].tolist() == [1, 3, 1]
    assert trajectory[["mean_seconds", "max_seconds", "time_ratio_to_basic"]].tolist() == [6, 10, 3]


def test_changes_are_proven_intervals():
    summary = summary_of(
        (1, "basic", "optimal", 1, 80, 110),
        (1, "basic", "optimal", 1, 70, 100),
        (1, "basic", "check_failed", 1, 5, 5),
        (1, "min-down", "optimal", 1, 90, 120),
        (2, "basic", "optimal", 1, 40, 60),
    )
    near, far = summary.loc[1, "min-down"], summary.loc[2, "basic"]
    assert near[["vs_basic_low_pct", "vs_basic_high_pct", "vs_basic_includes_zero"]].tolist() == [
        -10,
        50,
        True,
    ]
    assert far[["vs_finest_low_pct", "vs_finest_high_pct", "vs_finest_includes_zero"]].tolist() == [
        -60,
        -25,
        False,
    ]


def test_the_confidence_interval_lies_round_the_mean():
    row = summary_of(*((1, "basic", "optimal", seconds, 1, 1) for seconds in (9, 10, 11, 14))).iloc[
        0
    ]
    margin = 3.182 * (14 / 3) ** 0.5 / 2  # t table, 3 d.f.
    assert row[["ci_low_seconds", "ci_high_seconds"]].tolist() == pytest.approx(
        [11 - margin, 11 + margin], abs=1e-3
    )
    assert row[["min_seconds", "median_seconds", "max_seconds"]].tolist() == [9, 10.5, 14]


def test_each_change_has_its_own_reference():
    row = summary_of(
        (1, "trajectory", "optimal", 1, 400, 400),
        (2, "basic", "optimal", 1, 100, 100),
        (2, "min-down", "optimal", 1, 160, 160),
        (2, "trajectory", "optimal", 1, 200, 200),
    ).loc[2, "trajectory"]
    changes = row[["vs_basic_low_pct", "vs_min_down_low_pct", "vs_finest_low_pct"]]
    assert changes.tolist() == [100, 25, -50]


def test_a_run_that_fails_its_check_proves_nothing():
    row = summary_of((1, "basic", "optimal", 1, 80, 100), (1, "basic", "check_failed", 9, 95, 96))
    assert row.iloc[0][["bound", "objective", "solved", "mean_seconds"]].tolist() == [80, 100, 1, 1]


def test_a_failed_check_is_not_counted_as_optimal():
    results = solved("tiny")
    row = measurements(results)
    assert [row[key] for key in ("status", "investment_cost", "operating_cost", "message")] == [
        "optimal",
        pytest.approx(3_200),
        pytest.approx(1_080_400),
        None,
    ]
    results.run["check"] = {"passed": False, "violations": ["first", "second"]}
    assert [measurements(results)[key] for key in ("status", "message")] == [
        "check_failed",
        "first",
    ]


def test_only_solved_runs_and_time_outs_have_a_time():
    runs = {
        "status": ["optimal", "time_limit", "infeasible"],
        "solve_seconds": [2, 10.4, 1],
        "time_limit": 10,
    }
    assert counted_seconds(pd.DataFrame(runs)).fillna(-1).tolist() == [2, 10, -1]


def test_a_change_from_a_negative_cost_or_from_one_that_may_be_zero():
    assert percent_interval((-90, -90), (-100, -100)) == (10, 10)
    assert np.isnan(percent_interval((1, 2), (-1, 1))).all()


def test_regret_is_an_interval_from_zero_up():
    cells = [(1, "basic"), (2, "basic")]
    replays = [
        {"bound": low, "objective": high, "replay": {}} for low, high in ((80, 100), (110, 120))
    ]
    summary = summarise(
        {cell: Tally() for cell in cells}, dict(zip(cells, replays, strict=True)), Axes()
    )
    regrets = summary[["regret_low_pct", "regret_pct", "regret_high_pct"]]
    assert regrets.to_numpy().tolist() == [[0, 0, 25], [10, 20, 50]]


def test_a_run_without_a_check_keeps_its_status():
    assert measurements(trajrun.solve(case([200], {"gas": unit()})))["status"] == "infeasible"


def test_a_change_from_a_small_cost_or_from_a_bound_of_zero():
    assert percent_interval((0.75, 0.75), (0.5, 0.5)) == (50, 50)
    for reference in (0, 1), (-1, 0):
        assert np.isnan(percent_interval((1, 2), reference)).all()


@pytest.mark.parametrize(("cost", "includes_zero"), [(999, False), (1000, True), (1001, False)])
def test_only_equal_costs_show_no_change(cost, includes_zero):
    summary = summary_of(
        (1, "basic", "optimal", 1, 1000, 1000), (1, "min-down", "optimal", 1, cost, cost)
    )
    assert summary.loc[(1, "min-down"), "vs_basic_includes_zero"] == includes_zero


def test_each_system_has_its_own_best_plan_and_one_that_is_free_no_regret():
    axes = Axes.of({"system.emissions.price": [0, 5]})
    cells = [(hours, "basic", *labels) for labels in axes.labels for hours in (1, 2)]
    replays = [{"bound": cost, "objective": cost, "replay": {}} for cost in (0, 7, 1, 3)]
    summary = summarise(
        {cell: Tally() for cell in cells}, dict(zip(cells, replays, strict=True)), axes
    )
    assert summary["regret_pct"].fillna(-1).tolist() == [-1, -1, 0, 200]
