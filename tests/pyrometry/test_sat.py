import numpy as np
import pytest

from furnaced.config.rulebook import load_rules
from furnaced.metrology.budget import Term
from furnaced.metrology.channel import Channel
from furnaced.metrology.frame import Quality
from furnaced.metrology.units import Unit
from furnaced.pyrometry.sat import AccuracyTest, SatPlan, SatRules
from furnaced.pyrometry.standards import Lookup
from tests.support.frames import frame

PROCESS = Channel("control", 0, terms=(Term("tolerance", 5.0),), step=0.1)
TEST = Channel("probe", 1, terms=(Term("calibration", 0.3),))


def sat(readings, seconds=200, **frame_options):
    test = AccuracyTest(SatPlan(SatRules(Lookup(load_rules(None), Unit.C, 2).sat_limit(), None, 120, 8), PROCESS, TEST))
    for time in range(seconds):
        test.add(frame(time, readings(time), **{name: option(time) for name, option in frame_options.items()}))
    return test


@pytest.mark.parametrize(
    ("process", "test", "verdict", "limit"),
    [
        (501.0, 500.0, "pass", 1.7),
        (501.7, 500.0, "pass", 1.7),
        (501.71, 500.0, "fail", 1.7),
        (498.29, 500.0, "fail", 1.7),
        (1003.0, 1000.0, "pass", 3.0),
        (1003.005, 1000.0, "fail", 3.0),
    ],
)
def test_the_signed_difference_against_the_greater_of_degrees_and_percent(process, test, verdict, limit):
    result = sat(lambda time: [process, test]).result()
    assert (result.verdict, result.difference, result.limit) == (verdict, pytest.approx(process - test), limit)


def test_fahrenheit_has_limits_of_its_own():
    assert Lookup(load_rules(None), Unit.F, 2).sat_limit().at(500) == 3.0  # not 1.7 × 1.8


def test_U_is_of_the_test_side_and_not_of_the_sensor_under_test():
    assert pytest.approx(2 * np.hypot(0.3, 0.1 / np.sqrt(3))) == sat(lambda time: [501, 500]).result().budget.U


def test_no_verdict_until_done_and_no_pass_if_cut_short():
    test = sat(lambda time: [501, 500], seconds=120)
    assert (test.result().verdict, test.result().difference) == (None, 1)
    test.abandon("it was cancelled")
    assert test.result().verdict == "invalid"


@pytest.mark.parametrize(
    ("readings", "options", "code"),
    [
        (lambda time: [500, None if time == 60 else 500], {}, "sensor_failure"),
        (lambda time: [500, 500], {"quality": lambda time: {1: Quality.UNCALIBRATED}}, "sensor_failure"),
        (lambda time: [500, 500], {"held": lambda time: [0] * (time > 60)}, "gap"),
        (lambda time: [400 + time / 10] * 2, {}, "unsteady"),
    ],
)
def test_bad_data_never_passes(readings, options, code):
    result = sat(readings, **options).result()
    assert (result.verdict, [finding.code for finding in result.findings]) == ("invalid", [code])
