"""A network, solved by PyPSA with HiGHS: python -m benchmarks.pypsa_alone FILE OUT SECONDS"""

import json
import sys
from pathlib import Path

import pypsa


def main(source: str, out: Path, seconds: float) -> None:
    pypsa.options.general.allow_network_requests = False
    network = pypsa.Network(source)
    # Without an LP file in between, which is PyPSA's quicker way.
    ending = network.optimize(
        solver_name="highs",
        io_api="direct",
        include_objective_constant=False,
        solver_options={"threads": 1, "time_limit": seconds, "output_flag": False},
    )
    if ending != ("ok", "optimal"):
        sys.exit(f"PyPSA ended as {ending}")
    out.mkdir()
    network.export_to_netcdf(out / "network.nc")
    (out / "run.json").write_text(json.dumps({"objective": network.objective}), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), float(sys.argv[3]))
