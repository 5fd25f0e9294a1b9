"""Spoilt copies of good input get a result or a clear refusal: never a traceback, and never a hang."""

import contextlib
import io
import math
from datetime import timedelta

import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from furnaced.metrology.durations import parse_duration, parse_rate
from furnaced.pyrometry.calendar import Interval
from tests.support.cli import invoke
from tests.support.files import ROOT

pytestmark = pytest.mark.fuzz
PIECES = [
    *b',;\t\n\r" .-+:/e0Z\0\xff',
    b"1e999",
    b"-1e308",
    b"9" * 400,
    b"nan",
    b"24:00",
    b"0000-00-00",
    b"9999-12-31",
    b"\n\n",
    b"\xef\xbb\xbf",
    "°F²٣".encode(),
]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 0, 1, 1, 3, 10, 60, 10**6]),
        st.sampled_from(PIECES) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=6,
)


def sample(name, lines=None):
    return b"".join((ROOT / "examples" / name).read_bytes().splitlines(True)[:lines])


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [("Time (s)", "A (°C)"), *((i, 20.5 + i) for i in range(5))]:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


SURVEY = ("--setpoint", 495, "--class", 2)
CASES = {
    "log": (sample("survey.csv", 10), ("tus", "{}", *SURVEY)),
    "elapsed log": (sample("step.csv", 8), ("inspect", "{}")),
    "clock log": (b"Zeit;T1 [C];T2\n23:59:58;20,5;21\n23:59:59;20,6;OVER\n00:00:00;20,7;21,2\n", ("inspect", "{}")),
    "workbook": (workbook(), ("inspect", "{}")),
    "certificate": (
        sample("survey-certificate.csv"),
        (
            "tus",
            ROOT / "examples/survey.csv",
            *SURVEY,
            "--control",
            "Control",
            "--certificate",
            "{}",
            "--figures",
            "errors",
        ),
    ),
    "calibration": (sample("calibration.csv"), ("calibrate", "{}", "--type", "S", "--u-point", 0.5)),
    "budget": (sample("budget.toml"), ("budget", "{}")),
}


@pytest.mark.parametrize("case", CASES)
@settings(deadline=timedelta(seconds=10))
@given(edits=EDITS)
@example(edits=[(0.5, 1, b"\0")])  # in a workbook, a spoilt compressed stream
def test_files(tmp_path_factory, case, edits):
    data, command = CASES[case]
    for place, length, piece in edits:
        start = int(place * len(data))
        data = data[:start] + (bytes([piece]) if isinstance(piece, int) else piece) + data[start + length :]
    (path := tmp_path_factory.getbasetemp() / "spoilt").write_bytes(data)
    result = invoke(*(path if part == "{}" else part for part in command), "--json")
    assert result.stdout.startswith("{") if result.exit_code < 2 else result.stderr.strip()


@given(
    st.text()
    | st.lists(
        st.sampled_from([*"019.e-/ ²", "9" * 400, "ms", "s", "min", "h", "y", " weeks", " months"]), max_size=6
    ).map("".join)
)
def test_durations_rates_and_intervals(text):
    for parse in (parse_duration, parse_rate, lambda text: Interval.parse(text).nominal_days):
        with contextlib.suppress(ValueError):
            assert 0 <= parse(text) < math.inf
