"""The names that a user chooses among. Light enough for `trajrun --help` to import."""

from typing import Literal, get_args

Variant = Literal["basic", "min-down", "trajectory"]
Method = Literal["staged", "direct"]

VARIANTS: tuple[Variant, ...] = get_args(Variant)
DEFAULT_CASE = "seven-countries"
