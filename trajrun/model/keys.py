"""What the entries of a model's variables and constraints stand for."""

import linopy
import numpy as np
import pandas as pd

from trajrun.arrays import Array, Indices
from trajrun.errors import suggest
from trajrun.model.linear import ragged_sum, strict_semantics


def keys_of(model: linopy.Model, name: str) -> pd.DataFrame:
    """A row for each entry of a variable or constraint: its asset, year, period, start and end.

    The index is the entry's position along the dimension `<name>_index`. A variable's rows also
    have its `label`, which `sum_by_row` takes.
    """
    columns = key_arrays(model, name)
    count = len(next(iter(columns.values())))
    table = pd.DataFrame(columns, pd.RangeIndex(count, name=f"{name}_index"))
    return table.astype(dict.fromkeys(table.select_dtypes("integer"), int))


def key_arrays(model: linopy.Model, name: str) -> dict[str, Array]:
    """The columns of `keys_of`, without the cost of a DataFrame. They are the model's own."""
    stored, prefix = model.parameters.variables, f"{name}:"
    columns = {
        str(label).removeprefix(prefix): stored[label].values
        for label in stored
        if str(label).startswith(prefix)
    }
    if not columns:
        raise KeyError(f"the model has no keys for {name!r}. {suggest(name, keyed_names(model))}")
    if name in model.variables:
        columns["label"] = model.variables[name].data.variables["labels"].values
    return columns


def sum_by_row(model: linopy.Model, terms: pd.DataFrame) -> linopy.LinearExpression:
    """For each value of the column `row`, the sum of `factor` times the variable `label`."""
    if terms.empty or terms[["row", "label", "factor"]].isna().any(axis=None):
        raise ValueError("sum_by_row needs terms, each with a row, a label and a factor")
    with strict_semantics():
        row, label, factor = (terms[name].to_numpy() for name in ("row", "label", "factor"))
        return ragged_sum(model, row, label, factor, dim="row")


def keyed_names(model: linopy.Model) -> set[str]:
    labels = map(str, model.parameters.variables)
    return {label.partition(":")[0] for label in labels if ":" in label}


def column_positions(model: linopy.Model, labels: Indices) -> Indices:
    """Where the variables with these labels stand in the model's matrix."""
    return pd.Index(model.variables.label_index.vlabels).get_indexer(labels)


def columns_named(model: linopy.Model, name: str) -> Indices:
    """None if the model lacks the variable."""
    if name not in model.variables:
        return np.zeros(0, dtype=int)
    return column_positions(model, model[name].labels.values.ravel())


def rows_named(model: linopy.Model, name: str) -> Indices:
    if name not in model.constraints:
        return np.zeros(0, dtype=int)
    return row_positions(model, model.constraints[name].labels.values.ravel())


def row_positions(model: linopy.Model, labels: Indices) -> Indices:
    return pd.Index(model.constraints.label_index.clabels).get_indexer(labels)


def keys_by_position(model: linopy.Model, of_rows: bool) -> pd.DataFrame:
    """For each row or column of the model's matrix: its family's name and, if known, its keys."""
    known, parts = keyed_names(model), []
    families = model.constraints if of_rows else model.variables
    for name in families:
        labels = families[name].labels.values.ravel()
        keys = keys_of(model, name) if name in known else pd.DataFrame()
        if len(keys) != len(labels):  # a user's own, or one of ours that they replaced
            keys = pd.DataFrame({"entry": range(len(labels))})
        parts.append(keys.astype(object).assign(family=name).set_axis(labels)[labels >= 0])
    in_order = (
        model.constraints.label_index.clabels if of_rows else model.variables.label_index.vlabels
    )
    return pd.concat(parts).loc[in_order].reset_index(drop=True)
