"""What the searches for slips share."""

from collections.abc import Iterator
from typing import Any

from trajrun.case.network.expansion import Network, Part
from trajrun.case.schema.parts import PLANTS, Capacity
from trajrun.case.schema.values import ByYear


def by_year(given: ByYear | None) -> list[float]:
    return list(given.values()) if isinstance(given, dict) else [given or 0.0]


def highest(given: ByYear | None) -> float:
    return max(by_year(given), default=0.0)


def capacities(network: Network) -> Iterator[tuple[Part[Any], Capacity | None]]:
    """All that comes in units, each with the energy section that inherits from it."""
    for asset in network.assets.values():
        if asset.spec.type in PLANTS:
            yield asset, asset.spec.energy
        if asset.spec.energy:
            yield Part(asset.name, asset.spec.energy, asset.at("energy")), None
    yield from ((flow, None) for flow in network.flows.values() if flow.spec.capacity is not None)
