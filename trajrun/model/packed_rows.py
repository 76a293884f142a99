"""Rows that are kept as a sparse matrix until a user changes them."""

from typing import Any

import linopy
import numpy as np
from scipy import sparse


def _settable(name: str) -> Any:
    def read(rows: "PackedRows") -> Any:
        current = rows.model.constraints.data.get(rows.name, rows)
        is_unpacked = isinstance(current, linopy.Constraint)
        return getattr(current, name) if is_unpacked else packed.fget(rows)

    packed = getattr(linopy.CSRConstraint, name)
    return property(read, lambda rows, value: rows.update(**{name: value}))


class PackedRows(linopy.CSRConstraint):
    """linopy's sparse constraints are frozen. These make way for an ordinary one when needed."""

    __slots__ = ()

    def update(self, *arguments: Any, **changes: Any) -> linopy.Constraint:  # type: ignore[override]
        constraints = self.model.constraints
        if isinstance(current := constraints[self.name], linopy.CSRConstraint):
            constraints.add(current.mutable())
        return constraints[self.name].update(*arguments, **changes)

    def _replace(self, **changes: Any) -> "PackedRows":
        """linopy adds and copies rows through this, and would return to its own class."""
        return PackedRows(**self._init_kwargs() | changes)

    rhs, sign, lhs, coeffs = map(_settable, ("rhs", "sign", "lhs", "coeffs"))


def share_entries(model: linopy.Model, matrix: sparse.csr_array) -> None:
    """The model's packed rows give up their own copy of this, the model's matrix."""
    for _, rows in model.constraints.items():
        if not isinstance(rows, PackedRows):
            continue
        first = matrix.indptr[model.constraints.label_index.label_to_pos[rows.active_labels()[0]]]
        own = rows._csr
        for name in ("data", "indices"):
            same = getattr(matrix, name)[first : first + own.nnz]
            if np.array_equal(same, getattr(own, name)):
                setattr(own, name, same)
