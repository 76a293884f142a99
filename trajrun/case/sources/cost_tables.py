"""Costs from a table with a row for each technology and parameter, as technology-data has them."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from trajrun.errors import Findings, refusal, some, suggest
from trajrun.files.document import Document, KeyPath, Origin
from trajrun.files.numbers import CURRENCY
from trajrun.files.tables import Table, column_key

LONG_COLUMNS = ("technology", "parameter", "value", "unit")
ROWS = "rows"  # the key of an entry that names its technologies in the table
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_SIGNS = {"€": "EUR", "$": "USD", "£": "GBP"}
# Such as EUR/kW_e or EUR/MWh_th; not what is also for each km or year.
_PRICE = re.compile(rf"{CURRENCY.pattern} ?/ ?([kMG])W(h?)([^/]*)")
_PLAIN_UNITS = {
    "fom": (r"%(/(year|a))?", "%/year"),
    "lifetime": (r"years?|a", "years"),
    "efficiency": (r"(per unit|p\.u\.).*", "per unit"),
    "discount_rate": (r"per unit|p\.u\.", "per unit"),
    "co2_intensity": (r"t_?(CO2)?/MWh.*", "tCO2/MWh_th"),
}
_READ = {"investment", "vom", "fuel", *_PLAIN_UNITS}


def with_costs(
    entries: dict[str, Any], table: Table, document: Document, path: KeyPath, findings: Findings
) -> dict[str, Any]:
    """Only the written entries are taken, and their own keys stay."""
    if "unit" not in table.cells:
        raise refusal(table.label, "it has no column 'unit'", "Add it, with units such as EUR/kW.")
    ranks: dict[str, list[int]] = defaultdict(list)
    for rank, name in enumerate(table.cells["technology"]):
        ranks[name].append(rank)
    if not entries:
        mend = f"Add an entry for each that you want, as in '{next(iter(ranks), 'CCGT')}: {{}}'."
        raise refusal(document.place(path), f"none of {table.label} is chosen", mend)
    currency = str(document.data["system"].get("currency") or "")
    for name, entry in ((n, e) for n, e in entries.items() if isinstance(e, dict)):
        place, wanted = document.place((*path, name, ROWS)), entry.pop(ROWS, name)
        wanted = [str(own) for own in (wanted if isinstance(wanted, list) else [wanted])]
        for own in (own for own in wanted if own not in ranks):
            mend = f"{suggest(own, ranks)} For an entry without the table, write '{ROWS}: []'."
            raise refusal(place, f"{table.label} has no technology '{own}'", mend)
        keys = _Costs(table, currency, entry, findings).keys([ranks[own] for own in wanted])
        origin = Origin(f"{table.label}, {some(wanted)}", names_key=True)
        _fill(entry, keys, (*path, name), origin, document)
    return entries


def _fill(
    entry: Any, keys: dict[str, Any], path: KeyPath, origin: Origin, document: Document
) -> None:
    for key, value in keys.items() if isinstance(entry, dict) else ():
        if isinstance(value, dict):
            _fill(entry.setdefault(key, {}), value, (*path, key), origin, document)
        elif key not in entry:
            entry[key], document.origins[*path, key] = value, origin


@dataclass(frozen=True, eq=False)
class _Costs:
    table: Table
    currency: str
    entry: dict[str, Any]
    findings: Findings

    def keys(self, technologies: list[list[int]]) -> dict[str, Any]:
        """A plant and its fuel, or a storage's power and its energy, make one entry."""
        keys: dict[str, Any] = {}
        of_operation: dict[str, int] = {}
        for rows in map(self._by_parameter, technologies):
            of_operation = rows | of_operation
            if "investment" in rows:
                self._add_capacity(keys, rows)
            elif "investment_cost" not in self.entry:
                self._notice_no_investment(rows)
        return keys | self._operation(of_operation)

    def _notice_no_investment(self, rows: dict[str, int]) -> None:
        if (rank := rows.get("fom", rows.get("lifetime"))) is not None:
            name = self.table.cells["technology"][rank]
            self.findings.notice(
                f"{self.table.place(rank)}: {name} has no row 'investment', so this is not read, "
                "and it cannot be built."
            )

    def _by_parameter(self, ranks: list[int]) -> dict[str, int]:
        table, rows = self.table, dict[str, int]()
        for rank in ranks:
            if rows.setdefault(column_key(name := table.cells["parameter"][rank]), rank) != rank:
                mend = "Pick one row with 'where', as in {year: 2030}."
                raise refusal(table.place(rank), f"'{name}' is given twice", mend)
        if unread := [table.cells["parameter"][rows[key]] for key in rows if key not in _READ]:
            name = table.cells["technology"][ranks[0]]
            self.findings.notice(f"{table.label}: not read of {name}: {some(unread, 8)}.")
        return rows

    def _add_capacity(self, keys: dict[str, Any], rows: dict[str, int]) -> None:
        price, is_energy, basis = self._price(rank := rows["investment"])
        own = keys.setdefault("energy", {}) if is_energy else keys
        written = self.entry.get("energy") if is_energy else self.entry
        if "investment_cost" in own:
            raise refusal(self.table.place(rank), "this is a second investment cost", "Choose one.")
        own["investment_cost"] = price
        if "fom" in rows:
            own["fixed_cost"] = price * self._plain(rows, "fom") / 100
        own |= {key: self._plain(rows, key) for key in ("lifetime", "discount_rate") if key in rows}
        if not (isinstance(written, dict) and "capacity" in written):
            own |= {"capacity": 1, "whole_units": False}
        is_in_doubt = self.entry.get("type") == "conversion" or basis.strip("_ ").startswith("th")
        if is_in_doubt and not is_energy and "investment_cost" not in self.entry:
            self.findings.notice(
                f"{self.table.place(rank)}: {self.table.cells['unit'][rank]} is taken for the "
                "output. If it is for the input, give 'investment_cost' divided by the efficiency."
            )

    def _operation(self, rows: dict[str, int]) -> dict[str, Any]:
        kind, keys = self.entry.get("type", "producer"), dict[str, Any]()
        has_fuel = bool({"fuel", "co2_intensity"} & rows.keys())
        is_needed = "efficiency" in rows and (has_fuel or kind != "producer")
        efficiency = self._plain(rows, "efficiency") if is_needed else 1.0
        if is_needed and kind == "storage":  # that of a round trip
            keys |= dict.fromkeys(
                ("charge_efficiency", "discharge_efficiency"), math.sqrt(efficiency)
            )
        elif is_needed and kind == "conversion":
            keys["efficiency"] = efficiency
        elif "efficiency" in rows and not has_fuel and "variable_cost" not in self.entry:
            text = f"it has an efficiency but no fuel, which then is free. Add one to '{ROWS}'."
            self.findings.notice(f"{self.table.place(rows['efficiency'])}: {text}")
        if "variable_cost" not in self.entry and {"vom", "fuel"} & rows.keys():
            vom, fuel = (self._price(rows[k], True)[0] if k in rows else 0 for k in ("vom", "fuel"))
            keys["variable_cost"] = vom + fuel / efficiency
        if "co2_intensity" in rows:
            keys["emission_factor"] = self._plain(rows, "co2_intensity") / efficiency
        return keys

    def _number(self, rank: int) -> float:
        number = float(self.table.numbers("value", self.findings, ranks=np.array([rank]))[0])
        self.findings.raise_faults()
        return number

    def _unit(self, rank: int) -> str:
        return " ".join(self.table.cells["unit"][rank].split())

    def _plain(self, rows: dict[str, int], parameter: str) -> float:
        (pattern, example), rank = _PLAIN_UNITS[parameter], rows[parameter]
        if not re.fullmatch(pattern, self._unit(rank)):
            raise self._odd_unit(rank, example)
        if (number := self._number(rank)) <= 0 and parameter == "efficiency":
            raise refusal(self.table.place(rank, "value"), "it is not above 0", "Correct it.")
        return number

    def _price(self, rank: int, is_of_energy: bool = False) -> tuple[float, bool, str]:
        """In the case's currency for one MW or MWh; which of those; and what follows the unit."""
        found = _PRICE.fullmatch(self._unit(rank).partition(",")[0])
        if not found or (is_of_energy and not found[4]):
            raise self._odd_unit(rank, "EUR/MWh" if is_of_energy else "EUR/kW or EUR/MWh")
        prefix, money, size, hours, basis = found.groups()
        own = CURRENCY.fullmatch(self.currency)
        if not own or _SIGNS.get(own[2], own[2]) != _SIGNS.get(money, money):
            cause = f"it is in {money}, and the case in {self.currency or 'no currency'}"
            mend = f"Set 'currency' to {money}, k{money} or M{money}, or convert the row."
            raise refusal(self.table.place(rank, "unit"), cause, mend)
        factor = _PREFIXES[prefix] / _PREFIXES[own[1]] * _PREFIXES["M"] / _PREFIXES[size]
        return factor * self._number(rank), bool(hours), basis

    def _odd_unit(self, rank: int, example: str) -> Exception:
        cause = f"'{self.table.cells['unit'][rank]}' is no unit like {example}"
        return refusal(self.table.place(rank, "unit"), cause, "Convert the row, or write the keys.")
