"""battery.yaml's system in assetra: python assetra_alone.py CASE DRAWS OUT

It draws each hour on its own, so its outages do not last, and its battery does more good.
"""

import json
import sys
from pathlib import Path

import pandas as pd
import xarray as xr
import yaml
from assetra.metrics import ExpectedUnservedEnergy, LossOfLoadHours
from assetra.simulation import ProbabilisticSimulation
from assetra.system import EnergySystemBuilder
from assetra.units import DemandUnit, StochasticUnit, StorageUnit


def main(case: Path, draws: int, out: Path) -> None:
    top = yaml.safe_load(case.read_text(encoding="utf-8"))["system"]
    base = yaml.safe_load(case.with_name(top["base"]).read_text(encoding="utf-8"))["system"]
    series = pd.read_csv(case.with_name(base["time_series"]["file"]), parse_dates=["time"])
    load = xr.DataArray(series["load"].to_numpy(), {"time": series["time"].to_numpy()})
    builder = EnergySystemBuilder()
    builder.add_unit(DemandUnit(0, load))
    for fleet in base["technologies"].values():
        size, rate = (xr.full_like(load, fleet[key]) for key in ("capacity", "forced_outage_rate"))
        for _ in range(fleet["existing_units"]):
            builder.add_unit(StochasticUnit(builder.size, fleet["capacity"], size, rate))
    battery = top["assets"]["Battery"]
    power = battery["capacity"]
    energy = power * battery["energy_to_power"]
    efficiency = battery["charge_efficiency"]
    builder.add_unit(StorageUnit(builder.size, power, power, power, energy, efficiency))
    simulation = ProbabilisticSimulation(*map(str, series["time"].iloc[[0, -1]]), draws)
    simulation.assign_energy_system(builder.build())
    simulation.run()
    record = {
        "status": "done",
        "lole": LossOfLoadHours(simulation).evaluate(),
        "eens": ExpectedUnservedEnergy(simulation).evaluate(),
    }
    out.mkdir()
    (out / "run.json").write_text(json.dumps(record), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
