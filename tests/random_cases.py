"""Seeded random cases that use every feature of the model."""

import copy
import itertools

import numpy as np

from trajrun.case.network.expansion import PROFILE_KEYS


def random_blocks(generator, hours):
    cuts = np.flatnonzero(generator.random(hours - 1) < 0.6) + 1
    return np.diff([0, *cuts, hours]).tolist()


def random_case(seed, hours=5, periods=2):
    generator = np.random.default_rng(seed)
    years = [2030, 2040] if seed % 3 == 0 else [2030]

    def maybe(keys):
        return keys if generator.random() < 0.5 else {}

    def profile(low, high):
        return generator.uniform(low, high, hours * periods).round(2).tolist()

    def price(low, high):
        return {year: int(generator.integers(low, high)) for year in years}

    steam = {
        "capacity": 60,
        "existing_units": 1,
        "investment_cost": price(20, 90),
        "lifetime": int(generator.choice([5, 30])),
        "variable_cost": 1,
        "emission_factor": 1,
        "min_operating_point": 0.4,
        "min_down_time": int(generator.integers(3, 5)),
        "start_up_trajectory": [5, 15],
        "shut_down_trajectory": [10],
    }
    steam |= maybe({"min_up_time": 3}) | maybe({"ramp_up": 0.2, "ramp_down": 0.3})
    steam |= maybe({"start_up_cost": 9, "shut_down_cost": 4, "no_load_cost": 3})
    steam |= maybe({"retirable": True, "fixed_cost": 6}) | maybe({"availability": profile(0.7, 1)})
    battery = {"type": "storage", "capacity": 10, "investment_cost": 8, "lifetime": 15}
    battery |= {"energy": {"capacity": 10, "investment_cost": 4}, "charge_efficiency": 0.9}
    battery |= {"seasonal": False}
    battery |= (
        maybe({"whole_units": False}) | maybe({"seasonal": True}) | maybe({"initial_level": 0})
    )
    battery |= maybe({"standing_loss": 0.02})
    system = {
        "discount_rate": 0.05,
        "years": years,
        "unserved_energy_price": 30,
        "periods": {"hours": hours, "calendar": [*range(1, periods + 1), 1]},
        "technologies": {
            "Steam": steam,
            "Gas": {"capacity": 25, "investment_cost": 30, "lifetime": 20, "variable_cost": 4}
            | maybe({"min_operating_point": 0.3, "start_up_cost": 5})
            | maybe({"ramp_up": 0.5}),
            "Wind": {"capacity": 20, "investment_cost": price(30, 120), "lifetime": 20}
            | {"availability": profile(0, 1)}
            | maybe({"investment_limit": 50}),
            "Battery": battery,
        },
        "countries": {
            "A": {"demand": profile(10, 150)},
            "B": {"demand": profile(0, 40), "technologies": {"Steam": False, "Battery": False}},
        },
        "links": [
            {"between": ["A", "B"], "capacity": 15} | maybe({"investment_cost": 9, "lifetime": 40})
        ],
    } | maybe({"emissions": {"price": 0.5, "cap": int(generator.integers(200, 900))}})
    owners = [{"asset": "A_Steam"}, {"flow": ["A_Steam", "*"]}, {"flow": ["*", "*_Battery"]}]
    if seed >= 12:  # a generator of its own, so that the first cases stay as they are
        newer = np.random.default_rng([seed, 1]).random(5) < 0.5
        battery |= {"inflow": 2, "charge_ratio": 0.5} if newer[0] else {}
        battery |= {"simultaneous_charging": False, "capacity_limit": 40} if newer[1] else {}
        system["links"][0] |= {"loss": 0.1, "tariff": 0.2} if newer[2] else {}
        system["links"] += [{"between": ["A", "B"], "capacity": 5}] if newer[3] else []
        system["technologies"]["Wind"] |= {"must_run": 0.1} if newer[4] else {}
    return {
        "system": system,
        "variant": str(generator.choice(["basic", "min-down", "trajectory", "trajectory"])),
        "commitment_resolution": 1,
        "wrap_commitment": bool(generator.random() < 0.4),
        "partitions": [o | {"blocks": random_blocks(generator, hours)} for o in owners if maybe(o)],
    }


def varied_case(seed):
    """With no factor of 1 that could hide a slip, and with Tulipa's rules for odd seeds."""
    source, generator = random_case(seed + 12), np.random.default_rng([seed, 2])
    system, hours = source["system"], 5

    def profile(low, high):
        return generator.uniform(low, high, 2 * hours).round(2).tolist()

    steam, _, wind, battery = system["technologies"].values()
    steam |= {"ramp_up": 0.12, "ramp_down": 0.17, "availability": profile(0.5, 1)}
    steam |= {"start_up_cost": 9, "shut_down_cost": 4, "no_load_cost": 3, "emission_factor": 0.8}
    steam |= {"existing_units": dict(zip(system["years"], (3, 2), strict=False))}
    wind |= {"ramp_up": 0.15, "ramp_down": 0.1, "must_run": 0.3, "fixed_cost": 2}
    battery |= {"discharge_efficiency": 0.8, "standing_loss": 0.05, "energy_to_power": 0.7}
    battery |= {"availability": profile(0.6, 1), "inflow": profile(0, 3), "existing_units": 2}
    battery |= {"max_level": 0.9, "min_level": 0.1, "seasonal": seed % 4 > 1}
    battery["energy"]["existing_units"] = 2
    battery |= {"initial_level": 6, "final_level": 9} if "initial_level" in battery else {}
    system["links"][0] |= {"existing_units": 2, "existing_reverse_units": 3, "fixed_cost": 2}
    system["links"][0] |= {"availability": profile(0.5, 1)}
    system["assets"] = {
        "fuel": {"capacity": 30, "existing_units": 2, "variable_cost": 0.4},
        "engine": {"type": "conversion", "capacity": 8, "existing_units": 3, "efficiency": 0.6}
        | {"ramp_up": 0.2, "ramp_down": 0.3, "ramp_units": 2},
    }
    system["flows"] = [
        {"from": "fuel", "to": "engine", "efficiency": 0.9, "conversion_coefficient": 0.8},
        {"from": "engine", "to": "B_Balance", "efficiency": 0.7, "conversion_coefficient": 1.2}
        | {"capacity_coefficient": 1.1, "commitment_coefficient": 0.9},
    ]
    if seed % 2:
        steam["ramp_rule"] = wind["ramp_rule"] = "shortest-block"
        wind |= {"must_run_of": "installed", "availability": profile(0.4, 1)}
        tulipas = {"seasonal_limits": "between-blocks", "seasonal_blocks": 2, "shared_gains": True}
        battery |= tulipas | {"seasonal_losses": "between-blocks"} if battery["seasonal"] else {}
    blocks = [[2, 3], [3, 2], [1, 2, 2], [2, 1, 1, 1]]
    source["partitions"] += [
        {"flow": ends, "blocks": blocks[generator.integers(len(blocks))]}
        for ends in (["*_Wind", "*"], ["A_Steam", "*"], ["*", "B_*"], ["B_*", "*"], ["fuel", "*"])
    ]
    return source


def operated_case(seed, **sizes):
    """With reserves, start types, limits, cost steps and, unless it wraps, an initial state."""
    source = random_case(seed + 12, **sizes) if sizes else varied_case(seed)
    generator = np.random.default_rng([seed, 3])
    system = source["system"]
    steam, gas, wind, _ = system["technologies"].values()
    hours = len(system["countries"]["A"]["demand"])
    kinds = {
        "hot": {"cost": 4, "trajectory": [15]},
        "cold": {"hours_off": 5, "cost": 19, "trajectory": [5, 15]},
    }
    del steam["start_up_trajectory"]
    steam.pop("start_up_cost", None)
    steam |= {"start_types": kinds, "start_up_limit": 35, "shut_down_limit": 28}
    steam |= {"cost_steps": [{"above": 30, "cost": 1.5}, {"above": 45, "cost": 2.5}]}
    gas |= {
        "commitment": "basic",
        "min_operating_point": 0,
        "min_output": generator.uniform(0, 0.5, hours).round(2).tolist(),
    }
    gas |= {"start_up_limit": 18, "shut_down_limit": 21, "min_units_on": seed % 2}
    wind |= {"cost_steps": [{"above": 8, "cost": 0.2}]}
    system.get("assets", {}).get("engine", {})["initial_output"] = 3
    if not source["wrap_commitment"]:
        steam |= {
            "initial_units_on": 1,
            "initial_up_time": 2,
            "initial_down_time": int(generator.integers(1, 5)),
        }
        steam |= {"initial_output": 27}
    everyone = ["Steam", "Gas", "Wind", "Battery"]
    system["reserves"] = {
        "up": {
            "share_of_demand": 0.1,
            "share_of_available": {"Wind": 0.15},
            "duration": 0.5,
            "providers": everyone,
        },
        "down": {
            "direction": "down",
            "countries": ["A"],
            "requirement": 4,
            "duration": 1.5,
            "providers": everyone,
        },
    }
    for name, price in (("up", 7), ("down", 3)):
        system["reserves"][name]["shortfall_price"] = price
    return source


def limited_case(seed):
    """With limits on sums, and the other keys that PyPSA's and Tulipa's models need."""
    source, generator = varied_case(3 * seed), np.random.default_rng([seed, 4])
    system = source["system"]
    steam, gas, wind, battery = system["technologies"].values()

    def profile(low, high):
        return generator.uniform(low, high, 10).round(2).tolist()

    system["converted_from"] = "a PyPSA network"  # whose stores may earn on a negative level
    system["horizon"] = {"investments": ["yearly", "up-front"][seed % 2], "last_year": 2044}
    steam |= {"retirable": True, "retirement_rule": "any", "retirement_limit": {2030: 0, 2040: 130}}
    steam |= {"economic_lifetime": 8}
    gas |= {"min_capacity": 30, "ramp_up": 0.3, "ramp_rule": "later-block", "whole_units": False}
    wind |= {"existing_units": 3, "retirable": True, "retirement_limit": 25, "whole_units": False}
    battery |= {"charge_availability": profile(0.2, 1), "spill_cost": 0.3}
    system["assets"] |= {
        "tank": {"type": "storage", "unlimited_power": True, "connected_to": "A", "level_cost": 0.1}
        | {
            "energy": {"capacity": 20, "existing_units": 2},
            "min_level": -0.4,
            "negative_levels": True,
        }
        | {"initial_level": 0, "pinned_levels": {2: -3, 8: 5}},
        "market": {"type": "hub", "balance": "free"},
    }
    line = {"two_way": True, "capacity": 9, "existing_units": 2}
    system["flows"] += [
        {"from": "market", "to": "A_Balance", "min_flow": [-0.6, 0.2] * 5, "reactance": 2} | line,
        {"from": "A_Balance", "to": "market", "reactance": 0.5, "phase_shift": profile(-2, 2)}
        | line
        | {"capacity": 99},
    ]
    burnt = {"from": "fuel", "to": "engine", "weight": profile(0.5, 2)}
    system["limits"] = {
        "built": {
            "of": "investment",
            "assets": {"Gas": 1.5, "Wind": 0.5},
            "at_least": 20,
            "at_most": 400,
        },
        "grid": {
            "of": "capacity",
            "assets": {"A_Gas": 0.7},
            "at_least": 90,
            "at_most": 90,
            "years": [2040],
        }
        | {"flows": [{"from": "A_Balance", "to": "B_Balance", "weight": 0.2}]},
        "fuel": {"of": "energy", "flows": [burnt], "at_least": 10, "at_most": 300},
        "gas": {
            "of": "energy",
            "assets": {"Gas": 0.9, "A_Demand": -0.01},
            "at_most": 120,
            "steps": [2, 1],
            "step_shares": [1, 0.5, 2],
        },
        "mix": {
            "of": "power",
            "flows": [burnt],
            "assets": {"B_Wind": -0.4, "B_Demand": -0.1},
            "at_most": 12,
        }
        | {"profile": profile(0.5, 1), "blocks": ["coarse", "fine"][seed // 2 % 2]},
    }
    return source


def network_case(seed, hours=30):
    """An LP of a few nodes with storage, in units that differ by up to eight powers of ten."""
    generator = np.random.default_rng([seed, 5])
    power, money = 10.0 ** generator.integers(-3, 5), 10.0 ** generator.integers(-4, 4)
    nodes = "ABCD"[: generator.integers(2, 5)]

    def profile(low, high):
        return generator.uniform(low, high, hours).round(3)

    def new(cost, **keys):
        size = power * 10.0 ** generator.integers(-2, 3)
        return {"capacity": size, "whole_units": False, "lifetime": 1} | {
            "investment_cost": cost * money,
            **keys,
        }

    wind = (profile(-0.3, 1).clip(0) + 1e-6 * (seed % 2)).tolist()
    technologies = {
        "Wind": new(20, availability=wind),
        "Gas": new(12, variable_cost=3 * money, emission_factor=0.4),
        "Battery": new(6, type="storage", energy_to_power=3, charge_efficiency=0.9),
        "Cavern": {"type": "storage", "unlimited_power": True, "energy": new(4)},
    }
    technologies["Gas"] |= {"ramp_up": 0.3} if seed % 3 == 0 else {}
    technologies["Battery"] |= {"initial_level": 0} if seed % 4 == 0 else {}
    flows = [{"from": "market", "to": "A_Balance", "variable_cost": 9 * money}]
    if seed % 2:
        flows += [{"from": "port", "to": f"{node}_Balance", "two_way": True} for node in "AB"]
    lines = [
        {"between": [a, b]} | new(2) | ({"loss": 0.03} if generator.random() < 0.5 else {})
        for a, b in itertools.pairwise(nodes)
    ]
    system = {
        "discount_rate": 0,
        "periods": {"hours": hours, "weights": [1]},
        "technologies": technologies,
        "countries": {node: {"demand": (power * profile(1, 9)).tolist()} for node in nodes},
        "assets": {"market": {"type": "hub", "balance": "free"}}
        | ({"port": {"type": "hub"}} if seed % 2 else {}),
        "flows": flows,
        "links": lines,
    }
    cap = {"emissions": {"cap": power * hours * generator.choice([0, 0.2, 0.5])}}
    return {"system": system | (cap if seed % 5 else {})}


def in_half_hours(source):
    """The same case, with each value of a profile twice."""
    system = copy.deepcopy(source["system"])
    count = len(system["countries"]["A"]["demand"])

    def double(entry):
        for key, value in enumerate(entry) if isinstance(entry, list) else entry.items():
            if key in PROFILE_KEYS and isinstance(value, list) and len(value) == count:
                entry[key] = np.repeat(value, 2).tolist()
            elif isinstance(value, dict | list):
                double(value)

    double(system)
    return source | {"system": system | {"step_minutes": 30}, "resolution": 1}


def with_carriers(source, seed):
    """With a CHP, a heat pump and a tank, and profiles wherever a number would do."""
    source, generator = copy.deepcopy(source), np.random.default_rng([seed, 6])
    system = source["system"]

    def profile(low, high):
        return (
            generator.uniform(low, high, len(system["countries"]["A"]["demand"])).round(2).tolist()
        )

    battery, wind = system["technologies"]["Battery"], system["technologies"]["Wind"]
    battery |= {"charge_efficiency": profile(0.7, 1), "discharge_efficiency": profile(0.7, 1)}
    battery["standing_loss"] = profile(0, 0.1)
    wind |= {"ramp_up": profile(0.1, 0.4)} | ({"ramp_rule": "later-block"} if seed % 2 else {})
    plant = {"type": "conversion", "existing_units": 2, "country": "A"}
    system["assets"] |= {
        "heat": {"type": "consumer", "carrier": "heat", "demand": profile(5, 30), "country": "A"},
        "chp": plant
        | {"capacity": 9, "efficiency": profile(0.3, 0.5), "min_operating_point": 0.3}
        | {"variable_cost": profile(0, 1), "emission_factor": 0.4, "start_up_cost": 2},
        "pump": plant | {"capacity": 6, "efficiency": profile(2, 4)},
        "vat": {"type": "storage", "capacity": 4, "existing_units": 1, "energy_to_power": 2}
        | {"connected_to": "heat", "country": "A", "standing_loss": profile(0, 0.2)},
    }
    system["flows"] += [
        {
            "from": "fuel",
            "to": "chp",
            "efficiency": profile(0.8, 1),
            "variable_cost": profile(0, 1),
        },
        {"from": "chp", "to": "A_Balance", "capacity_coefficient": profile(0.8, 1.2)},
        {"from": "chp", "to": "heat", "ratio": profile(0.9, 1.4) if seed % 2 else 1.2},
        {"from": "A_Balance", "to": "pump"},
        {"from": "pump", "to": "heat"},
    ]
    source["partitions"] += [{"flow": ["chp", "heat"], "blocks": [2, 3]}] * (seed % 3 == 0)
    return source


def half_hourly_case(seed):
    """Units commit on blocks that are shorter and longer than an hour, and steps have weights."""
    source = with_carriers(in_half_hours(operated_case(seed)), seed)
    generator, system = np.random.default_rng([seed, 7]), source["system"]
    steam = system["technologies"]["Steam"]
    steam |= {"min_down_time": 2.5, "min_up_time": 1.5, "trajectory_minutes": 45}
    steam["weighted_switching"] = bool(seed % 2)
    for key in ("cost_weights", "energy_weights"):
        system["periods"][key] = generator.uniform(0.5, 2, 20).round(2).tolist()
    own = [{"asset": "*_Gas", "blocks": [0.5, 1.5, 1, 2]}]
    return source | {
        "resolution": 0.5,
        "commitment_resolution": 0.5,
        "partitions": source["partitions"] + own,
    }


def full_case(seed):
    """All of the above at once, with outages, circuits, limited flows and a budget."""
    source = with_carriers(operated_case(seed), seed)
    generator, system = np.random.default_rng([seed, 8]), source["system"]
    steam, gas, wind, battery = system["technologies"].values()

    def maybe(keys):
        return keys if generator.random() < 0.5 else {}

    def with_outages(share=0.2):
        return np.where(generator.random(10) < share, 0, generator.choice([1, 1, 0.6], 10)).tolist()

    def limited(megawatts):
        return {"capacity": megawatts, "existing_units": 1} | maybe({"loss": 0.1})

    steam |= {"availability": with_outages(), "min_up_time": 3}
    steam |= maybe({"must_run": 0.05}) if source["variant"] == "trajectory" else {}
    gas |= {"availability": with_outages(0.1), "existing_units": 1, "min_units_on": 0}
    wind |= maybe({"existing_units": 2, "initial_output": 12, "retirable": True})
    battery |= maybe({"ramp_up": 0.3, "ramp_down": 0.2})
    system["assets"]["pump"] |= maybe({"min_operating_point": 0.2, "ramp_up": 0.4})
    system["assets"]["chp"] |= maybe({"availability": with_outages(), "min_units_on": 1})
    system["assets"]["dump"] = {
        "type": "consumer",
        "connected_to": "A",
        "demand": 0,
        "balance": ">=",
    }
    system["assets"]["heat"]["balance"] = ">="
    system["assets"]["cell"] = {"type": "storage", "capacity": 12, "existing_units": 1}
    system["assets"]["cell"] |= {"energy_to_power": 1.5, "charge_efficiency": 0.8}
    system["assets"]["cell"] |= maybe({"initial_level": 0}) | maybe({"ramp_up": 0.25})
    system["flows"] += [
        {"from": "cell", "to": "A", "efficiency": 0.9} | maybe(limited(5)),
        {"from": "A", "to": "cell"} | maybe(limited(7)),
    ]
    for flow in system["flows"]:
        if {flow["from"], flow["to"]} & {"chp", "pump"}:
            flow |= maybe(limited(int(generator.integers(14, 30))))
    circuit = {"between": ["A", "B"], "capacity": 6}
    system["links"] += [
        circuit | {"reactance": 0.2, "existing_units": 2, "availability": with_outages()},
        circuit
        | {"reactance": 0.1, "investment_cost": 5, "lifetime": 30, "investment_limit": 12}
        | maybe({"existing_units": 1, "retirable": True, "fixed_cost": 9}),
    ]
    for reserve in system["reserves"].values():
        reserve["providers"] = [*reserve["providers"], "cell", "chp", "pump"]
    system["flows"] += [
        {"from": "B", "to": "A", "two_way": True, "capacity": 4, "existing_units": 1}
        | {"variable_cost": 0.3, "price": 0.1}
    ]
    system["reserves"]["slow"] = {"requirement": 3, "duration": 2, "shortfall_price": 2}
    system["reserves"]["warmth"] = {"carrier": "heat", "requirement": 4, "shortfall_price": 2}
    system["reserves"]["warmth"]["providers"] = ["chp", "pump", "vat"]
    system["emissions"] = {"price": 0.5, "cap": 1500} | maybe(
        {"budget": 1200 * len(system["years"]) ** 3}
    )
    system["limits"] = {
        "share": {"of": "energy", "assets": {"Wind": 1, "A_Demand": -0.02}, "at_least": 0},
        "fleet": {"of": "capacity", "assets": {"Gas": 1, "Wind": -0.5}, "at_most": 60},
    }
    return source
