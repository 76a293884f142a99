"""Numbers as they are shown."""

import numpy as np
import pandas as pd

from trajrun.arrays import Array
from trajrun.files.numbers import CURRENCY

_UNITS = {
    "MW": ("MW", "GW", "TW"),
    "MWh": ("MWh", "GWh", "TWh"),
    "t": ("t", "kt", "Mt"),
}
LARGEST_SHOWN = 10_000
_PREFIXES = "", "k", "M"
_MULTIPLES = ("", "thousand ", "million ", "billion ", "trillion ")


def amount(value: float | None) -> str:
    if value is None or pd.isna(value):
        return "-"
    digits = (
        0
        if abs(value) >= 1000 or abs(value - round(value)) < 1e-6
        else 1
        if abs(value) >= 100
        else 2
    )
    return f"{round(value, digits) + 0.0:,.{digits}f}"


def seconds(value: float) -> str:
    return "-" if pd.isna(value) else f"{value:,.{2 if abs(value) < 10 else 1}f}"


def figure(value: float) -> str:
    """With at least three significant digits."""
    return amount(value) if pd.isna(value) or abs(value) >= 10 else f"{round(value, 9) + 0.0:.3g}"


def scaled(values: Array | pd.DataFrame | pd.Series | float, unit: str) -> tuple[float, str]:
    """What to divide these values by so that they are easy to read, and the unit that gives."""
    largest, names = np.nanmax(np.abs(np.asarray(values, dtype=float)), initial=0), _UNITS[unit]
    steps = sum(largest >= LARGEST_SHOWN * 1000**step for step in range(len(names) - 1))
    return 1000.0**steps, names[steps]


def scaled_money(
    values: Array | pd.DataFrame | pd.Series | float, currency: str
) -> tuple[float, str]:
    """Likewise: a thousand kEUR are a million EUR."""
    largest = np.nanmax(np.abs(np.asarray(values, dtype=float)), initial=0)
    own, name = _without_prefix(currency)
    steps = sum(largest >= LARGEST_SHOWN * 1000**step for step in range(len(_MULTIPLES) - 1 - own))
    steps *= own + steps > 1  # thousands save too few digits
    return 1000.0**steps, _MULTIPLES[own + steps] + name if steps else currency


def price_unit(currency: str) -> tuple[float, str]:
    """What to multiply a price by, and the currency that gives: nobody quotes kEUR/MWh."""
    power, name = _without_prefix(currency)
    return 1000.0**power, name


def _without_prefix(currency: str) -> tuple[int, str]:
    """With the power of a thousand that the prefix stands for."""
    found = CURRENCY.fullmatch(currency)
    return (_PREFIXES.index(found[1]), found[2]) if found else (0, currency)


def money(value: float, currency: str) -> str:
    factor, name = scaled_money(value, currency)
    return f"{amount(value / factor)} {name}".removesuffix(" money")  # of a case without a currency


def quantity(value: float, unit: str, beside: float = 0.0) -> str:
    """In the same unit as the amount `beside` it, if that is the larger."""
    factor, name = scaled(np.array([value, beside]), unit)
    return f"{amount(value / factor)} {name}"
