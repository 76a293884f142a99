"""Resolutions and partition rules, as the steps at which each asset's and flow's blocks begin."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from trajrun.arrays import Array, Mask, ranges
from trajrun.case.dataset.variables import period_steps_of, time_step_of
from trajrun.case.network.expansion import flow_end
from trajrun.case.network.splitting import MARK
from trajrun.case.schema.files import CaseSettings
from trajrun.case.schema.time import PartitionRule
from trajrun.case.schema.validation import Reporter
from trajrun.case.time.durations import check_durations
from trajrun.errors import some, suggest
from trajrun.files.document import KeyPath


def block_starts(blocks: int | list[int] | Array, offsets: Array) -> Mask:
    """Whether a block begins at each offset into a period."""
    if isinstance(blocks, int):
        return offsets % blocks == 0
    return np.isin(offsets % sum(blocks), np.cumsum([0, *blocks]))  # joined spans repeat the list


def matching(pattern: str, names: Iterable[str]) -> Mask:
    """Which names match; only `*` and `?` are special, and not in a name that exists as given."""
    names = np.array(list(names), dtype=object)
    # A fleet's name also stands for the units that it was split into.
    units = rf"(?:{MARK}\d+)?"
    first, *others = (re.escape(piece).replace(r"\?", ".") for piece in pattern.split("*"))
    if pattern in names:
        first, others = re.escape(pattern), []
    # Atomic groups keep a pattern with many stars from backtracking for ever.
    middle = "".join(f"(?>.*?{piece})" for piece in others[:-1])
    last = f".*{others[-1]}" if others else ""
    expression = re.compile(first + middle + last + units, re.DOTALL)
    return np.array([bool(expression.fullmatch(name)) for name in names], dtype=bool)


def partition(
    case: xr.Dataset,
    settings: CaseSettings,
    own_rules: list[PartitionRule] | None,
    chosen: Mask | None = None,
) -> tuple[Mask, Mask]:
    """The (asset, step) and (flow, step) arrays that are true where a block begins.

    `chosen` marks adaptive blocks, which stand in for the uniform ones and for `auto`.
    """
    (period, offset), step = ranges(period_steps_of(case)), time_step_of(case)
    resolution = step.count(settings.resolution or step.hours)
    common = offset % resolution == 0 if chosen is None else chosen
    assets, flows = (np.tile(common, (case.sizes[dim], 1)) for dim in ("asset", "flow"))
    names, ends = case["asset"].values, (case["from_asset"].values, case["to_asset"].values)
    years, numbers = case["period_year"].values, case["period_number"].values

    def apply(rules: list[PartitionRule]) -> None:
        for rule in rules:
            steps = np.flatnonzero(_periods_of(rule, years, numbers)[period])
            owners = np.flatnonzero(_owners_of(rule, names, *ends))
            begins = flows if rule.flow else assets
            begins[np.ix_(owners, steps)] = block_starts(step.count(rule.blocks), offset[steps])

    keeps_own = own_rules is not None and settings.resolution is None
    if keeps_own:
        apply(own_rules or [])
    if isinstance(commitment := settings.commitment_resolution, int | float):
        assets[case["commitment"].values != "none"] = offset % step.count(commitment) == 0
    elif chosen is None:
        length = auto_steps(case, settings)
        assets[length > 0] = offset % length[length > 0, None] == 0
        source = case.get_index("asset").get_indexer(ends[0])
        unaligned = length[source] % resolution != 0
        flows[unaligned] = assets[source[unaligned]]
    apply(settings.partitions)
    return assets, flows


def auto_steps(case: xr.Dataset, settings: CaseSettings) -> Array:
    """Of each asset's commitment blocks under `auto`; 0 where that does not apply."""
    step = time_step_of(case)
    longest = step.count(np.maximum(case["start_up_hours"].values, case["shut_down_hours"].values))
    applies = (longest > 0) & (settings.commitment_resolution == "auto")
    return np.maximum(longest, step.count(settings.resolution or step.hours)) * applies


def as_rules(case: xr.Dataset) -> list[dict[str, Any]]:
    """`partitions` that give the case's blocks, whatever its resolutions."""
    rules, step, counts = [], time_step_of(case), period_steps_of(case)
    ends = np.column_stack([case["from_asset"].values, case["to_asset"].values]).tolist()
    periods = (case[f"period_{key}"].values.tolist() for key in ("year", "number"))
    for first, steps, year, number in zip(
        np.cumsum(counts) - counts, counts, *periods, strict=True
    ):
        for kind, names, everything in (
            ("asset", case["asset"].values.tolist(), "*"),
            ("flow", ends, ["*", "*"]),
        ):
            marks = case[f"{kind}_block_start"].values[:, first : first + steps]
            lengths = [
                step.in_hours(np.diff(np.flatnonzero(row), append=steps)).tolist() for row in marks
            ]
            usual = list(Counter(map(tuple, lengths)).most_common(1)[0][0])
            exceptions = [
                (name, own) for name, own in zip(names, lengths, strict=True) if own != usual
            ]
            rules += [
                {kind: name, "years": [year], "periods": [number], "blocks": blocks}
                for name, blocks in [(everything, usual), *exceptions]
            ]
    return rules


def check_rules(
    rules: list[PartitionRule],
    path: KeyPath,
    names: list[str],
    ends: list[tuple[str, str]],
    case: xr.Dataset,
    reporter: Reporter,
) -> None:
    """`names` and `ends` are the whole system's, so that rules outlive a choice of countries."""
    years, numbers = case["period_year"].values, case["period_number"].values
    sources, targets = [source for source, _ in ends], [target for _, target in ends]
    flows = [f"[{source}, {target}]" for source, target in ends]
    for rank, rule in enumerate(rules):
        here = (*path, rank)
        if (rule.asset is None) == (rule.flow is None):
            reporter.lacks(here, "a rule needs either 'asset' or 'flow'", "Give one of them.")
            continue
        key, known = ("flow", flows) if rule.flow else ("asset", names)
        owners = np.flatnonzero(_owners_of(rule, names, sources, targets))
        if not owners.size:
            pattern = f"[{', '.join(rule.flow)}]" if rule.flow else rule.asset
            reporter.fault((*here, key), f"no {key} matches {pattern}", suggest(pattern, known))
            continue
        for listed, held in (("periods", numbers), ("years", years)):
            if unknown := sorted(set(getattr(rule, listed) or []) - set(held)):
                mend = f"It has {some(np.unique(held), most=12)}."
                reporter.fault(
                    (*here, listed), f"the case has no {listed[:-1]} {some(unknown)}", mend
                )
        chosen, step = _periods_of(rule, years, numbers), time_step_of(case)
        if check_durations(rule, here, step, reporter) and isinstance(rule.blocks, list):
            wrong = np.flatnonzero(
                chosen & (period_steps_of(case) != step.count(rule.blocks).sum())
            )
            if wrong.size:
                reporter.fault(
                    (*here, "blocks"),
                    f"the blocks of {some(known[owner] for owner in owners)} sum to "
                    f"{sum(rule.blocks):.12g} hours, but period {numbers[wrong[0]]} has "
                    f"{case['period_hours'].values[wrong[0]]}",
                    "Make them equal.",
                )


def _owners_of(
    rule: PartitionRule, names: Iterable[str], sources: Iterable[str], targets: Iterable[str]
) -> Mask:
    if rule.flow:
        source, target = (flow_end(end, set(names)) for end in rule.flow)
        return matching(source, sources) & matching(target, targets)
    return matching(rule.asset or "", names)


def _periods_of(rule: PartitionRule, years: Array, numbers: Array) -> Mask:
    return np.isin(years, rule.years or years) & np.isin(numbers, rule.periods or numbers)
