"""Writes the bundled cases' generated profiles again: python -m data.generate"""

from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from data.weather import Site, generate_profiles

FOLDER = Path(__file__).parent
SEED = 2025
# The means are those of the thesis's data, rounded to two digits.
SEVEN_COUNTRIES = [
    Site("NL", 52.2, 5.3, demand=0.66, solar=0.11, onshore=0.51, offshore=0.54),
    Site("BE", 50.6, 4.6, demand=0.69, solar=0.12, onshore=0.48, offshore=0.52),
    Site("LU", 49.8, 6.1, demand=0.61, solar=0.12, onshore=0.39, offshore=0),
    Site("FR", 46.6, 2.4, demand=0.61, solar=0.14, onshore=0.44, offshore=0.48),
    Site("DE", 51.1, 10.4, demand=0.64, solar=0.13, onshore=0.43, offshore=0.55),
    Site("CH", 46.8, 8.2, demand=0.65, solar=0.15, onshore=0.25, offshore=0),
    Site("UK", 53.5, -2.0, demand=0.57, solar=0.11, onshore=0.59, offshore=0.57),
]
CASES = {
    "seven-countries": (SEVEN_COUNTRIES, [20, 45, 80, 115, 150, 190, 230, 270, 310, 345]),
    "starter": (
        [Site("North", 53, 6, 0.7, 0.11, 0.4, 0), Site("South", 50, 7, 0.7, 0.13, 0.3, 0)],
        [20, 150],
    ),
    "island": ([Site("Isle", 37.0, 15.0, 0.62, 0.19, 0.33, 0)], [20, 90, 200]),
}


def profiles_of(case: str) -> tuple[Path, pd.DataFrame]:
    sites, days = CASES[case]
    system = yaml.safe_load((FOLDER / case / "system.yaml").read_text(encoding="utf-8"))
    weights = np.array(system["periods"]["weights"])
    calm_day = None if case == "starter" else 0
    profiles = generate_profiles(sites, np.array(days), weights, SEED, calm_day)
    return FOLDER / case / system["profiles"], profiles


def starter_year() -> pd.DataFrame:
    site = Site("X", 52, 5, demand=0.68, solar=0.12, onshore=0.33, offshore=0)
    year = generate_profiles([site], np.arange(365), np.ones(365), SEED, calm_day=20)
    return pd.DataFrame(
        {
            "Time": pd.date_range("2030", periods=len(year), freq="h").strftime("%Y-%m-%d %H:%M"),
            "Load (MW)": (1000 * year["X_Demand"]).round().astype(int),
            "Wind (MW)": (400 * year["X_Wind_Onshore"]).round().astype(int),
            "Sun": year["X_Solar"].round(2),
        }
    )


if __name__ == "__main__":
    starter_year().to_csv(
        FOLDER / "starter-year" / "generated-year.csv", index=False, lineterminator="\n"
    )
    for name in CASES:
        path, table = profiles_of(name)
        table.to_csv(path, index=False, lineterminator="\n")
