"""A given plan in operation: what it costs, what it cannot serve, and which caps it exceeds."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Mask
from trajrun.case.dataset.caps import Caps, cap_words
from trajrun.case.dataset.variables import ASSETS, RESERVES
from trajrun.experiment.given_plan.plans import missed_power, shortages
from trajrun.experiment.optimising import Built, Show, Solved, before_the_check, limits_of, optimise
from trajrun.model.keys import column_positions, key_arrays
from trajrun.results.record import OperatedRecord, Shortage
from trajrun.results.run import Results, total_of
from trajrun.solving.clock import Clock
from trajrun.solving.search import Limits, Outcome, Search, relative_gap
from trajrun.solving.shedding import NOTICEABLE, serve_what_can_be
from trajrun.solving.status import Status

EXCESS_SHARE = 0.2  # of the price of shedding: a cap's price for the dirtiest MWh, at most
NOTICEABLE_EXCESS = 1e-6  # of a cap


@dataclass(frozen=True, eq=False)
class Operated:
    solved: Solved  # its case has each cap raised by its excess

    @property
    def excess_tonnes(self) -> dict[str, float]:
        """By the name of each cap that is exceeded."""
        return self.solved.excess_tonnes

    @cached_property
    def results(self) -> Results:
        return self.solved.results()

    @property
    def cost(self) -> float | None:
        """None if no schedule was found."""
        return self.results.objective

    @cached_property
    def shortages(self) -> list[Shortage]:
        return shortages(self.results)

    @property
    def unserved_mwh(self) -> float:
        is_short = missed_power(self.results).any()
        return total_of(self.results, "unserved", as_energy=True) if is_short else 0.0

    def excess_record(self) -> OperatedRecord:
        return {"excess_tonnes": self.excess_tonnes} if self.excess_tonnes else {}

    def excesses(self) -> str:
        """As in: the cap of 2030 by 500 t (1.2%)."""
        caps = Caps(self.solved.built.case)
        emitted = dict(zip(caps.names, caps.tonnes, strict=True))
        return ", and ".join(
            f"{cap_words(name, 'the emission')} by {tonnes:,.6g} t"
            + (f" ({tonnes / cap:.1%})" if (cap := emitted[name] - tonnes) > 1e-6 * tonnes else "")
            for name, tonnes in self.excess_tonnes.items()
        )


def soft_model(case: xr.Dataset) -> Built:
    """For a case in which all demand may be shed. It exceeds a cap sooner than shed for it."""
    assets = ASSETS.read(case)
    shedding = np.nan_to_num(assets.unserved_energy_price).max()
    dirtiest = assets.emission_factor.max()
    price = EXCESS_SHARE * shedding / dirtiest if shedding > 0 and dirtiest > 0 else None
    return Built.of(case).with_soft_caps(price)


def operate(
    case: xr.Dataset,
    soften: Callable[[xr.Dataset], xr.Dataset],
    clock: Clock,
    show: Show,
    is_proof_wanted: bool = True,
) -> Operated:
    """The case has its plan. `soften` prices the shortfalls that the case itself does not allow.

    Those are a last resort, whatever serving would cost. The case's own are a matter of price.
    """
    built = soft_model(soften(case))
    started, cpu = time.perf_counter(), time.process_time()
    limits = limits_of(built.case, before_the_check(clock, built.seconds))
    limits = replace(limits, is_proof_wanted=is_proof_wanted)
    first = replace(limits, clock=limits.clock.handing_over_after(0.9))
    outcome, chosen = optimise(built, first, show).outcome, _last_resorts(built, case)
    if outcome.values is None:
        strict, excess = built.with_firm_caps(built.case), dict[str, float]()
    else:
        served = _served(built, outcome, chosen, limits, show)
        strict, outcome, excess = _within_caps(built, served)
        is_open = (relative_gap(outcome.objective, outcome.bound) or 0) > limits.gap
        if is_open and outcome.status is Status.OPTIMAL:
            outcome = _proven(strict, outcome, chosen, limits, show)
    seconds = {"solve": time.perf_counter() - started, "solve_cpu": time.process_time() - cpu}
    return Operated(Solved(strict, outcome, seconds, excess))


def _last_resorts(built: Built, case: xr.Dataset) -> Mask:
    """The columns of the shortfalls that have no price in the case."""
    unpriced = {
        "unserved": case["asset"].values[np.isnan(ASSETS.read(case).unserved_energy_price)],
        "surplus": case["asset"].values[np.isnan(case["surplus_price"].values)],
        "reserve_shortfall": case["reserve"].values[np.isnan(RESERVES.read(case).shortfall_price)],
    }
    chosen = np.zeros(len(built.problem.cost), dtype=bool)
    for name, owners in unpriced.items():
        if name in built.model.variables:
            keys = key_arrays(built.model, name)
            is_chosen = pd.Index(keys["asset"]).isin(owners)
            chosen[column_positions(built.model, keys["label"][is_chosen])] = True
    return chosen


def _served(built: Built, outcome: Outcome, chosen: Mask, limits: Limits, show: Show) -> Outcome:
    assert outcome.values is not None
    if outcome.status is Status.INTERRUPTED or not (outcome.values[chosen] > NOTICEABLE).any():
        return outcome
    values, ended = outcome.values.copy(), []

    def serve(search: Search) -> None:
        search.begin("serving what can be served")
        serve_what_can_be(search, built.structure, values, chosen)
        ended.append(True)

    ending = Search(built.problem, replace(limits, options={}, stall=None), show).run(serve).status
    status = outcome.status if ended else ending
    values = values.copy()
    return replace(outcome, status=status, values=values, objective=built.problem.objective(values))


def _within_caps(built: Built, outcome: Outcome) -> tuple[Built, Outcome, dict[str, float]]:
    """The same schedule, as one of the case whose caps are raised to what it emits."""
    assert outcome.values is not None and outcome.objective is not None
    if built.excess_price is None:
        return built, outcome, {}
    caps = Caps(built.case)
    values, over = np.split(outcome.values, [len(outcome.values) - len(caps.names)])
    is_exceeded = over > NOTICEABLE_EXCESS * (abs(caps.tonnes) + 1)
    paid = float(built.problem.cost[len(values) :] @ over)
    bound = None if outcome.bound is None else outcome.bound - paid
    return (
        built.with_firm_caps(caps.changed_by(over * is_exceeded)),
        replace(outcome, values=values, objective=outcome.objective - paid, bound=bound),
        {caps.names[rank]: float(over[rank]) for rank in np.flatnonzero(is_exceeded)},
    )


def _proven(built: Built, outcome: Outcome, chosen: Mask, limits: Limits, show: Show) -> Outcome:
    """Among the schedules that emit no more, and that fall short by no more in any block."""
    assert outcome.values is not None
    problem = built.problem
    upper = np.where(chosen[: len(problem.cost)], outcome.values.clip(0), problem.upper)
    found = optimise(replace(built, problem=replace(problem, upper=upper)), limits, show, outcome)
    return (
        found.outcome if found.outcome.values is not None else replace(outcome, status=Status.LIMIT)
    )
