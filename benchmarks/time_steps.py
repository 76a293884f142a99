"""What quarter hours buy over hours, for a gas fleet that follows Germany's real residual load.

The load is SMARD's, halved to about the size of Germany's gas fleet. Every number of the plants
is assumed.
"""

import itertools
from typing import Any

import pandas as pd

import trajrun
from benchmarks.measuring import reference_file
from benchmarks.printing import print_table
from trajrun.results.run import total_of

LOAD = "time-series/real/smard_15min_2025.csv"
COLUMN = "Residuallast [MWh] Originalauflösungen"
SHARE_OF_GERMANY = 0.5
SHARE_OF_A_YEAR = 132 / 365
GAP, STALL = 5e-4, 20
PLANTS: dict[str, dict[str, Any]] = {
    "CCGT": {
        "capacity": 400,
        "investment_cost": 900_000 * SHARE_OF_A_YEAR,
        "variable_cost": 85,
        "no_load_cost": 3000,
        "start_up_cost": 25_000,
        "min_operating_point": 0.4,
        "min_up_time": 4,
        "min_down_time": 3,
        "ramp_up": 1.2,
        "ramp_down": 1.2,
        "start_up_trajectory": [20, 40, 40, 80, 120, 140],
        "shut_down_trajectory": [100, 40],
        "trajectory_minutes": 15,
    },
    "OCGT": {
        "capacity": 50,
        "investment_cost": 500_000 * SHARE_OF_A_YEAR,
        "variable_cost": 135,
        "no_load_cost": 500,
        "start_up_cost": 1500,
        "min_operating_point": 0.2,
    },
}


def gas_fleet() -> dict[str, Any]:
    load = {"column": COLUMN, "scale": SHARE_OF_GERMANY}
    series = {
        "file": str(reference_file(LOAD)),
        "timezone": "Europe/Berlin",
        "fill_gaps": 8,
        "profiles": {"load": load},
    }
    # Output above the residual load curtails wind and sun.
    region = {"type": "consumer", "demand": "load", "balance": ">="}
    plants = {
        name: keys | {"lifetime": 25, "connected_to": "Region"} for name, keys in PLANTS.items()
    }
    system = {"currency": "EUR", "discount_rate": 0.06, "step_minutes": 15, "time_series": series}
    return {
        "system": system | {"unserved_energy_price": 10_000, "assets": {"Region": region} | plants}
    }


def time_steps(cap: float, quick: bool) -> pd.DataFrame:
    """Each model's plan is operated on quarter hours with trajectories; equal plans only once."""
    rows, replays = [], dict[tuple[float, ...], trajrun.Results]()
    models = [(6, "basic")] if quick else itertools.product((1, 0.25), ("min-down", "trajectory"))
    for hours, variant in models:
        options: dict[str, Any] = {"resolution": hours, "variant": variant}
        planned = trajrun.solve(
            gas_fleet(),
            gap=GAP,
            stall=STALL,
            time_limit=cap,
            commitment_resolution=hours,
            **options,
        )
        row = options | {
            "seconds": planned.run["seconds"]["solve"],
            "bound": planned.bound,
            "cost": planned.objective,
        }
        if planned.investments is not None and not quick:
            plan = planned.investments.set_index("asset")["units"]
            if (key := tuple(plan)) not in replays:
                replays[key] = trajrun.replay(planned, gap=GAP, stall=STALL, time_limit=cap)
            true = replays[key]
            row |= plan.to_dict() | {"true bound": true.bound, "true cost": true.objective}
            row |= {
                "starts": total_of(planned, "start_ups"),
                "unserved MWh": true.run["replay"]["unserved_mwh"],
            }
        rows.append(row)
    table = pd.DataFrame(rows)
    print_table(f"1 January to 12 May 2025, in EUR; gap {GAP:.2%}", table)
    return table
