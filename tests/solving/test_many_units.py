"""The method for many single units on a grid, against the whole MILP."""

import pytest

from tests.cases import solved
from tests.random_grids import meshed_grid
from trajrun import arrays
from trajrun.experiment.finishing import prices
from trajrun.solving import bounds
from trajrun.solving.heuristics.dispatch import Dispatch


@pytest.fixture
def in_lanes(short_windows, tune):
    tune(lane_window_hours=5, lane_windows=3)


def stages_of(source, **options):
    stages = set()
    return solved(source, progress=lambda now: stages.add(now.stage), **options), stages


@pytest.mark.parametrize(("seed", "threads"), [(0, 1), (0, 2), (1, 2), (3, 2)])
def test_its_bound_and_its_schedule_enclose_the_optimum(seed, threads, in_lanes, monkeypatch):
    monkeypatch.delattr(Dispatch, "_polished")  # the lanes must fit as they are
    source = meshed_grid(seed, buses=3, hours=30, commitment=True)
    source["system"]["n_minus_1"] = seed >= 2
    source["wrap_commitment"] = seed == 1
    results, stages = stages_of(source, gap=0.08, threads=threads)
    best = solved(source, method="direct", gap=0.01)
    assert "committing the units in doubt" in stages
    assert results.bound <= best.objective * (1 + 1e-9)
    assert best.bound <= results.objective * (1 + 1e-9)


def test_with_a_storage_and_a_cap(in_lanes):
    source = meshed_grid(0, buses=3, hours=30, commitment=True)
    assets = source["system"]["assets"]
    assets["Battery"] = {"type": "storage", "connected_to": "N1", "capacity": 20}
    assets["Battery"] |= {"existing_units": 1, "energy_to_power": 4, "charge_efficiency": 0.9}
    min(assets.values(), key=lambda own: own.get("variable_cost", 99))["emission_factor"] = 1
    source["system"]["emissions"] = {"cap": 600}
    results, stages = stages_of(source, gap=0.08, threads=2)
    assert "committing the units in doubt" in stages
    assert results.bound <= solved(source, method="direct", gap=0.01).objective


def test_a_matrix_in_chunks_gives_the_same(in_lanes, monkeypatch):
    source = meshed_grid(0, buses=3, hours=30, commitment=True)
    whole = solved(source, gap=0.08)
    for module in (arrays, bounds):
        monkeypatch.setattr(module, "CHUNK", 700)
    chunked = solved(source, gap=0.08)
    assert (chunked.objective, chunked.bound) == pytest.approx((whole.objective, whole.bound))


def test_prices_by_window_are_those_of_the_whole(in_lanes, tune, monkeypatch):
    source = meshed_grid(1, buses=3, hours=30, commitment=True)
    whole = solved(source, gap=0.08, prices=True)
    tune(undivided_price_rows=0, price_margin_hours=4)
    monkeypatch.setattr(prices, "with_arbitrary_left_free", None)  # which solves the whole
    divided = solved(source, gap=0.08, prices=True)
    assert divided.prices["price"].tolist() == pytest.approx(whole.prices["price"].tolist())
