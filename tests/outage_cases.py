"""Small systems with forced outages, and their loss of load by enumeration."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog


def failing(capacity, rate, units=1, repair=5, **keys):
    keys |= {"forced_outage_rate": rate, "repair_hours": repair}
    return {"capacity": capacity, "existing_units": units} | keys


def system(countries, assets, **keys):
    """`countries` have their demands."""
    hours = len(next(iter(countries.values())))
    parts = {"discount_rate": 0, "periods": {"hours": hours, "weights": [1]}, "assets": assets}
    parts["countries"] = {name: {"demand": list(demand)} for name, demand in countries.items()}
    return {"system": parts | keys}


def one_area(demand, assets, **keys):
    return system(
        {"A": demand}, {n: own | {"connected_to": "A"} for n, own in assets.items()}, **keys
    )


def figure(assessment, measure, country=None, year=None):
    """Its value and its standard error."""
    table = assessment.adequacy
    own = table[(table["measure"] == measure) & (table["country"].fillna("") == (country or ""))]
    own = own if year is None else own[own["year"] == year]
    return own[["value", "standard_error"]].to_numpy().ravel()


def agrees(assessment, measure, expected, **where):
    value, error = figure(assessment, measure, **where)
    assert error < 0.1 * expected + 1e-9
    assert abs(value - expected) <= 4 * error + 1e-6, (value, error, expected)
    return True


def states(entries):
    """The units in service of each entry, and how likely that is."""
    options = []
    for entry in entries:
        units, rate = entry.get("existing_units", 1), entry.get("forced_outage_rate", 0)
        chances = [
            math.comb(units, k) * (1 - rate) ** k * rate ** (units - k) for k in range(units + 1)
        ]
        options.append([(k, chance) for k, chance in enumerate(chances) if chance])
    for state in itertools.product(*options):
        yield [units for units, _ in state], math.prod(chance for _, chance in state)


def enumerated(source):
    """The system's LOLE and EENS, without storage."""
    given = source["system"]
    buses, links = list(given["countries"]), given.get("links", [])
    plants = list(given["assets"].values())
    demands = np.array([country["demand"] for country in given["countries"].values()]).T
    hours = energy = 0.0
    for units, chance in states([*plants, *links]):
        supply = np.zeros(len(buses))
        for plant, count in zip(plants, units, strict=False):
            supply[buses.index(plant["connected_to"])] += plant["capacity"] * count
        for demand, times in zip(*np.unique(demands, axis=0, return_counts=True), strict=True):
            shed = _least_shed(buses, links, units[len(plants) :], supply, demand)
            hours += chance * times * (shed > 1e-6)
            energy += chance * times * shed
    return hours, energy


def _least_shed(buses, links, circuits, supply, demand):
    """The columns: output, shedding and angle at each bus, and each line's flow in each way."""
    if not links:
        return (demand - supply).clip(0).sum()
    count = len(buses)
    rows = np.hstack([np.eye(count), np.eye(count), np.zeros((count, count + 2 * len(links)))])
    laws, bounds = [], [(0, most) for most in (*supply, *demand)] + [(None, None)] * count
    for rank, (link, closed) in enumerate(zip(links, circuits, strict=True)):
        ends = [buses.index(end) for end in link["between"]]
        column = 3 * count + 2 * rank
        for way in (1, -1):
            rows[ends[::way], column + (way < 0)] = -1, 1 - link.get("loss", 0)
        bounds += [(0, closed * link["capacity"])] * 2
        if closed and "reactance" in link:
            law = np.zeros(rows.shape[1])
            law[[column, column + 1]] = np.array([1, -1]) * link["reactance"] / closed
            law[2 * count + np.array(ends)] = -1, 1
            laws.append(law)
    cost = np.pad(np.ones(count), (count, rows.shape[1] - 2 * count))
    sides = np.pad(demand, (0, len(laws)))
    return linprog(cost, A_eq=np.vstack([rows, *laws]), b_eq=sides, bounds=bounds).fun
