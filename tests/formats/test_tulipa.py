import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trajrun
from benchmarks.thesis import TABLE_2
from tests.cases import faults, solved
from tests.tulipa_folders import STORE, STORE_FLOWS, folder, loads_or_is_refused
from trajrun.case.dataset.storing import fingerprint

# From Tulipa's own tests.
OBJECTIVES = {
    "v0.15/Tiny": 269238.43825,
    "v0.22/Tiny": 269238.43825,
    "v0.15/UC-ramping": 293074.923309,
    "v0.22/UC-ramping": 293074.923309,
    "v0.15/Variable-Resolution": 28.45872,
    "v0.17/Storage": 2542.234377,
    "v0.18/Tiny": 269238.43825,
    "v0.21/Tiny": 269238.43825,
    "v0.22/Storage": 2582.214722,
    "v0.22/Power-flow": 417486.99986,
    "v0.22/MIMO": 89360.638146,
    "v0.22/Multi-year": 4623425.16649,
}


@pytest.mark.parametrize("name", OBJECTIVES)
def test_tulipas_objectives_before_and_after_conversion(tulipa_cases, cli, name):
    assert cli("convert", tulipa_cases / name, "new").exit_code == 0
    results = solved(tulipa_cases / name, gap=0)
    assert results.objective == pytest.approx(OBJECTIVES[name], rel=1e-6)
    # The same data, and so the same optimum.
    assert trajrun.load_case("new/case.yaml").equals(results.case)


def test_trajectories_solve_and_check(tulipa_cases):
    assert "trajectory" in solved(tulipa_cases / "v0.15/Trajectories").case["commitment"]


def test_norse_solves_and_checks(tulipa_cases):
    results = solved(tulipa_cases / "v0.22/Norse", gap=1e-2)
    built = results.investments.query("kind == 'power'").set_index("asset")["capacity"]
    assert built["Asgard_CCGT"] + built["Midgard_CCGT"] >= 10_000 - 1e-4
    assert built["Asgard_Solar"] + built["Midgard_Wind"] <= 40_000 + 1e-4


def test_everything_unmodelled_is_refused_in_one_message(tmp_path):
    period = {"milestone_year": [2030], "rep_period": 1, "num_timesteps": 2, "resolution": 3}
    tables = {"rep_periods_data": period}
    message = faults(folder(tmp_path, assets={"load": {"unit_commitment": "basic"}}, **tables))
    for feature in ("other than an hour", "bids"):
        assert feature in message


@pytest.mark.parametrize("row", TABLE_2, ids=lambda row: row.folder)
def test_the_thesis_case_gives_each_of_the_twelve_folders(thesis_data, row):
    own, ours = trajrun.load_case(trajrun.reference_data(f"inputs/{row.folder}")), row.load()
    assert fingerprint(own.drop_vars("own_commitment")) == fingerprint(
        ours.drop_vars("own_commitment")
    )
    assert sum("start_up_cost" in notice for notice in own.attrs["notices"]) == 1


RAMP = {"ramping": True, "max_ramp_up": 0.1, "max_ramp_down": 1, "capacity": 10, "initial_units": 2}
NEW_UNITS = {"investable": True, "investment_cost": 4, "economic_lifetime": 2}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 130),
        ({"release": 15}, 130),
        ({"assets": {"plant": RAMP}}, 10 + 11 + 190),
        ({"assets": {"plant": RAMP}, "release": 15}, 130),
        ({"assets": {"backup": {"min_operating_point": 0.1}}}, 0.1 + 99 + 20 + 100),
        ({"assets": {"backup": {"min_operating_point": 0.1}}, "release": 15}, 130),
        (
            {
                "assets": {
                    "plant": {
                        "unit_commitment": "3var",
                        "min_operating_point": 1,
                        "units_on_cost": 9,
                    }
                }
            },
            130,
        ),
        ({"assets": {"plant": NEW_UNITS}}, 10 * 2 + 40),
        ({"assets": {"plant": NEW_UNITS | {"investment_integer": True}}}, 20 * 2 + 40),
        ({"assets": {"backup": {"fixed_cost": 1, "decommissionable": True}}}, 140),
        ({"flows": {("plant", "load"): {"capacity_coefficient": 2}}}, 20 + 200),
        ({"flows": {("plant", "load"): {"commodity_price": 1, "producer_efficiency": 0.5}}}, 190),
        ({"flows": {("plant", "load"): {"variable_cost": -1}}, "release": 15}, 70),
        (
            {
                "flows": {("plant", "load"): {"variable_cost": -1}},
                "release": 15,
                "assets": {"load": {"consumer_balance_sense": "==", "start_trajectory": None}},
            },
            60,
        ),
        ({"model_parameters": {"discount_rate": [1], "discount_year": 2029}}, 65),
        (
            {
                "flows_rep_periods_partitions": {
                    "from_asset": ["plant"],
                    "to_asset": "load",
                    "rep_period": 1,
                    "specification": "math",
                    "partition": "1x2",
                }
            },
            20 + 200,
        ),
        (
            {
                "assets": {"store": STORE | {"storage_charging_efficiency": 0.5}},
                "flows": STORE_FLOWS,
            },
            40 + 50,
        ),
        (
            {
                "assets": {"store": STORE},
                "flows": STORE_FLOWS | {("store", "load"): {"efficiency": 0.5}},
                "release": 15,
            },
            40 + 50,
        ),
        (
            {
                "assets": {
                    "store": STORE
                    | {
                        "is_seasonal": True,
                        "storage_loss_from_stored_energy": 0.5,
                        "initial_storage_level": 0,
                    }
                },
                "flows": STORE_FLOWS,
            },
            40 + 50,
        ),
        (
            {
                "assets": {
                    "store": STORE | {"is_seasonal": True, "storage_loss_from_stored_energy": 0.5}
                },
                "flows": STORE_FLOWS,
                "release": 15,
            },
            40,
        ),
        ({"assets": {"idle": {"type": "consumer", "peak_demand": 5}}}, 130),
    ],
)
def test_tulipas_rules_by_hand(tmp_path, changes, expected):
    assert solved(folder(tmp_path, **changes), gap=0).objective == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {
                "assets": {
                    "plant": {"vintage_method": "compact_profiles", "min_operating_point": 0.1}
                }
            },
            "asset.csv, row 3, column 'vintage_method'",
        ),
        ({"assets": {"load": {"unit_commitment": "basic"}}}, "bids"),
        ({"assets": {"plant": {"type": "prodcuer"}}}, "Did you mean 'producer'"),
        ({"assets": {"plant": {"capacity": -1}}}, "asset.csv, row 3, column 'capacity'"),
        (
            {"assets": {"plant": {"investable": "maybe"}}},
            "asset-milestone.csv, row 3, column 'investable'",
        ),
        (
            {"assets": {"plant": {"investment_method": "none"}}, "release": 15},
            "blank investment method",
        ),
        ({"flows": {("plant", "laod"): {}}}, "column 'to_asset': there is no asset 'laod'"),
        ({"asset_milestone": {"asset": ["load"], "milestone_year": 2040}}, "year without periods"),
        (
            {
                "rep_periods_data": {
                    "milestone_year": [2030],
                    "rep_period": 1,
                    "num_timesteps": 2,
                    "resolution": 3,
                }
            },
            "other than an hour",
        ),
        ({"rep_periods_mapping": {"period": [1, 1], "rep_period": 1}}, "row 3: it repeats row 2"),
        ({"asset_milestone": {"asset": []}}, "asset-milestone.csv: the table has no rows"),
        ({"flows_relationships": {"flow_1_from_asset": ["plant"]}}, "there is no flow"),
        (
            {
                "assets_profiles": {
                    "asset": ["load"],
                    "profile_type": "demand",
                    "profile_name": "dd",
                }
            },
            "no profile 'dd'",
        ),
        (
            {
                "assets_rep_periods_partitions": {
                    "asset": ["plant"],
                    "rep_period": 1,
                    "partition": 3,
                }
            },
            "plant sum to 0, but the period has 2",
        ),
    ],
)
def test_faults_and_refusals(tmp_path, changes, words):
    assert words in faults(folder(tmp_path, **changes))


def test_unreached_demand_is_a_warning(tmp_path, caplog):
    trajrun.load_case(folder(tmp_path, assets={"idle": {"type": "consumer"}}))
    assert "no flow reaches" not in caplog.text
    trajrun.load_case(folder(tmp_path, assets={"idle": {"type": "consumer", "peak_demand": 5}}))
    assert "no flow reaches idle" in caplog.text


@settings(max_examples=150)
@given(
    st.integers(15, 22),
    st.integers(0, 99),
    st.integers(0, 999),
    st.sampled_from(["", "0", "-1", "2.5", "1e12", "x", "true", "storage", "load", "\n", "a,b"]),
)
def test_any_cell_gives_a_case_or_a_clear_error(tmp_path_factory, release, file, cell, text):
    store = STORE | NEW_UNITS | {"is_seasonal": True}
    path = folder(
        tmp_path_factory.getbasetemp() / f"tulipa{release}", release, {"store": store}, STORE_FLOWS
    )
    assert loads_or_is_refused(path, file, cell, text)


def test_wide_profiles_are_a_series_to_cluster(tulipa_cases):
    path = tulipa_cases / "v0.22" / "Tutorial-4"
    wide, whole = pd.read_csv(path / "profiles-wide.csv"), trajrun.load_case(path)
    assert whole["availability"].sel(asset="wind").values == pytest.approx(
        wide["availability-wind"]
    )
    results = trajrun.solve(path, overrides={"system.time_series.periods": 8})
    assert (results.status, results.case.sizes["period"]) == ("optimal", 1)
    assert results.run["whole_series"]["periods_objective"] != results.objective
    assert results.run["whole_series"]["unserved_mwh"] == 0


def test_an_older_version_is_refused_by_its_name(tmp_path):
    (tmp_path / "graph-assets-data.csv").write_text("name\n")
    assert "a Tulipa before 0.15" in faults(tmp_path)
