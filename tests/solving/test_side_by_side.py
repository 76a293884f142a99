"""Windows that are solved at the same time must still keep what they share."""

import numpy as np
import pytest
from scipy import sparse

from tests.cases import case, solved, unit
from trajrun.solving.backends.highs import Highs
from trajrun.solving.heuristics.fix_and_optimize import fix_and_optimize
from trajrun.solving.heuristics.lanes import InLanes
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search


@pytest.mark.parametrize(("cap", "expected", "solves"), [(5, [4, 1, 0], 5), (20, [4, 4, 4], 3)])
def test_a_window_is_solved_again_only_if_another_took_its_room(cap, expected, solves):
    """Each of three columns would rise to 4, and their sum is capped."""
    ones = np.ones(3)
    rows = sparse.csr_array(ones[None, :]), np.array([-np.inf]), np.array([float(cap)])
    problem = Problem(*rows, 0 * ones, 4 * ones, -ones, ones < 0)
    search, values, ranks = Search(problem, Limits(threads=2)), 0 * ones, []

    def solve(own):
        ranks.append(own.rank)
        highs = Highs(own.problem, search)
        highs.solve()
        return highs.values

    list(fix_and_optimize(search, problem, values, np.arange(3)[:, None], solve, at_once=3))
    assert (values.tolist(), len(ranks)) == (expected, solves)


@pytest.mark.usefixtures("short_windows")
def test_lanes_share_a_cap_and_meet_round_a_cyclic_storage(monkeypatch):
    decide, seen = InLanes.decide, []

    def watched(self):
        seen.append((len(self._joins()), decide(self)))
        return seen[-1][1]

    monkeypatch.setattr(InLanes, "decide", watched)
    generator = np.random.default_rng(0)
    new = {"existing_units": 0, "capacity": 1, "whole_units": False, "lifetime": 1}
    plants = {
        "coal": unit(variable_cost=10, emission_factor=1),
        "gas": unit(variable_cost=60),
        "wind": unit(availability=generator.random(240).tolist(), investment_cost=4000, **new),
        "store": {
            "type": "storage",
            "energy_to_power": 20,
            "charge_efficiency": 0.9,
            "investment_cost": 300,
        }
        | new,
    }
    source = case(
        generator.uniform(40, 100, 240).tolist(), plants, system={"emissions": {"cap": 3000}}
    )
    found = solved(source, threads=2, gap=1e-6)
    assert found.objective == pytest.approx(solved(source, method="direct").objective, rel=1e-6)
    ((joins, is_decided),) = seen
    assert joins > 1 and is_decided
