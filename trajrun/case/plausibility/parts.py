"""What the checks of plausibility share."""

from collections.abc import Iterator
from typing import Any

from trajrun.case.network.expansion import Network, Part
from trajrun.case.schema.parts import PLANTS, Capacity
from trajrun.case.schema.values import ByYear, ProfileSource


def by_year(given: ByYear | None) -> list[float]:
    return list(given.values()) if isinstance(given, dict) else [given or 0.0]


def highest(given: ByYear | ProfileSource | None) -> float:
    """0 for a named profile, whose values are not known here."""
    if isinstance(given, str):
        return 0.0
    return max(given if isinstance(given, list) else by_year(given), default=0.0)


def capacities(network: Network) -> Iterator[tuple[Part[Any], Capacity | None]]:
    """All that comes in units, each with the energy section that inherits from it."""
    for asset in network.assets.values():
        if asset.spec.type in PLANTS:
            yield asset, asset.spec.energy
        if asset.spec.energy:
            yield Part(asset.name, asset.spec.energy, asset.at("energy")), None
    yield from ((flow, None) for flow in network.flows.values() if flow.spec.capacity is not None)
