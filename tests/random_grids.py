"""Seeded meshed grids with single units, and their dispatch written out with angles."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

LOST_LOAD = 500


def meshed_grid(seed, buses=5, hours=4, commitment=False):
    """A ring with a chord or two, and one bus at the end of a spur."""
    generator = np.random.default_rng([seed, 9])
    names = [f"N{rank}" for rank in range(buses + 1)]
    ends = [(rank, (rank + 1) % buses) for rank in range(buses)] + [(0, 2), (1, buses)]
    ends += [(1, 3)] if seed % 2 else []
    links = [
        {
            "name": f"L{rank}",
            "between": [names[a], names[b]],
            "capacity": int(generator.integers(15, 45)),
            "existing_units": int(generator.choice([1, 1, 2, 3])),
            "reactance": round(generator.uniform(0.05, 0.4), 2),
        }
        for rank, (a, b) in enumerate(ends)
    ]
    assets = {}
    for rank in range(2 * buses):
        plant = {"connected_to": names[generator.integers(buses + 1)], "existing_units": 1}
        plant["capacity"] = int(generator.integers(30, 90))
        plant["variable_cost"] = round(generator.uniform(5, 60), 2)
        if commitment:
            plant |= {"min_operating_point": 0.4, "start_up_cost": int(generator.integers(50, 400))}
            plant |= {"min_up_time": int(generator.integers(1, 4)), "no_load_cost": 40}
            plant |= {"min_down_time": int(generator.integers(1, 4)), "ramp_up": 0.3}
        assets[f"G{rank}"] = plant
    system = {
        "discount_rate": 0,
        "unserved_energy_price": LOST_LOAD,
        "periods": {"hours": hours, "weights": [1]},
        "countries": {
            name: {"demand": generator.uniform(5, 60, hours).round(1).tolist()} for name in names
        },
        "links": links,
        "assets": assets,
    }
    return {"system": system, "commitment_resolution": 1, "solver": {"gap": 0}}


def secure_cost(system, lost):
    """Without commitment. Each of the `lost` lines gets angles of its own, with a circuit less."""
    buses = list(system["countries"])
    links, plants = system["links"], list(system["assets"].values())
    at_bus = np.eye(len(buses))
    incidence = np.array([at_bus[[buses.index(end) for end in link["between"]]] for link in links])
    incidence = incidence[:, 0] - incidence[:, 1]
    feeding = np.array([at_bus[buses.index(plant["connected_to"])] for plant in plants]).T
    circuits = np.array([link["existing_units"] for link in links])
    lost = [rank for rank in lost if circuits[rank]]
    states = [circuits] + [circuits - (np.arange(len(links)) == rank) for rank in lost]
    states = [
        own for own in states if connected_components(incidence.T * own @ incidence != 0)[0] == 1
    ]
    of_circuit = incidence / np.array([link["reactance"] for link in links])[:, None]
    width = len(plants) + len(buses) * (1 + len(states))
    balances, flows, limits = [], [], []
    for rank, own in enumerate(states):
        angles = np.eye(width)[len(plants) + len(buses) * (1 + rank) :][: len(buses)]
        supplied = np.hstack([feeding, at_bus, np.zeros((len(buses), width))])[:, :width]
        balances.append(supplied - incidence.T * own @ of_circuit @ angles)
        flows.append((of_circuit @ angles)[own > 0])
        limits.append(np.array([link["capacity"] for link in links])[own > 0])
    cost = [plant["variable_cost"] for plant in plants] + [LOST_LOAD] * len(buses)
    total = 0.0
    for demand in np.array([country["demand"] for country in system["countries"].values()]).T:
        bounds = [(0, most) for most in [*(plant["capacity"] for plant in plants), *demand]]
        total += linprog(
            np.pad(cost, (0, width - len(cost))),
            np.vstack([*flows, *(-own for own in flows)]),
            np.concatenate(2 * limits),
            np.vstack(balances),
            np.tile(demand, len(states)),
            bounds + [(None, None)] * (width - len(bounds)),
        ).fun
    return total
