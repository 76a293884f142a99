"""One committed fleet, with its limits and trajectories."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from trajrun.arrays import Array
from trajrun.case.dataset.variables import period_steps_of, time_step_of
from trajrun.case.time.timestamps import step_times
from trajrun.model.data import Data
from trajrun.report import style
from trajrun.report.study import Study
from trajrun.report.style import Chart
from trajrun.results.energy import by_step
from trajrun.results.fleets import output_limits
from trajrun.results.run import Results

MOST_HOURS = 168


@dataclass(frozen=True, eq=False)
class View:
    """One period of one run; a long one is shown for a week round `focus`."""

    results: Results
    rank: int
    focus: int = 0

    def fact(self, name: str) -> int:
        return int(self.results.case[f"period_{name}"].values[self.rank])

    @property
    def steps(self) -> int:
        return int(period_steps_of(self.results.case)[self.rank])

    @property
    def first(self) -> int:
        """On the axis of all time steps."""
        return int(period_steps_of(self.results.case)[: self.rank].sum())

    def hours(self, steps: Array) -> Array:
        return steps * time_step_of(self.results.case).hours

    @property
    def title(self) -> str:
        year = f"{self.fact('year')}, " if self.results.case.sizes["year"] > 1 else ""
        if (times := step_times(self.results.case)) is not None:
            first = times[self.first + self.window.start]
            if pd.notna(first):
                return f"{year}the hours from {first:%Y-%m-%d %H:%M}"
        return f"{year}period {self.fact('number')}"

    @property
    def window(self) -> range:
        most = time_step_of(self.results.case).count(MOST_HOURS)
        first = int(np.clip(self.focus - most // 2, 0, max(self.steps - most, 0)))
        return range(first, min(first + most, self.steps))

    def rows(self, variable: str) -> pd.DataFrame:
        rows = self.results.rows_of(variable)
        return rows[(rows["year"] == self.fact("year")) & (rows["period"] == self.fact("number"))]

    def frame(self, axes: Axes, title: str, unit: str) -> None:
        limits = self.hours(np.array([self.window.start, self.window.stop]))
        axes.set(title=title, xlabel="Time in the period (h)", ylabel=unit, xlim=limits)
        axes.locator_params(axis="x", integer=True, steps=[1, 2, 3, 4, 6, 10])
        style.thousands(axes.yaxis)


def generator_output(study: Study) -> Chart | None:
    cells = study.finest_cells
    chosen = _liveliest(study.best[cells[-1]])
    if chosen is None:
        return None
    name, rank, focus = chosen
    figure, (row,) = style.panels(1, len(cells), 3.2, sharey=True)
    colour = study.colours[study.best[cells[-1]].case["technology"].sel(asset=name).item()]
    entries: dict[str, object] = {}
    for axes, cell in zip(row, cells, strict=True):
        view = View(study.best[cell], rank, focus)
        entries |= _draw_generator(axes, view, name, colour)
        view.frame(axes, style.label(study.axes.cell_name(cell), 40), "Output (MW)")
    style.legend(figure, entries)
    title = f"Output of {name} in {view.title}"
    return Chart(
        "generator_output", title, "The asset and period in which switching shows most.", figure
    )


def _liveliest(results: Results) -> tuple[str, int, int] | None:
    """The asset and period with most switches for each unit on, and the step of its first."""
    case, keys = results.case, ["asset", "year", "period"]
    on = results.rows_of("units_on").groupby(keys)["value"].max()
    if on.empty:
        return None
    switches = pd.concat([results.rows_of("start_ups"), results.rows_of("shut_downs")])
    switches = switches[switches["value"] > 1e-6].groupby(keys)
    score = (switches["value"].sum().reindex(on.index).fillna(0) + 1e-3 * on.clip(upper=1)) / (
        on + 2
    )
    shaped = case["asset"].values[
        case["start_up_hours"].values + case["shut_down_hours"].values > 0
    ]
    preferred = score.index.get_level_values("asset").isin(shaped) & (on > 0)
    name, year, number = key = (score[preferred] if preferred.any() else score).idxmax()
    rank = np.flatnonzero((case["period_year"] == year) & (case["period_number"] == number))[0]
    return name, int(rank), int(switches["start"].min().get(key, 0))


def _draw_generator(axes: Axes, view: View, name: str, colour: str) -> dict[str, object]:
    data, edges = Data(view.results.case), np.arange(view.steps + 1)
    own = {
        v: view.rows(v)[lambda t: t["asset"] == name] for v in ("flow", "start_ups", "shut_downs")
    }
    counts = (data.from_asset == name) & ~data.is_joint_product
    power = by_step(data, own["flow"], are_flows=True) * data.flows.commitment_coefficient
    output = power[counts].sum(axis=0)[view.first + edges[:-1]]
    limits = output_limits(view.results, name, view.first + edges[:-1])
    # A flow is the mean of its block, so its limits are too.
    block = np.cumsum(np.isin(edges[1:], own["flow"]["start"]))
    shown = slice(view.window.start, view.window.stop)
    least, most, passing = (
        pd.Series(mw).groupby(block).transform("mean").to_numpy()[shown] for mw in limits
    )
    edges = view.hours(edges[shown.start : shown.stop + 1])
    entries: dict[str, object] = {
        "Output": axes.stairs(output[shown], edges, fill=True, color=colour, alpha=0.75),
        "Most": axes.stairs(most + passing, edges, baseline=None, color=style.INK, linestyle="--"),
        "Least": axes.stairs(least + passing, edges, baseline=None, color=style.INK, linestyle=":"),
    }
    if passing.any():
        entries["On a trajectory"] = axes.stairs(
            passing,
            edges,
            fill=True,
            facecolor="white",
            edgecolor=style.INK,
            linewidth=0.6,
            hatch="xxxx",
        )
    for variable, marker, words in (
        ("start_ups", "^", "Start-up"),
        ("shut_downs", "v", "Shut-down"),
    ):
        steps = own[variable].query("value > 1e-6")["start"].to_numpy() - 1
        if (steps := steps[np.isin(steps, view.window)]).size:
            entries[words] = axes.scatter(
                view.hours(steps),
                output[steps],
                40,
                style.INK,
                marker=marker,
                zorder=4,
                clip_on=False,
            )
    return entries
