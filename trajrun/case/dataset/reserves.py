"""Reserves: their rules, whose demand counts for each, and who may give it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from trajrun.arrays import Mask
from trajrun.case.dataset.carriers import ELECTRICITY, Carriers
from trajrun.case.dataset.parameters import Parameters
from trajrun.case.dataset.variables import RESERVES, CaseArrays, Variables
from trajrun.case.network.commitment import own_commitment
from trajrun.case.network.expansion import Network, Part, names_of
from trajrun.case.schema.operation import Reserve
from trajrun.case.schema.parts import PLANTS, Asset
from trajrun.case.schema.validation import Reporter
from trajrun.errors import some, suggest


def reserves_of(case: xr.Dataset, network: Network, parameters: Parameters) -> Variables:
    """`case` has all else."""
    assets, carriers, reporter = list(network.assets.values()), Carriers(case), parameters.reporter
    shape = len(network.reserves), len(assets)
    providers, shares, completed = np.zeros(shape, dtype=bool), np.zeros(shape), []
    for rank, part in enumerate(network.reserves.values()):
        spec = part.spec
        gives = np.array([_may_provide(asset, spec) for asset in assets])
        share = np.array([_share(asset.spec, spec) for asset in assets])
        is_within = np.array([_is_within(asset.spec, spec) for asset in assets])
        carrier, is_of_it = _carrier(part, carriers, is_within, gives, reporter)
        is_chosen = is_of_it | (spec.providers is not None)
        providers[rank] = gives & is_chosen
        shares[rank] = share * (is_of_it | (case["asset_type"].values != "consumer"))
        left_out = (gives & ~is_chosen) | (share != shares[rank])
        if (unclear := left_out & ~carriers.is_named).any() and not spec.carrier:
            reporter.notice(
                part.path,
                f"it is taken to be for {some(carriers.names[is_of_it & carriers.is_balance], 2)}. "
                f"That leaves out {some(carriers.names[unclear])}, to which no line leads. "
                "Give each hub or consumer its 'carrier'.",
            )
        if (foreign := providers[rank] & ~is_of_it & ~carriers.takes(carrier)).any():
            text = f"{some(carriers.names[foreign])} neither gives nor takes {carrier}."
            reporter.notice(part.at("providers"), text)
        if not providers[rank].any():
            mend = "Committed plants and storage do, or the 'providers'."
            reporter.notice(part.path, f"nothing can give this reserve. {mend}")
        if spec.share_of_demand and not shares[rank][case["asset_type"] == "consumer"].any():
            reporter.notice(part.at("share_of_demand"), f"there is no demand for {carrier}.")
        completed.append(replace(part, spec=spec.model_copy(update={"carrier": carrier})))
    return (
        parameters.stored(RESERVES, completed)
        | CaseArrays.reserve.holding(np.array(list(network.reserves), dtype=object))
        | CaseArrays.reserve_provider.holding(providers)
        | CaseArrays.reserve_share.holding(shares)
    )


def _carrier(
    part: Part[Reserve], carriers: Carriers, is_within: Mask, gives: Mask, reporter: Reporter
) -> tuple[str, Mask]:
    """Its name, and the assets that hold it or give it."""
    if given := part.spec.carrier:
        if given not in (known := dict.fromkeys(carriers.of_assets[carriers.is_balance])):
            cause = f"no hub or consumer has the carrier '{given}'"
            reporter.fault(part.at("carrier"), cause, suggest(given, known))
        return given, carriers.giving(carriers.of_assets == given)
    order = [
        rank for rank in carriers.likeliest_first if is_within[rank]
    ] or carriers.likeliest_first
    if not len(order):
        return ELECTRICITY, is_within
    networks = list(dict.fromkeys(carriers.networks[order]))
    members = [carriers.giving(carriers.networks == name) for name in networks]
    fed = [rank for rank, own in enumerate(members) if part.spec.providers and (own & gives).any()]
    takes = bool((carriers.takes(carriers.of_assets[order[0]]) & gives).any())
    rank = fed[0] if fed and not takes else 0
    return carriers.of_assets[carriers.networks == networks[rank]][0], members[rank]


def _is_within(asset: Asset, reserve: Reserve) -> bool:
    return reserve.countries is None or asset.country in reserve.countries


def _may_provide(asset: Part[Asset], reserve: Reserve) -> bool:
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
        _notice_amounts(part, whole, network, reporter)


def _notice_amounts(
    part: Part[Reserve], whole: Network, network: Network, reporter: Reporter
) -> None:
    spec = part.spec
    if spec.requirement and set(spec.countries or whole.countries()) - set(network.countries()):
        text = "some of its countries are left out, but the others must still hold all these MW."
        reporter.notice(part.at("requirement"), text)
    if spec.share_of_demand > 0.5:
        text = f"this is {spec.share_of_demand:.0%} of demand. For 1%, write 0.01."
        reporter.notice(part.at("share_of_demand"), text)
