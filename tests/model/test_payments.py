"""Money is paid once."""

import numpy as np
import pytest

from tests.cases import case, solved


def paid(years, last_year, rate=0, horizon=None, **keys):
    """For 100 MW that must stand from the first year on, and cost 10,000 each."""
    wind = {"capacity": 100, "investment_cost": 10_000} | keys
    span = {"last_year": last_year} | (horizon or {})
    system = {"years": years, "discount_rate": rate, "horizon": span}
    return solved(case([100], {"wind": wind}, system=system)).objective


@pytest.mark.parametrize("rate", [0, 0.07])
def test_an_annuity_ends_between_two_milestones(rate):
    assert paid([2030, 2040], 2049, rate, lifetime=20, economic_lifetime=12) == pytest.approx(1e6)


@pytest.mark.parametrize("investments", ["yearly", "up-front"])
def test_the_years_after_a_life_are_not_free(investments):
    horizon = {"investments": investments}
    assert paid([2030, 2040], 2049, 0, horizon, lifetime=11) == pytest.approx(1e6 * 20 / 11)
    # Paid off in years 1 to 4, and replaced in year 13.
    short = {"lifetime": 12, "economic_lifetime": 4}
    assert paid([2030], 2044, 0, horizon, **short) == pytest.approx(1e6 * (1 + 3 / 4))


def test_by_milestone_a_life_counts_to_the_next():
    horizon = {"annuities": "by-milestone"}
    short = {"lifetime": 20, "economic_lifetime": 12}
    assert paid([2030, 2040], 2049, 0, horizon, **short) == pytest.approx(1e6 * 20 / 12)
    horizon["investments"] = "up-front"
    assert paid([2030, 2040], 2049, 0, horizon, lifetime=11) == pytest.approx(1e6)


@pytest.mark.parametrize("seed", range(6))
def test_at_no_interest_yearly_and_up_front_cost_the_same(seed):
    generator = np.random.default_rng(seed)
    years = (2030 + np.cumsum(generator.integers(1, 12, 3))).tolist()
    lives = dict(
        zip(["lifetime", "economic_lifetime"], generator.integers(6, 50, 2) / 2, strict=True)
    )
    costs = [
        paid(years, years[-1] + seed, 0, {"investments": way}, **lives)
        for way in ("yearly", "up-front")
    ]
    assert costs[0] == pytest.approx(costs[1])
