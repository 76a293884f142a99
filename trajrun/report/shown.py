"""A table as numbers for CSV, and as text for the page, LaTeX and the terminal."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class ShownTable:
    name: str
    title: str
    note: str
    data: pd.DataFrame
    shown: pd.DataFrame
    is_on_page: bool = True  # if not, it is only written as files
