"""A network, solved by PyPSA with HiGHS: python pypsa_alone.py FILE OPTIONS_AS_JSON OUT"""

import json
import sys
from pathlib import Path
from typing import Any

import pypsa


def main(source: str, options: dict[str, Any], out: Path) -> None:
    pypsa.options.general.allow_network_requests = False
    network = pypsa.Network(source)
    # Without an LP file in between, which is PyPSA's quicker way.
    _, ending = network.optimize(
        solver_name="highs",
        io_api="direct",
        include_objective_constant=False,
        solver_options={"threads": 1, "output_flag": False} | options,
    )
    out.mkdir()
    if ending == "optimal":
        network.export_to_netcdf(out / "network.nc")
    record = {"status": ending, "objective": network.objective}
    (out / "run.json").write_text(json.dumps(record), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]), Path(sys.argv[3]))
