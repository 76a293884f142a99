import json
import logging
import socket
import sys

import numpy as np
import pandas as pd
import pytest

import trajrun
from tests.cases import built, faults, notices, series, solved
from tests.conftest import reference_folder
from tests.random_networks import (
    NOMINALS,
    cost_in_pypsa,
    network_with_periods,
    network_with_scenarios,
    random_network,
    without_choices,
)
from tests.solved_networks import assert_balanced, assert_costs_alike
from trajrun.cli.overview import _dates
from trajrun.experiment.exchange import convert
from trajrun.formats.pypsa import attributes, refusals

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
EXAMPLES = [
    "ac-dc-meshed.nc",
    "ac-dc-meshed-csv",
    "storage-hvdc.nc",
    "scigrid-de.nc",
    "model-energy.nc",
]


@pytest.fixture(scope="module")
def pypsa():
    module = pytest.importorskip("pypsa")
    with module.option_context("general.allow_network_requests", False):
        yield module


@pytest.fixture
def examples(pypsa):
    return reference_folder("pypsa", "the example networks of PyPSA")


def solved_as_converted(source, folder, **options):
    convert(source, folder)
    results = trajrun.solve(source, **options)
    assert trajrun.load_case(folder).equals(results.case)
    return results


@pytest.mark.parametrize("name", [*EXAMPLES, *(f"seed_{seed}.nc" for seed in range(101, 109))])
def test_pypsas_objectives_before_and_after_conversion(examples, tmp_path, name):
    results = solved_as_converted(examples / name, tmp_path, gap=1e-7)
    assert (results.status, results.run["check"]["violations"]) == ("optimal", [])
    expected = json.loads((examples / "objectives.json").read_text())[name]
    assert results.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_random_networks_cost_what_they_do_in_pypsa(pypsa, tmp_path, seed):
    network = random_network(seed)
    network.export_to_csv_folder(tmp_path / "in")
    results = solved_as_converted(tmp_path / "in", tmp_path / "out", gap=0)
    if (cost := cost_in_pypsa(network)) is None:
        assert results.status == "infeasible"
        return
    assert results.objective == pytest.approx(cost, rel=1e-7)
    assert results.run["check"]["violations"] == []
    ours = results.to_pypsa(network)  # over PyPSA's own solution, which must not stay
    assert_balanced(ours)
    if seed < 3:
        assert_costs_alike(ours, network)
    for name, nominal in NOMINALS.items():
        found, expected = (getattr(n, name)[f"{nominal}_opt"].to_dict() for n in (ours, network))
        assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ["half-hours_301.nc", "typical_301.nc"])
def test_energy_follows_the_weightings(examples, tmp_path, name):
    results = solved_as_converted(examples / "timed" / name, tmp_path, gap=1e-8)
    expected = json.loads((examples / "timed" / "expected.json").read_text())[name]
    assert results.objective == pytest.approx(expected["objective"], rel=1e-6)
    output = results.energy.set_index("asset")["output_mwh"][list(expected["output_mwh"])]
    assert output.to_dict() == pytest.approx(expected["output_mwh"], rel=1e-5, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("timed/scenarios_301.nc", 126_708_555.881663),
        ("timed/periods_301.nc", 1_266_770_744.4048),
        ("stochastic-network.nc", 968_918.158359),
        ("real/multi-investment.nc", 17_813_754.234149),
    ],
)
def test_scenarios_and_periods(examples, tmp_path, name, cost):
    results = solved_as_converted(examples / name, tmp_path, gap=1e-7)
    assert (results.objective, results.run["check"]["count"]) == (pytest.approx(cost, rel=1e-6), 0)


def solved_by_both(network, folder, **options):
    network.export_to_netcdf(folder / "in.nc")
    if risk := network.risk_preference:
        options["overrides"] = {"system.risk": {"weight": risk["omega"], "level": risk["alpha"]}}
    results, cost = trajrun.solve(folder / "in.nc", gap=0, **options), cost_in_pypsa(network)
    assert results.status == ("infeasible" if cost is None else "optimal")
    assert results.objective == (cost and pytest.approx(cost, rel=1e-7))
    assert results.run.get("check", {}).get("violations", []) == []
    return results


@pytest.mark.parametrize("seed", [1])
@pytest.mark.parametrize("make", [network_with_scenarios, network_with_periods])
def test_random_scenarios_and_periods_cost_what_they_do_in_pypsa(pypsa, tmp_path, make, seed):
    theirs = make(seed)
    ours = solved_by_both(theirs, tmp_path).to_pypsa()
    assert_balanced(ours)
    assert_costs_alike(ours, theirs)


def weight_in_pypsa(network, results, name):
    """Of one of two scenarios: its probability, and with risk its share in the worst costs."""
    shares, risk = network.scenario_weightings["weight"], network.risk_preference
    if not risk:
        return shares[name]
    worst = max(shares.index, key=lambda own: results.scenarios[own].objective)
    of_worst = min(1, shares[worst] / (1 - risk["alpha"]))
    in_tail = of_worst if name == worst else 1 - of_worst
    return (1 - risk["omega"]) * shares[name] + risk["omega"] * in_tail


@pytest.mark.parametrize("seed", [3])
@pytest.mark.parametrize("make", [network_with_scenarios, network_with_periods])
def test_energy_and_prices_are_pypsas(pypsa, tmp_path, make, seed):
    """At a kink any dual will do for PyPSA, while ours is the price of the next MWh."""
    results = solved_by_both(network := without_choices(make(seed)), tmp_path, prices=True)
    for name, own in (results.scenarios or {None: results}).items():
        output, duals = network.generators_t.p, network.buses_t.marginal_price
        if name is not None:
            output, duals = output[name], duals[name] / weight_in_pypsa(network, results, name)
        energy = own.energy.groupby("asset")["output_mwh"].sum()
        for plant in "fuel", "b0", "b1", "heat":
            expected = output[plant] @ network.snapshot_weightings["generators"]
            assert energy[f"{plant} (Generator)"] == pytest.approx(expected, rel=1e-5, abs=1e-4)
        prices = own.prices.query("asset in ('b0', 'b1', 'heat')").sort_values(
            "asset", kind="stable"
        )
        above = prices["price"].to_numpy() - duals[["b0", "b1", "heat"]].to_numpy().T.ravel()
        assert (above.min() > -1e-4, np.median(above) < 1e-4) == (True, True)
    ours = results.to_pypsa()
    above = (ours.buses_t.marginal_price - network.buses_t.marginal_price).to_numpy()
    assert (above.min() > -1e-4, np.median(above) < 1e-4) == (True, True)
    found, expected = (n.storage_units_t.state_of_charge.to_numpy() for n in (ours, network))
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.fixture
def saved(pypsa, tmp_path):
    """A folder of these tables, with coal at 1 and gas at 10 for 20, 90 and 90 MW."""

    def save(coal=None, **tables):
        plants = [
            {"name": "coal", "bus": "a", "carrier": "coal", "p_nom": 100, "marginal_cost": 1}
            | (coal or {}),
            {"name": "gas", "bus": "a", "carrier": "gas", "p_nom": 100, "marginal_cost": 10},
        ]
        usual = {
            "snapshots": {"snapshot": pd.date_range("2019-05-01", periods=3, freq="h")},
            "buses": {"name": ["a", "b"], "country": ["NL", "BE"]},
            "generators": plants,
            "loads": {"name": ["town"], "bus": "a"},
            "loads-p_set": {"town": [20, 90, 90]},
        }
        (tmp_path / "network").mkdir(exist_ok=True)
        for name, columns in (usual | tables).items():
            table = pd.DataFrame(columns)
            table.to_csv(tmp_path / "network" / f"{name}.csv", index="name" not in table)
        return tmp_path / "network"

    return save


def test_carriers_countries_and_dates_reach_the_results(saved):
    results = solved(saved({"name": "a", "p_nom_extendable": True, "capital_cost": 2}))
    row = results.investments.iloc[0]
    assert tuple(row[["asset", "country", "technology", "year"]]) == (
        "a (Generator)",
        "NL",
        "coal",
        2019,
    )
    assert (built(results, "a (Generator)"), results.objective) == ([0], 180 + 200)
    assert tuple(row[["existing_capacity", "retired_capacity"]]) == (100, 10)
    assert str(results.schedules["timestamp"].iloc[2]) == "2019-05-01 02:00:00"


def test_a_case_file_gives_a_carrier_trajectories(saved, tmp_path):
    saved({"committable": True, "p_min_pu": 0.4, "up_time_before": 0})
    (tmp_path / "case.yaml").write_text(
        "system:\n  base: network\n  technologies:\n"
        "    coal: {start_up_trajectory: [0.15], trajectories_in: shares, min_down_time: 1}\n"
    )
    assert series(solved(tmp_path / "case.yaml"), "flow", "coal") == [15, 90, 90]
    assert series(solved(tmp_path / "case.yaml", variant="min-down"), "flow", "coal") == [0, 90, 90]


def test_a_table_replaces_a_profile_of_the_network(saved, tmp_path):
    (tmp_path / "more.csv").write_text("period,hour,a load\n1,1,10\n1,2,20\n1,3,30\n")
    system = {"base": str(saved()), "profiles": str(tmp_path / "more.csv")}
    assert solved({"system": system}).objective == pytest.approx(60)


def test_quarter_hours_do_not_make_an_efficiency_a_percentage(saved):
    quarters = {"snapshot": [0, 1, 2]} | dict.fromkeys(["objective", "stores", "generators"], 0.25)
    store = [{"name": "battery", "bus": "a", "p_nom": 5, "efficiency_dispatch": 0.9}]
    assert "would give" not in notices(saved(snapshots=quarters, storage_units=store))
    store[0]["efficiency_dispatch"] = 90
    assert "would give 90 MWh" in notices(saved(snapshots=quarters, storage_units=store))


def test_snapshots_are_blocks_until_a_resolution_is_given(saved):
    source = saved(snapshots={"snapshot": range(3), "objective": 2, "stores": 2, "generators": 2})
    assert series(solved(source), "flow", "coal") == [20, 90, 90]
    assert series(solved(source, resolution=1), "flow", "coal") == [20, 20, 90, 90, 90, 90]


def test_costs_and_energy_have_weights_of_their_own(saved):
    weights = {"objective": [100, 2, 3], "stores": 1, "generators": [10, 20, 30]}
    source = saved({"p_nom": 50}, snapshots={"snapshot": range(3)} | weights)
    results = solved(source, prices=True)
    assert results.objective == pytest.approx(100 * 20 + 5 * (50 + 400))
    assert results.energy["output_mwh"].tolist() == pytest.approx([200 + 50 * 50, 50 * 40])
    assert results.prices.query("asset == 'a'")["price"].tolist() == pytest.approx([1, 10, 10])
    keys = {"assets": {"coal": {"emission_factor": 1}}, "emissions": {"cap": 2400}}
    # 300 t are saved where a tonne is cheapest: in the last two snapshots, at 0.9 each.
    assert solved({"system": {"base": str(source)} | keys}).objective == pytest.approx(4250 + 270)


def test_a_replay_keeps_the_pace_of_a_ramp(saved):
    hours = dict.fromkeys(["objective", "stores", "generators"], 3)
    planned = solved(
        saved({"ramp_limit_up": 0.15, "p_init": 0}, snapshots={"snapshot": range(3)} | hours)
    )
    assert series(planned, "flow", "coal") == [15, 30, 45]
    assert series(trajrun.replay(planned), "flow", "coal") == [5, 10, 15, 20, 25, 30, 35, 40, 45]


def test_half_hours_keep_their_times_and_take_keys_in_hours(saved):
    times = {"snapshot": pd.date_range("2019-05-01", periods=3, freq="30min")}
    source = saved(snapshots=times | dict.fromkeys(["objective", "stores", "generators"], 0.5))
    results = solved({"system": {"base": str(source), "assets": {"coal": {"ramp_up": 0.4}}}})
    assert series(results, "flow", "coal") == [20, 40, 60]
    assert str(results.schedules["timestamp"].iloc[1]) == "2019-05-01 00:30:00"
    finer = solved({"system": {"base": str(source), "step_minutes": 15}})
    assert series(finer, "flow", "coal") == [20, 20, 90, 90, 90, 90]


def test_the_carriers_of_buses_are_read(saved):
    buses = {"name": ["a", "b", "c"], "carrier": ["AC", "heat", "gas"]}
    chp = {"name": ["chp"], "bus0": "c", "bus1": "a", "bus2": "b", "p_nom": 10}
    results = solved(saved(buses=buses, links=chp | {"efficiency": 0.4, "efficiency2": 0.5}))
    assert results.energy["carrier"].tolist() == ["electricity"] * 3 + ["heat"]


def test_an_attribute_that_the_reader_does_not_know_is_refused(saved, monkeypatch):
    known = attributes.known_attributes
    monkeypatch.setattr(
        refusals, "known_attributes", lambda kind: known(kind) - {"e_sum_max", "p_set"}
    )
    message = faults(saved({"e_sum_max": 5}))
    assert "'coal', e_sum_max: trajrun does not model PyPSA's attribute 'e_sum_max'" in message
    assert "Load 'town', p_set" in message
    assert "'gas'" not in message


def test_surprises_are_named(saved):
    link = {"name": ["cable"], "bus0": "a", "bus1": "b", "efficiency": 0.9, "p_min_pu": -1}
    said = notices(saved({"p_set": 0}, links=link | {"p_nom": 5}))
    assert "'cable', p_min_pu: as in PyPSA, this lossy link creates energy" in said
    assert "'coal', p_set: as in PyPSA, 0 fixes the dispatch" in said
    assert "p_set" not in notices(saved({"p_set": 5}))


def test_all_that_is_unmodelled_is_refused_in_one_message(saved):
    coal = {
        "marginal_cost_quadratic": 0.1,
        "committable": True,
        "p_nom_extendable": True,
        "maintainable": True,
    }
    message = faults(
        saved(
            coal,
            links={"name": ["ship", "lost"], "bus0": "a", "bus1": ["b", "bb"], "delay": [2, 0]},
            lines={"name": ["wire"], "bus0": "a", "bus1": "b", "x": 1, "v_ang_max": 30},
            processes={"name": ["mill"], "bus0": "a", "bus1": "b"},
            global_constraints={"name": ["odd"], "type": "own"},
            **{
                "generators-stand_by_cost": {"coal": [0, 0.1, 0]},
                "loads-p_set": {"town": [1, np.nan, 1]},
            },
        )
    )
    for place in (
        "Generator 'coal', marginal_cost_quadratic: trajrun does not model quadratic costs",
        "Generator 'coal', committable",
        "Generator 'coal', maintainable",
        "Link 'ship', delay",
        "Link 'lost', bus1: there is no bus 'bb'. Did you mean 'b'",
        "Line 'wire', v_ang_max",
        "Process 'mill'",
        "Generator 'coal', stand_by_cost",
        "GlobalConstraint 'odd', type",
        "Load 'town', p_set: a snapshot has no finite number",
    ):
        assert place in message


def test_a_value_that_our_schema_refuses_is_placed_in_the_network(saved):
    assert "Generator 'coal', p_nom: -5 is not valid" in faults(saved({"p_nom": -5}))


def test_files_that_are_no_networks(pypsa, tmp_path):
    (tmp_path / "broken.nc").write_text("text")
    assert "PyPSA cannot read it" in faults(tmp_path / "broken.nc")
    pd.DataFrame({"wind": [1.0]}).to_xarray().to_netcdf(tmp_path / "weather.nc")
    assert "no PyPSA network" in faults(tmp_path / "weather.nc")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("loads-p_set", b";town\n0;20\n1;90\n2;90", "loads-p_set.csv: its columns are parted by"),
        ("loads-p_set", b"town\n20\n90\n90", "first column for the snapshots"),
        ("loads-p_set", b", Town\n0,20\n1,90\n2,90", "Did you mean 'town'"),
        ("loads", b"bus,name\na,town", "loads.csv, column 'name'"),
        ("loads", b"name,bus\nK\xf6ln,a", "loads.csv: this is not CSV in UTF-8"),
        ("loads", b"", "loads.csv: the file is empty"),
        ("snapshots", b",snapshot,objective\n0,0,1\n1,1,1\n2,2,1", "a weighting is missing"),
        ("snapshots", b",snapshot,objective\n0,0,1\n1,1,1h", "'objective': '1h' is not a number"),
        ("loads", b"name,bus,sign\ntown,a,-1,0", "row 'town': it has 4 cells, and the header 3"),
        ("loads", b"name,bus\ntown,a\n,", "loads.csv, row 2 below the header: its first cell"),
        ("loads-p_set", b",town\n0,20\n1,90,5\n2,90", "Expected 2 fields in line 3"),
        ("loads-p_set", b',town\n0,20\n1,"9,5"\n2,90', "row '1', column 'town': '9,5' is not"),
        ("generators-p_set", b",gas\n0,5\n1,#N/A\n2,5", "'#N/A' is not a number"),
        ("generators", b"name,bus,p_nom\ng,a,n/a", "row 'g', column 'p_nom': 'n/a' is not"),
        ("generators", b"name,bus,p_nom\ng,a,nan", "'nan' is not a number"),
        ("generators", b"name,bus,committable\ng,a,no", "'no' is neither True nor False"),
        ("generators", b"name,bus,active\ng,a,True\nh,a,", "row 'h', column 'active': an empty"),
        ("generators", b"name,bus,min_up_time\ng,a,1.5", "'1.5' would lose its fraction"),
        ("generators", b"name,bus,carrier\ng,a,NA", "'NA' is an empty cell to PyPSA"),
        ("generators", b"name,bus\nNA,a", "row 'NA': this name is an empty cell to PyPSA"),
        ("generators", b"name,bus\ng,a\ng,b", "row 'g': it is given 2 times"),
        ("generators", b"name,bus,carrier\ng,a, coal", "' coal' is another name with its spaces"),
        ("snapshots", b"objective\n3\n4\n5", "takes the first column for the snapshots"),
        ("network", b"name;pypsa_version\nold;0.25.1", "network.csv: its columns are parted"),
        ("links", b"name,bus0,bus1,efficiency2\nl,a,b,NULL", "'NULL' is not a number"),
    ],
)
def test_edits_that_pypsa_would_misread(saved, name, content, words):
    folder = saved()
    (folder / f"{name}.csv").write_bytes(content)
    assert words in faults(folder)


def test_namibia_keeps_its_code(saved):
    results = solved(saved(buses={"name": ["a", "b"], "country": ["NA", "ZA"]}))
    assert set(results.energy["country"]) == {"NA"}


def test_a_factor_that_a_constraint_counts_must_be_a_number(saved):
    carriers = {"name": ["coal", "gas"], "nox": ["#N/A", 1], "source": ["#N/A", "guess"]}
    cap = {"name": ["cap"], "type": "primary_energy", "carrier_attribute": "nox", "constant": 9}
    message = faults(saved(carriers=carriers, global_constraints=cap))
    assert "row 'coal', column 'nox': '#N/A' is not a number" in message
    assert "source" not in message


def test_empty_cells_and_nan_mean_not_set(saved):
    coal = {"p_nom_max": "inf", "ramp_limit_up": "NaN", "committable": False, "active": 1}
    folder = saved(coal)
    (folder / "loads.csv").write_text("name,bus\n  \ntown,a\n\n")
    assert solved(folder).objective == pytest.approx(20 + 90 + 90)


def test_reading_is_offline_and_leaves_settings_alone(pypsa, saved, monkeypatch):
    attempts = []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *address, **_: attempts.append(address) or [])
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    with pypsa.option_context("general.allow_network_requests", True):
        assert notices(saved()) == ""
        assert pypsa.options.general.allow_network_requests
    assert (attempts, logging.getLogger().handlers) == ([], [])


def test_without_the_extra(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    assert 'pip install ".[pypsa]"' in faults(saved())


def _one_bus(pypsa):
    network = pypsa.Network(snapshots=range(4))
    network.add("Bus", "b")
    network.add("Load", "l", bus="b", p_set=[50, 80, 20, 60])
    network.add("Generator", "back", bus="b", p_nom=500, marginal_cost=100)
    return network


def _solved_from_a_file(network, folder, **options):
    network.export_to_netcdf(folder / "network.nc")
    return solved(folder / "network.nc", **options)


def test_the_first_ramp_holds_where_no_later_one_can_bind(pypsa, tmp_path):
    network = _one_bus(pypsa)
    keys = {"p_max_pu": 0.5, "p_init": 90, "ramp_limit_down": 0.5, "marginal_cost": 200}
    network.add("Generator", "g", bus="b", p_nom=100, **keys)
    assert _solved_from_a_file(network, tmp_path).objective == pytest.approx(21_000 + 40 * 100)


def test_a_store_of_co2_counts_as_emissions(pypsa, tmp_path):
    """A MWh of the link costs 20 and emits 0.4 t, so a tonne saves 200."""
    network = _one_bus(pypsa)
    network.add("Carrier", "co2", co2_emissions=-1)
    network.add("Bus", ["gas", "air"], carrier=["gas", "co2"])
    network.add("Generator", "fuel", bus="gas", p_nom=1000, marginal_cost=10)
    ends = {"bus0": "gas", "bus1": "b", "bus2": "air"}
    network.add("Link", "ccgt", **ends, p_nom=500, efficiency=0.5, efficiency2=0.2)
    network.add("Store", "atmosphere", bus="air", carrier="co2", e_nom=1e6, e_min_pu=-1)
    network.add("GlobalConstraint", "cap", sense="<=", constant=30)
    results = _solved_from_a_file(network, tmp_path, prices=True)
    assert results.objective == pytest.approx(21_000 - 30 * 200)
    assert results.energy["emissions"].sum() == pytest.approx(30)
    assert list(results.run["emission_prices"].values()) == pytest.approx([200])


@pytest.mark.parametrize(("existing", "added", "retired"), [(30, 50, 0), (100, 0, 20)])
def test_what_exists_of_an_extendable_component_is_shown(pypsa, tmp_path, existing, added, retired):
    network = _one_bus(pypsa)
    network.add("Generator", "g", bus="b", p_nom=existing, p_nom_extendable=True, capital_cost=10)
    results = _solved_from_a_file(network, tmp_path)
    row = results.investments.set_index("asset").loc["g"]
    shown = row[["existing_capacity", "capacity", "retired_capacity"]].tolist()
    assert [*shown, results.objective] == pytest.approx([existing, added, retired, 800])
    assert trajrun.replay(results).objective == pytest.approx(800)


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"ramp_limit_up": 0.1}, "cannot stop from less than its ramp_limit_start_up"),
        ({"ramp_limit_down": 0.1}, "cannot start at less than its ramp_limit_shut_down"),
        (
            {"ramp_limit_up": 0.4, "ramp_limit_start_up": 0.8},
            "cannot stop from less than its ramp_limit_start_up",
        ),
        ({"ramp_limit_up": 0.4, "ramp_limit_start_up": 0.5}, None),
    ],
)
def test_a_warning_says_how_a_units_rules_differ(pypsa, tmp_path, keys, text):
    network = _one_bus(pypsa)
    network.add("Generator", "g", bus="b", p_nom=70, committable=True, p_min_pu=0.3, **keys)
    results = _solved_from_a_file(network, tmp_path)
    said = "".join(results.run["notices"])
    if text:
        assert text in said
    else:
        assert "PyPSA" not in said
        assert results.objective == pytest.approx(cost_in_pypsa(network))


def test_the_tutorial_of_pypsa_eur(examples):
    results = solved(examples / "real" / "eur-tutorial.nc", gap=1e-8)
    assert results.objective == pytest.approx(55_173_243.509057, rel=1e-6)
    assert _dates(results.case) == {"dates": "2013-03-01 to 2013-03-07, 168 hours"}


def test_the_atmosphere_of_pypsa_eur_is_a_cap(pypsa):
    results = solved(reference_folder("faults", "small cases") / "co2-atmosphere.nc", gap=1e-8)
    assert results.objective == pytest.approx(9_574_705.48, rel=1e-6)


def test_a_share_with_noise(saved):
    own = saved(
        {"p_max_pu": 1 + 3e-12, "p_min_pu": -1e-13},
        **{
            "generators-p_min_pu": {"gas": [0, 0.1, 1 + 3e-12]},
            "loads-p_set": {"town": [20, 90, 100]},
        },
    )
    assert solved(own).objective == pytest.approx(20 + 80 + 100 + 1000)


def test_a_set_point_of_zero_is_read_by_the_files_version(saved):
    folder = saved()
    pd.read_csv(folder / "generators.csv").assign(p_set=0).to_csv(
        folder / "generators.csv", index=False
    )
    assert "p_set: it is 0 for every generator" in faults(folder)
    (folder / "network.csv").write_text("name,pypsa_version\nold,0.25.1\n")
    assert solved(folder).objective == 200


def test_generators_may_stand_still_where_a_load_supplies(saved):
    loads = [{"name": "town", "bus": "a", "p_set": 5}, {"name": "roofs", "bus": "a", "p_set": -5}]
    folder = saved(loads=loads, **{"loads-p_set": {"town": [5, 5, 5]}})
    table = pd.read_csv(folder / "generators.csv")
    table.assign(p_set=0).to_csv(folder / "generators.csv", index=False)
    assert solved(folder).objective == 0


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_line_without_circuits_in_a_loop_is_as_if_it_were_not_there(pypsa, tmp_path):
    """Its reactance is infinite. So 40 MW go round by b at 1, and 20 come from c at 10."""
    network, kind = pypsa.Network(), {"type": "Al/St 240/40 4-bundle 380.0", "length": 100}
    network.add("Bus", ["a", "b", "c"], v_nom=380)
    network.add("Generator", ["x", "y"], bus=["a", "c"], p_nom=100, marginal_cost=[1, 10])
    network.add("Load", "town", bus="c", p_set=60)
    network.add("Line", ["ab", "bc"], bus0=["a", "b"], bus1=["b", "c"], s_nom=40, **kind)
    network.add("Line", "ac", bus0="a", bus1="c", s_nom=100, num_parallel=0, **kind)
    network.export_to_netcdf(tmp_path / "in.nc")
    assert solved(tmp_path / "in.nc").objective == pytest.approx(240)
    network.lines.loc["ac", "num_parallel"] = 1e-6  # PyPSA cannot solve it with 0
    assert cost_in_pypsa(network) == pytest.approx(240, rel=1e-4)


def test_a_large_network_has_time_steps_as_long_as_its_snapshots(saved, monkeypatch):
    days = {"snapshot": range(3)} | dict.fromkeys(["objective", "stores", "generators"], 24)
    monkeypatch.setattr("trajrun.formats.pypsa.reader.MODEL_SIZE", 100)
    results = solved(saved(snapshots=days), max_size=100)
    assert (results.objective, results.case.sizes["hour"]) == (24 * 200, 3)
