"""A pglib-uc file, read and validated."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from trajrun.errors import Findings, refusal, suggest
from trajrun.files import limits
from trajrun.files.text import decode

Number = Annotated[float, Field(allow_inf_nan=False, ge=-1e14, le=1e14)]
Amount = Annotated[Number, Field(ge=0)]
Hours = Annotated[int, Field(ge=0)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Start(_Part):
    lag: Hours
    cost: Amount


class CostPoint(_Part):
    mw: Amount
    cost: Number


class Thermal(_Part):
    name: str | int | None = None
    must_run: Literal[0, 1]
    power_output_minimum: Amount
    power_output_maximum: Amount
    ramp_up_limit: Amount
    ramp_down_limit: Amount
    ramp_startup_limit: Amount
    ramp_shutdown_limit: Amount
    time_up_minimum: Hours
    time_down_minimum: Hours
    unit_on_t0: Literal[0, 1]
    power_output_t0: Amount
    time_up_t0: Hours
    time_down_t0: Hours
    startup: list[Start]
    piecewise_production: list[CostPoint] = Field(min_length=1)


class Renewable(_Part):
    name: str | int | None = None
    power_output_minimum: list[Amount]
    power_output_maximum: list[Amount]


class Instance(_Part):
    time_periods: int = Field(ge=1, le=limits.STEPS)
    demand: list[Number]
    reserves: list[Amount]
    thermal_generators: dict[str, Thermal]
    renewable_generators: dict[str, Renewable]


def is_instance(path: Path) -> bool:
    """A case file may be written as JSON too."""
    if path.suffix.lower() != ".json" or not path.is_file():
        return False
    text = decode(limits.read_bytes(path, limits.TABLE_BYTES), path, Findings())
    return '"thermal_generators"' in text or '"time_periods"' in text


def read_instance(path: Path, findings: Findings) -> Instance:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for key, value in pairs:
            if key in seen:
                findings.fault(path, f"'{key}' is given twice", "Rename or remove one.")
            seen[key] = value
        return seen

    try:
        data = json.loads(
            decode(path.read_bytes(), path, findings), object_pairs_hook=without_repeats
        )
        instance = Instance.model_validate(data)
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON: {error.msg.lower()}"
        raise refusal(
            f"{path}, line {error.lineno}", cause, "Mend it, or download it again."
        ) from None
    except RecursionError:
        raise refusal(path, "it is nested too deeply for a pglib-uc file") from None
    except ValidationError as error:
        for entry in error.errors():
            _report(path, entry, findings)
    else:
        _check(instance, path, findings)
    findings.raise_faults()
    return instance


def _report(path: Path, entry: Any, findings: Findings) -> None:
    steps = (f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in entry["loc"])
    place = f"{path}, {''.join(steps).lstrip('.')}".rstrip(", ")
    if entry["type"] == "missing":
        findings.fault(place, "this key is missing", "Add it.")
    elif entry["type"] == "extra_forbidden":
        known = [key for part in (Instance, Thermal, Start, CostPoint) for key in part.model_fields]
        findings.fault(place, "pglib-uc has no such key", suggest(entry["loc"][-1], known))
    else:
        findings.fault(place, f"{entry['input']!r:.40} is not valid", f"{entry['msg']}.")


def _check(instance: Instance, path: Path, findings: Findings) -> None:
    series = {"demand": instance.demand, "reserves": instance.reserves}
    for name, plant in instance.renewable_generators.items():
        place = f"renewable_generators.{name}"
        least = plant.power_output_minimum
        most = plant.power_output_maximum
        series |= {f"{place}.power_output_minimum": least, f"{place}.power_output_maximum": most}
        if any(low > high + 1e-9 for low, high in zip(least, most, strict=False)):
            findings.fault(f"{path}, {place}", "its minimum is above its maximum", "Lower it.")
        if name in instance.thermal_generators:
            findings.fault(
                f"{path}, {place}", "a thermal generator has this name too", "Rename one."
            )
    for key, values in series.items():
        if len(values) != instance.time_periods:
            cause = f"it has {len(values)} values for {instance.time_periods} time_periods"
            findings.fault(f"{path}, {key}", cause, "Give one for each.")
    for name, unit in instance.thermal_generators.items():
        _check_unit(unit, f"{path}, thermal_generators.{name}", findings)


def _check_unit(unit: Thermal, place: str, findings: Findings) -> None:
    levels = [point.mw for point in unit.piecewise_production]
    least, most = unit.power_output_minimum, unit.power_output_maximum
    if least > most:
        findings.fault(place, "its minimum is above its maximum", "Lower it.")
    elif abs(min(levels) - least) + abs(max(levels) - most) > 1e-6 * (1 + most):
        cause = f"its points run from {min(levels):g} to {max(levels):g} MW"
        findings.fault(
            f"{place}.piecewise_production", cause, f"They must span {least:g} to {most:g} MW."
        )
    if unit.power_output_t0 and not unit.unit_on_t0:
        findings.fault(f"{place}.power_output_t0", "the unit is off", "Write 0.")
