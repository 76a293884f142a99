"""Generated systems of any size, with the technologies of the bundled study."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from data.weather import Site, generate_profiles

STUDY = Path(__file__).parents[1] / "data" / "seven-countries" / "system.yaml"
COLUMNS = 6  # countries lie on a grid this wide, each linked to its neighbours


def generated_case(
    folder: Path, countries: int, days: int, one_period: bool = False, ragged: bool = False
) -> dict[str, Any]:
    generator = np.random.default_rng(countries)
    names = [f"C{rank:02}" for rank in range(countries)]
    sites = [
        Site(
            name,
            42 + 1.5 * (rank // COLUMNS),
            4.0 * (rank % COLUMNS),
            *generator.uniform([0.58, 0.11, 0.3, 0.48], [0.69, 0.15, 0.55, 0.57]),
        )
        for rank, name in enumerate(names)
    ]
    weights = np.append(
        min(5, 365 / days), np.full(days - 1, (365 - min(5, 365 / days)) / (days - 1))
    )
    profiles = generate_profiles(sites, 20 + np.arange(days) * 365 // days, weights, seed=1)
    system = yaml.safe_load(STUDY.read_text(encoding="utf-8"))
    system["periods"] = {"hours": 24, "weights": weights.tolist()}
    if one_period:
        profiles = profiles.assign(period=1, hour=np.arange(len(profiles)) + 1)
        system["periods"] = {"hours": len(profiles), "weights": [365 / days]}
    table = folder / f"generated-{countries}-{days}-{one_period}.csv"
    profiles.to_csv(table, index=False)
    peaks = generator.uniform(5_000, 80_000, countries).round()
    neighbours = [(rank, rank + 1) for rank in range(countries - 1) if (rank + 1) % COLUMNS]
    neighbours += [(rank, rank + COLUMNS) for rank in range(countries - COLUMNS)]
    system |= {
        "description": "A generated system.",
        "profiles": str(table),
        "countries": {
            name: {"peak_demand": peak, "demand": f"{name}_Demand"}
            for name, peak in zip(names, peaks, strict=True)
        },
        "links": [{"between": [names[a], names[b]], "capacity": 1000} for a, b in neighbours],
    }
    case = {
        "name": f"{countries} countries, {days} days",
        "system": system,
        "variant": "trajectory",
        "commitment_resolution": "auto",
    }
    if ragged:
        repeats = days if one_period else 1
        case["partitions"] = [
            {"flow": ["*_Solar", "*"], "blocks": [6, 1, 2, 1, 1, 1, 2, 1, 3, 6] * repeats},
            {"flow": ["*_Balance", "*_Balance"], "blocks": [7, 7, 10] * repeats},
            {"asset": "*_Coal", "blocks": [1, 5, 2, 4, 3, 3, 6] * repeats},
            {"asset": "*_Battery", "blocks": 5},
        ]
    return case
