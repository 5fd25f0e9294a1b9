"""A thermocouple's emf to temperature, and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from furnaced.config.calibration_file import load_calibration
from furnaced.files.columns import read_columns
from furnaced.files.identity import file_identity
from furnaced.jobs.bench import Outcome
from furnaced.jobs.errors import BadRequest
from furnaced.metrology import Calibration, Thermocouple
from furnaced.metrology.arrays import Floats
from furnaced.metrology.thermocouple import reference_curve
from furnaced.metrology.units import Unit
from furnaced.reports.summary import Summary

_ROUNDING_C = 1e-6


@dataclass(frozen=True, slots=True)
class ConversionRequest:
    type: str
    unit: Unit  # of every temperature, given or found
    emfs_mv: Sequence[float] = ()
    temperatures: Sequence[float] = ()
    table: Path | None = None
    cold_junction: float | None = None  # by default the ice point
    calibration: Path | None = None
    report: Path | None = None


@dataclass(frozen=True, slots=True)
class ConvertedPoint:
    temperature: float
    emf_mv: float


@dataclass(frozen=True, slots=True)
class ConversionResult:
    type: str
    unit: str
    cold_junction: float
    second_hand: bool
    points: list[ConvertedPoint]  # from the emfs, and then from the temperatures


def convert_readings(request: ConversionRequest) -> Outcome[ConversionResult]:
    emfs_mv, temperatures = _readings(request)
    unit, couple = request.unit, Thermocouple(request.type)
    junction_c = 0.0 if request.cold_junction is None else unit.to_celsius(request.cold_junction)
    calibration = load_calibration(request.calibration) if request.calibration else None
    if calibration and calibration.type != request.type:
        raise BadRequest(f"is of a type {calibration.type} thermocouple", "--calibration")
    curve, given_c = calibration or couple, unit.to_celsius(temperatures)
    try:
        junction_mv = couple.emf_mv(junction_c)
        every_c = np.concatenate([np.atleast_1d(curve.temperature_c(emfs_mv + junction_mv)), given_c])
        every_mv = np.concatenate([emfs_mv, np.atleast_1d(curve.emf_mv(given_c)) - junction_mv])
    except ValueError as error:
        raise BadRequest(str(error)) from None
    if calibration:
        _check_covered(calibration, every_c)

    points = [ConvertedPoint(*row) for row in np.column_stack([unit.from_celsius(every_c), every_mv]).tolist()]
    result = ConversionResult(request.type, unit.value, unit.from_celsius(junction_c), couple.second_hand, points)
    summary = _summary(result, unit.symbol)
    if request.report:
        from furnaced.reports import bench

        reference = reference_curve(request.type)
        whole_c = np.linspace(reference.low_c, reference.high_c, 300)
        whole_mv = np.asarray(couple.emf_mv(whole_c) - junction_mv)
        figure = bench.curve(unit.from_celsius(whole_c), whole_mv, unit.from_celsius(every_c), every_mv, unit.symbol)
        source = file_identity(request.table) if request.table else None
        bench.bench_report(summary, [figure], source).save(request.report)
    return Outcome(result, summary)


def _readings(request: ConversionRequest) -> tuple[Floats, Floats]:
    """The emfs and the temperatures to convert, with those of the table."""
    emfs_mv, temperatures = list(request.emfs_mv), list(request.temperatures)
    if request.table:
        table = read_columns(request.table)
        if table.find("emf_mv") is None:
            table.expect(request.unit, "temperature")
            temperatures += table.require("temperature", f"t_{request.unit}", f"temperature_{request.unit}").tolist()
        else:
            emfs_mv += table.require("emf_mv").tolist()
    if not (emfs_mv or temperatures):
        raise BadRequest("give --mv, --temperature or --table")
    return np.array(emfs_mv), np.array(temperatures)


def _check_covered(calibration: Calibration, t_c: Floats) -> None:
    low, high = calibration.deviation.low, calibration.deviation.high
    if not ((t_c >= low - _ROUNDING_C) & (t_c <= high + _ROUNDING_C)).all():
        raise BadRequest(f"the calibration covers only {low:g} to {high:g} °C")


def _summary(result: ConversionResult, symbol: str) -> Summary:
    title = f"Type {result.type}, cold junction at {result.cold_junction:g} {symbol}"
    lines = []
    if result.second_hand:
        lines.append(f"Type {result.type}'s coefficients are second-hand, and were checked against no published table.")
    rows = [[f"{point.temperature:.3f}", f"{point.emf_mv:.5f}"] for point in result.points]
    return Summary(title, lines, [symbol, "mV"], rows)
