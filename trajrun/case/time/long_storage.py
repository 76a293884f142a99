"""The storage that follows the calendar without being told."""

from dataclasses import replace

from trajrun.case.network.expansion import Network
from trajrun.case.network.rules import NOT_SEASONAL
from trajrun.case.plausibility.parts import by_year, highest
from trajrun.case.schema.files import System
from trajrun.case.schema.parts import Asset, is_investable
from trajrun.case.time.years import Year


def with_long_storage_seasonal(network: Network, years: list[Year], system: System) -> Network:
    """Another tool's model keeps its own choice, unless it is clustered here."""
    is_clustered = any(year.series for year in years)
    has_calendar = all(y.calendar for y in years) and any(len(y.calendar) > 1 for y in years)
    if not has_calendar or (system.converted_from and not is_clustered):
        return network
    hours = max(year.hours.max() for year in years) / 2  # to fill it and to empty it in a period
    assets = dict(network.assets)
    for name, part in network.assets.items():
        spec = part.spec
        if spec.type != "storage" or spec.seasonal is not None or not _can_be_seasonal(spec):
            continue
        if _is_long(spec, hours) or (is_clustered and _ends_elsewhere(spec)):
            assets[name] = replace(part, spec=spec.model_copy(update={"seasonal": True}))
    return replace(network, assets=assets)


def _can_be_seasonal(spec: Asset) -> bool:
    are_steady = isinstance(spec.min_level, float) and isinstance(spec.max_level, float)
    return are_steady and not NOT_SEASONAL & spec.model_fields_set


def _is_long(spec: Asset, hours: float) -> bool:
    """Or it may become so, as these hours of energy cost less than their power."""
    energy = spec.energy
    if spec.unlimited_power or spec.energy_to_power > hours:
        return True
    if energy is None:
        return False
    if is_investable(energy) and not is_investable(spec):
        return True
    if is_investable(energy) and hours * highest(energy.investment_cost) <= highest(
        spec.investment_cost
    ):
        return True
    held = highest(energy.existing_units) * (energy.capacity or 0)
    return held > hours * highest(spec.existing_units) * (spec.capacity or 0)


def _ends_elsewhere(spec: Asset) -> bool:
    """That happens once in a series, not in each of its periods."""
    if spec.final_level is None or isinstance(spec.initial_level, str):
        return False
    return any(level != spec.final_level for level in by_year(spec.initial_level))
