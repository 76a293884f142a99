"""The cuts by which a plan is held to a reliability standard."""

import numpy as np
from scipy import sparse

from trajrun.case.dataset.variables import CaseArrays
from trajrun.model.builder import Builder
from trajrun.model.investment import Stock
from trajrun.model.linear import Linear, weighted_sum


def add_firm_capacity(builder: Builder, *stocks: Stock) -> None:
    """Σ weight·(N − existing) ≥ least, in each cut's year"""
    data = builder.data
    if CaseArrays.cut_least.name not in data.case:
        return
    changes = Linear.stack([stock.units - stock.existing.ravel() for stock in stocks])
    cut, owner = np.nonzero(data.cut_weight)
    places = cut, owner * len(data.year) + data.cut_year[cut]
    shape = len(data.cut_least), len(changes)
    firm = weighted_sum(changes, sparse.csr_array((data.cut_weight[cut, owner], places), shape))
    builder.require("firm_capacity", firm, ">=", data.cut_least, {"year": data.year[data.cut_year]})
