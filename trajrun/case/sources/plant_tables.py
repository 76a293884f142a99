"""`assets` and `technologies` as a table, with a row for each plant and keys as columns."""

import difflib
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from trajrun.case.schema.guesses import guess_key
from trajrun.case.schema.keys import duration_keys, note_of
from trajrun.case.schema.operation import StartType
from trajrun.case.schema.parts import Asset, Capacity
from trajrun.case.schema.values import Kind, Where
from trajrun.case.sources.cost_tables import LONG_COLUMNS, money_of, with_costs
from trajrun.case.sources.surroundings import Surroundings
from trajrun.case.sources.technologies import mapping_at
from trajrun.errors import Findings, refusal, some, suggest
from trajrun.files.document import Document, KeyPath, Origin
from trajrun.files.numbers import is_number, read_number
from trajrun.files.tables import Table, column_key, find_table

SECTIONS = ("technologies", "assets")
OWN_KEYS = ("file", "columns", "all", "where", "tidy")
TABLE_KEY = re.compile(rf"system\.({'|'.join(SECTIONS)})(\.({'|'.join(OWN_KEYS)})(\..*)?)?")
_TEXT = ("country", "technology", "carrier", "connected_to")
_UNIT = re.compile(r"\s*[(\[](.*)[)\]]$")
_OTHER_POWER = re.compile(r"(?<![A-Za-z])[kGT]W")
_SHARES = {"efficiency", "availability", "min_operating_point", "min_output", "must_run"}
_SHARES |= {"ramp_up", "ramp_down", "min_level", "max_level", "standing_loss"}
# Keys, the units in a header that they are not in, and the one that they are in.
_OTHER_UNITS = (
    (_SHARES, re.compile(r"^MWh?( ?/ ?h\w*)?$|/ ?min"), "shares of a unit"),
    (
        {"emission_factor"},
        re.compile(r"^(k?g|lbs?|kt)|GJ|Btu|th\b", re.IGNORECASE),
        "t/MWh of output",
    ),
    (
        {"variable_cost"},
        re.compile(r"GJ|Btu|MWh_?th", re.IGNORECASE),
        "money for one MWh of output",
    ),
    ({*duration_keys(Asset)}, re.compile(r"^(min\w*|d|days?|s)$", re.IGNORECASE), "hours"),
    ({"start_up_cost", "shut_down_cost", "no_load_cost"}, re.compile("MW"), "money for one unit"),
    ({"start_up_limit", "shut_down_limit"}, re.compile(r"%|p\.?u"), "MW"),
    ({"fixed_cost"}, re.compile("%"), "money for one MW and year"),
)
# Numbers under such a header belong in the model.
_LIKE_A_KEY = re.compile(
    r"cost|price|efficien|capacity|emission|co2|ramp|availability|heat_?rate|p_?(nom|max|min)"
    r"|\b(mw|vom|fom|capex|opex)\b"
)
_OF_A_START_TYPE = re.compile(rf"start_types?_(.+)_({'|'.join(StartType.model_fields)})")
_KEYS: dict[str, tuple[str, ...]] = {key: (key,) for key in Asset.model_fields if key != "energy"}
_KEYS |= {f"energy_{key}": ("energy", key) for key in Capacity.model_fields}


@dataclass(frozen=True)
class _Column:
    name: str  # in the table
    path: tuple[str, ...]  # of its key, which may end in a year
    is_percent: bool


def expand_tables(document: Document, findings: Findings, under: dict[str, Any]) -> None:
    """`under` is the system that this one is laid over."""
    system = document.data["system"]
    for section in SECTIONS:
        given = system.get(section)
        if isinstance(given, str):
            given = {"file": given}
        if isinstance(given, dict) and isinstance(given.get("file"), str):
            _expand(document, ("system", section), given, Surroundings(system, under), findings)


def _expand(
    document: Document,
    path: KeyPath,
    given: dict[str, Any],
    around: Surroundings,
    findings: Findings,
) -> None:
    if not isinstance(given.get("tidy", False), bool | dict):
        raise refusal(document.place((*path, "tidy")), "this is not valid", "Write true or false.")
    for key in OWN_KEYS[1:-1]:
        if not isinstance(given.get(key, {}), dict):
            raise refusal(
                document.place((*path, key)), "this is not a mapping", "Write 'key: value'."
            )
    renamed = {key: column_key(str(header)) for key, header in given.get("columns", {}).items()}
    file = document.file((*path, "file"), given["file"])

    def header(rows: list[list[str]]) -> int | None:
        known = [
            sum(
                bool(_key_path(c)) or column_key(c) in (*renamed.values(), *LONG_COLUMNS)
                for c in row
            )
            for row in rows
        ]
        return known.index(max(known)) if any(known) else None

    if (table := find_table(file, header, findings)) is None:
        mend = "Head its columns name, capacity and so on, or say which is which under 'columns'."
        raise refusal(file, "no column is named as a key", mend)
    if "where" in given:
        table = _where(table, given["where"], document.place((*path, "where")))
    written = {name: entry for name, entry in given.items() if name not in OWN_KEYS}
    written |= {"tidy": given["tidy"]} if isinstance(given.get("tidy"), dict) else {}  # a plant
    if set(LONG_COLUMNS[:3]) <= table.cells.keys():
        for key in (key for key in ("columns", "tidy") if key in given and key not in written):
            cause = "it does not apply to a table of costs"
            raise refusal(document.place((*path, key)), cause, "Remove it.")
        chosen = _merged({name: _merged({}, given.get("all", {})) for name in written}, written)
        document.data["system"][path[-1]] = with_costs(
            chosen, table, document, path, around, findings
        )
        return
    name_column, columns = _columns(table, renamed, document, path, around.currency, findings)
    findings.raise_faults()
    if given.get("tidy") is True:
        table = _tidied(table, name_column, columns, findings)
    entries: dict[str, Any] = {}
    marks = {c.name: table.mark_of(c.name, findings) for c in columns if c.path[0] not in _TEXT}
    for rank, name in _plants(table, name_column, findings).items():
        entries[name] = entry = _merged({}, given.get("all", {}))
        for key in entry:
            document.origins[(*path, name, key)] = document.origin((*path, "all", key))
        document.origins.setdefault(
            (*path, name), Origin(f"{table.place(rank)}, {name}", file.parent, True)
        )
        labels = [table.cells[own.name][rank] for own in columns if own.path == ("technology",)]
        technology = str(next(filter(None, labels), entry.get("technology", name)))
        given_elsewhere = entry.keys() | around.keys_under(str(path[-1]), name, technology)
        for column in columns:
            place = table.place(rank, column.name)
            value = _value(
                table.cells[column.name][rank], column, marks.get(column.name), place, findings
            )
            if value is None or (
                _is_default(value, column) and column.path[0] not in given_elsewhere
            ):
                continue
            _merged(entry, _nested(column.path, value))
            for depth in range(len(column.path)):
                document.origins[(*path, name, *column.path[: depth + 1])] = Origin(
                    place, file.parent, True
                )
    if path[-1] == "assets":
        _complete_assets(entries, written, columns, around, table, findings)
    document.data["system"][path[-1]] = _merged(entries, written)


def _where(table: Table, given: Any, place: str) -> Table:
    try:
        where = TypeAdapter(Where).validate_python(given)
    except ValueError:
        raise refusal(place, "this is not valid", "Write it as {status: operating}.") from None
    for name in (name for name in where if column_key(name) not in table.cells):
        cause = f"{table.label} has no column '{name}'"
        raise refusal(place, cause, suggest(name, table.headers.values()))
    return table.where({column_key(name): values for name, values in where.items()}, place)


def _tidied(table: Table, name_column: str, columns: list[_Column], findings: Findings) -> Table:
    """Without the rows that have no capacity, and with a name of its own for each of the others."""
    sizes = [table.cells[column.name] for column in columns if column.path == ("capacity",)]
    kept = [rank for rank in range(len(table)) if all(is_number(own[rank]) for own in sizes)]
    if lost := sorted(set(table.row_numbers) - {table.row_numbers[rank] for rank in kept}):
        text = f"rows without a capacity were left out: {len(lost):,} (row {some(lost)})."
        findings.notice(f"{table.label}: {text}")
    table = table.take(kept)
    counts = Counter(names := table.cells[name_column])
    table.cells[name_column] = own = [
        name if name and counts[name] == 1 else f"{name} (row {number})".strip()
        for name, number in zip(names, table.row_numbers, strict=True)
    ]
    if changed := [new for new, old in zip(own, names, strict=True) if new != old]:
        text = f"blank or repeated names got their row's number: {len(changed):,}, as in"
        findings.notice(f"{table.label}: {text} '{changed[0]}'.")
    return table


def _key_path(header: str) -> tuple[str, ...] | None:
    """Such as `Variable cost (EUR/MWh)`, `energy.capacity` or `existing_units_2030`."""
    name = re.sub(r"[-.]", "_", column_key(_UNIT.sub("", header)))
    found = re.fullmatch(r"(.*?)(?:_(\d{4}))?", name, re.DOTALL)
    path = _KEYS.get(found[1]) if found else None
    if found and (typed := _OF_A_START_TYPE.fullmatch(found[1])):
        path = ("start_types", *typed.groups())
    return (*path, found[2]) if found and path and found[2] else path


def _columns(
    table: Table,
    renamed: dict[str, str],
    document: Document,
    path: KeyPath,
    currency: str,
    findings: Findings,
) -> tuple[str, list[_Column]]:
    """With `columns` given, only those are read."""
    paths = {} if renamed else {key: _key_path(header) for key, header in table.headers.items()}
    for key, name in renamed.items():
        place = document.place((*path, "columns", key))
        if name not in table.cells:
            findings.fault(
                place, f"{table.label} has no such column", suggest(name, table.headers.values())
            )
        elif key != "name" and not _key_path(key):
            findings.fault(place, "this key is unknown here", guess_key(key, _KEYS))
    first = next(iter(table.cells))
    names = (renamed.get("name"), "name", "asset", "technology" * (path[-1] == "technologies"))
    name_column = next((name for name in names if name in table.cells), first)
    if name_column == first and paths.get(first) and first not in names:
        raise refusal(table.label, "no column holds the plants' names", "Add a column 'name'.")
    paths.pop(name_column, None)
    unread = []
    for key in (key for key, found in paths.items() if not found):
        if near := difflib.get_close_matches(key, _KEYS, 1, 0.75):
            findings.fault(
                f"{table.label}, column '{table.headers[key]}'",
                "this key is unknown here",
                f"Did you mean '{near[0]}'?",
            )
        elif _LIKE_A_KEY.search(key) and any(map(is_number, table.cells[key])):
            findings.fault(
                f"{table.label}, column '{table.headers[key]}'",
                "this is no key, so its numbers would be left out",
                "Name it as a key, or list the columns to read under 'columns'.",
            )
        unread.append(f"'{table.headers[key]}'")
    if unread:
        findings.notice(f"{table.label}: the column {some(unread, 8)} is no key, and was not read.")
    pairs = [
        *paths.items(),
        *((name, _key_path(key)) for key, name in renamed.items() if name in table.cells),
    ]
    columns: list[_Column] = []
    for name, found in pairs:
        unit = _UNIT.search(table.headers[name])
        place = f"{table.label}, column '{table.headers[name]}'"
        if found and unit and (cause := _other_unit(found, unit[1].strip(), currency)):
            findings.fault(place, cause, "Convert the column, and its header.")
        if found and any(found[: len(c.path)] == c.path[: len(found)] for c in columns):
            findings.fault(place, "another column gives this key too", "Keep one.")
        columns += [_Column(name, found, bool(unit and unit[1].strip() == "%"))] if found else []
    return name_column, columns


def _other_unit(path: tuple[str, ...], unit: str, currency: str) -> str | None:
    """Why a header's unit is not that of its key."""
    if _OTHER_POWER.search(unit):
        return "trajrun counts in MW and MWh"
    for keys, pattern, own in _OTHER_UNITS:
        if keys.intersection(path) and pattern.search(unit):
            return f"this key is in {own}, not in {unit}"
    written = money_of(unit.partition("/")[0].strip())
    own_money = money_of(currency)
    is_money = any(re.search("cost|price", key) for key in path)
    if is_money and written and own_money and written != own_money:
        return f"it is in {unit}, and the case in {currency}"
    return None


def _plants(table: Table, column: str, findings: Findings) -> dict[int, str]:
    """Their names, by row."""
    rank_of: dict[str, int] = {}
    causes = {}
    for rank, name in enumerate(table.cells[column]):
        has_numbers = any(is_number(cells[rank]) for cells in table.cells.values())
        if re.fullmatch(r"(grand )?total|sum", name, re.IGNORECASE) or not (name or has_numbers):
            findings.notice(f"{table.place(rank)} is no plant, and was not read.")
        elif not name:
            causes[rank] = "the name is missing"
        elif rank_of.setdefault(name, rank) != rank:
            causes[rank] = (
                f"'{name}' is given twice (first in row {table.row_numbers[rank_of[name]]})"
            )
    table.report(
        findings, column, causes, "Give each plant a name of its own, or set 'tidy: true'."
    )
    if not (rank_of or causes):
        findings.fault(
            table.label, "the table lists no plant", "Add a row for each below the header."
        )
    return {rank: name for name, rank in rank_of.items()}


def _value(cell: str, column: _Column, mark: str | None, place: str, findings: Findings) -> Any:
    """None for an empty cell."""
    key = column.path[column.path[0] == "energy"]
    if key in _TEXT or not cell:
        return cell or None
    if cell.casefold() in ("-", "na", "n/a"):
        return None
    is_typed = key == "start_types" and len(column.path) > 2
    field = StartType.model_fields[column.path[2]] if is_typed else Asset.model_fields[key]
    kind = note_of(field, Kind) or Kind(str(field.annotation))
    if "a list of numbers from" in kind.words or cell.startswith("["):
        items = re.split(
            r",\s+|[;|\s]+"
            if mark == "," and "," in cell and re.search(r"[;|\s]", cell)
            else r"[,;|\s]+",
            cell.strip("[] "),
        )
        return [
            float(item.replace(",", ".")) if re.fullmatch(r"-?\d+([.,]\d+)?", item) else item
            for item in items
        ]
    number = read_number(cell, mark or ".")
    if mark is None and number != read_number(cell, ","):
        findings.fault(
            place,
            f"'{cell}' may hold a decimal mark or a thousands separator",
            "Write a number such as 1234.5.",
        )
    if "true or false" in kind.words:
        value: Any = {
            "1": True,
            "true": True,
            "yes": True,
            "0": False,
            "false": False,
            "no": False,
        }.get(cell.casefold(), cell)
    elif number is None:
        value = cell if "profile" in kind.words else cell.casefold()
    else:
        value = number / (100 if column.is_percent and "%" not in cell else 1)
    return value


def _is_default(value: Any, column: _Column) -> bool:
    """Such a cell is as if empty: a minimum time of 0 does not commit its plant."""
    key = column.path[0]
    is_plain = len(column.path) == 1 and key != "existing_units"
    return is_plain and value == Asset.model_fields[key].default


def _nested(path: tuple[str, ...], value: Any) -> Any:
    return {path[0]: _nested(path[1:], value)} if path else value


def _merged(target: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    for key, value in changes.items():
        if isinstance(value, dict):
            held = target.get(key)
            value = _merged(held if isinstance(held, dict) else {}, value)
        target[key] = value
    return target


def _complete_assets(
    entries: dict[str, Any],
    written: dict[str, Any],
    columns: list[_Column],
    around: Surroundings,
    table: Table,
    findings: Findings,
) -> None:
    """A list of plants seldom says that each exists once, and feeds its own country."""
    ends = {str(flow.get(end)) for flow in around.flows for end in ("from", "to")}
    countries = around.countries
    counts_units = any(column.path[0] == "existing_units" for column in columns)
    standing = []
    for name, entry in entries.items():
        if name in mapping_at(around.under, "assets"):  # the row changes a plant of the base
            continue
        if isinstance(entry.get("country"), str) and countries and name not in ends:
            entry.setdefault(
                "connected_to", mapping_at(written, name).get("country", entry["country"])
            )
        if "capacity" in entry and not (
            counts_units or {"existing_units", "investment_cost", "investable"} & set(entry)
        ):
            entry["existing_units"] = 1
            standing.append(name)
    if standing:
        findings.notice(
            f"{table.label} has no 'existing_units', so one unit stands of {some(standing)}."
        )
