"""One run's plan and its year, as tables."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from trajrun import statistics
from trajrun.arrays import Array
from trajrun.case.dataset.scenarios import scenarios_of
from trajrun.case.time.dating import year_labels
from trajrun.case.time.margins import margins_of
from trajrun.case.time.years import is_about_a_year
from trajrun.experiment.evaluation.shortages import adequacy
from trajrun.model.data import Data
from trajrun.report.numbers import amount, figure, price_unit, quantity, scaled, scaled_money
from trajrun.report.shown import ShownTable
from trajrun.results.energy import yearly
from trajrun.results.record import Adequacy
from trajrun.results.run import Results
from trajrun.statistics.plan import KEYS
from trajrun.statistics.sums import NOTICEABLE
from trajrun.statistics.supply import Supply, is_merchant, supplies


def span_of(case: xr.Dataset) -> str:
    """What the periods cover: "year", unless that would mislead."""
    data = Data(scenarios_of(case)[0])
    hours = yearly(data, np.ones(data.timeline.total)).mean()
    return "year" if is_about_a_year(hours) else f"{hours:,.0f}-hour span"


def a_span_of(case: xr.Dataset) -> str:
    return "a year" if (span := span_of(case)) == "year" else f"the {span}"


def _in_own_units(values: pd.Series, unit: str) -> pd.Series:
    """Each technology's in the unit that suits it."""
    largest = values.groupby("technology").transform("max")
    texts = [
        quantity(own, unit, most) if own else "0" for own, most in zip(values, largest, strict=True)
    ]
    return pd.Series(texts, values.index)


class Plan:
    def __init__(self, results: Results) -> None:
        self.results = results
        self.operation = results.operation
        self.investments = self.operation.investments
        self.data = self.operation.data
        self.currency = results.case.attrs["currency"]

    @property
    def scope(self) -> str:
        return "All countries together. " * (len(set(self.data.assets.country) - {""}) > 1)

    @property
    def span(self) -> str:
        return span_of(self.results.case)

    @property
    def a_span(self) -> str:
        return a_span_of(self.results.case)

    @property
    def year_labels(self) -> list[str]:
        """As headers."""
        return [label or "Value" for label in year_labels(self.results.case)]

    @cached_property
    def adequacy(self) -> Adequacy:
        """An earlier release's record has no years."""
        recorded = self.results.run.get("adequacy", {})
        return recorded if "years" in recorded else adequacy(self.results)

    def named(self, name: str, year: int) -> str:
        """A figure's file, by the rank of its year. The last year's has the plain name."""
        return name + f"_{self.data.year[year]}" * bool(self.data.year[year] < self.data.year[-1])

    def titled(self, title: str, year: int) -> str:
        return title + f", {self.data.year[year]}" * (len(self.data.year) > 1)

    def tables(self) -> list[ShownTable]:
        return [self.capacity_table(), self.energy_table(), self.year_table(), self.cost_table()]

    @cached_property
    def is_merchant(self) -> bool:
        return is_merchant(self.data)

    @property
    def headline(self) -> tuple[str, int]:
        """What the objective is called, and its sign then."""
        return ("profit", -1) if self.is_merchant else ("cost", 1)

    @cached_property
    def capacity(self) -> pd.DataFrame:
        return statistics.capacity(self.results).set_index(KEYS)

    @cached_property
    def energy(self) -> pd.DataFrame:
        return statistics.energy(self.results).set_index([*KEYS, "carrier"])

    @property
    def cap(self) -> Array:
        """As the case gave it, for each year."""
        run = self.results.run
        excess = run.get("adequacy_on_blocks", run.get("adequacy", {})).get("excess_tonnes", {})
        margins = margins_of(self.results.case) or {name: -own for name, own in excess.items()}
        own = [margins.get(str(year), 0) for year in self.data.year]
        return self.data.emissions.cap + own

    @cached_property
    def supplies(self) -> list[Supply]:
        return supplies(self.operation)

    @property
    def has_carriers(self) -> bool:
        return len(self.energy.index.unique("carrier")) > 1

    def capacity_table(self) -> ShownTable:
        table, shown = self.capacity, {}
        factor, unit = scaled(table.drop(columns="storage_mwh"), "MW")
        for title in ("Existing", "Built", "Retired", "Expired", "Total"):
            if table[f"{title.lower()}_mw"].any() or title == "Built":
                shown[f"{title} {unit}"] = table[f"{title.lower()}_mw"] / factor
        if table["storage_mwh"].any():  # a cavern may hold a thousand batteries
            shown["Storage"] = _in_own_units(table["storage_mwh"], "MWh")
        note = ""
        if len(self.data.year) > 1:
            note = "What expires ends its life, and what is retired goes before that. "
            note += "The total includes what earlier years built and still stands."
        return self._table("capacity", "Capacity", note, table, shown)

    def energy_table(self) -> ShownTable:
        amounts = self.energy.drop(columns="full_load_hours")
        table = self.energy[(amounts.abs() > NOTICEABLE).any(axis=1)]
        factor, unit = scaled(table["output_mwh"], "MWh")
        shown = {f"Output {unit}": table["output_mwh"] / factor}
        if (table["curtailed_mwh"] > NOTICEABLE).any():
            shown[f"Curtailed {unit}"] = table["curtailed_mwh"] / factor
        if table["emissions"].any():
            factor, unit = scaled(table["emissions"], "t")
            shown[f"Emissions {unit}"] = table["emissions"] / factor
        shown["Full-load hours"] = table["full_load_hours"].round()
        if table["start_ups"].notna().any():
            shown["Start-ups"] = table["start_ups"]
        note = (
            f"For one {self.span}. A storage's output is what it discharges, and its curtailment "
            "what it spills."
        )
        return self._table("energy", "Energy", note, table, shown)

    def _table(
        self, name: str, title: str, note: str, data: pd.DataFrame, shown: dict[str, pd.Series]
    ) -> ShownTable:
        text = pd.DataFrame(shown, index=data.index)
        text = text.map(lambda own: own if isinstance(own, str) else amount(own)).reset_index()
        idle = ["year"] * (len(self.data.year) == 1) + ["carrier"] * (not self.has_carriers)
        text = text.drop(columns=idle, errors="ignore")
        text = text.rename(columns={key: key.capitalize() for key in (*KEYS, "carrier")})
        numbers = data.reset_index()
        return ShownTable(name, title, note, numbers[sorted(numbers, key="carrier".__eq__)], text)

    def year_table(self) -> ShownTable:
        data, of_carriers = self.data, self.supplies
        cost = statistics.costs(self.results).groupby("year")["cost"].sum()
        cost = cost.reindex(data.year, fill_value=0).to_numpy()
        rows = []
        served = np.full(len(data.year), np.nan)
        demands = statistics.demand(self.results).groupby("carrier", sort=False)
        for carrier, own in [] if self.is_merchant else demands:
            of = f", {carrier}" if len(of_carriers) > 1 else ""
            demand, unserved = own[["demand_mwh", "unserved_mwh"]].to_numpy().T
            rows += [(f"Demand{of}", "MWh", demand), (f"Unserved{of}", "MWh", unserved)]
            served = np.where(demand - unserved > NOTICEABLE, demand - unserved, np.nan)
        curtailed = self.energy["curtailed_mwh"].groupby(["carrier", "year"]).sum()
        names = curtailed[curtailed > NOTICEABLE].index.unique("carrier")
        for name in names:
            of = f", {name}" * (len(of_carriers) > 1 or len(names) > 1)
            rows.append(
                (
                    f"Curtailed{of}",
                    "MWh",
                    curtailed[name].reindex(data.year, fill_value=0).to_numpy(),
                )
            )
        rows += [("Curtailed", "MWh", 0.0 * data.year)] * names.empty
        tonnes = self.energy["emissions"].groupby("year").sum().reindex(data.year, fill_value=0)
        rows += [
            *[("Emissions", "t", tonnes.to_numpy())] * bool(data.assets.emission_factor.any()),
            *[("Emission cap", "t", self.cap)] * bool(np.isfinite(self.cap).any()),
            ("Profit", self.currency, -cost) if self.is_merchant else ("Cost", self.currency, cost),
        ]
        amounts, (times, currency) = len(rows), price_unit(self.currency)
        # A cost cannot be shared out among joint products.
        if len(of_carriers) == 1 and not self.is_merchant:
            rows.append(("Cost for one MWh", f"{currency}/MWh", times * rows[-1][2] / served))
        for title, caps in (
            (
                f"Price of the cap, {self.results.run.get('price_kind', 'short-run')}",
                self.results.run.get("emission_prices"),
            ),
            (
                "Price of the cap, long-run",
                self.results.run.get("emission_prices_with_investment"),
            ),
        ):
            if caps:
                prices = np.array([caps.get(str(year), np.nan) for year in data.year])
                rows.append((title, f"{currency}/t", times * prices))
        shown = []
        for rank, (title, unit, values) in enumerate(rows):
            scale = scaled if rank < amounts - 1 else scaled_money
            both = np.append(tonnes, self.cap) if unit == "t" else values
            factor, name = scale(both, unit) if rank < amounts else (1, unit)
            shown.append(
                [f"{title} ({name})", *(map(amount if rank < amounts else figure, values / factor))]
            )
        years = list(map(str, data.year))
        numbers = pd.DataFrame(
            [[title, unit, *values] for title, unit, values in rows],
            columns=["figure", "unit", *years],
        )
        note = (
            f"Costs are those of one {self.span}, undiscounted, with new plant as annuities; what "
            "existing plant cost to build is not in them."
        )
        if "adequacy_on_blocks" in self.results.run:
            note += " All figures here are those of the blocks."
        return ShownTable(
            "year",
            f"The {self.span} in figures",
            note,
            numbers,
            pd.DataFrame(shown, columns=["", *self.year_labels]),
        )

    def cost_table(self) -> ShownTable:
        if self.is_merchant:
            title = "Profit"
            income = statistics.income(self.results).set_index("year")
            costs = income.mul(self.data.year_weight, axis=0).sum().rename("amount")
            costs = costs[(costs.abs() > NOTICEABLE) | (costs.index == "profit")]
            costs = costs.rename_axis("category")
        else:
            title = "Cost"
            by_category = statistics.costs(self.results).groupby("category", sort=False)
            costs = by_category["present_value"].sum().rename("cost")
            costs["total"] = self.results.objective
        factor, unit = scaled_money(costs, self.currency)
        shown = {
            "Category": [name.replace("_", "-") for name in costs.index],
            unit: (costs / factor).map(amount).to_numpy(),
        }
        note = "Over the whole horizon, discounted." * bool((self.data.year_weight != 1).any())
        return ShownTable("cost_categories", title, note, costs.reset_index(), pd.DataFrame(shown))
