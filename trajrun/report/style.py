"""One look for all figures. Colour tells technologies or an axis apart, and shape the variants."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import xarray as xr
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from trajrun.errors import printable
from trajrun.model.data import Data

WIDTH = 10.0  # inches
RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": "#e3e3e3",
    "legend.frameon": False,
    "hatch.linewidth": 0.6,
    "text.parse_math": False,
    "svg.hashsalt": "trajrun",
    "savefig.dpi": 150,
}
HATCHES = {"basic": "", "min-down": "////", "trajectory": "xxxx"}
MARKERS = {"basic": "o", "min-down": "s", "trajectory": "^"}
INK, DARK, LIGHT, ALARM = "#222222", "#8c8c8c", "#dcdcdc", "#CC3311"
SERIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#332288", "#999933")

OF_VARIANTS = dict(zip(MARKERS, SERIES, strict=False))

# Okabe and Ito's palette, then Paul Tol's; both are made for the colour-blind.
_USUAL = {
    "solar": "#F0E442",
    "offshore": "#0072B2",
    "wind": "#56B4E9",
    "coal": "#777777",
    "nuclear": "#CC79A7",
    "ccgt": "#E69F00",
    "ocgt": "#D55E00",
    "battery": "#009E73",
    "hydro": "#332288",
    "gas": "#E69F00",
    "sun": "#F0E442",
}
_FURTHER = ["#882255", "#332288", "#999933", "#44AA99", "#DDCC77", "#AA4499", "#117733", "#BBBBBB"]


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    title: str
    note: str
    figure: Figure


def technology_colours(*cases: xr.Dataset) -> dict[str, str]:
    plants = (data.assets.technology[~data.is_node] for data in map(Data, cases))
    names = [*dict.fromkeys(name for own in plants for name in own), "Transport"]
    colours: dict[str, str] = {}
    for word, colour in _USUAL.items():
        name = next((n for n in names if word in n.casefold() and n not in colours), None)
        if name and colour not in colours.values():
            colours[name] = colour
    palette = dict.fromkeys([*reversed(_USUAL.values()), *_FURTHER])
    spare = cycle([colour for colour in palette if colour not in colours.values()])
    return {name: colours.get(name) or next(spare) for name in names}


def panels(rows: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(WIDTH, rows * height + 0.5), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **sharing)
    for axes in grid.flat:
        axes.grid(axis="y")
    return figure, grid


def label(text: object, most: int = 28) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def thousands(axis: Axis) -> None:
    axis.set_major_formatter(lambda value, _: f"{round(value, 9) + 0.0:,.12g}")


def legend(figure: Figure, entries: dict[str, Any]) -> None:
    labels = [label(name, 50) for name in entries]
    figure.legend(
        list(entries.values()),
        labels,
        loc="outside upper center",
        ncols=len(entries) if len(entries) <= 7 else min(-(-len(entries) // 2), 6),
    )


def variant_legend(figure: Figure, variants: Iterable[str], is_coloured: bool) -> None:
    used = sorted(set(variants), key=list(HATCHES).index)
    looks: dict[str, dict[str, Any]] = {
        v: {"facecolor": OF_VARIANTS[v]}
        if is_coloured
        else {"facecolor": "white", "hatch": HATCHES[v]}
        for v in used
    }
    if len(used) > 1:
        legend(figure, {variant: Patch(edgecolor=INK, **look) for variant, look in looks.items()})


def of_rank(rank: int) -> str:
    return SERIES[rank % len(SERIES)]
