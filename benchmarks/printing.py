"""Tables for the terminal."""

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table


def print_table(title: str, frame: pd.DataFrame) -> None:
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, min_width=len(title))
    for rank, header in enumerate(frame.columns):
        table.add_column(str(header), justify="right" if rank else "left", overflow="fold")
    for row in frame.itertuples(index=False):
        table.add_row(*(_text(cell) for cell in row))
    console.print(table)


def _text(cell: object) -> str:
    if cell is None or cell != cell:
        return "-"
    return f"{cell:,.{0 if abs(cell) >= 1000 else 2}f}" if isinstance(cell, float) else str(cell)


def print_targets(*targets: tuple[str, float, float]) -> None:
    rows = [
        (name, f"{value:.3f}", f"{most:g}", "yes" if value <= most else "NO")
        for name, value, most in targets
    ]
    print_table("Targets", pd.DataFrame(rows, columns=["", "measured", "at most", "met"]))
