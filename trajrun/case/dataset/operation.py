"""Start types, cost steps and reserves, as variables of the Dataset."""

from typing import Any

import numpy as np

from trajrun.arrays import Array
from trajrun.case.dataset.parameters import Parameters
from trajrun.case.dataset.variables import (
    COST_STEPS,
    RESERVES,
    START_TYPES,
    CaseArrays,
    StartTypeArrays,
    Variables,
)
from trajrun.case.network.commitment import own_commitment, start_types_of
from trajrun.case.network.expansion import Network, Part, names_of
from trajrun.case.schema.operation import Reserve
from trajrun.case.schema.parts import PLANTS, Asset
from trajrun.case.schema.validation import Reporter
from trajrun.errors import suggest


def of_start_types(assets: list[Part[Asset]], parameters: Parameters, longest: int) -> Variables:
    lists = [
        [
            Part(name, StartTypeArrays.model_construct(**vars(kind), name=name), (*path, name))
            for name, kind in start_types_of(part.spec)
        ]
        for part in assets
        for path in [part.at("start_types")]
    ]
    hours = np.zeros((len(lists), max(map(len, lists))), dtype=int)
    for row, own in zip(hours, lists, strict=True):
        row[: len(own)] = [len(kind.spec.trajectory or []) for kind in own]
    stored = parameters.stored_lists(START_TYPES, lists, longest)
    return stored | CaseArrays.start_type_hours.holding(hours)


def of_cost_steps(assets: list[Part[Asset]], parameters: Parameters) -> Variables:
    lists = [
        [
            Part(part.name, step, (*part.at("cost_steps"), rank))
            for rank, step in enumerate(part.spec.cost_steps)
        ]
        for part in assets
    ]
    rises = np.zeros((len(lists), max(map(len, lists)), len(parameters.years)))
    for row, part, steps in zip(rises, assets, lists, strict=True):
        if not steps:
            continue
        costs = [parameters.yearly([part], "variable_cost"), parameters.yearly(steps, "cost")]
        row[: len(steps)] = np.diff(np.vstack(costs), axis=0)
        for rank in np.flatnonzero((row < 0).any(axis=1))[:1]:
            before = "the step before" if rank else "'variable_cost'"
            mend = "Costs must rise with output. What a low output costs more is a 'no_load_cost'."
            parameters.reporter.fault(steps[rank].at("cost"), f"this is below {before}", mend)
    return parameters.stored_lists(COST_STEPS, lists) | CaseArrays.cost_step_rise.holding(rises)


def of_reserves(network: Network, parameters: Parameters) -> Variables:
    reserves, assets = list(network.reserves.values()), list(network.assets.values())
    shape, names = (len(reserves), len(assets)), np.array(list(network.reserves), dtype=object)
    providers = [[_provides(a, r.spec) for a in assets] for r in reserves]
    shares = [[_share(a.spec, r.spec) for a in assets] for r in reserves]
    return (
        parameters.stored(RESERVES, reserves)
        | CaseArrays.reserve.holding(names)
        | CaseArrays.reserve_provider.holding(np.array(providers, dtype=bool).reshape(shape))
        | CaseArrays.reserve_share.holding(np.array(shares, dtype=float).reshape(shape))
    )


def _is_within(asset: Asset, reserve: Reserve) -> bool:
    return reserve.countries is None or asset.country in reserve.countries


def _provides(asset: Part[Asset], reserve: Reserve) -> bool:
    spec = asset.spec
    if spec.type not in PLANTS or spec.unlimited_power or not _is_within(spec, reserve):
        return False
    if reserve.providers is None:
        return spec.type == "storage" or own_commitment(spec) != "none"
    return bool(names_of(asset) & set(reserve.providers))


def _share(asset: Asset, reserve: Reserve) -> float:
    if not _is_within(asset, reserve):
        return 0.0
    if asset.type == "consumer":
        return reserve.share_of_demand * (asset.balance != "<=")
    return reserve.share_of_available.get(asset.technology or "", 0.0) * (asset.type in PLANTS)


def check_reserves(whole: Network, network: Network, reporter: Reporter) -> None:
    """`network` is what the case's `countries` leave of the `whole`."""
    plants = [part for part in whole.assets.values() if part.spec.type in PLANTS]
    choices = (
        ("countries", "country", set(whole.countries())),
        ("share_of_available", "technology", {part.spec.technology for part in plants}),
        ("providers", "plant or technology", {n for p in plants for n in names_of(p)}),
    )
    for name, part in whole.reserves.items():
        if name in whole.assets:
            reporter.fault(part.path, f"an asset is called {name} too", "Rename one.")
        for key, noun, known in choices:
            for given in (n for n in vars(part.spec)[key] or [] if n not in known):
                mend = suggest(given, sorted(map(str, known)))
                reporter.fault(part.at(key), f"there is no {noun} '{given}'", mend)
        if (
            not {"requirement", "share_of_demand", "share_of_available"}
            & part.spec.model_fields_set
        ):
            mend = "Give 'requirement', 'share_of_demand' or 'share_of_available'."
            reporter.lacks(part.path, "the reserve asks for nothing", mend)
        for plant in plants:
            if plant.spec.unlimited_power and names_of(plant) & set(part.spec.providers or []):
                cause = f"{plant.name} has no capacity to hold a reserve in"
                reporter.fault(part.at("providers"), cause, "Give it one, not 'unlimited_power'.")
    for part in network.reserves.values():
        _notice_reserve(part, whole, network, reporter)


def _notice_reserve(
    part: Part[Reserve], whole: Network, network: Network, reporter: Reporter
) -> None:
    spec = part.spec
    if not any(_provides(asset, spec) for asset in network.assets.values()):
        text = "nothing can give this reserve. Committed plants and storage do, or the 'providers'."
        reporter.notice(part.path, text)
    if spec.requirement and set(spec.countries or whole.countries()) - set(network.countries()):
        text = "some of its countries are left out, but the others must still hold all these MW."
        reporter.notice(part.at("requirement"), text)
    if spec.share_of_demand > 0.5:
        text = f"this is {spec.share_of_demand:.0%} of demand. For 1%, write 0.01."
        reporter.notice(part.at("share_of_demand"), text)


def check_range(
    parts: list[Part[Any]], key: str, values: Array, most: float, reporter: Reporter
) -> None:
    """A profile lies between 0 and `most`."""
    for part, row in zip(parts, values, strict=True):
        if row.min() < 0 or row.max() > most:
            worst = row.min() if row.min() < 0 else row.max()
            mend = "Give shares from 0 to 1." if most == 1 else "Give MW from 0 up."
            reporter.fault(part.at(key), f"for {part.name} it reaches {worst:g}", mend)
