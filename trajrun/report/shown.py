"""A table as numbers for CSV, and as text for the page, LaTeX and the terminal."""

from dataclasses import dataclass, replace

import pandas as pd


@dataclass(frozen=True, eq=False)
class ShownTable:
    name: str
    title: str
    note: str
    data: pd.DataFrame
    shown: pd.DataFrame
    is_on_page: bool = True  # if not, it is only written as files


def with_years_as_columns(table: ShownTable) -> ShownTable:
    """One with a row for each year and technology gets one for each figure that is not 0."""
    if "Year" not in table.shown:
        return table
    keys = [key for key in ("Technology", "Carrier") if key in table.shown]
    parts = [
        table.shown.pivot(index=keys, columns="Year", values=figure).fillna("-")
        for figure in table.shown.columns.drop(["Year", *keys])
    ]
    wide = pd.concat(parts, keys=table.shown.columns.drop(["Year", *keys]), names=[""])
    wide = wide[~wide.isin(["0", "0.00", "-"]).all(axis=1)].rename(columns=str).reset_index()
    wide[""] = wide[""].mask(wide[""].duplicated(), "")
    return replace(table, shown=wide.rename_axis(columns=None))
