"""Real years as whole processes, in floors; the networks beside PyPSA; and the largest fleets."""

from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import Measurement, floor_seconds, reference_file
from benchmarks.printing import print_table, print_targets
from benchmarks.processes import by_plain_trajrun, by_pypsa, by_trajrun, python_with


@dataclass(frozen=True)
class Year:
    file: str
    gap: float
    floors: float  # the targets
    memory_mb: float | None = None
    first_plan: float | None = None

    @property
    def name(self) -> str:
        return Path(self.file).stem


YEARS = (
    Year("networks/grid-4-3h.nc", 1e-4, 3),
    Year("networks/grid-10-3h.nc", 1e-4, 10, 1500),
    Year("networks/earth-10-4h.nc", 1e-3, 10),
    Year("networks/grid-10-1h.nc", 1e-3, 35, 4000),
    Year("networks/grid-20-3h.nc", 1e-3, 35, 4000),
    Year("year/island.yaml", 0.02, 8, first_plan=3),
    Year("year/pathway.yaml", 5e-3, 20),
    Year("year/rts.yaml", 0.015, 45, 2500),
    Year("year/seasonal.yaml", 5e-4, 2),
)
SMALL = (Year("pypsa/ac-dc-meshed.nc", 1e-4, 3),)
FLEETS = ("ca/2014-09-01_reserves_3", "ferc/2015-01-01_lw")
FLEET_GAP = 1e-3
HIGHS_METHODS = ("hipo", "ipx", "simplex")
HIGHS_GAPS = ("ipm_optimality_tolerance", "optimality_tolerance")  # to stop, and to be "optimal"
PEERS_CAP = 10  # times trajrun's time


def years(cap: float, quick: bool) -> pd.DataFrame:
    """Each on one thread."""
    chosen, floors = SMALL if quick else YEARS, [floor_seconds(quick)]
    runs = pd.DataFrame(
        {"case": year.name} | by_trajrun(reference_file(year.file), cap, gap=year.gap)
        for year in chosen
    ).astype({"first_plan": float})
    floor = float(np.mean(floors + [floor_seconds(quick) for _ in range(not quick)]))
    runs = runs.assign(floor=floor, floors=runs["seconds"] / floor)
    print_table(f"A floor took {floor:.1f} s: the mean of one before and one after", shown(runs))
    targets = []
    for year, run in zip(chosen, runs.itertuples(), strict=True):
        done = run.floors if run.status == "optimal" else np.inf
        targets += [
            (f"{year.name}, floors", done, year.floors),
            (f"{year.name}, MB", run.memory_mb, year.memory_mb),
            (f"{year.name}, floors to a first plan", run.first_plan / floor, year.first_plan),
        ]
    print_targets(*((name, value, most) for name, value, most in targets if most is not None))
    return runs


def plain(cap: float, quick: bool) -> pd.DataFrame:
    """Solves that end by themselves."""
    cases: list[tuple[str, Path | str, dict[str, str], float, float]] = [
        ("tiny", "tiny", {}, 1e-4, 1e4)
    ]
    if not quick:  # with the gap and the floors that each aims at
        cases = [
            ("LU", "seven-countries", {"countries": "LU"}, 0.01, 12),
            ("island", reference_file("year/island.yaml"), {}, 0.02, 20),
            ("rts", reference_file("year/rts.yaml"), {}, 0.015, 45),
        ]
    before = floor_seconds(quick)
    runs = pd.DataFrame(
        {"case": name} | by_plain_trajrun(case, max(cap, 60), **options)
        for name, case, options, *_ in cases
    )
    floor = (before + floor_seconds(quick)) / 2
    runs = runs.assign(floor=floor, floors=runs["seconds"] / floor)
    print_table(f"A floor took {floor:.1f} s", shown(runs))
    targets = []
    for (name, *_, gap, floors), run in zip(cases, runs.itertuples(), strict=True):
        proven = np.inf if pd.isna(run.gap) else run.gap
        targets += [
            (f"{name}, gap %", 100 * proven, 100 * gap),
            (f"{name}, floors", run.floors, floors),
        ]
    print_targets(*targets)
    return runs


def peers(cap: float, quick: bool) -> pd.DataFrame:
    """PyPSA with each of HiGHS's methods, to the same gap, and with no crossover."""
    pythons, runs = {} if quick else {"hipo": _with_hipo()}, list[Measurement]()
    for year in SMALL if quick else YEARS[:3]:
        ours = by_trajrun(path := reference_file(year.file), cap, gap=year.gap)
        runs.append({"case": year.name, "tool": "trajrun"} | ours)
        options = {"run_crossover": "off"} | dict.fromkeys(HIGHS_GAPS, year.gap)
        for method in HIGHS_METHODS[-1:] if quick else HIGHS_METHODS:
            most = PEERS_CAP * ours["seconds"]
            theirs = by_pypsa(path, most, pythons.get(method), solver=method, **options)
            runs.append({"case": year.name, "tool": f"PyPSA, {method}"} | theirs)
    table = pd.DataFrame(runs)
    table["/ trajrun"] = table["seconds"] / table.groupby("case")["seconds"].transform("first")
    print_table(f"PyPSA's cap is {PEERS_CAP} times trajrun's time", shown(table))
    return table


def large_fleets(cap: float, quick: bool) -> pd.DataFrame:
    """pglib-uc's California and FERC."""
    runs = pd.DataFrame(
        {"case": name} | by_trajrun(reference_file(f"pglib-uc/{name}.json"), cap, gap=FLEET_GAP)
        for name in (["small/rts12_12h"] if quick else FLEETS)
    )
    print_table(f"Cap {cap:g} s", shown(runs))
    return runs


def _with_hipo() -> Path:
    """HiPO's libraries have another licence, so they stay out of trajrun's own environment."""
    wanted = [f"{name}=={version(name)}" for name in ("pypsa", "linopy")]
    # The extras come out later than HiGHS, so pip may step back to the last release that has them.
    wanted.append(f"highspy[extras]<={version('highspy')}")
    return python_with("hipo", wanted)


def shown(runs: pd.DataFrame) -> pd.DataFrame:
    gap = (100 * runs["gap"].astype(float)).map("{:.4f}".format).replace("nan", "-")
    return runs.drop(columns=["gap", "floor"], errors="ignore").assign(**{"gap %": gap})
