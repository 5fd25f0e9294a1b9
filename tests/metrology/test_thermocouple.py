import csv

import numpy as np
import pytest
import thermocouple_its90

from furnaced.metrology import Thermocouple
from tests.support.files import shared

RANGES = {
    "B": (42.2, 1820), "E": (-270, 1000), "J": (-210, 1200), "K": (-270, 1372),
    "N": (-270, 1300), "R": (-50, 1768.1), "S": (-50, 1768.1), "T": (-270, 400),
}  # fmt: skip


@pytest.mark.parametrize("letter", RANGES)
def test_every_row_of_the_nist_table(letter):
    with shared("data/its90/table.csv").open() as file:
        rows = np.array([(row["t_c"], row["emf_mv"]) for row in csv.DictReader(file) if row["type"] == letter], float)
    assert len(rows) > 600
    assert np.abs(Thermocouple(letter).emf_mv(rows[:, 0]) - rows[:, 1]).max() <= 0.0005


@pytest.mark.parametrize("letter", RANGES)
def test_agrees_with_an_independent_library(letter):
    theirs = thermocouple_its90.get(letter)
    temperatures = np.linspace(*RANGES[letter], 300)
    assert Thermocouple(letter).emf_mv(temperatures) == pytest.approx([theirs.emf(t) for t in temperatures], abs=1e-7)


@pytest.mark.parametrize("letter", RANGES)
def test_the_inverse_is_exact_over_the_whole_range(letter):
    couple, temperatures = Thermocouple(letter), np.linspace(*RANGES[letter], 200_003)
    assert np.abs(couple.temperature_c(couple.emf_mv(temperatures)) - temperatures).max() < 0.0002


def test_the_cold_junction_is_added_as_emf():
    k = Thermocouple("K")
    assert k.temperature_c(41.276 - 1.000, cold_junction_c=25.0) == pytest.approx(1000.0, abs=0.02)
    assert k.temperature_c(41.276 - 1.000) + 25 < 999.5  # what adding degrees would have given


def test_no_step_as_the_hot_junction_passes_the_cold_one_or_zero():
    k, sweep = Thermocouple("K"), np.linspace(-10, 40, 5001)
    assert k.temperature_c(k.emf_mv(sweep, 25.0), 25.0) == pytest.approx(sweep, abs=1e-4)


def test_floats_give_floats_and_arrays_keep_their_shape():
    k = Thermocouple("k")
    assert type(k.emf_mv(100)) is type(k.temperature_c(4.096)) is float
    assert k.temperature_c(np.ones((2, 3)), np.array([20, 25, 30])).shape == (2, 3)
    assert k.emf_mv(0.0) == 0


def test_a_rounded_table_end_is_still_in_range():
    assert Thermocouple("K").temperature_c(-6.458) == -270


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Thermocouple("X"), "unknown thermocouple type 'X'"),
        (lambda: Thermocouple("K").emf_mv([20, 1400]), "1400 °C is outside type K's range"),
        (lambda: Thermocouple("K").temperature_c(55.0), "55 mV .* outside type K's range"),
        (lambda: Thermocouple("K").temperature_c(float("nan")), "nan mV"),
        (lambda: Thermocouple("T").temperature_c(1.0, 500), "cold junction 500"),
        (lambda: Thermocouple("B").temperature_c(-0.002), "42.2 to 1820"),  # both 10 °C and 32 °C
    ],
)
def test_nothing_is_extrapolated(call, message):
    with pytest.raises(ValueError, match=message):
        call()
