"""Timing statistics, and cost differences as the intervals that bounds and solutions prove."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from trajrun.results.run import Results
from trajrun.solving.status import Status

CELL = ["resolution", "variant"]
CONFIDENCE = 0.95
PLANNING_COSTS = ("investment", "fixed")  # every other category is a cost of operation
REFERENCES = ("basic", "min_down", "finest")

Cell = tuple[int, str]


def measurements(results: Results) -> dict[str, Any]:
    """What samples.parquet holds of a run."""
    run, check = results.run, results.run.get("check", {})
    row = {
        key: run[key]
        for key in (*CELL, "seed", "objective", "bound", "gap", "time_limit", "threads", "method")
    }
    row |= {
        "build_seconds": run["seconds"]["build"],
        "solve_seconds": run["seconds"]["solve"],
        "cpu_seconds": run["seconds"]["solve_cpu"],
        "host": run["machine"]["host"],
        "versions": ", ".join(f"{name} {number}" for name, number in run["versions"].items()),
        "message": " ".join(run.get("causes", []) + check.get("violations", [])[:1]) or None,
    }
    if results.costs is not None:
        planning = results.costs["category"].isin(PLANNING_COSTS)
        row["investment_cost"] = float(results.costs["cost"][planning].sum())
        row["operating_cost"] = float(results.costs["cost"][~planning].sum())
    return row | {"status": _status(run)}


def _status(run: dict[str, Any]) -> str:
    return run["status"] if run.get("check", {}).get("passed", True) else Status.CHECK_FAILED


def counted_seconds(samples: pd.DataFrame) -> pd.Series:
    """Solve times, with time-outs at their limit; NaN for runs that failed in other ways."""
    solved = samples["solve_seconds"].where(samples["status"] == Status.OPTIMAL)
    return solved.mask(samples["status"] == Status.TIME_LIMIT, samples["time_limit"]).astype(float)


def summarise(
    samples: pd.DataFrame, cells: list[Cell], replays: dict[Cell, dict[str, Any]]
) -> pd.DataFrame:
    groups = dict(iter(samples.groupby(CELL)))
    rows = {cell: _timing(runs := groups.get(cell, samples[:0])) | _costs(runs) for cell in cells}
    finest = min(resolution for resolution, _ in cells)
    for (resolution, variant), row in rows.items():
        basic = rows.get((resolution, "basic"), {}).get("mean_seconds", np.nan)
        row["time_ratio_to_basic"] = row["mean_seconds"] / basic
        others = (resolution, "basic"), (resolution, "min-down"), (finest, variant)
        for name, other in zip(REFERENCES, others, strict=True):
            row |= _change(name, row, rows.get(other) if other != (resolution, variant) else None)
    summary = pd.DataFrame([dict(zip(CELL, cell, strict=True)) | row for cell, row in rows.items()])
    return _with_regret(summary, [replays.get(cell) for cell in cells]) if replays else summary


def _timing(runs: pd.DataFrame) -> dict[str, Any]:
    seconds = counted_seconds(runs).dropna()
    count, mean = len(seconds), seconds.mean()
    margin = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * seconds.sem() if count > 1 else np.nan
    return {
        "solved": int((runs["status"] == Status.OPTIMAL).sum()),
        "total": len(runs),
        "time_outs": int((runs["status"] == Status.TIME_LIMIT).sum()),
        "mean_seconds": mean,
        "std_seconds": seconds.std(),
        "median_seconds": seconds.median(),
        "min_seconds": seconds.min(),
        "max_seconds": seconds.max(),
        "ci_low_seconds": mean - margin,
        "ci_high_seconds": mean + margin,
        "mean_build_seconds": runs["build_seconds"].mean(),
    }


def best_sample(runs: pd.DataFrame) -> pd.Series | None:
    """The cheapest checked solution; of equals, the first."""
    valid = runs[runs["objective"].notna() & (runs["status"] != Status.CHECK_FAILED)]
    return valid.sort_values(["objective", "sample"]).iloc[0] if len(valid) else None


def _costs(runs: pd.DataFrame) -> dict[str, Any]:
    best = best_sample(runs)
    keys = ("objective", "investment_cost", "operating_cost")
    costs = {key: np.nan if best is None else best[key] for key in keys}
    bound = runs["bound"][runs["status"] != Status.CHECK_FAILED].max()
    sample = np.nan if best is None else float(best["sample"])
    return costs | {"bound": min(bound, costs["objective"]), "best_sample": sample}


def percent_interval(
    cost: tuple[float, float], reference: tuple[float, float]
) -> tuple[float, float]:
    """The least and greatest change, in per cent, between two costs known only as intervals."""
    if not reference[0] * reference[1] > 0:
        return np.nan, np.nan
    changes = 100 * np.subtract.outer(cost, reference) / np.abs(reference)
    return float(changes.min()), float(changes.max())


def _change(name: str, row: dict[str, Any], reference: dict[str, Any] | None) -> dict[str, Any]:
    low = high = np.nan
    if reference:
        low, high = percent_interval(
            *((cell["bound"], cell["objective"]) for cell in (row, reference))
        )
    return {
        f"vs_{name}_low_pct": low,
        f"vs_{name}_high_pct": high,
        f"vs_{name}_includes_zero": bool(low <= 1e-9 and high >= -1e-9),
    }


def _with_regret(summary: pd.DataFrame, replays: list[dict[str, Any] | None]) -> pd.DataFrame:
    """Regret is a plan's replayed cost above that of the best plan in the sweep."""
    runs = [run or {"replay": {}} for run in replays]
    cost, bound = (
        np.array([run.get(key) for run in runs], dtype=float) for key in ("objective", "bound")
    )
    best = pd.Series(bound).min(), pd.Series(cost).min()
    low, high = np.array([percent_interval(own, best) for own in zip(bound, cost, strict=True)]).T
    return summary.assign(
        replay_status=[_status(run) if "status" in run else None for run in runs],
        replay_cost=cost,
        replay_bound=bound,
        replay_unserved_mwh=np.array(
            [run["replay"].get("unserved_mwh") for run in runs], dtype=float
        ),
        replay_start_ups=np.array([run["replay"].get("start_ups") for run in runs], dtype=float),
        regret_pct=[percent_interval((own, own), (best[1], best[1]))[0] for own in cost],
        regret_low_pct=np.maximum(low, 0),
        regret_high_pct=high,
    )
