"""Units that stand above a table: among its settings, or in a heading over several columns."""

import pytest

from furnaced.config.problems import InputError
from furnaced.files.certificates import read_certificate
from furnaced.metrology.units import Unit
from tests.files.test_forms import RISE, at, read
from tests.support.cli import answer, refusal
from tests.support.files import ROOT

POINTS = "Temperature,Error\n212,-0.9\n932,-0.9\n"


def saved(folder, text):
    (folder / "table.csv").write_text(text)
    return folder / "table.csv"


def first_point(folder, text):
    (found,) = read_certificate(saved(folder, text), "errors", Unit.C).values()
    return found.table[0]


@pytest.mark.parametrize(
    "line",
    [
        *("Unit,°F", "Units: F", "Temperature unit F", "UOM: °F", ",°F", "Calibration (°F),", "Roll 7 [deg F]"),
        *("All values in °F. Ambient 23 °C", "All temperatures are in degrees Fahrenheit", "Calibration data - °F"),
        *("Results in °F, uncertainty ±0.5 °C", "Factors (°F) for roll 1234", "Unit under test reads in °F"),
        *("Thermocouple (K)\nAll values in °F", "All values in °F\nTemperature (°C),23"),
    ],
)
def test_a_certificate_is_in_the_unit_that_it_states(tmp_path, line):
    assert first_point(tmp_path, f"{line}\n{POINTS}") == pytest.approx((100, 0.5))


def test_below_its_table_too(tmp_path):
    assert first_point(tmp_path, f"{POINTS}All values in °F\n") == pytest.approx((100, 0.5))


@pytest.mark.parametrize(
    "line",
    [
        *("Ambient temperature (°F),73", "Temperature (°F),72", "Temperature: 72 °F", "Temperature,72,°F"),
        *("Tolerance (°F),", "Oven (°F),925", "Range (°F),0 to 2000", "Class,F", "Unit under test,Model F"),
        *("Unit F, Riverside Estate", "Unit F", "Specification,AMS2750 (F)", "Furnace unit,F", "Fax (F),555-1235"),
        *("Customer,Fahrenheit Heat Treating", "Made in Fahrenheit Labs", "°F = °C x 1.8 + 32", "Display,°C/°F"),
    ],
)
def test_a_letterheads_degrees_are_not_the_tables(tmp_path, line):
    assert first_point(tmp_path, f"{line}\n{POINTS}") == (212, 0.9)


def test_a_certificate_that_states_both_is_refused(tmp_path):
    with pytest.raises(InputError, match="speaks of both °C and °F"):
        first_point(tmp_path, f"Results in °F\nCorrections in °C\n{POINTS}")


def test_a_columns_own_unit_outranks_what_is_above(tmp_path):
    assert first_point(tmp_path, "Unit,°F\n" + POINTS.replace("Temperature", "Temperature (°C)")) == (212, 0.9)


def test_a_merged_heading_gives_its_unit_as_far_as_the_next(tmp_path):
    rows = "".join(f"{at(i)},{value},{value + 1},{value + 2}\n" for i, value in enumerate(RISE))
    log = saved(tmp_path, f",Survey sensors (°F),,Furnace (°C)\nTime,TC1,TC2,Control\n{rows}")
    assert read(log) == {"TC1": "F", "TC2": "F", "Control": "C"}


def test_positions_are_held_to_the_volume_in_their_groups_unit_or_said_not_to_be(tmp_path):
    def survey(above, heading="x"):
        text = (ROOT / "examples/survey-positions.csv").read_text().replace(",x,", f",{heading},")
        given = ["--setpoint", 495, "--class", 2, "--volume", "5 m3", "--positions", saved(tmp_path, above + text)]
        return answer("tus", ROOT / "examples/survey.csv", *given)

    assert "span 1.2 m³ of a work zone of 5 m³" in str(survey(",Position (mm),,\n"))
    assert "m³ of a work zone" not in str(survey(",Position (m),,\n", "x (m)"))
    assert "their positions have no unit" in str(survey(""))


@pytest.mark.parametrize("text", ["Unit,°C\nreference,as_found\n{}", "reference,as_found\n°C,°C\n{}"])
def test_an_instruments_points_in_celsius_are_not_held_to_limits_in_fahrenheit(tmp_path, text):
    points = saved(tmp_path, text.format("300,301.6\n400,401.6\n500,501.6\n"))
    said = refusal("instrument", points, "--name", "recorder", "--kind", "process", "--unit", "f")
    assert "its figures are in °C, and are wanted in °F" in said


def test_a_labelled_unit_counts_above_a_row_of_figures_too(tmp_path):
    rows = "".join(f"{at(i)},{value},{value + 1}\n" for i, value in enumerate(RISE))
    assert read(saved(tmp_path, f"Units,°F\n,101,102\nTime,TC1,TC2\n{rows}")) == {"TC1": "F", "TC2": "F"}
