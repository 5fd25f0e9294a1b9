"""What a workbook shows and a bare cell does not: a format's unit, and a table's other sheets."""

import re
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pytest
import xlwt

from furnaced.config.problems import InputError
from furnaced.files.certificates import read_certificate
from furnaced.files.logfile import read_log
from furnaced.metrology.units import Unit
from tests.files.test_forms import RISE, at, read
from tests.support.cli import answer, refusal

LOG = [["Time", "TC1", "TC2"], *([at(i), value, value + 1] for i, value in enumerate(RISE))]
_ODS = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
)


def workbook(folder, formats=None, **sheets):
    """Each table begins at C3. `formats` are by column."""
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for down, row in enumerate(rows, 3):
            for across, value in enumerate(row):
                cell = page.cell(down, 3 + across, value)
                cell.number_format = (formats or {}).get(across, cell.number_format)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def xls_certificate(folder, shown):
    book = xlwt.Workbook()
    page = book.add_sheet("Errors")
    for down, (point, error) in enumerate([["Temperature", "Error"], [212, -0.9], [932, -0.9]], 2):
        page.write(down, 2, point)
        page.write(down, 3, error, xlwt.easyxf(num_format_str=shown))
    book.save(folder / "book.xls")
    return folder / "book.xls"


def ods_certificate(folder, kind, shown):
    def cell(text, kind="float", value=None):
        typed = f'office:value-type="{kind}" office:value="{value or text}"'
        return f"<table:table-cell {typed}><text:p>{text}</text:p></table:table-cell>"

    names = "".join(
        f'<table:table-cell office:value-type="string"><text:p>{name}</text:p></table:table-cell>'
        for name in ("Temperature", "Error")
    )
    rows = ["", names, *(cell(point) + cell(shown, kind, -0.9) for point in (212, 932))]
    gap = '<table:table-cell table:number-columns-repeated="2"/>'
    table = "".join(f"<table:table-row>{gap}{row}</table:table-row>" for row in rows)
    body = f'<office:spreadsheet><table:table table:name="a">{table}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(folder / "c.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("styles.xml", f"<number:text>{shown.lstrip('-09.')}</number:text>")
        content = f"<office:document-content {_ODS}><office:body>{body}</office:body></office:document-content>"
        archive.writestr("content.xml", content)
    return folder / "c.ods"


def xlsx_certificate(folder, shown):
    return workbook(folder, {1: shown}, Errors=[["Temperature", "Error"], [212, -0.9], [932, -0.9]])


def corrections(path):
    return [figure for point in read_certificate(path, "errors", Unit.C)["Error"].table for figure in point]


@pytest.mark.parametrize("shown", ["0%", "0.00%", "0.000%", '0.0" %"', "ods"])
def test_a_certificate_in_percent_is_not_taken_for_degrees(tmp_path, shown):
    path = ods_certificate(tmp_path, "percentage", "-90%") if shown == "ods" else xlsx_certificate(tmp_path, shown)
    with pytest.raises(InputError, match="in degrees and not percent"):
        corrections(path)


def test_a_certificates_unit_may_be_in_its_cells_or_their_format(tmp_path):
    in_f = pytest.approx([100, 0.5, 500, 0.5])
    assert corrections(xlsx_certificate(tmp_path, "0.0_%")) == [212, 0.9, 932, 0.9]
    assert corrections(xlsx_certificate(tmp_path, '0.0" °F"')) == in_f
    assert corrections(xlsx_certificate(tmp_path, "0.0[$°F-409]")) == in_f
    assert corrections(ods_certificate(tmp_path, "float", "-0.9°F")) == in_f
    (tmp_path / "c.csv").write_text("Temperature,Error\n212,-0.9 °F\n932,-0.9 °F\n")
    assert corrections(tmp_path / "c.csv") == in_f
    (tmp_path / "c.csv").write_text("Temperature,Error (°C)\n212,-0.9 °F\n932,-0.9 °F\n")
    with pytest.raises(InputError, match='mixes °C and °F in column "Error'):
        corrections(tmp_path / "c.csv")


def test_a_logs_unit_may_be_in_a_format_and_its_power_a_share(tmp_path):
    rows = [[*row, "Power" if row is LOG[0] else 0.45] for row in LOG]
    found = answer("inspect", path := workbook(tmp_path, {1: r"0.0\°\F", 2: '0"℃"', 3: "0%"}, Data=rows))
    assert (read(path)["TC1"], read(path)["TC2"], found["channels"][0]["max"]) == ("F", "C", 495.1)
    assert [column.values[0] for column in read_log(path).columns if column.name == "Power"] == [0.45]


@pytest.mark.parametrize("headings", [LOG[:1], []])
def test_a_log_that_goes_on_for_one_row_on_another_sheet_is_refused(tmp_path, headings):
    path = workbook(tmp_path, Data=LOG, More=[*headings, [at(8), 510.0, 496.0]])
    assert 'has tables on sheets "Data" and "More"' in refusal("inspect", path)
    notes = answer("inspect", path, "--sheet", "Data")["notes"]
    assert 'only sheet "Data" was read, and "More" has rows in the same form' in notes


def test_a_sheet_of_events_or_of_extremes_is_no_part_of_the_log(tmp_path):
    events, extremes = [[at(i), "door open", i] for i in range(6)], [LOG[0], ["Max", 495.1, 496.1]]
    assert list(read(workbook(tmp_path, Events=events, Data=LOG, Summary=extremes))) == ["TC1", "TC2"]


def any_certificate(folder, kind, unit):
    if kind == "ods":
        return ods_certificate(folder, "float", f"-0.9 {unit}")
    return {"xlsx": xlsx_certificate, "xls": xls_certificate}[kind](folder, f'0.0" {unit}";[Red]\\-0.0" {unit}"')


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_formats_unit_counts_however_it_is_spelt_and_saved(tmp_path, kind):
    for unit in ("°F", "deg F", "degF", "F"):
        assert corrections(any_certificate(tmp_path, kind, unit)) == pytest.approx([100, 0.5, 500, 0.5])
    for unit in ("mV", "µV", "mK", "%"):
        with pytest.raises(InputError, match="in degrees"):
            corrections(any_certificate(tmp_path, kind, unit))
    assert corrections(any_certificate(tmp_path, kind, "approx")) == [212, 0.9, 932, 0.9]


def test_a_certificate_whose_formulas_were_never_calculated_is_refused(tmp_path):
    path = workbook(tmp_path, Errors=[["Temperature", "Error"], [212, "=C4/100"], [932, "=C5/100"]])
    with zipfile.ZipFile(path) as book, zipfile.ZipFile(tmp_path / "zeros.xlsx", "w") as zeros:
        for name in book.namelist():  # as XlsxWriter leaves them
            zeros.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", book.read(name)))
    with pytest.raises(InputError, match=":4: has a formula that was never calculated"):
        corrections(tmp_path / "zeros.xlsx")


def test_elapsed_times_take_their_formats_unit(tmp_path):
    rows = [LOG[0], *([i / 2, value, value + 1] for i, value in enumerate(RISE))]
    assert read_log(workbook(tmp_path, {0: '0.0" min"'}, Data=rows)).times[:3].tolist() == [0, 30, 60]


def test_a_heading_and_a_format_that_disagree_are_refused(tmp_path):
    path = workbook(tmp_path, {1: '0.0"°F"'}, Data=[["Time", "TC1 (°C)", "TC2 (°C)"], *LOG[1:]])
    assert 'mixes °C and °F in column "TC1 (°C)"' in refusal("inspect", path)


@pytest.mark.parametrize("form", ["clock", "ods"])
def test_times_go_on_past_24_hours(tmp_path, form):
    times = [timedelta(hours=23, minutes=57 + i) for i in range(len(RISE))]
    if form == "ods":  # as calamine gives them
        cells = [f"PT24H{t.seconds // 60:02}M00S" if t.days else str(t) for t in times]
    else:
        cells = [t / timedelta(days=1) for t in times]
    rows = [LOG[0], *([cell, value, value + 1] for cell, value in zip(cells, RISE, strict=True))]
    assert read_log(workbook(tmp_path, {0: "hh:mm:ss"}, Data=rows)).times.tolist() == [60 * i for i in range(len(RISE))]


@pytest.mark.parametrize("shown", ["yyyy-mm-dd", "hh:mm:ss", "[h]:mm"])
@pytest.mark.parametrize("name", ["TC2", "Rear (°C)"])
def test_a_sensor_shown_as_dates_is_a_sensor_with_no_readings(tmp_path, name, shown):
    log = read_log(workbook(tmp_path, {2: shown}, Data=[["Time", "TC1", name], *LOG[1:]]))
    assert [(column.name, np.isnan(column.values).all()) for column in log.temperatures] == [
        ("TC1", False),
        (name, True),
    ]


def test_a_second_loggers_sheet_is_not_passed_over(tmp_path):
    second = [["Elapsed (min)", "TC3"], *([i, value] for i, value in enumerate(RISE))]
    path = workbook(tmp_path, Data=LOG, Second=second)
    assert 'has tables on sheets "Data" and "Second"' in refusal("inspect", path)
    notes = answer("inspect", path, "--sheet", "Data")["notes"]
    assert 'only sheet "Data" was read, and "Second" has readings too' in notes


def test_a_hidden_sheet_is_not_read_in_place_of_one_that_is_seen(tmp_path):
    old = [["Temperature", "TC1", "TC2"], *([point, 0.1, 0.2] for point in (100, 300, 500))]
    book = openpyxl.load_workbook(path := workbook(tmp_path, Old=old, New=[["Temperature", "Error"], [9, 2], [99, 2]]))
    book["Old"].sheet_state = "hidden"
    book.save(path)
    with pytest.raises(InputError, match='or else keep one; "Old" is hidden'):
        corrections(path)
