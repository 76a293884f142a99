import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trajrun
from tests.cases import case, faults, unit
from tests.random_cases import random_case
from trajrun.files.yaml_reader import dump_yaml

GOOD = """\
resolution: 1
solver:
  gap: 1e-3
system:
  periods: {hours: 24, weights: [365]}
  technologies:
    Gas:
      capacity: 1e3
      existing_units: 1
  countries:
    NO: {peak_demand: 10}
"""


@pytest.fixture
def write(tmp_path):
    def writer(old="", new="", encoding="utf-8"):
        assert old in GOOD
        (tmp_path / "case.yaml").write_bytes(GOOD.replace(old, new, 1).encode(encoding))
        return tmp_path / "case.yaml"

    return writer


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_scalars_mean_what_they_say(write, encoding):
    data = trajrun.load_case(write("  gap: 1e-3", "  options: {presolve: off} # é", encoding))
    assert data["power_unit_size"].sel(asset="NO_Gas") == 1000
    assert '"presolve":"off"' in data.attrs["settings"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("resolution", "resolutoin", ["line 1", "Did you mean 'resolution'"]),
        ("  gap", "gap", ["line 2", "nothing under", "line 3", "belongs under 'solver'"]),
        (
            "  countries:\n    NO",
            "  countries:\n    NO: {peak_demand: 1}\n    NO",
            ["line 12", "twice"],
        ),
        (
            "      existing_units: 1",
            "      existing_units: 1\n      countries: {}",
            ["line 10", "indent it less"],
        ),
        ("capacity: 1e3", "capacity:", ["line 8", "nothing under"]),
        ("capacity: 1e3", "capacity: true", ["line 8", "a number from 0 up"]),
        ("capacity: 1e3", "capacity: .nan", ["line 8", "a number from 0 up"]),
        (
            "capacity: 1e3",
            "capacity: !!python/object/apply:os.getcwd []",
            ["line 8", "not allowed"],
        ),
        (
            "capacity: 1e3",
            "capacity: 1\n      peak_demand: 1",
            ["line 9", "does not apply to a producer"],
        ),
        (
            "capacity: 1e3",
            "capacity: 1\n      investment_cost: 1",
            ["'lifetime'", "'discount_rate'"],
        ),
        ("capacity: 1e3", "capacity: 1\n      fixed_cost: {2031: 1}", ["line 9", "2030"]),
        ("      capacity", "\tcapacity", ["line 8", "not tabs"]),
        ("resolution: 1", "variant: mindown", ["line 1", "Did you mean 'min-down'"]),
        ("resolution: 1", "countries: [N0]", ["line 1", "no country 'N0'"]),
        (
            "resolution: 1",
            "partitions: [{asset: '*_Gaz', blocks: 2}]",
            ["no asset matches", "NO_Gas"],
        ),
        ("resolution: 1", "partitions: [{asset: '*_Gas', blocks: [9, 9]}]", ["NO_Gas", "18", "24"]),
        (
            "  countries",
            "  flows: [{from: NO_Gas, to: NO_Demnad}]\n  countries",
            ["line 10", "'NO_Demand'?"],
        ),
        (
            "  countries",
            "  assets: {far: {type: consumer, peak_demand: 1}}\n  countries",
            ["no flow reaches"],
        ),
        ("peak_demand: 10", "demand: load", ["line 11", "no profile 'load'"]),
        ("peak_demand: 10", "demand: [1, 2]", ["2 values", "24 hours"]),
    ],
)
def test_a_fault_is_placed_and_explained(write, old, new, words):
    message = faults(write(old, new))
    assert [word for word in ["case.yaml", *words] if word not in message] == [], message


def test_the_down_time_must_hold_both_trajectories():
    steam = unit(min_down_time=3, start_up_trajectory=[1, 2], shut_down_trajectory=[2, 1])
    assert "2 + 2 = 4 hours" in faults(case([0], {"steam": steam}))
    assert "2 + 2 = 4 hours" in faults(
        case([0], {"steam": steam | {"commitment": "basic"}}, variant="trajectory")
    )


def test_all_faults_come_at_once_and_none_twice(write):
    broken = "capacty: 1\n      availability: wind\n      ramp_up: -1"
    lines = faults(write("capacity: 1e3", broken), variant="full").splitlines()
    assert len(lines) == 4
    assert all(
        any(word in line for line in lines) for word in ("capacty", "wind", "ramp_up", "--variant")
    )


def test_unlikely_input_gets_a_warning(caplog):
    steam = unit(
        min_down_time=1, start_up_trajectory=[60], min_operating_point=0.5, availability=1.5
    )
    trajrun.load_case(case([0], {"steam": steam}))
    assert all(words in caplog.text for words in ("reaches 1.5", "above the minimum"))


def test_overrides_reach_into_the_system_file():
    overrides = {
        "system.technologies.Coal.min_down_time": 8,
        "system.links.1.capacity": 5,
        "solver.time_limit": None,
    }
    data = trajrun.load_case(overrides=overrides, countries=["NL", "BE"])
    assert data["min_down_time"].sel(asset="BE_Coal") == 8
    assert data["transport_unit_size"].max() == 5
    assert "--set solver.gpa" in faults("tiny", overrides={"solver.gpa": 1})


@pytest.mark.parametrize(
    ("resolution", "expected"), [(1, [3, 1, 4, 1]), (2, [3, 3, 4, 2]), (4, [4] * 4), (5, [5] * 4)]
)
def test_automatic_commitment_blocks(resolution, expected):
    data = trajrun.load_case(
        resolution=resolution, countries=["NL"], variant="basic", commitment_resolution="auto"
    )
    lengths = []
    for name in ("NL_Coal", "NL_Nuclear"):
        own = data["asset_block_start"].sel(asset=name)
        out = data["flow_block_start"][data["from_asset"] == name][0]
        lengths += [begins.values.nonzero()[0][1] for begins in (own, out)]
    assert lengths == expected


def test_the_last_matching_rule_wins_in_its_periods():
    rules = [{"asset": "*", "blocks": 3}, {"asset": "ga?", "blocks": [1, 3], "periods": [2]}]
    data = trajrun.load_case(case([0] * 8, {"gas": unit()}, periods=2, partitions=rules))
    assert data["asset_block_start"].sel(asset="gas").values.nonzero()[0].tolist() == [0, 3, 4, 5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a: " + "[" * 5000, "nesting"),
        (
            "a0: &a0 [x, x]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(20)),
            "aliases expanded",
        ),
        ("a: &a [*a]", "no finished anchor"),
        ("#" * 10_000_001, "10 MB"),
    ],
    ids=["deep", "aliases", "cycle", "large"],
)
def test_limits_of_a_file(tmp_path, text, words):
    (tmp_path / "case.yaml").write_text(text)
    assert words in faults(tmp_path / "case.yaml")


def test_the_size_limit_can_be_raised():
    assert "--max-size" in faults("tiny", max_size=41)  # 4 assets and 3 flows, 6 hours
    assert trajrun.load_case("tiny", max_size=42).sizes["hour"] == 6
    assert "above the limit" in faults(
        "seven-countries", overrides={"system.periods.hours": 90_000}
    )


def test_the_size_limit_follows_blocks():
    case = trajrun.load_case("tiny", max_size=21, resolution=2, commitment_resolution=2)
    assert "21 blocks" in faults("tiny", max_size=20, resolution=2, commitment_resolution=2)
    assert "42 values" in faults("tiny", max_size=8, resolution=6)
    with pytest.raises(trajrun.InputError, match="42 blocks"):
        trajrun.replay(trajrun.solve(case))


@settings(max_examples=150)
@given(
    st.integers(0, len(GOOD)),
    st.integers(0, 8),
    st.binary(max_size=6) | st.text(":-[]{}&*!#'\n 1e", max_size=6).map(str.encode),
)
def test_damaged_text_gives_a_case_or_a_clear_error(tmp_path_factory, at, cut, inserted):
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_bytes(GOOD.encode()[:at] + inserted + GOOD.encode()[at + cut :])
    try:
        assert trajrun.load_case(path).sizes["flow"] >= 1
    except trajrun.InputError as error:
        assert all(fault.place and fault.cause for fault in error.faults)


def paths(data, path=()):
    children = (
        data.items()
        if isinstance(data, dict)
        else enumerate(data[:2])
        if isinstance(data, list)
        else ()
    )
    for key, child in children:
        yield (*path, key)
        yield from paths(child, (*path, key))


WORDS = st.sampled_from(
    ["A", "A_Steam", "*", "", "storage", "hub", "none", "cyclic", "2030", "capacity", "hours"]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 2050) | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=250)
@given(st.integers(0, 5), st.integers(0, 1000), VALUES)
def test_any_value_anywhere_gives_a_model_or_a_clear_error(tmp_path_factory, seed, choice, value):
    source = holder = random_case(seed)
    options = list(paths(source))
    *parents, key = options[choice % len(options)]
    for parent in parents:
        holder = holder[parent]
    holder[key] = value
    path = tmp_path_factory.getbasetemp() / "changed.yaml"
    path.write_text(dump_yaml(source))
    try:
        assert trajrun.build_model(trajrun.load_case(path)).nvars > 1
    except trajrun.InputError as error:
        assert all(fault.place and fault.cause for fault in error.faults)
