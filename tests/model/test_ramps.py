"""Ramps and least outputs on ragged blocks and under varying availability, worked out by hand."""

import pytest

from tests.cases import BACKUP, case, cost, series, solved, unit

COMMITMENTS = pytest.mark.parametrize("commitment", ["none", "basic"])


def output(demand, steam, **settings):
    return series(
        solved(case(demand, {"steam": steam, "backup": BACKUP}, **settings)), "flow", "steam"
    )


def blocks(*hours):
    return [{"flow": ["*", "*"], "blocks": list(hours)}, {"asset": "*", "blocks": list(hours)}]


@COMMITMENTS
def test_an_outage_does_not_cut_the_hour_before_it(commitment):
    steam = unit(ramp_up=1, ramp_down=1, availability=[1, 1, 0, 0], commitment=commitment)
    assert output([100] * 4, steam) == [100, 100, 0, 0]
    assert output([100] * 4, steam | {"ramp_down": 0.6}) == [100, 100, 0, 0]
    assert output([100] * 4, steam | {"ramp_down": 0.6, "outage_rule": "derate"}) == [100, 60, 0, 0]


def test_a_ramp_is_a_share_of_the_unit_whatever_is_available():
    assert output([0, 90], unit(ramp_up=0.4, availability=0.5)) == [0, 40]
    assert output([0, 90], unit(ramp_up=0.4, availability=0.5, ramp_rule="shortest-block")) == [
        0,
        20,
    ]


@COMMITMENTS
def test_a_short_block_cuts_no_other_ramp(commitment):
    steam = unit(ramp_up=0.1, commitment=commitment)
    assert output([0] * 4 + [90] * 5, steam, resolution=4) == [0, 40, 65]
    assert output([0] * 4 + [90] * 5, steam | {"ramp_rule": "shortest-block"}, resolution=4) == [
        0,
        10,
        20,
    ]


@COMMITMENTS
def test_a_ramp_has_the_time_between_the_middles_of_two_blocks(commitment):
    # Hour by hour, 0 | 10, 20, 30, 40, 50 | 60, 70 has these means.
    steam = unit(ramp_up=0.1, ramp_down=0.1, commitment=commitment)
    assert output([0] + [99] * 7, steam, partitions=blocks(1, 5, 2)) == [0, 30, 65]
    assert output([99] * 7 + [0], steam, partitions=blocks(2, 5, 1)) == [65, 30, 0]


def test_hourly_commitment_does_not_shorten_the_ramp_of_a_long_flow_block():
    steam = unit(ramp_up=0.1, commitment="basic")
    assert output([0] * 4 + [90] * 4, steam, resolution=4, commitment_resolution=1) == [0, 40]


def test_a_derating_does_not_move_a_steady_unit():
    steam = unit(min_operating_point=0.5, ramp_up=0.01, ramp_down=0.01, availability=[1, 0.5, 1])
    assert output([50] * 3, steam) == [50, 50, 50]


@COMMITMENTS
def test_must_run_is_a_share_of_what_is_available(commitment):
    dear = unit(must_run=0.7, variable_cost=5, availability=[1, 0.5, 0], commitment=commitment)
    assert cost([100] * 3, {"dear": dear, "cheap": unit()}) == 300 + 4 * (70 + 35)


def test_must_run_may_be_a_share_of_what_is_installed():
    dear = unit(must_run=0.4, must_run_of="installed", variable_cost=5, availability=[1, 0.5])
    assert cost([100] * 2, {"dear": dear, "cheap": unit()}) == 200 + 4 * 80


def test_a_slow_must_run_unit_survives_an_outage():
    steam = unit(must_run=0.7, ramp_up=0.1, ramp_down=0.1, availability=[1, 1, 0, 1, 1])
    assert output([100] * 5, steam) == [100, 100, 0, 70, 80]
