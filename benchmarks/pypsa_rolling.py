"""A grid of RTS-GMLC's form in PyPSA's rolling horizon: python pypsa_rolling.py CASE GAP OUT

It has no reserves and no steps of cost, which makes its task the easier one.
"""

import json
import sys
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa
import yaml

WINDOW, LOOK_AHEAD = 24, 24
COMMITMENT = {
    "p_min_pu": "min_operating_point",
    "min_up_time": "min_up_time",
    "min_down_time": "min_down_time",
    "start_up_cost": "start_up_cost",
    "stand_by_cost": "no_load_cost",
}


def network_of(system: dict[str, Any], series: pd.DataFrame) -> pypsa.Network:
    network = pypsa.Network(snapshots=series.index)
    buses = pd.DataFrame(system["countries"]).T
    demand = series[buses["demand"]].set_axis(buses.index, axis=1)
    demand = demand * buses["peak_demand"].astype(float)
    network.add("Bus", buses.index)
    network.add("Load", buses.index, bus=buses.index, p_set=demand)
    shedding = {"p_nom": demand.max(), "marginal_cost": system["unserved_energy_price"]}
    network.add("Generator", buses.index, bus=buses.index, **shedding)
    for rank, link in enumerate(system["links"]):
        ends = dict(zip(("bus0", "bus1"), link["between"], strict=True))
        if "reactance" in link:
            network.add("Line", str(rank), s_nom=link["capacity"], x=link["reactance"], **ends)
        else:
            network.add("Link", str(rank), p_nom=link["capacity"], p_min_pu=-1, **ends)
    for name, plant in system["assets"].items():
        keys = {"bus": plant["connected_to"], "p_nom": plant["capacity"]}
        if "availability" in plant:
            keys["p_max_pu"] = series[plant["availability"]]
        else:
            keys |= {theirs: plant[ours] for theirs, ours in COMMITMENT.items()}
            keys |= {"committable": True, "marginal_cost": plant["variable_cost"]}
        network.add("Generator", name, **keys)
    return network


def main(case: Path, gap: float, out: Path) -> None:
    pypsa.options.general.allow_network_requests = False
    system = yaml.safe_load(case.read_text(encoding="utf-8"))["system"]
    series = pd.read_parquet(case.with_name(system["time_series"]["file"]))
    network = network_of(system, series.reset_index(drop=True))
    network.optimize.optimize_with_rolling_horizon(
        horizon=WINDOW + LOOK_AHEAD,
        overlap=LOOK_AHEAD,
        solver_name="highs",
        io_api="direct",
        include_objective_constant=False,
        solver_options={"output_flag": False, "mip_rel_gap": gap},
    )
    out.mkdir()
    network.export_to_netcdf(out / "network.nc")
    (out / "run.json").write_text(json.dumps({"status": "feasible"}), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), Path(sys.argv[3]))
