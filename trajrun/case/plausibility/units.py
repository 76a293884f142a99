"""Numbers that look like a percentage, or like another unit."""

from typing import Any

from trajrun.case.network.commitment import TRAJECTORY_KEYS, own_commitment
from trajrun.case.network.expansion import Network, Part
from trajrun.case.plausibility.parts import by_year, capacities, highest
from trajrun.case.schema.files import Case
from trajrun.case.schema.parts import PLANTS, Asset, is_investable
from trajrun.case.schema.validation import Reporter

# Shares, and the most that each plausibly is. Efficiencies are in `conservation`.
MOST_SHARES = {"charge_ratio": 10, "min_level": 1, "max_level": 1}
IN_PER_CENT = 2  # a level's limit above this is no share
YEARS_OF_CLOSING = 1900, 2200
HIGH_RATE = 0.3
HIGH_STANDING_LOSS = 0.1
HIGH_EMISSION_FACTOR = 5
HIGH_ENERGY_TO_POWER = 8784
LONG_LIFETIME = 200
LONG_MINIMUM_TIME = 119  # hours; two hours in minutes is above it


def notice_odd_numbers(network: Network, case: Case, reporter: Reporter) -> None:
    for part, _ in capacities(network):
        _of_capacity(part, reporter)
    for asset in network.assets.values():
        if asset.spec.type in PLANTS:
            _of_plant(asset, case.system.time_step.hours, reporter)
            _of_commitment(asset, reporter)
    for flow in network.flows.values():
        if (loss := flow.spec.loss) > 0.5:
            text = f"{loss:.0%} of what is sent is lost. If that much arrives, write {1 - loss:g}."
            reporter.notice(flow.at("loss"), text)
    for path, rate in (
        (("system", "discount_rate"), case.system.discount_rate),
        (("system", "horizon", "discount_rate"), case.system.horizon.discount_rate),
        (("solver", "gap"), case.solver.gap),
    ):
        if (rate or 0) > HIGH_RATE:
            reporter.notice(path, as_percentage(rate or 0))


def check_share(part: Part[Asset], key: str, value: float, reporter: Reporter) -> None:
    if key.endswith("_level") and value > IN_PER_CENT:
        cause = f"{value:g} is a share of the energy capacity, so it means {value:,.0%}"
        mend = f"For {value:g}%, write {value / 100:g}. For MWh, divide by that capacity."
        reporter.impossible(part.at(key), cause, mend)
    elif value > MOST_SHARES[key]:
        reporter.notice(part.at(key), as_percentage(value))


def as_percentage(value: float) -> str:
    meaning = f"{value:g} is a share, so it means {100 * value:,g}%."
    return f"{meaning} For {value:g}%, write {value / 100:g}."


def _of_capacity(part: Part[Any], reporter: Reporter) -> None:
    spec, size = part.spec, part.spec.capacity or 0
    if (spec.discount_rate or 0) > HIGH_RATE:
        reporter.notice(part.at("discount_rate"), as_percentage(spec.discount_rate))
    if YEARS_OF_CLOSING[0] <= (spec.lifetime or 0) <= YEARS_OF_CLOSING[1]:
        cause = f"this would be {spec.lifetime:,g} years of life, not the year of closing"
        reporter.impossible(part.at("lifetime"), cause, "Give the years that a new unit lasts.")
    elif spec.lifetime is not None and not 1 <= spec.lifetime <= LONG_LIFETIME:
        text = f"this is {spec.lifetime:,g} years; it is neither hours nor the year of closing."
        reporter.notice(part.at("lifetime"), text)
    for key in ("investment_limit", "capacity_limit") if is_investable(spec) else ():
        if spec.whole_units and 0 < (limit := highest(vars(spec)[key])) < size:
            text = f"{limit:g} is less than one unit of {size:g}, so none can be built. "
            reporter.notice(part.at(key), text + f"For {limit:g} units, write {limit * size:g}.")
    if 0 < highest(spec.investment_cost) < highest(spec.fixed_cost):
        text = "each year costs more than building does. Both are for one MW, not for a unit."
        reporter.notice(part.at("fixed_cost"), text)


def _of_plant(part: Part[Asset], hours: float, reporter: Reporter) -> None:
    spec = part.spec
    for key in MOST_SHARES:
        check_share(part, key, highest(vars(spec)[key]), reporter)
    for key, ramp in (("ramp_up", spec.ramp_up), ("ramp_down", spec.ramp_down)):
        if ramp == 0:
            text = f"the output can never {'rise' if key == 'ramp_up' else 'fall'}. "
            reporter.notice(part.at(key), text + "For no limit, remove the key.")
        elif isinstance(ramp, float) and ramp * min(hours, 1) > 1 and spec.ramp_units is None:
            in_megawatts = (
                f", and for {ramp:g} MW {ramp / spec.capacity:.3g}" if spec.capacity else ""
            )
            span = "a time step" if hours < 1 else "an hour"
            text = f"above {1 / min(hours, 1):g}, a whole unit in {span}, it never binds. "
            text += f"For {ramp:g}% write "
            reporter.notice(part.at(key), f"{text}{ramp / 100:g}{in_megawatts}.")
    if isinstance(factor := spec.emission_factor, float) and abs(factor) > HIGH_EMISSION_FACTOR:
        text = f"this is {factor:g} tonnes for one MWh. For {factor:g} kg, write {factor / 1000:g}."
        reporter.notice(part.at("emission_factor"), text)
    if (loss := highest(spec.standing_loss)) > HIGH_STANDING_LOSS:
        text = f"{loss:.0%} of the level is lost in each hour. "
        mend = f"For {loss:g}%, write {loss / 100:g}."
        reporter.notice(part.at("standing_loss"), text + mend)
    if spec.energy_to_power > HIGH_ENERGY_TO_POWER:
        text = f"this is {spec.energy_to_power:,g} hours. A size in MWh goes under 'energy'."
        reporter.notice(part.at("energy_to_power"), text)
    size = (
        spec.energy.capacity if spec.energy else spec.energy_to_power * (spec.capacity or 0)
    ) or 0
    for key, level in (
        ("initial_level", highest(spec.initial_level)),
        ("final_level", spec.final_level),
    ):
        if isinstance(level, float) and 0 < level <= 1 and size >= 10:
            text = f"this is {level:g} MWh, not a share. For {level:.0%} of one unit, write "
            reporter.notice(part.at(key), f"{text}{level * size:,g}.")


def _of_commitment(part: Part[Asset], reporter: Reporter) -> None:
    spec, size = part.spec, part.spec.capacity or 0
    if own_commitment(spec) == "none":
        return
    can_complete = is_investable(spec) and not spec.whole_units
    for units in by_year(spec.existing_units) if spec.whole_commitment and not can_complete else []:
        if 1e-6 < (rest := units % 1) < 1 - 1e-6:
            count = int(units) + 1
            reporter.impossible(
                part.at("existing_units"),
                f"units are committed whole, so {rest:g} of one, {rest * size:,g} MW, never runs",
                f"Write {count} of {units * size / count:g} MW, or 'whole_commitment: false'.",
            )
    shapes = {part.at(key): vars(spec)[key] for key in sorted(TRAJECTORY_KEYS)}
    for name, kind in spec.start_types.items():
        shapes[*part.at("start_types"), name, "trajectory"] = kind.trajectory
    is_said = "trajectories_in" in spec.model_fields_set
    for path, shape in shapes.items():
        are_shares = max(shape or [0]) <= 1 and any(value % 1 for value in shape or [])
        if are_shares and size >= 20 and not is_said:
            cause = f"these look like shares of the unit's {size:g} MW, but are MW"
            reporter.impossible(path, cause, "Set 'trajectories_in' to shares, or to MW.")
    for key, hours in (("min_up_time", spec.min_up_time), ("min_down_time", spec.min_down_time)):
        if hours > LONG_MINIMUM_TIME and hours % 60 == 0:
            text = f"this is {hours} hours. For {hours} minutes, write {hours // 60:g}."
            reporter.notice(part.at(key), text)
