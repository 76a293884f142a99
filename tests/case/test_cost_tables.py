import pytest

import trajrun
from tests.cases import faults, grid, notices
from tests.conftest import reference_folder

TABLE = """technology,parameter,value,unit,source
turbine,investment,800,EUR/kW_e,generated
turbine,FOM,2,%/year,
turbine,VOM,4,EUR/MWh,
turbine,efficiency,0.5,per unit,
turbine,lifetime,25,years,
turbine,c_b,2,50oC/100oC,
gas,fuel,30,EUR/MWh_th,
gas,CO2 intensity,0.2,tCO2/MWh_th,
inverter,investment,200,EUR/kW,
inverter,efficiency,0.81,per unit,
inverter,lifetime,10,years,
cells,investment,150000,EUR/MWh,
cells,lifetime,20,years,
"""
CHOSEN = {
    "Gas": {"rows": ["turbine", "gas"], "capacity": 50},
    "Battery": {"rows": ["inverter", "cells"], "type": "storage"},
}


@pytest.fixture
def source(tmp_path):
    def made(text=TABLE, chosen=CHOSEN, currency="kEUR"):
        (tmp_path / "costs.csv").write_text(text)
        return grid([10], {"file": str(tmp_path / "costs.csv")} | chosen, currency=currency)

    return made


def test_the_rows_are_the_keys_as_written(source):
    free = {"capacity": 1, "whole_units": False}
    gas = {"capacity": 50, "investment_cost": 800, "fixed_cost": 16, "lifetime": 25}
    battery = free | {"type": "storage", "investment_cost": 200, "lifetime": 10}
    battery |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    written = {
        "Gas": gas | {"variable_cost": 0.064, "emission_factor": 0.4},
        "Battery": battery | {"energy": free | {"investment_cost": 150, "lifetime": 20}},
    }
    expected, found = trajrun.load_case(grid([10], written)), trajrun.load_case(source())
    for name, values in expected.variables.items():
        own = values.values.ravel().tolist()
        assert found[name].values.ravel().tolist() == pytest.approx(own, nan_ok=True), name
    assert "not read of turbine: c_b" in "".join(found.attrs["notices"])


def test_own_keys_stay_and_a_missing_fuel_is_named(source):
    own = source(chosen={"turbine": {"investment_cost": 7}})
    assert trajrun.load_case(own)["power_investment_cost"].max() == 7
    assert "no fuel, which then is free" in notices(own)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("EUR/kW_e", "EUR/MW/km", "row 2, column 'unit': 'EUR/MW/km' is no unit like"),
        ("EUR/kW_e", "USD/kW", "it is in USD, and the case in kEUR"),
        ("4,EUR/MWh", "4,EUR/kW", "'EUR/kW' is no unit like EUR/MWh"),
        ("2,%/year", "2,EUR/kW/year", "is no unit like %/year"),
        ("800", "n/a", "'n/a' is not a number"),
        ("c_b", "VOM", "'VOM' is given twice"),
        ("gas,", "gass,", "has no technology 'gas'. Did you mean 'gass'"),
        (",unit,", ",units,", "no column 'unit'"),
    ],
)
def test_a_fault_names_its_cell(source, old, new, words):
    assert words in faults(source(TABLE.replace(old, new)))


def test_the_public_table(source):
    file = reference_folder("plants", "public lists of plants") / "technology-data_costs_2030.csv"
    chosen = {"file": str(file), "onwind": {}, "Gas": {"rows": ["CCGT", "gas"]}}
    data = trajrun.load_case(grid([10], chosen, currency="EUR"))
    assert data["power_investment_cost"].sel(asset="A_onwind").item() == pytest.approx(1_383_305.9)
    assert data["variable_cost"].max() == pytest.approx(5.6104 + 28.4158 / 0.58)


def test_a_plant_whose_investment_is_under_another_name_is_not_passed_over(source):
    text = TABLE.replace("turbine,investment", "Turbine,investment").replace(
        "per unit", "per\xa0unit"
    )
    assert "turbine has no row 'investment'" in notices(source(text))
