"""Every rule, for every asset and period."""

import math
from dataclasses import replace
from pathlib import Path

from trajrun.errors import log, refusal, some
from trajrun.results.checker import commitment, network, output, reserves
from trajrun.results.checker.costs import Costs, check_objective, cost_of_risk
from trajrun.results.checker.facts import ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE, Facts, Violation
from trajrun.results.checker.investments import Units, check_investments
from trajrun.results.checker.limits import check_limits
from trajrun.results.checker.outages import widen_outages
from trajrun.results.checker.power_flow import check_power_flow
from trajrun.results.checker.schedules import COLUMNS, Schedules
from trajrun.results.checker.storage import check_storage
from trajrun.results.checker.units import check_units
from trajrun.results.former_rules import as_it_was_solved, changed_rules
from trajrun.results.run import Folder, Results, read_run

_NEEDED = {
    "schedules": COLUMNS,
    "investments": ["asset", "year", "kind", "units", "capacity"],
    "costs": ["asset", "year", "category", "cost"],
    "units": ["asset", "unit", "year", "period", "hour", "state", "output"],
}


def check(results: Results | Folder) -> list[Violation]:
    """Recompute every rule and the cost from the case and the tables. Empty if all hold.

    The tables may come from elsewhere; `costs` may be None.
    """
    place = "the results" if isinstance(results, Results) else results
    results = results if isinstance(results, Results) else read_run(Path(results))
    if results.schedules is None or results.investments is None or results.objective is None:
        raise refusal(place, f"the run ended as {results.status}, with no solution to check")
    if changed := changed_rules(results.case):
        release = results.run["versions"]["trajrun"]
        log.warning(
            f"trajrun {release} solved this, and its rules for {some(changed, 8)} have changed "
            "since. Solve the case again for a result under today's."
        )
        results = replace(results, case=as_it_was_solved(results.case))
    is_joint = "scenario" in results.case.dims
    lacking = [
        Violation("tables", f"{name} has no column '{column}'")
        for name, columns in _NEEDED.items()
        for column in columns + ["scenario"] * (is_joint and name != "investments")
        if (table := getattr(results, name)) is not None and column not in table
    ]
    if lacking:
        return lacking
    if is_joint:
        return _of_scenarios(results)
    violations, total, costs = _of_one(results)
    return violations + check_objective(results.run, total, costs.size)


def _of_scenarios(results: Results) -> list[Violation]:
    violations, shares, operating, mean, size = [], [], [], 0.0, 0.0
    gains: dict[tuple[str, int, int], float] = {}
    for name, own in results.scenarios.items():
        found, total, costs = _of_one(own)
        if not {"replay", "plan"} & results.run.keys():  # those operate each on its own
            found += _unshared_gains(costs.facts, gains)
        violations += [replace(violation, scenario=name) for violation in found]
        shares.append(own.case.attrs["probability"])
        amounts = costs.amounts.items()
        operating.append(
            sum(cost for key, cost in amounts if key[2] not in ("investment", "fixed"))
        )
        mean, size = mean + shares[-1] * total, max(size, costs.size)
    weighing = (float(results.case[f"risk_{name}"]) for name in ("weight", "level"))
    mean += (risk := cost_of_risk(shares, operating, *weighing))
    for table in (t for t in (results.schedules, results.units) if t is not None):
        for name in set(table["scenario"].unique()) - results.scenarios.keys():
            violations.append(Violation("tables", f"the case has no scenario '{name}'"))
    if results.costs is not None:
        rest = results.costs[~results.costs["scenario"].isin(results.scenarios)]
        is_users = (rest["category"] == "extension") & bool(results.run.get("own_model"))
        mean, stored = mean + rest["cost"][is_users].sum(), rest["cost"][~is_users].sum()
        if check_objective({"objective": stored}, risk, size):
            violations.append(Violation("cost", f"risk cost is {risk:.12g}, not {stored:.12g}"))
    return violations + check_objective(results.run, mean, size)


def _unshared_gains(facts: Facts, first: dict[tuple[str, int, int], float]) -> list[Violation]:
    """`first` gathers those of the first scenario."""
    found = []
    for key, gain in facts.shared_gains.items():
        expected = first.setdefault(key, gain)
        if not math.isclose(gain, expected, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE):
            found.append(Violation("shared gain", f"{gain:.10g} is not {expected:.10g}", *key))
    return found


def _of_one(results: Results) -> tuple[list[Violation], float, Costs]:
    """With the total cost, and what it is made of."""
    facts = Facts(results.case)
    widen_outages(facts)
    costs, schedules = Costs(facts), Schedules(facts, results.schedules)
    available, built, retired = check_investments(facts, results.investments, costs)
    units = (
        {}
        if results.units is None
        else dict(iter(results.units.groupby(["asset", "year", "period"])))
    )
    held = {
        p: reserves.check_reserves(facts, schedules, p, available, costs) for p in facts.periods
    }
    for period in facts.periods:
        for flow in facts.flows:
            network.check_flow(facts, schedules, flow, period, available, costs)
        check_power_flow(facts, schedules, period, available)
        for asset in facts.assets:
            subject = (facts, schedules, asset, period)
            count = available["power", asset, period.year_rank]
            if asset.asset_type in ("hub", "consumer"):
                network.check_balance(*subject, costs)
                continue
            network.check_capacity(*subject, count)
            if asset.asset_type == "conversion":
                network.check_conversion(*subject)
            stock = Units(count, retired["power", asset, period.year_rank])
            if asset.commitment == "none":
                output.check_uncommitted_output(*subject, stock, held[period][asset], costs)
                continue
            fleet = commitment.check_commitment(*subject, stock, costs)
            output.check_output(*subject, fleet, held[period][asset], costs)
            if results.units is not None and asset.whole_commitment:
                rows = units.get((asset.name, period.year, period.number), results.units[:0])
                check_units(*subject, rows, fleet)
    for asset in facts.assets:
        if asset.asset_type == "storage":
            own = {period: held[period][asset] for period in held}
            check_storage(facts, schedules, asset, available, own, costs)
    check_limits(facts, schedules, available, built)
    network.check_emissions(facts, schedules, costs)
    schedules.report_unread()
    return facts.violations, costs.compare(results.costs, results.run), costs
