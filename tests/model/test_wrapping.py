"""A period that repeats follows itself. Every value is worked out by hand."""

import pytest

from tests.cases import BACKUP, case, series, solved, unit

STEAM = unit(min_operating_point=0.5, start_up_cost=700)


def repeated(demand, assets, weights, **settings):
    periods = {"hours": len(demand) // len(weights), "weights": weights}
    return solved(case(demand, assets, system={"periods": periods}, **settings))


@pytest.mark.parametrize(
    ("weight", "settings", "starts"),
    [
        (30, {}, 1),
        (1, {}, 0),
        (30, {"wrap_commitment": False}, 0),
        (1, {"wrap_commitment": True}, 1),
    ],
)
def test_each_repeat_pays_for_its_start(weight, settings, starts):
    results = repeated([80, 60, 0], {"steam": STEAM}, [weight], **settings)
    assert results.objective == pytest.approx(weight * (140 + 700 * starts))


def test_only_the_periods_that_repeat():
    results = repeated([80, 0, 80, 0], {"steam": STEAM}, [1, 4])
    assert results.objective == pytest.approx(80 + 4 * (80 + 700))


def test_an_initial_state_stands_in_its_place():
    results = repeated([80, 60, 0], {"steam": STEAM | {"initial_units_on": 1}}, [30])
    assert results.objective == pytest.approx(30 * 140)


@pytest.mark.parametrize("keys", [{}, {"commitment": "basic"}])
def test_ramps_go_round_too(keys):
    assets = {"slow": unit(ramp_down=0.2, **keys), "backup": BACKUP}
    assert series(repeated([10, 90, 90], assets, [5]), "flow", "slow") == [10, 50, 30]


def test_another_tools_model_keeps_its_rule():
    source = case([80, 60, 0], {"steam": STEAM}, system={"converted_from": "a Tulipa input folder"})
    source["system"]["periods"]["weights"] = [30]
    assert solved(source).objective == pytest.approx(30 * 140)
