"""A built model takes linopy's own ways of changing it, and of keeping it."""

import linopy
import pytest

import trajrun
from tests.cases import BACKUP, case, unit

pytestmark = pytest.mark.filterwarnings("ignore:.*setter is deprecated")


@pytest.fixture
def built():
    data = trajrun.load_case(case([50, 150], {"plant": unit(), "backup": BACKUP}))
    return data, trajrun.build_model(data)


def cost(data, model):
    return trajrun.solve(data, model=model).objective


def test_a_right_hand_side_is_updated(built):
    data, model = built
    rows = model.constraints["balance"]
    rows.update(rhs=rows.rhs - 10)
    assert cost(data, model) == pytest.approx(40 + 100 + 40 * 100)
    rows.rhs = rows.rhs - 10
    assert cost(data, model) == pytest.approx(30 + 100 + 30 * 100)


def test_a_copy_changes_on_its_own(built):
    data, model = built
    other = model.copy()
    other.constraints["balance"].update(rhs=10)
    assert (cost(data, other), cost(data, model)) == pytest.approx((20, 150 + 50 * 100))


def test_a_model_is_saved_and_read_again(built, tmp_path):
    pytest.importorskip("netCDF4")
    data, model = built
    model.to_netcdf(tmp_path / "model.nc")
    results = trajrun.solve(data, model=linopy.read_netcdf(tmp_path / "model.nc"))
    assert (results.objective, results.run["check"]["passed"]) == (150 + 50 * 100, True)
    assert results.schedules.equals(trajrun.solve(data).schedules)
