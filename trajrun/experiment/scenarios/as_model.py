"""The public `build_model`, which also gives the scenarios' joint problem as one linopy model."""

from dataclasses import replace

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from trajrun.arrays import Array, Indices
from trajrun.case.dataset.scenarios import SCENARIO, has_scenarios, scenario_name
from trajrun.case.dataset.storing import fingerprint
from trajrun.experiment.scenarios.joint import Joint, is_of_the_plan, plan_columns, plan_rows
from trajrun.model import build
from trajrun.model.builder import keys_dataset
from trajrun.model.data import Keys
from trajrun.model.keys import (
    column_positions,
    key_arrays,
    keyed_names,
    row_positions,
)
from trajrun.model.linear import Linear, add_rows, add_variable, set_objective, strict_semantics
from trajrun.solving.problem import Problem

RISK = "risk"


def build_model(case: xr.Dataset) -> linopy.Model:
    """The MILP of a loaded case. Change it as you like, then pass it to `solve(case, model=...)`.

    `keys_of` tells what the entries of its variables and constraints stand for.
    """
    if not has_scenarios(case):
        return build.build_model(case)
    with strict_semantics():
        model = _model_of(Joint.of(case, money=1.0))
    model.parameters.attrs["case"] = fingerprint(case)
    return model


def with_users_model(joint: Joint, model: linopy.Model) -> Joint:
    """Its own columns have no time, and link nothing."""
    problem = Problem.of(model).scaled(joint.problem.money)
    position = np.empty(len(joint.problem.cost), dtype=int)
    order = np.concatenate([columns for columns, _ in _families(joint, False).values()])
    position[order] = column_positions(model, np.arange(len(order)))
    added = np.setdiff1d(np.arange(len(problem.cost)), position)
    structure = joint.structure.with_states(len(added))
    structure.linking[len(position) :] = structure.states[len(position) :] = False
    structure = structure.of_columns(np.argsort(np.append(position, added)))
    columns = [position[own] for own in joint.columns]
    added_cost = problem.cost.copy()
    added_cost[position] -= joint.problem.cost
    row = np.full(len(joint.problem.row_lower) + 1, -1)
    order = np.concatenate([rows for rows, _ in _families(joint, True).values()])
    row[order] = row_positions(model, np.arange(len(order)))
    return replace(
        joint,
        rows=[row[own] for own in joint.rows],
        tail_rows=row[joint.tail_rows],
        columns=columns,
        problem=problem,
        structure=structure,
        model=model,
        added_cost=added_cost,
    ).with_security()


def _model_of(joint: Joint) -> linopy.Model:
    model, problem = linopy.Model(), joint.problem
    columns, rows = (_families(joint, of_rows) for of_rows in (False, True))
    for name, (own, _) in columns.items():
        add_variable(model, name, problem.lower[own], problem.upper[own], problem.integer[own[0]])
    order = np.concatenate([own for own, _ in columns.values()])  # their labels count up in it
    matrix = problem.matrix[:, order]
    for name, (own, _) in rows.items():
        lower, upper = problem.row_lower[own], problem.row_upper[own]
        sign = "=" if lower[0] == upper[0] else "<=" if np.isinf(lower[0]) else ">="
        add_rows(model, name, Linear(matrix[own], -(upper if sign == "<=" else lower)), sign)
    if problem.cost.any():
        set_objective(model, Linear(sparse.csr_array(problem.cost[None, order]), np.zeros(1)))
    else:
        model.add_objective(0 * model["one"].sum())
    model.parameters = keys_dataset({n: keys for n, (_, keys) in (columns | rows).items() if keys})
    return model


def _families(joint: Joint, of_rows: bool) -> dict[str, tuple[Indices, Keys]]:
    """For each name: its positions in the joint problem, and their keys."""
    found: dict[str, list[pd.DataFrame]] = {}
    for part, places in zip(joint.parts, joint.rows if of_rows else joint.columns, strict=True):
        model, known = part.model, keyed_names(part.model)
        families = model.constraints if of_rows else model.variables
        for name in families:
            labels = families[name].labels.values.ravel()
            own = places[(row_positions if of_rows else column_positions)(model, labels)]
            keys = pd.DataFrame(key_arrays(model, name) if name in known else {}).assign(at=own)
            is_shared = not of_rows and is_of_the_plan(name)
            if not (is_shared and name in found):
                keys = keys if is_shared else keys.assign(**{SCENARIO: scenario_name(part.case)})
                found.setdefault(name, []).append(keys[own >= 0])
    named = {}
    for name, tables in found.items():
        table = pd.concat(tables).drop(columns="label", errors="ignore")
        named[name] = table.pop("at").to_numpy(), {k: table[k].to_numpy() for k in table}
    count = len(joint.problem.row_lower if of_rows else joint.problem.cost)
    if (rest := np.arange(sum(len(own) for own, _ in named.values()), count)).size:
        named[RISK + "_bound" * of_rows] = rest, {"entry": np.arange(len(rest))}
    return named


def changes_operation(case: xr.Dataset, model: linopy.Model) -> bool:
    """Whether a user's model differs from the case's own in more than the rules of its plan."""
    ours, theirs = (_of_operation(own) for own in (build_model(case), model))
    return not all(map(np.array_equal, ours, theirs))


def _of_operation(model: linopy.Model) -> list[Array]:
    problem = Problem.of(model)
    plan = plan_columns(model)
    rows = ~plan_rows(problem, plan)
    matrix = problem.matrix[rows].sorted_indices()
    sides = problem.row_lower[rows], problem.row_upper[rows]
    of_columns = (np.delete(own, plan) for own in (problem.lower, problem.upper, problem.integer))
    return [matrix.indptr, matrix.indices, matrix.data, *sides, *of_columns, problem.cost]
