"""Tables as CSV, in which a name stays text."""

from pathlib import Path

import pandas as pd

ENCODING = "utf-8-sig"  # the byte-order mark makes Excel read accents rightly


def as_csv(table: pd.DataFrame) -> str:
    safe = table.copy()
    for rank, (_, cells) in enumerate(table.items()):
        if cells.dtype.kind == "O":
            safe.isetitem(
                rank, cells.map({name: _defused(name) for name in cells.dropna().unique()})
            )
    return safe.rename(columns=_defused).to_csv(index=False, lineterminator="\n")


def _defused(value: object) -> object:
    """A spreadsheet runs text that starts like a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(tuple("=+-@"))
    return f"'{value}" if is_formula else value


def write_tables(tables: dict[str, pd.DataFrame | None], folder: Path, csv: bool) -> list[str]:
    """As Parquet. Returns those that have a copy as CSV."""
    given = {name: table for name, table in tables.items() if table is not None}
    for name, table in given.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)
        if csv:
            (folder / f"{name}.csv").write_text(as_csv(table), encoding=ENCODING)
    return list(given) if csv else []
