import base64
import re
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import trajrun
from tests.cases import ROOT, case, grid, solved, unit
from tests.random_cases import random_case
from trajrun.errors import Findings
from trajrun.files.yaml_reader import dump_yaml, read_yaml
from trajrun.report.futures import shortage_table
from trajrun.report.generator import generator_output
from trajrun.report.markets import mean_prices, purchases_and_sales
from trajrun.report.network_map import network_map
from trajrun.report.numbers import money
from trajrun.report.plan import Plan
from trajrun.report.plan_figures import emissions
from trajrun.report.shown import with_years_as_columns
from trajrun.report.study import study_of
from trajrun.report.zones import capacity_by_zone, trade
from trajrun.results.writing import write_run
from trajrun.statistics.supply import supplies

NAMES = ["<b>&=1+1", "=[red]$x^$_"]


@pytest.fixture(scope="module")
def source():
    data = read_yaml(ROOT / "configs" / "tiny.yaml", Findings()).data
    technologies = data["system"]["technologies"]
    data["system"]["technologies"] = dict(zip(NAMES, technologies.values(), strict=True))
    return data | {"name": NAMES[0]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, source):
    path = tmp_path_factory.mktemp("report") / "run"
    trajrun.solve(source, out=path)
    trajrun.write_report(path)
    return path


def test_the_page_stands_alone_and_every_link_has_its_file(folder):
    page = (folder / "report.html").read_text("utf-8")
    images = re.findall(r'src="([^"]*)"', page)
    assert len(images) == 5
    for image in images:
        assert ElementTree.fromstring(base64.b64decode(image.partition(",")[2])).tag.endswith("svg")
    links = set(re.findall(r'href="report/([^"]*)"', page))
    assert links <= {path.name for path in (folder / "report").iterdir()}
    assert "thesis" not in page
    assert "http" not in re.sub(r'src="[^"]*"', "", page)


def test_names_stay_text(folder):
    page = (folder / "report.html").read_text("utf-8")
    assert "<b>" not in page
    assert "&lt;b&gt;&amp;=1+1" in page
    table = pd.read_csv(folder / "report" / "investments.csv")
    assert table.iloc[0, 2:].to_dict() == {NAMES[0]: 100, f"'{NAMES[1]}": 10}
    latex = (folder / "report" / "investments.tex").read_text("utf-8")
    assert r"\textless{}b\textgreater{}\&=1+1 & ={[}red{]}\$x\textasciicircum{}\$\_ \\" in latex


def test_names_stay_text_in_the_terminal(cli, source):
    Path("case.yaml").write_text(dump_yaml(source | {"name": "\x1b[2J[/bold]"}))
    printed = cli("solve", "case.yaml").stdout
    assert all(name in printed for name in [*NAMES, "[/bold]"])
    assert "\x1b[2J" not in printed


def test_the_tables_hold_the_costs_of_the_hand_calculation(folder):
    costs = pd.read_csv(folder / "report" / "table_1.csv").iloc[0]
    assert costs[["investment_cost", "operating_cost"]].tolist() == pytest.approx(
        [3_200, 1_080_400]
    )
    assert pd.read_csv(folder / "report" / "units_on.csv")[NAMES[0]].item() == 3 * 1460


@pytest.mark.parametrize(
    "source",
    [
        case([5, 0], {"plant": unit()}),
        case([0], {"hub": {"type": "hub"}}),
        random_case(3),
        random_case(4),
    ],
    ids=["no commitment", "no cost", "several years", "one year"],
)
def test_any_case_can_be_printed_replayed_and_reported(cli, source):
    Path("case.yaml").write_text(dump_yaml(source))
    for command in (
        "solve case.yaml --out run --units",
        "replay run --unserved-price 50",
        "report run",
    ):
        assert cli(*command.split()).exit_code == 0
    assert "Replayed plans" in Path("run/report.html").read_text("utf-8")


def test_the_summary_shows_what_is_retired_and_what_a_battery_holds(cli):
    new = {"capacity": 100, "investment_cost": 100, "lifetime": 10}
    coal = unit(existing_units=2, fixed_cost=1000, variable_cost=500, retirable=True)
    technologies = {
        "Coal": coal,
        "Sun": new | {"availability": [1, 0]},
        "Battery": new | {"type": "storage", "energy_to_power": 4},
    }
    Path("case.yaml").write_text(dump_yaml(grid([100, 100], technologies, years=[2030, 2035])))
    rows = [line.split() for line in cli("solve", "case.yaml").stdout.splitlines()]
    assert ["2030", "Coal", "200", "0", "200", "0", "0"] in rows
    assert ["2035", "Battery", "0", "0", "0", "100", "400", "MWh"] in rows


def test_the_dispatch_of_a_conversion_meets_its_demand():
    assets = {
        "Fuel": unit(capacity=1000),
        "CCGT": unit(type="conversion", capacity=200, efficiency=0.5),
        "Export": {"type": "consumer", "demand": 1000, "balance": "<="},
    }
    flows = [
        {"from": "Fuel", "to": "CCGT"},
        {"from": "CCGT", "to": "load"},
        {"from": "CCGT", "to": "Export", "price": -60},
    ]
    (supply,) = supplies(Plan(solved(case([100, 150], assets, flows=flows))).operation)
    assert supply.demand.tolist() == sum(supply.layers.values()).tolist() == [100, 150]


def test_a_long_block_stays_within_the_limits_that_are_drawn(tmp_path):
    solved(
        "tiny",
        resolution=2,
        commitment_resolution=1,
        overrides={"system.unserved_energy_price": 99},
        out=tmp_path / "run",
    )
    output, most, least = (
        patch.get_data().values
        for patch in generator_output(study_of(trajrun.read_results(tmp_path / "run"), tmp_path))
        .figure.axes[0]
        .patches[:3]
    )
    assert output.any()
    assert (least - 1e-6 <= output).all()
    assert (output <= most + 1e-6).all()


def test_a_market_is_a_source_and_full_load_hours_follow_the_capacity():
    market = {"type": "hub", "balance": "free", "technology": "Market"}
    pump = {"type": "conversion", "capacity": 10, "existing_units": 1, "efficiency": 3}
    heat = {"type": "consumer", "demand": [30, 15]}
    trade = {"two_way": True, "capacity": 40, "existing_units": 1, "variable_cost": 1}
    system = {
        "periods": {"hours": 2, "weights": [1]},
        "assets": {"market": market, "pump": pump, "heat": heat}
        | {"town": {"type": "consumer", "demand": [20, -12]}},
        "flows": [
            {"from": "market", "to": "town"} | trade,
            {"from": "town", "to": "pump"},
            {"from": "pump", "to": "heat", "capacity_coefficient": 1 / 3},
        ],
    }
    plan = Plan(solved({"system": system}))
    power, warm = supplies(plan.operation)
    assert power.layers["Market"] == pytest.approx([30, -7])
    assert warm.layers["pump"] == pytest.approx([30, 15])
    assert plan.capacity["total_mw"].droplevel("year").to_dict() == {"Market": 40, "pump": 10}
    shown = plan.energy_table().shown.set_index("Technology")
    assert shown["Output MWh"].astype(float).to_dict() == {"Market": 30, "pump": 45}
    assert shown["Full-load hours"].to_dict() == {"Market": "1", "pump": "2"}


def opening_of(folder):
    page = trajrun.write_report(folder).read_text("utf-8")
    return re.search(r'class="lead">(.*?)</p>', page)[1]


def test_a_replay_says_that_it_is_one(tmp_path):
    new = {"capacity": 10, "investment_cost": 100, "lifetime": 1, "variable_cost": 1}
    source = case([10, 30], {"new": new}, resolution=2, system={"currency": "EUR"})
    trajrun.replay(solved(source), unserved_price=900, out=tmp_path / "run")
    said = opening_of(tmp_path / "run")
    assert said.startswith("This is a replay. A plan that was to cost 2,040 EUR")
    assert "It then costs 11,030 EUR" in said
    assert "It leaves 10 MWh unserved in 1 h of the 2-hour span, which is 25% of the demand" in said


def test_a_run_that_is_not_optimal_says_so(tmp_path):
    results = solved(case([5, 0], {"plant": unit()}))
    results.run.update(status="time_limit", bound=4.0, gap=0.2)
    write_run(results, tmp_path / "run")
    said = opening_of(tmp_path / "run")
    assert "ran out of time, so another plan may be up to 20% cheaper" in said


def test_years_are_columns_and_each_has_its_own_retirements():
    coal = unit(existing_units=3, fixed_cost=1000, retirable=True)
    demand = {"A": {"demand": [1], "peak_demand": {2030: 200, 2031: 100, 2032: 100}}}
    plan = Plan(solved(grid(demand, {"Coal": coal}, years=[2030, 2031, 2032])))
    assert with_years_as_columns(plan.capacity_table()).shown.to_numpy().tolist() == [
        ["Existing MW", "Coal", "300", "200", "100"],
        ["Retired MW", "Coal", "100", "100", "0"],
        ["Total MW", "Coal", "200", "100", "100"],
    ]


def test_purchases_sales_and_mean_prices():
    line = {"capacity": 45, "existing_units": 1}
    assets = {"Market": {"type": "hub", "balance": "free"}, "sun": unit(availability=[0.5, 0])}
    flows = [
        {"from": "sun", "to": "load"},
        {"from": "Market", "to": "load", "price": 60} | line,
        {"from": "load", "to": "Market", "price": -50} | line,
    ]
    plan = Plan(solved(case([10, 30], assets, flows=flows), prices=True))
    assert plan.capacity["total_mw"][2030, "Market"] == 45
    assert purchases_and_sales(plan).data["2030"].tolist() == [30, 1800, 40, 2000]
    assert mean_prices(plan).data["2030"].item() == pytest.approx((10 * 50 + 30 * 60) / 40)


@pytest.fixture(scope="module")
def two_countries():
    """Coal in A gives its own 10 MW and sends 20 to B, where gas gives the other 30. Two hours."""
    plants = {"Coal": unit(emission_factor=1), "Gas": unit(variable_cost=5, emission_factor=0.5)}
    countries = {
        "A": {"demand": [10, 10], "technologies": {"Gas": False}},
        "B": {"demand": [50, 50], "technologies": {"Coal": False, "Gas": {"capacity": 40}}},
    }
    keys = {"links": [{"between": ["A", "B"], "capacity": 20}], "currency": "kEUR"}
    return Plan(solved(grid(countries, plants, emissions={"cap": 95}, **keys), prices=True))


def bars_of(chart):
    return [round(bar.get_width(), 6) for bar in chart.figure.axes[0].patches]


def test_emissions_are_drawn_against_the_cap(two_countries):
    assert bars_of(chart := emissions(two_countries)) == [60, 30]
    assert chart.figure.axes[0].collections[0].get_offsets()[0, 0] == 95


def test_capacity_by_zone_and_trade(two_countries):
    assert bars_of(capacity_by_zone(two_countries)) == [100, 0, 0, 40]
    assert bars_of(trade(two_countries)[0]) == [0, 40]


def test_prices_are_not_in_thousands(two_countries):
    table = mean_prices(two_countries)
    assert (table.title, table.data["2030"].tolist()[1:]) == (
        "Mean prices, short-run (EUR/MWh)",
        [5000, 1000],
    )


def test_a_cell_that_timed_out_is_marked(source, tmp_path, in_process):
    keys = {"resolutions": [1], "variants": ["basic"], "samples": 1, "time_limit": 1e-6}
    trajrun.sweep(source, out=tmp_path / "sweep", **keys)
    assert "Runs timed out in 1 of 1 cells" in opening_of(tmp_path / "sweep")
    assert study_of(trajrun.read_results(tmp_path / "sweep"), tmp_path).summary.names == [
        "1 h basic (timed out)"
    ]


def test_a_shortage_of_reserve_is_called_one():
    reserves = {"Up": {"requirement": 30, "shortfall_price": 2, "providers": ["plant"]}}
    results = solved(case([90, 10], {"plant": unit()}, system={"reserves": reserves}))
    (row,) = shortage_table(results.run["adequacy"]["shortages"]).shown.to_numpy().tolist()
    assert row[1:] == ["Up (reserve)", "20", "20"]


def test_the_map_shows_how_often_a_line_is_full():
    assets = {
        "load": {"type": "consumer", "demand": [10, 30], "longitude": 5, "latitude": 52},
        "coast": {"type": "hub", "longitude": 4, "latitude": 53},
        "wind": unit(),
        "gas": unit(variable_cost=9),
    }
    flows = [{"from": "wind", "to": "coast"}, {"from": "gas", "to": "load"}]
    flows.append({"from": "coast", "to": "load", "capacity": 20, "existing_units": 1})
    (lines,) = (
        network_map(Plan(solved(case([0, 0], assets, flows=flows)))).figure.axes[0].collections
    )
    assert lines.get_array().tolist() == [50]


@pytest.mark.parametrize(
    ("value", "currency", "text"),
    [
        (52_000, "EUR", "52,000 EUR"),
        (2.5e7, "kEUR", "25 billion EUR"),
        (3e7, "money", "30 million"),
    ],
)
def test_money_is_scaled(value, currency, text):
    assert money(value, currency) == text
