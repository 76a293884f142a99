"""Rows that are kept as a sparse matrix until a user changes them."""

from typing import Any

import linopy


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
