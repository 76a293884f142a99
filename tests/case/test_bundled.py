import numpy as np
import pandas as pd
import pytest

from data.generate import CASES, SEVEN_COUNTRIES, profiles_of


@pytest.mark.parametrize("name", CASES)
def test_the_profiles_are_what_the_generator_writes(name):
    path, generated = profiles_of(name)
    pd.testing.assert_frame_equal(pd.read_csv(path), generated, atol=1.1e-3)  # rounded to 3 digits


def test_the_generated_weather_is_plausible():
    table = profiles_of("seven-countries")[1]
    weights = np.where(table["period"] == 1, 5, 40)
    for site in SEVEN_COUNTRIES:
        columns = [f"{site.name}_{kind}" for kind in ("Demand", "Solar", "Wind_Onshore")]
        means = np.average(table[columns], axis=0, weights=weights)
        assert means == pytest.approx([site.demand, site.solar, site.onshore], abs=0.005)
    wind = table.filter(like="Onshore").corr()
    assert (
        wind.loc["BE_Wind_Onshore", "LU_Wind_Onshore"]
        > wind.loc["UK_Wind_Onshore", "CH_Wind_Onshore"]
    )
    days = table.groupby("period").mean()
    assert days.filter(like="Wind").mean(axis=1).idxmin() == days["DE_Solar"].idxmin() == 1
    assert table.query("hour <= 3")["DE_Solar"].max() == 0
