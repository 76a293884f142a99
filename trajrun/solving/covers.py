"""Sums of rows which say that the units on must cover demand, and must fit below it.

The LP gains nothing by them. But a solver finds strong cuts on such a knapsack row, and does not
find the row itself.
"""

import linopy
import numpy as np
import pandas as pd
from scipy import sparse

from trajrun.model.data import Data
from trajrun.model.keys import keyed_names, keys_of

BLOCK = ["year", "period", "start", "end"]
_LIMITS = {
    "up": (1.0, "maximum_output", "output_capacity"),
    "down": (-1.0, "minimum_output", "least_output"),
}


def cover_weights(model: linopy.Model, data: Data) -> sparse.csr_array:
    """A row of weights for each sum. Whatever they are, the sum of the rows holds."""
    positions, known = pd.Index(model.matrices.clabels), keyed_names(model) & set(model.constraints)

    def rows_of(family: str) -> pd.DataFrame:
        labels = model.constraints[family].labels.values.ravel() if family in known else np.zeros(0)
        if not len(labels) or len(keys := keys_of(model, family)) != len(labels):
            return pd.DataFrame(columns=["asset", *BLOCK, "row"]).astype({"asset": object})
        return keys.assign(row=positions.get_indexer(labels)).query("row >= 0")

    node_of, balances = dict(zip(data.from_asset, data.to_asset, strict=True)), rows_of("balance")
    parts = [sparse.csr_array((0, len(positions)))]
    for direction, (sign, of_units, of_others) in _LIMITS.items():
        committed, others = rows_of(of_units), rows_of(of_others)
        limits = pd.concat([committed, others[~others["asset"].isin(committed["asset"])]])
        fed = committed.assign(asset=committed["asset"].map(node_of))[["asset", *BLOCK]]
        sums = balances.merge(fed.drop_duplicates()).reset_index(drop=True).reset_index(names="sum")
        providers = zip(data.reserve, data.reserve_provider, data.reserves.direction, strict=True)
        nodes = {
            name: {node_of.get(a) for a in data.asset[own]}
            for name, own, way in providers
            if way == direction
        }
        at_one_node = {name: own.pop() for name, own in nodes.items() if len(own) == 1}
        terms = [sums.assign(weight=sign)]
        for rows, node, weight in (
            (limits, node_of, -sign),
            (rows_of("reserve_requirement"), at_one_node, 1.0),
        ):
            placed = rows.assign(asset=rows["asset"].map(node).astype(object), weight=weight)
            terms.append(sums.drop(columns="row").merge(placed))
        factor, total, row = (
            np.concatenate([t[key] for t in terms]) for key in ("weight", "sum", "row")
        )
        entries = factor.astype(float), (total.astype(int), row.astype(int))
        parts.append(sparse.csr_array(entries, shape=(len(sums), len(positions))))
    return sparse.vstack(parts, format="csr")
