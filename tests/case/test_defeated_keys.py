"""Keys that another one turns into something else. Each warning has a twin that gets none."""

from tests.cases import grid, notices, unit


def test_a_cap_whose_countries_are_left_out():
    countries = {"A": {"demand": [9]}, "B": {"demand": [9]}}
    source = grid(countries, {"Gas": unit(emission_factor=0.5)}, emissions={"cap": 9})
    assert "written for B too" in notices(source, countries=["A"])
    assert "written for" not in notices(source, countries=["A", "B"])
