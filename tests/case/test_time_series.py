import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trajrun
from tests.cases import case, faults, unit
from trajrun.temporal.clustering import cluster


def using(path, **series):
    source = case(
        [0],
        {"wind": unit(availability="wind")},
        system={"time_series": {"file": str(path)} | series},
    )
    del source["system"]["periods"]
    source["system"]["assets"]["load"]["demand"] = "load"
    return source


def written(tmp_path, stamps, load=None, wind=0.5):
    load = np.arange(len(stamps)) if load is None else load
    pd.DataFrame({"time": stamps, "load": load, "wind": wind}).iloc[::-1].to_csv(
        tmp_path / "t.csv", index=False
    )
    return tmp_path / "t.csv"


def demand(path, **series):
    return trajrun.load_case(using(path, **series))["demand"].sel(asset="load").values


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%y %H:%M",
        "%Y/%m/%d %H:%M",
        "%d %b %Y %H:%M",
        "%B %d, %Y %H:%M",
    ],
)
def test_spellings_of_dates(tmp_path, spelling):
    stamps = pd.date_range("2030-01-02", periods=72, freq="h").strftime(spelling)
    assert demand(written(tmp_path, stamps)).tolist() == list(range(72))


def test_quarter_hours_are_averaged(tmp_path):
    assert demand(written(tmp_path, pd.date_range("2030", periods=8, freq="15min"))).tolist() == [
        1.5,
        5.5,
    ]


@pytest.mark.parametrize(("day", "words"), [("2030-03-30", "a gap"), ("2030-10-26", "given twice")])
def test_clock_changes(tmp_path, day, words):
    stamps = pd.date_range(day, periods=72, freq="h", tz="Europe/Amsterdam")
    assert demand(written(tmp_path, stamps)).tolist() == list(range(72))
    pd.DataFrame({"time": stamps.tz_localize(None), "load": range(72), "wind": 1}).to_csv(
        tmp_path / "t.csv", index=False
    )
    message = faults(using(tmp_path / "t.csv"))
    assert words in message
    assert "time_series.timezone" in message
    assert demand(tmp_path / "t.csv", timezone="Europe/Amsterdam").tolist() == list(range(72))


def test_faults_name_their_row(tmp_path):
    stamps = pd.date_range("2030", periods=30, freq="h")
    assert "row 26, column 'time': there is a gap" in faults(
        using(written(tmp_path, stamps.delete(4)))
    )
    assert "shorter than two periods of 24 hours" in faults(
        using(written(tmp_path, stamps), periods=3)
    )
    assert "1440 minutes apart" in faults(
        using(written(tmp_path, pd.date_range("2030", periods=9)))
    )


def test_clustering_keeps_the_extremes_the_means_and_the_order(tmp_path):
    generator = np.random.default_rng(0)
    load, wind = generator.uniform(40, 60, (366, 24)), generator.uniform(0.2, 0.8, (366, 24))
    load[200:] += 20
    load[17, 18], wind[300] = 99, 0.01
    path = written(
        tmp_path, pd.date_range("2032", periods=366 * 24, freq="h"), load.ravel(), wind.ravel()
    )
    data = trajrun.load_case(using(path, periods=5))
    days = data["calendar_period"].values
    rebuilt = data["demand"].sel(asset="load").values.reshape(5, 24)[days]
    assert data["period_weight"].values.tolist() == np.bincount(days).tolist()
    assert rebuilt[17] == pytest.approx(load[17])
    assert data["availability"].sel(asset="wind").values.reshape(5, 24)[days[300]] == pytest.approx(
        0.01
    )
    assert rebuilt.mean() == pytest.approx(load.mean(), rel=1e-4)
    assert rebuilt[200:].mean() - rebuilt[:200].mean() > 15
    assert trajrun.load_case(using(path, periods=5)).equals(data)


@settings(max_examples=100)
@given(st.integers(0, 3), st.text("0123456789-/.: TZ+", max_size=25) | st.datetimes().map(str))
def test_any_timestamp_gives_a_case_or_a_clear_error(tmp_path_factory, row, text):
    stamps = list(pd.date_range("2030", periods=4, freq="h").astype(str))
    stamps[row] = text
    try:
        assert len(demand(written(tmp_path_factory.getbasetemp(), stamps))) == 4
    except trajrun.InputError as error:
        assert "t.csv" in str(error)


@pytest.mark.parametrize(("days", "count"), [(1, 1), (6, 1), (6, 4), (6, 6)])
def test_days_that_coincide_still_give_as_many_periods_as_asked(days, count):
    series = np.repeat(np.arange(days) % 2, 24)[:, None].astype(float)
    clusters = cluster(series, 24, count, [])
    assert sorted(set(clusters.sequence)) == list(range(count))
    if count > 1:
        assert clusters.errors(series) == 0
