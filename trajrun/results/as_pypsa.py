"""A run's solution, handed back in the PyPSA network that its case was read from."""

import json
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.case.dataset.scenarios import risk_weights
from trajrun.errors import Findings, log, refusal, some
from trajrun.formats.pypsa import opening
from trajrun.formats.pypsa.attributes import KINDS
from trajrun.formats.pypsa.reader import NetworkReading, readings_of
from trajrun.formats.pypsa.versions import STARTS_FREELY
from trajrun.formats.translation import NETWORK_FILE
from trajrun.results import files
from trajrun.results.pypsa_outputs import NOMINALS, Outputs, Values

if TYPE_CHECKING:
    from trajrun.results.run import Results

_NO_NETWORK = "the case was not read from a PyPSA network's file"


def check_network_file(file: Path, case: xr.Dataset, has_network: bool, force: bool) -> None:
    """Refuse before a long solve."""
    if not has_network and NETWORK_FILE not in case.attrs:
        raise refusal("--pypsa", _NO_NETWORK, "Solve the network, or a case with it as 'base'.")
    if file.suffix.lower() != ".nc" or file.is_dir():
        raise refusal(file, "the network is written as one netCDF file", "End its name in .nc.")
    if file.exists() and not force:
        raise refusal(file, "this file exists already", "Choose another, or add --force.")
    files.check_writable(file)


def write_network(results: "Results", file: Path) -> None:
    if results.objective is None:
        log.warning(f"{file} is not written, as this run has no solution.")
        return
    network = results.to_pypsa()
    with opening.quietly(), files.whole_file(file) as scratch:
        network.export_to_netcdf(scratch)


def solved_network(results: "Results", source: Any) -> Any:
    """`source` is a network or its path; None stands for the file that the case was read from."""
    if results.objective is None:
        raise ValueError(f"the run ended as {results.status}, with no solution")
    findings = Findings()
    if opening.is_in_memory(source):
        network, path = opening.opened_copy(source), opening.IN_MEMORY
    else:
        path = _unchanged_file(results.case) if source is None else Path(source)
        network = opening.open_network(path, findings)
    readings = readings_of(network, path, findings)
    runs = results.scenarios or {"": results}
    _check_fit(readings, runs, path)
    if results.prices is None:
        log.warning("The run has no prices, so the network gets none. Solve with prices=True.")
    weights = _scenario_weights(results)
    outputs = {name: Outputs(readings[name], own, weights[name]) for name, own in runs.items()}
    with opening.quietly():
        _clear(network)
        _fill(network, outputs)
    network._objective = results.objective
    network._objective_constant = 0.0
    _say_imbalances(outputs)
    return network


def _unchanged_file(case: xr.Dataset) -> Path:
    mend = "Pass the network that was solved, as in to_pypsa(network)."
    if NETWORK_FILE not in case.attrs:
        raise refusal(case.attrs["name"], _NO_NETWORK, mend)
    known = json.loads(case.attrs[NETWORK_FILE])
    path = Path(known["path"])
    if not path.exists() or opening.digest_of(path) != known["sha256"]:
        raise refusal(path, "the network has moved or changed since it was solved", mend)
    return path


def _check_fit(readings: dict[str, NetworkReading], runs: dict[str, "Results"], path: Path) -> None:
    mend = "Pass the network that was solved."
    if readings.keys() != runs.keys():
        raise refusal(path, "its scenarios are not those of the run", mend)
    for name, reading in readings.items():
        data, snapshots = runs[name].operation.data, reading.draft.snapshots
        if snapshots.steps.sum() != data.timeline.total or snapshots.step != data.time_step:
            raise refusal(path, "its snapshots are not the time steps of the run", mend)
        if not reading.draft.assets.keys() & set(data.asset):
            raise refusal(path, "it has no component of the run", mend)


def _scenario_weights(results: "Results") -> dict[str, float]:
    """PyPSA's prices count by their scenario's weight in the objective."""
    if not results.scenarios:
        return {"": 1.0}
    costs = [own["operating_cost"] for own in results.run["scenarios"].values()]
    return dict(zip(results.scenarios, risk_weights(results.case, np.array(costs)), strict=True))


def _clear(network: Any) -> None:
    """Of an earlier solution, and of the reader's own columns."""
    for kind in KINDS:
        own = network.components[kind]
        own.static.drop(columns=[opening.OWN_CARRIER, STARTS_FREELY], errors="ignore", inplace=True)
        is_output = own.defaults["status"] == "Output"
        for attribute in own.defaults.index[is_output].intersection(list(own.dynamic)):
            own.dynamic[attribute] = own.dynamic[attribute].iloc[:, :0]
    for kind, nominal in NOMINALS.items():
        static = network.components[kind].static
        static[f"{nominal}_opt"] = static[nominal].where(~static[f"{nominal}_extendable"], 0.0)
    network.c.global_constraints.static["mu"] = np.nan


def _fill(network: Any, outputs: dict[str, Outputs]) -> None:
    def joined(by_scenario: dict[str, Values]) -> Values:
        if not network.has_scenarios:
            return by_scenario[""]
        found: Values = defaultdict(dict)
        for scenario, values in by_scenario.items():
            for key, by_name in values.items():
                found[key] |= {(scenario, name): value for name, value in by_name.items()}
        return found

    for (kind, attribute), values in joined({n: o.static for n, o in outputs.items()}).items():
        network.components[kind].static.loc[list(values), attribute] = list(values.values())
    for (kind, attribute), values in joined({n: o.series for n, o in outputs.items()}).items():
        own = network.components[kind]
        table = pd.DataFrame(values, network.snapshots) + 0.0
        own.dynamic[attribute] = table.reindex(columns=own.static.index, fill_value=0.0)


def _say_imbalances(outputs: dict[str, Outputs]) -> None:
    found = {bus: mw for own in outputs.values() for bus, mw in own.imbalances().items()}
    if found:
        log.warning(
            f"In the network, bus {some(found)} does not balance, by up to "
            f"{max(found.values()):,.4g} MW, since the case differs from it. Assets that were laid "
            "over it are not in it. For blocks longer than its snapshots, hand back the replay."
        )
