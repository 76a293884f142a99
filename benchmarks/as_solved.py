"""trajrun's model, changed through the public API into the one that the thesis solved.

1. Rows (3b) and (3c) hold another asset's units on: row i got the i-th of all units_on variables.
2. The min-down runs lack (3a) and (3b), and lack ramping for coal and nuclear.
3. The trajectory runs leave H inside the ramped output, and both kinds have start-ups and
   shut-downs in a period's first block.
"""

import linopy
import pandas as pd
import xarray as xr

import trajrun

PERIOD = ["asset", "period"]
BLOCK = [*PERIOD, "start"]
FIRST = "_in_first_block"


def changed_model(case: xr.Dataset, variant: str) -> linopy.Model:
    model = trajrun.build_model(case)
    if variant == "basic":
        return model
    built = trajrun.keys_of(model, "power_investment").set_index("asset")["label"]
    every = trajrun.keys_of(model, "units_on").sort_values(BLOCK, ignore_index=True)
    blocks = thermal_blocks(case, model).rename(columns={"label": "on"})
    blocks = blocks.assign(row=blocks.index, built=blocks["asset"].map(built), other=every["label"])
    for name in ("start_ups", "shut_downs"):
        first = pd.RangeIndex((blocks["start"] == 1).sum(), name=name + FIRST)
        model.add_variables(0, coords=[first], name=name + FIRST, integer=True)
        blocks[name] = switch_labels(model, blocks, name)

    # Gas ramps freely, so the ramp rows are all of coal and nuclear.
    for name in ("minimum_up_time", "minimum_down_time", "ramp_up", "ramp_down"):
        if name in model.constraints:
            model.remove_constraints(name)
    _at_most_zero(model, "own_units", (blocks, "on", 1), (blocks, "built", -1))
    earlier = blocks[[*BLOCK, "row"]].merge(blocks[[*BLOCK, "shut_downs"]], on=PERIOD)
    age = earlier["start_x"] - earlier["start_y"]
    window = earlier[(age >= 0) & (age < _of(case, "min_down_time", earlier))]
    _at_most_zero(
        model, "3c", (window, "shut_downs", 1), (blocks, "other", 1), (blocks, "built", -1)
    )
    if variant == "min-down":
        model.remove_constraints("transition")
    else:
        _at_most_zero(model, "3b", (blocks, "start_ups", 1), (blocks, "other", -1))
        _replace_output_rows(model, case, every, blocks)
    return model


def thermal_blocks(case: xr.Dataset, model: linopy.Model) -> pd.DataFrame:
    on = trajrun.keys_of(model, "units_on")
    return on[_of(case, "start_up_hours", on) > 0].sort_values(BLOCK, ignore_index=True)


def switch_labels(model: linopy.Model, blocks: pd.DataFrame, name: str) -> pd.Series:
    labels = blocks[BLOCK].merge(trajrun.keys_of(model, name), "left", BLOCK)["label"]
    labels[blocks["start"] == 1] = model[name + FIRST].labels.values
    return labels.astype(int)


def _replace_output_rows(
    model: linopy.Model, case: xr.Dataset, every: pd.DataFrame, blocks: pd.DataFrame
) -> None:
    flows = trajrun.keys_of(model, "flow").merge(every, on=PERIOD, suffixes=("", "_own"))
    rows = flows[flows["start"].between(flows["start_own"], flows["end_own"])]
    rows = rows.rename(columns={"label": "flow", "label_own": "on"}).sort_values(
        BLOCK, ignore_index=True
    )
    rows = rows.assign(
        row=rows.index,
        hours=rows["end"] - rows["start"] + 1,
        size=_of(case, "power_unit_size", rows),
    )
    rows["least"] = rows["size"] * _of(case, "min_operating_point", rows)

    pairs = rows.merge(
        blocks[[*BLOCK, "start_ups", "shut_downs"]], on=PERIOD, suffixes=("", "_switch")
    )
    power = []
    for event in ("start_up", "shut_down"):
        first_hour = pairs["start_switch"] - _of(case, "start_up_hours", pairs) * (
            event == "start_up"
        )
        for step, megawatts in enumerate(_of(case, f"{event}_trajectory", pairs).T):
            inside = (first_hour + step).between(pairs["start"], pairs["end"])
            power.append((pairs.assign(h=megawatts / pairs["hours"])[inside], f"{event}s"))
    model.remove_constraints(["minimum_output", "maximum_output"])
    _at_most_zero(
        model,
        "6a",
        (rows, "flow", 1),
        (rows, "on", -rows["size"]),
        *((t, v, -t["h"]) for t, v in power),
    )
    _at_most_zero(
        model,
        "6b",
        (rows, "flow", -1),
        (rows, "on", rows["least"]),
        *((t, v, t["h"]) for t, v in power),
    )

    rows[["flow_before", "on_before"]] = rows.groupby(PERIOD)[["flow", "on"]].shift()
    rows = rows[rows["start"] > 1]
    for name, sign, units in (("ramp_up", 1, "on"), ("ramp_down", -1, "on_before")):
        step = _of(case, name, rows) * rows["hours"] * rows["size"]
        now = (rows, "flow", sign), (rows, "on", -sign * rows["least"])
        before = (rows, "flow_before", -sign), (rows, "on_before", sign * rows["least"])
        _at_most_zero(model, f"{name}_with_h", *now, *before, (rows, units, -step))


def _of(case: xr.Dataset, parameter: str, rows: pd.DataFrame) -> pd.Series:
    return case[parameter].sel(asset=rows["asset"].to_numpy()).values


def _at_most_zero(model: linopy.Model, name: str, *terms: tuple[pd.DataFrame, str, object]) -> None:
    parts = [table.assign(label=table[column], factor=factor) for table, column, factor in terms]
    model.add_constraints(trajrun.sum_by_row(model, pd.concat(parts)) <= 0, name=name)
