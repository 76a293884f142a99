"""The country × technology grid and the free-form parts, as one list of assets and flows."""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from pydantic import BaseModel

from trajrun.arrays import Array
from trajrun.case.schema.files import System
from trajrun.case.schema.keys import profile_keys
from trajrun.case.schema.limits import FlowTerm, Limit
from trajrun.case.schema.operation import Reserve
from trajrun.case.schema.parts import Asset, Flow, Link, is_investable
from trajrun.case.schema.validation import Reporter
from trajrun.errors import suggest
from trajrun.files.document import KeyPath

Spec = TypeVar("Spec", bound=BaseModel)
PROFILE_KEYS = {
    key for section in (Asset, Flow, Reserve, Limit, FlowTerm) for key in profile_keys(section)
}


@dataclass
class Part(Generic[Spec]):
    name: str
    spec: Spec
    path: KeyPath
    local_paths: dict[str, KeyPath] = field(default_factory=dict)
    is_implied: bool = False  # a flow that the user did not write
    fleet: str | None = None  # the asset or line that it was split from
    joins: tuple[str, str] | None = None  # the two countries' hubs, if the flow is a link
    line: str | None = None  # what the tables call a flow, if not by its ends
    in_service: list[Array] | None = None  # the share of it, in each year's steps before clustering

    def at(self, key: str) -> KeyPath:
        """Where a key was written."""
        return self.local_paths.get(key, (*self.path, key))


@dataclass
class Network:
    assets: dict[str, Part[Asset]] = field(default_factory=dict)
    flows: dict[tuple[str, str], Part[Flow]] = field(default_factory=dict)
    reserves: dict[str, Part[Reserve]] = field(default_factory=dict)
    limits: dict[str, Part[Limit]] = field(default_factory=dict)

    def parts(self) -> list[Part[Any]]:
        named: list[Part[Any]] = [
            *self.assets.values(),
            *self.flows.values(),
            *self.reserves.values(),
        ]
        limits = self.limits.values()
        return [*named, *limits, *(term for limit in limits for term in flow_terms(limit))]

    def countries(self) -> list[str]:
        named = (part.spec.country for part in self.assets.values())
        return list(dict.fromkeys(country for country in named if country))

    def within(self, countries: list[str]) -> "Network":
        """These countries' assets, those of no country, and the flows among them."""
        kept = {
            name: part
            for name, part in self.assets.items()
            if part.spec.country is None or part.spec.country in countries
        }
        flows = {ends: f for ends, f in self.flows.items() if set(ends) <= kept.keys()}
        reserves = {
            name: part
            for name, part in self.reserves.items()
            if set(part.spec.countries or countries) & set(countries)
        }
        return Network(kept, flows, reserves, self.limits)


def flow_terms(limit: Part[Limit]) -> list[Part[FlowTerm]]:
    return [
        Part(limit.name, term, (*limit.at("flows"), rank))
        for rank, term in enumerate(limit.spec.flows)
    ]


def flow_end(name: str, assets: Container[str]) -> str:
    """At the end of a flow, a country stands for its hub."""
    return hub if name not in assets and (hub := f"{name}_Balance") in assets else name


def names_of(asset: Part[Asset]) -> set[str]:
    """All that a case may call it by."""
    return {name for name in (asset.name, asset.fleet, asset.spec.technology) if name}


def profile_names(spec: BaseModel) -> dict[str, str]:
    """The profiles that an asset or a flow names, by key."""
    keys = profile_keys(type(spec))
    return {key: name for key in keys if isinstance(name := vars(spec)[key], str)}


def count_parts(system: System) -> int:
    """An upper estimate of the assets and flows, made without listing them."""
    per_country = 3 + sum(2 + (spec.type == "storage") for spec in system.technologies.values())
    listed = 3 * len(system.links) + len(system.assets) + len(system.flows)
    return len(system.countries) * per_country + listed


def expand(system: System, reporter: Reporter) -> Network:
    builder = _Builder(system, reporter)
    for name, spec in system.technologies.items():
        path = ("system", "technologies", name)
        if spec.type in ("consumer", "hub") or spec.country or spec.connected_to:
            cause = "a technology is a producer, storage or conversion of every country"
            reporter.fault(path, cause, "Move this entry to 'assets'.")
        if not system.countries:
            reporter.lacks(("system",), "no country has the technologies", "Add 'countries'.")
    for name in system.countries:
        builder.add_country(name)
    for name, spec in system.assets.items():
        named = spec.model_copy(update={"technology": spec.technology or name})
        if spec.connected_to in system.countries:
            named.country = spec.country or spec.connected_to
        if named.country:
            named = _localised(named, {}, named.country)
        builder.add_asset(Part(name, named, ("system", "assets", name)))
    for name, spec in system.assets.items():
        if spec.connected_to:
            builder.join(builder.network.assets[name], spec.connected_to)
    builder.add_links()
    for rank, flow in enumerate(system.flows):
        builder.add_flow(builder.between_assets(flow), ("system", "flows", rank))
    for name, reserve in system.reserves.items():
        builder.network.reserves[name] = Part(name, reserve, ("system", "reserves", name))
    for name, limit in system.limits.items():
        terms = {"flows": [builder.between_assets(term) for term in limit.flows]}
        own = limit.model_copy(update=terms) if limit.flows else limit
        builder.network.limits[name] = Part(name, own, ("system", "limits", name))
    return builder.network


def _given(spec: BaseModel) -> dict[str, Any]:
    return {key: getattr(spec, key) for key in spec.model_fields_set}


class _Builder:
    def __init__(self, system: System, reporter: Reporter) -> None:
        self.system = system
        self.reporter = reporter
        self.network = Network()

    def add_asset(self, part: Part[Asset]) -> None:
        if part.name in self.network.assets:
            self.reporter.fault(part.path, f"the asset {part.name} exists already", "Rename one.")
        if part.spec.trajectories_in == "shares":
            part.spec = _in_megawatts(part.spec)
        self.network.assets[part.name] = part

    def between_assets(self, spec: Spec) -> Spec:
        ends = {end: flow_end(vars(spec)[end], self.network.assets) for end in ("source", "target")}
        return spec.model_copy(update=ends)

    def add_flow(self, flow: Flow, path: KeyPath, is_implied: bool = False) -> None:
        ends = flow.source, flow.target
        unknown = {
            key: name
            for key, name in zip(("from", "to"), ends, strict=True)
            if name not in self.network.assets
        }
        for key, name in unknown.items():
            if ("system", "assets", name) not in self.reporter.dropped:
                mend = suggest(name, self.network.assets)
                self.reporter.fault((*path, key), f"there is no asset '{name}'", mend)
        name = f"{flow.source} -> {flow.target}"
        earlier = self.network.flows.get(ends)
        if earlier and earlier.is_implied and not is_implied and earlier.path[1] != "flows":
            # A flow that a country or `connected_to` stands for takes the keys that are written.
            earlier.spec = earlier.spec.model_copy(update=_given(flow))
            earlier.path = path
        elif earlier:
            self.reporter.fault(
                path, f"the flow {name} exists already", "Keep one, or lead one through a hub."
            )
        elif flow.source == flow.target:
            self.reporter.fault(path, f"the flow {name} enters the asset it leaves", "Remove it.")
        elif not unknown:
            self.network.flows[ends] = Part(name, flow, path, is_implied=is_implied)

    def connect(self, source: str, target: str, path: KeyPath) -> None:
        self.add_flow(Flow.model_validate({"from": source, "to": target}), path, is_implied=True)

    def add_country(self, name: str) -> None:
        country, path = self.system.countries[name], ("system", "countries", name)
        hub, consumer = f"{name}_Balance", f"{name}_Demand"
        balance = Asset(type="hub", country=name, technology="Balance")
        of_hub = country.model_dump(include={"carrier", "longitude", "latitude"})
        self.add_asset(Part(hub, balance.model_copy(update=of_hub), path))
        of_demand = Asset.model_fields.keys() & country.model_fields_set
        demand = {key: vars(country)[key] for key in of_demand}
        spec = Asset(type="consumer", country=name, technology="Demand")
        self.add_asset(Part(consumer, _localised(spec, demand, name), path))
        self.connect(hub, consumer, path)
        for technology in country.technologies.keys() - self.system.technologies.keys():
            self.reporter.fault(
                (*path, "technologies", technology),
                "there is no such technology",
                suggest(technology, self.system.technologies),
            )
        for technology in self.system.technologies:
            self.add_technology(technology, name)

    def add_technology(self, technology: str, country: str) -> None:
        common = self.system.technologies[technology]
        exception = self.system.countries[country].technologies.get(technology)
        local = _given(exception) if exception else {}
        if local.pop("excluded", False):
            return
        if common.energy and local.get("energy"):
            local["energy"] = common.energy.model_copy(update=_given(local["energy"]))
        here = ("system", "countries", country, "technologies", technology)
        labels = {"country": country, "technology": common.technology or technology}
        part = Part(
            f"{country}_{technology}",
            _localised(common, labels | local, country),
            ("system", "technologies", technology),
            {key: (*here, key) for key in local},
        )
        self.add_asset(part)
        self.join(part, country)

    def join(self, part: Part[Asset], name: str) -> None:
        """By the flows that an asset of its type needs."""
        node, spec = f"{name}_Balance" if name in self.system.countries else name, part.spec
        nodes = (
            [n for n, p in self.network.assets.items() if p.spec.type in ("hub", "consumer")]
            if node == name
            else [node]
        )
        if node not in nodes:
            mend = suggest(name, [*self.system.countries, *nodes])
            place = part.at("country" if name == spec.country else "connected_to")
            self.reporter.fault(place, f"there is no country, hub or consumer '{name}'", mend)
        elif spec.type == "hub":
            ends = {"from": node, "to": part.name, "two_way": True}
            self.add_flow(Flow.model_validate(ends), part.path, is_implied=True)
        elif spec.type != "consumer":
            self.connect(part.name, node, part.path)
        if node in nodes and (
            spec.type == "consumer" or (spec.type == "storage" and spec.charge_ratio > 0)
        ):
            self.connect(node, part.name, part.path)

    def add_links(self) -> None:
        for rank, link in enumerate(self.system.links):
            path = ("system", "links", rank)
            unknown = [name for name in link.between if name not in self.system.countries]
            for name in unknown:
                mend = suggest(name, self.system.countries)
                self.reporter.fault((*path, "between"), f"there is no country '{name}'", mend)
            if link.capacity is None:
                self.reporter.lacks(path, "a link needs a 'capacity'", "Give it in MW.")
            if unknown or link.capacity is None:
                continue
            keys = {key: value for key, value in _given(link).items() if key != "between"}
            if not is_investable(link):
                keys.setdefault("existing_units", 1.0)
            source, target = (f"{name}_Balance" for name in link.between)
            if (target, source) in self.network.flows:
                text = (
                    "an earlier link joins these countries the other way round. Both carry power "
                )
                self.reporter.notice(path, text + "both ways, so their capacities add up.")
            end = (
                self.add_terminal(link, rank, path)
                if (source, target) in self.network.flows
                else target
            )
            ends = Flow.model_validate({"from": source, "to": end, "two_way": True})
            self.add_flow(ends.model_copy(update=keys), path)
            if part := self.network.flows.get((source, end)):
                part.joins = source, target

    def add_terminal(self, link: Link, rank: int, path: KeyPath) -> str:
        """A flow is known by its two ends, so a parallel link ends in a hub of its own."""
        country = link.between[1]
        name = f"{country}_Link{rank + 1}_Balance"
        self.add_asset(Part(name, Asset(type="hub", country=country, technology="Balance"), path))
        ends = {"from": name, "to": f"{country}_Balance", "two_way": True}
        rigid = {} if link.reactance is None else {"reactance": 0}
        self.add_flow(Flow.model_validate(ends | rigid), path)
        return name


def _in_megawatts(spec: Asset) -> Asset:
    def scaled(holder: Spec, key: str) -> Spec:
        if not (shares := vars(holder)[key]):
            return holder
        return holder.model_copy(update={key: [share * (spec.capacity or 0) for share in shares]})

    own = scaled(scaled(spec, "start_up_trajectory"), "shut_down_trajectory")
    kinds = {name: scaled(kind, "trajectory") for name, kind in spec.start_types.items()}
    return own.model_copy(update={"start_types": kinds} if kinds else {})


def _localised(spec: Asset, changes: dict[str, Any], country: str) -> Asset:
    spec = spec.model_copy(update=changes)
    names = profile_names(spec)
    return spec.model_copy(
        update={key: name.replace("{country}", country) for key, name in names.items()}
    )
