"""Each heuristic switched off, on cases that it is meant for."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

import pandas as pd
import yaml

import trajrun
from benchmarks.measuring import Measurement, isolated, reference_file
from benchmarks.printing import print_table
from benchmarks.systems import generated_case
from trajrun.experiment.building import Built
from trajrun.solving import settings as tuning
from trajrun.solving import stages
from trajrun.solving.backends.lazy_rows import LazyRows
from trajrun.solving.relaxation.lagrangian import Lagrangian
from trajrun.solving.state import State

NEVER = 10**9
SEEDS = 2
REPLAYED = "replayed"  # as an option: the gap at which the case's rough plan is replayed
Case = tuple[str | Callable[[Path], Any], dict[str, Any]]  # a name, or what writes it in a folder
# Other settings, a stage to leave out, or a method and what it returns instead.
Ablation = dict[str, Any] | Callable[[State], None] | tuple[type, str, Any]


def _island_in_january(folder: Path) -> dict[str, Any]:
    series = pd.read_csv(reference_file("year/germany-2018.csv"), nrows=720)
    series.to_csv(folder / "january.csv", index=False)
    keys: dict[str, Any] = {"file": str(folder / "january.csv"), "as_year": True}
    keys |= {
        "profiles": {
            "Load": {"column": "DE_Demand", "scale": 0.0016},
            "Sun": {"column": "DE_Solar"},
        }
    }
    island = reference_file("year/island.yaml")
    system = yaml.safe_load(island.read_text(encoding="utf-8"))["system"]
    system |= {"time_series": keys, "assets": str(island.with_name(system["assets"]))}
    return {"system": system}


CASES: dict[str, Case] = {
    "1 h": ("thesis", {"variant": "basic"}),
    "2 h": ("thesis", {"resolution": 2}),
    "seven": ("seven-countries", {}),
    "five": (partial(generated_case, countries=5, days=10), {}),
    "replay": (partial(generated_case, countries=1, days=60, one_period=True), {REPLAYED: 3e-4}),
    "island, replay": (_island_in_january, {REPLAYED: 1e-3}),
    "NL": ("seven-countries", {"countries": ["NL"]}),
    "LU, plain": ("seven-countries", {"countries": ["LU"], "time_limit": None}),
    "cap": ("year/cap.yaml", {}),
    "germany": ("year/germany.yaml", {"gap": 1e-3}),
    "germany, 0.01%": ("year/germany.yaml", {}),
    "island": ("year/island.yaml", {"gap": 0.02}),
    "seasonal": ("year/seasonal.yaml", {"gap": 5e-4}),
    "july": ("pglib-uc/rts_gmlc/2020-07-06.json", {}),
}
ABLATIONS: dict[str, tuple[Ablation, list[str]]] = {
    "the inverse Hessian": ({"hessian_columns": 0}, ["1 h", "cap"]),
    "the barrier's start": ({"few_investments": NEVER}, ["1 h"]),
    "Gondzio's correctors": ({"barrier_correctors": 0}, ["seasonal"]),
    "the coarse start": ((Built, "_coarser", None), ["germany"]),
    "Benders over windows": ({"few_states": -1}, ["germany"]),
    "branching on the master problem": ({"master_nodes": 0}, ["germany, 0.01%"]),
    "further dives": ({"dives": 1}, ["five"]),
    "rounding by price level": ({"alike_price": 0}, ["seven"]),
    "hurried dives": ({"hurried_loss": -1}, ["island"]),
    "fix and optimise": (stages.find.improve, ["replay"]),
    "windows' MIP bounds": ((Lagrangian, "tightenings", ()), ["island, replay"]),
    "lazy constraints": ((LazyRows, "_leave_out_basic_rows", None), ["2 h"]),
    "cover constraints": ((Built, "_covers", None), ["july"]),
    "probing": ({"probing_share": NEVER}, ["2 h"]),
    "branch and bound": (stages.find.branch_and_bound, ["2 h", "NL"]),
    "adapting the plan": (stages.find.reinvest, ["LU, plain"]),
    "the bound in whole investments": (stages.relax.with_whole_investments, ["LU, plain"]),
}


def ablations(cap: float, quick: bool) -> pd.DataFrame:
    usual: dict[str, Measurement] = {}
    rows = []
    for heuristic, (ablation, names) in list(ABLATIONS.items())[-1 if quick else 0 :]:
        for name in names:
            case = ("tiny", {}) if quick else CASES[name]
            if name not in usual:
                usual[name] = isolated(_solved, case, cap, {})
            without = isolated(_solved, case, cap, ablation)
            row = {"without": heuristic, "case": name}
            row |= {f"usual {key}": value for key, value in usual[name].items()}
            rows.append(row | without | {"×": without["seconds"] / usual[name]["seconds"]})
    table = pd.DataFrame(rows)
    print_table(f"The mean of {SEEDS} seeds; cap {cap:g} s", table)
    return table


def _solved(case: Case, cap: float, ablation: Ablation) -> Measurement:
    if isinstance(ablation, dict):
        tuning.DEFAULT = replace(tuning.DEFAULT, **ablation)
    elif isinstance(ablation, tuple):
        owner, method, answer = ablation
        setattr(owner, method, lambda *_: answer)
    else:
        _leave_out(ablation)
    runs = [_run(case, cap, seed) for seed in range(SEEDS)]
    return {
        "seconds": mean(results.run["seconds"]["solve"] for results in runs),
        "gap %": mean(100 * (1 if results.gap is None else results.gap) for results in runs),
    }


def _run(case: Case, cap: float, seed: int) -> trajrun.Results:
    name, options = case
    with tempfile.TemporaryDirectory() as folder:
        if callable(name):
            source = name(Path(folder))
        else:
            source = reference_file(name) if "/" in name else name
        if REPLAYED not in options:
            options = {"time_limit": cap} | options
            return trajrun.solve(source, seed=seed, **options)
        plan = trajrun.solve(source, resolution=6, gap=0.05)
    return trajrun.replay(plan, gap=options[REPLAYED], time_limit=cap, seed=seed)


def _leave_out(stage: Callable[[State], None]) -> None:
    for name, method in vars(stages).items():
        if isinstance(method, tuple):
            setattr(stages, name, tuple(own for own in method if own is not stage))
