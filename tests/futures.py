"""Small cases with scenarios."""

from tests.cases import BACKUP, case

NEW = {
    "capacity": 1,
    "whole_units": False,
    "investment_cost": 30,
    "lifetime": 1,
    "variable_cost": 1,
}


def with_scenarios(source, scenarios, **keys):
    return source | {"system": source["system"] | {"scenarios": scenarios} | keys}


def low_and_high(probability=None, risk=None):
    """One hour of 50 or of 100 MW. A new MW costs 30, and saves 99 where it runs."""
    high = {"assets": {"load": {"demand": [100]}}}
    high |= {"probability": probability} if probability else {}
    source = case([50], {"new": NEW, "backup": BACKUP})
    return with_scenarios(source, {"low": {}, "high": high}, **{"risk": risk} if risk else {})
