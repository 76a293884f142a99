"""What the entries of a model's variables and constraints stand for."""

import linopy
import pandas as pd

from trajrun.errors import suggest
from trajrun.model.linear import ragged_sum, strict_semantics


def keys_of(model: linopy.Model, name: str) -> pd.DataFrame:
    """A row for each entry of a variable or constraint: its asset, year, period, start and end.

    The index is the entry's position along the dimension `<name>_index`. A variable's rows also
    have its `label`, which `sum_by_row` takes.
    """
    columns = {
        str(label).partition(":")[2]: values.values
        for label, values in model.parameters.variables.items()
        if str(label).startswith(f"{name}:")
    }
    if not columns:
        raise KeyError(f"the model has no keys for {name!r}. {suggest(name, keyed_names(model))}")
    if name in model.variables:
        columns["label"] = model.variables[name].labels.values
    return pd.DataFrame(columns).rename_axis(f"{name}_index")


def sum_by_row(model: linopy.Model, terms: pd.DataFrame) -> linopy.LinearExpression:
    """For each value of the column `row`, the sum of `factor` times the variable `label`."""
    if terms.empty or terms[["row", "label", "factor"]].isna().any(axis=None):
        raise ValueError("sum_by_row needs terms, each with a row, a label and a factor")
    with strict_semantics():
        row, label, factor = (terms[name].to_numpy() for name in ("row", "label", "factor"))
        return ragged_sum(model, row, label, factor, dim="row")


def keyed_names(model: linopy.Model) -> set[str]:
    return {str(label).partition(":")[0] for label in model.parameters if ":" in str(label)}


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
    arrays = model.matrices
    return (
        pd.concat(parts).loc[arrays.clabels if of_rows else arrays.vlabels].reset_index(drop=True)
    )
