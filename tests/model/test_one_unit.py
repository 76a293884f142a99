"""The rows admit exactly what one unit can do, among all its schedules on a grid of 10 MW."""

import itertools

import numpy as np
import pytest

import trajrun
from tests.cases import case
from trajrun.model.keys import keys_by_position
from trajrun.solving.problem import Problem

HOURS, LEAST, MOST = 5, 40, 80
OUTPUTS = np.array(list(itertools.product([0, *range(LEAST, MOST + 1, 10)], repeat=HOURS)))


def by_the_rules(rise, fall, first, last, run, wraps):
    """Which schedules are valid, and the values of each, with the most reserve that it can hold."""
    on = OUTPUTS > 0
    above = OUTPUTS - LEAST * on
    was_on, was_above = np.roll(on, 1, axis=1), np.roll(above, 1, axis=1)
    if not wraps:
        was_on[:, 0], was_above[:, 0] = on[:, 0], above[:, 0]
    starts, stops = on & ~was_on, was_on & ~on
    ends = np.roll(stops, -1, axis=1)
    most = np.minimum(np.where(starts, first, MOST), np.where(ends, last, MOST)) * on
    rise = np.where(starts, max(rise, first - LEAST), rise)
    fall = np.where(stops, max(fall, last - LEAST), fall)
    up = np.minimum(most - OUTPUTS, rise * on - (above - was_above))
    down = np.minimum(above, fall * was_on + (above - was_above))
    is_valid = ((up >= 0) & (down >= 0)).all(axis=1)
    for hour, later in itertools.product(range(HOURS), range(run)):
        if wraps or hour + later < HOURS:
            is_valid &= ~starts[:, hour] | on[:, (hour + later) % HOURS]
    values = {"flow": OUTPUTS, "units_on": on, "start_ups": starts, "shut_downs": stops}
    return is_valid, values | {
        "one_hour_runs": starts & ends,
        "up": up.clip(0),
        "down": down.clip(0),
    }


@pytest.mark.parametrize(
    ("rise", "fall", "first", "last", "run", "wraps", "whole"),
    [
        (10, 10, 40, 40, 1, False, True),
        (10, 20, 50, 70, 2, True, True),
        (20, 10, 50, 40, 3, False, True),
        (10, 10, 40, 40, 4, True, True),
        (30, 30, 50, 60, 1, True, True),
        (30, 20, 70, 50, 2, False, True),
        (10, 50, 40, 60, 3, False, True),
        (50, 10, 60, 70, 3, True, True),
        (20, 30, 50, 60, 2, True, False),
    ],
)
def test_every_schedule(rise, fall, first, last, run, wraps, whole):
    steam = {"capacity": 100, "existing_units": 1, "availability": 0.8, "min_operating_point": 0.5}
    steam |= {"ramp_up": rise / 100, "ramp_down": fall / 100, "commitment": "min-down"}
    steam |= {"start_up_limit": first, "shut_down_limit": last, "min_up_time": run}
    reserves = {way: {"direction": way, "requirement": 0} for way in ("up", "down")}
    source = case(
        [0] * HOURS,
        {"steam": steam | {"whole_commitment": whole}},
        system={"reserves": reserves},
        wrap_commitment=wraps,
    )
    model = trajrun.build_model(trajrun.load_case(source))
    problem, columns = Problem.of(model), keys_by_position(model, of_rows=False)
    own = np.flatnonzero(keys_by_position(model, of_rows=True)["family"] != "balance")
    is_valid, values = by_the_rules(rise, fall, first, last, run, wraps)
    points = np.ones((len(OUTPUTS), len(columns)))
    for column in columns.query("family != 'one'").itertuples():
        name = column.to_asset if column.family == "reserve" else column.family
        points[:, column.Index] = values[name][:, column.start - 1]

    def are_admitted(points):
        sums = points @ problem.matrix[own].T.toarray()
        holds = (sums >= problem.row_lower[own] - 1e-6) & (sums <= problem.row_upper[own] + 1e-6)
        return holds.all(axis=1) & (points <= problem.upper).all(axis=1)

    assert is_valid.sum() > 50
    assert (are_admitted(points) == is_valid).all()
    for reserve in np.flatnonzero(columns["family"] == "reserve"):
        assert not are_admitted(points[is_valid] + (columns.index == reserve)).any()
