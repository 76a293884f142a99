"""The kinds of value that keys take, each with the words that errors and the reference use."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Annotated, Any, Literal, Union

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    StrictBool,
    StrictFloat,
    StrictInt,
    StrictStr,
    StringConstraints,
    TypeAdapter,
    ValidationError,
)

from trajrun.files import limits
from trajrun.files.numbers import is_number

LARGEST = 1e14  # HiGHS refuses larger coefficients


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", populate_by_name=False)


@dataclass(frozen=True)
class Kind:
    words: str
    takes_profile: bool = False
    low: float = -LARGEST  # of a named profile's values
    high: float = LARGEST
    is_duration: bool = False  # hours, which must be whole time steps


def kind(words: str, valid: Any, **facts: Any) -> tuple[Kind, PlainValidator, PlainSerializer]:
    """Annotations for a value of the type `valid`. Whatever is wrong, the mend is `words`."""
    adapter = cache(lambda: TypeAdapter(valid))  # a case uses few of the kinds

    def validate(value: Any) -> Any:
        try:
            return adapter().validate_python(value)
        except ValidationError:
            raise ValueError(words) from None

    return Kind(words, **facts), PlainValidator(validate), PlainSerializer(lambda value: value)


def _figure(value: Any) -> Any:
    """pydantic would take `true` for 1."""
    if isinstance(value, bool):
        raise ValueError
    return float(value) if isinstance(value, str) else value


def _number(low: float = -LARGEST, high: float = LARGEST) -> Any:
    noise = limits.NOISE if high == 1 else 0  # a computed share may lie just outside
    within = Field(ge=low if low else -noise, le=high + noise)
    clipped = AfterValidator(lambda number: float(min(max(number, low), high)))
    return Annotated[float, within, BeforeValidator(_figure), clipped]


def _whole(low: int, high: int = limits.STEPS) -> Any:
    return Annotated[int, Field(ge=low, le=high), BeforeValidator(_figure)]


def _hours(low: float, high: float = limits.STEPS) -> Any:
    return _either(_whole(math.ceil(low), int(high)), _number(low, high))


def _either(*options: Any) -> Any:
    return Annotated[Union[*options], Field(union_mode="left_to_right")]


def _listed(item: Any, least: int = 1, most: int | None = None) -> Any:
    return Annotated[list[item], Field(min_length=least, max_length=most)]


def _one_or_list(item: Any) -> Any:
    return _either(item, _listed(item))


def _mapping(key: Any, item: Any) -> Any:
    return dict[key, item]


def _by_year(item: Any) -> Any:
    return _either(item, _mapping(_whole(1, 9999), item))


def _word_for(word: str, meaning: Any) -> Any:
    return Annotated[Literal[word], AfterValidator(lambda _: meaning)]


def _dividing_an_hour(minutes: int) -> int:
    if 60 % minutes:
        raise ValueError
    return minutes


def _no_number(text: str) -> str:
    """Text that looks like a number is one, or a miswritten one, and not a profile's name."""
    if is_number(text):
        raise ValueError
    return text


def _or_profile(words: str, low: float, high: float = LARGEST, by_year: bool = False) -> Any:
    number = _number(low, high)
    name = Annotated[_TEXT, AfterValidator(_no_number)]
    valid = _either(_by_year(number) if by_year else number, _listed(number), name)
    return kind(f"{words}, or a profile", valid, takes_profile=True, low=low, high=high)


def _spelled_out(value: Any) -> Any:
    if isinstance(value, str) and (ends := re.fullmatch(r"(\d{1,4}) *\.\. *(\d{1,4})", value)):
        return list(range(int(ends[1]), int(ends[2]) + 1))
    return value


def _wanted_cells(where: dict[str, Any]) -> dict[str, list[str]]:
    listed = {column: own if isinstance(own, list) else [own] for column, own in where.items()}
    return {column: list(map(str, own)) for column, own in listed.items()}


_TEXT: Any = Annotated[StrictStr, StringConstraints(strip_whitespace=True, min_length=1)]
_NAME = _either(_TEXT, Annotated[StrictInt, AfterValidator(str)])
_OPTION = _either(StrictBool, StrictInt, StrictFloat, StrictStr)
# Not 1 or 0, as `retirable: 1` may be meant as one unit.
_SWITCH: Any = Annotated[bool, BeforeValidator(lambda value: _no_number(str(value)))]
_MOMENT: Any = Annotated[
    _NAME, AfterValidator(lambda text: datetime.fromisoformat(text).isoformat())
]
_DAY: Any = Annotated[_TEXT, AfterValidator(lambda text: date.fromisoformat(text).isoformat())]
_WHERE: Any = Annotated[_mapping(_NAME, _one_or_list(_OPTION)), AfterValidator(_wanted_cells)]
_STEP_MINUTES: Any = Annotated[_whole(1, 60), AfterValidator(_dividing_an_hour)]
_RANGE: Any = Annotated[_listed(_OPTION), BeforeValidator(_spelled_out)]
_TINY = 1e-9
_SHORTEST = 1e-4  # hours
ByYear = float | dict[int, float]
ProfileSource = str | float | list[float]

Name = Annotated[str, *kind("text", _NAME)]
Names = Annotated[list[str], *kind("a list of names", _listed(_NAME))]
Pair = Annotated[list[str], *kind("a list of two names", _listed(_NAME, 2, 2))]
Switch = Annotated[bool, *kind("true or false", _SWITCH)]
Number = Annotated[float, *kind("a number", _number())]
Amount = Annotated[float, *kind("a number from 0 up", _number(0))]
Amounts = Annotated[list[float], *kind("a list of numbers from 0 up", _listed(_number(0)))]
Numbers = Annotated[list[float], *kind("a list of numbers", _listed(_number()))]
Positive = Annotated[float, *kind("a number above 0", _number(_TINY))]
Share = Annotated[float, *kind("a number from 0 to 1", _number(0, 1))]
Shares = Annotated[list[float], *kind("a list of numbers from 0 to 1", _listed(_number(0, 1)))]
Hours = Annotated[float, *kind("hours from 0 to 8784", _hours(0, 8784), is_duration=True)]
Duration = Annotated[float, *kind("hours above 0", _hours(_SHORTEST), is_duration=True)]
Durations = Annotated[
    list[float], *kind("a list of hours above 0", _listed(_hours(_SHORTEST)), is_duration=True)
]
OneOrMoreDurations = Annotated[
    float | list[float],
    *kind("hours above 0, or a list of them", _one_or_list(_hours(_SHORTEST)), is_duration=True),
]
StepMinutes = Annotated[int, *kind("whole minutes that divide 60, such as 15", _STEP_MINUTES)]
Minutes = Annotated[int, *kind("whole minutes from 1 to 1440", _whole(1, 1440))]
Count = Annotated[int, *kind("a whole number from 1 to 1,000,000", _whole(1))]
Counts = Annotated[list[int], *kind("a list of whole numbers from 1 up", _listed(_whole(1)))]
Year = Annotated[int, *kind("a year", _whole(1, 9999))]
Seed = Annotated[int, *kind("a whole number from 0 to 2,000,000,000", _whole(0, 2 * 10**9))]
Threads = Annotated[int, *kind("a whole number from 1 to 256", _whole(1, 256))]
Lengths = Annotated[
    int | list[int], *kind("a whole number from 1 up, or a list of them", _one_or_list(_whole(1)))
]
YearlyAmount = Annotated[ByYear, *kind("a number from 0 up, or one by year", _by_year(_number(0)))]
YearlyNumber = Annotated[ByYear, *kind("a number, or one by year", _by_year(_number()))]
YearlyLimit = Annotated[
    ByYear,
    *kind(
        "a number from 0 up or unlimited, or one by year",
        _by_year(_either(_number(0), _word_for("unlimited", math.inf))),
    ),
]
ByHour = Annotated[
    dict[float, float],
    *kind(
        "a number by hour, as in {12: 80}", _mapping(_hours(_SHORTEST), _number()), is_duration=True
    ),
]
Moment = Annotated[str, *kind("a date and time, as in 2019-01-01 00:00", _MOMENT)]
Day = Annotated[str, *kind("a date, as in 2020-07-05", _DAY)]
When = Annotated[
    int | str,
    *kind(
        "a date, with a time if need be, or a time step from 1 up",
        _either(_whole(1), _DAY, _MOMENT),
    ),
]
SwitchOrNames = Annotated[
    bool | list[str], *kind("true, false or a list of names", _either(_listed(_NAME), _SWITCH))
]
Profile = Annotated[
    ProfileSource,
    *kind(
        "a profile's name, a number or a list of numbers",
        _either(_TEXT, _one_or_list(_number())),
        takes_profile=True,
    ),
]
AmountOrProfile = Annotated[ProfileSource, *_or_profile("a number from 0 up", 0)]
PositiveOrProfile = Annotated[ProfileSource, *_or_profile("a number above 0", _TINY)]
ShareOrProfile = Annotated[ProfileSource, *_or_profile("a number from 0 to 1", 0, 1)]
YearlyOrProfile = Annotated[
    ByYear | ProfileSource, *_or_profile("a number, one by year", -LARGEST, by_year=True)
]
Level = Annotated[
    ByYear | str,
    *kind("cyclic, a number, or one by year", _either(Literal["cyclic"], _by_year(_number()))),
]
FinalLevel = Annotated[
    float,
    *kind("free, or a number from 0 up", _either(_number(0), _word_for("free", 0.0))),
]
AutoOrDuration = Annotated[
    float | str,
    *kind("auto, or hours above 0", _either(Literal["auto"], _hours(_SHORTEST)), is_duration=True),
]
Range = Annotated[list[Any], *kind("a list of values, or a range such as 1991..2020", _RANGE)]
Where = Annotated[
    dict[str, list[str]], *kind("a value, or a list of them, for each column", _WHERE)
]
Probability = Annotated[float, *kind("a number above 0, up to 1", _number(_TINY, 1))]
Confidence = Annotated[float, *kind("a number from 0 to below 1", _number(0, 1 - 1e-6))]
Values = Annotated[list[Any], *kind("a list of values", _listed(Any))]
Option = Annotated[bool | int | float | str, *kind("a number, text, true or false", _OPTION)]
Divisor = Annotated[
    float | str,
    *kind("a number above 0, or a column's name", _either(_TEXT, _number(_TINY))),
]


def is_profile(given: object) -> bool:
    return isinstance(given, str | list)
