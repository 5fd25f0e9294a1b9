"""Calibration certificates in CSV or xlsx, as correction tables.

The test temperature is the column of that name, or else the first of numbers. Where a reference thermometer's
readings stand beside it, they are the truth.
Each other one holds one sensor's figures, or one end of a roll's.
In a long table a column of text says whose row each is.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from furnaced.config.problems import InputError, suggest
from furnaced.config.register import Figures
from furnaced.files import headings
from furnaced.files.columns import Columns, read_columns
from furnaced.files.layout import TEXT, cell
from furnaced.metrology.arrays import Flags, Floats
from furnaced.metrology.corrections import Table, check_table, correction_at
from furnaced.metrology.units import Unit
from furnaced.pyrometry.standards import Lookup

_LARGEST_CORRECTION_K = 50.0
_NOT_FIGURES = re.compile(r"uncert|unsicher|toler|limit|expanded|coverage|\bmpe\b|^(u|k|u95)$")
_TEST_TEMPERATURE = re.compile(r"(test|nominal|reference)? ?temp(erature?)?", re.IGNORECASE)
_NOMINAL = re.compile(r"nominal|set ?point|target|\bsoll|test (temp|point)|cal\w* point")
_REFERENCE = re.compile(r"\b(ref|reference|referenz|standard|std|true|actual|master|applied|sprt|prt)\b")
_UNDER_TEST = re.compile(r"\b(uut|dut|indicat\w*|under test)\b")
_UNCERTAINTY = re.compile(r"uncert|unsicher|expanded|^(u|u95|mu)\b")
_OWNER = re.compile(r"sensor|channel|thermocouple|^tc\b", re.IGNORECASE)
_WORDS = {
    "errors": ("error", "deviation", "abweichung"),
    "corrections": ("correction", "corr", "cf", "korrektur"),
    "readings": ("reading", "indicat", "uut", "measured"),
}


class Calibration(NamedTuple):
    table: Table
    u_at: Table = ()  # its standard uncertainty, where the certificate gives one


def read_certificate(path: Path, figures: Figures, unit: Unit) -> dict[str, Calibration]:
    """Each column's, or each sensor's, by its name. Raises InputError."""
    table = read_columns(path)
    numeric = [i for i in table.numeric if not _is_aside(table.names[i])]
    if len(numeric) < 2:
        raise InputError(
            path, "needs a column of test temperatures, and then one of figures, in degrees and not percent"
        )
    first, truth = _temperature_columns(table, numeric)
    others = _matching(table, [i for i in numeric if i not in (first, truth)], figures)
    if figures == "readings" and truth == first:
        _require_no_other_truth(table, first, [i for i in numeric if i not in (first, *others)])
    source = Unit(table.degrees([first, truth, *others]) or unit)
    temperatures, true = table.values(first), table.values(truth)
    converted = temperatures if source is unit else unit.from_celsius(source.to_celsius(temperatures))

    def calibration(name: str, column: int, rows: Flags) -> Calibration:
        values = table.values(column)
        corrections = {"corrections": values, "errors": -values, "readings": true - values}[figures]
        found = _table(path, name, converted[rows], source.to_kelvins(corrections[rows]), figures, unit)
        u = _uncertainty(table, column, temperatures, source)
        return Calibration(found, () if u is None else _points(converted[rows], unit.from_kelvins(u[rows])))

    texts = [i for i, kind in enumerate(table.kinds) if kind == TEXT]
    owner = next((i for i in texts if len({cell(row, i) for row in table.rows}) > 1), None)
    if owner is None or len(np.unique(temperatures)) == len(temperatures):
        owner = next((i for i in texts if owner is None and _OWNER.search(table.names[i])), None)
    if owner is not None and len(others) == 1:
        owners = np.array([cell(row, owner) for row in table.rows])
        return {str(name): calibration(name, others[0], owners == name) for name in dict.fromkeys(owners)}
    names = {i: table.names[i] or f"column {i + 1}" for i in others}
    return {name: calibration(name, i, np.ones(len(true), dtype=bool)) for i, name in names.items()}


def pick(path: Path, found: dict[str, Calibration], *names: str | None, only_will_do: bool = True) -> Calibration:
    """The one with the first of these names that it has, or the only one."""
    given = [name for name in names if name]
    for name in given:
        for matches in (
            [heading for heading in found if headings.without_unit(heading) == headings.without_unit(name)],
            [heading for heading in found if _subject(heading) == _subject(name) != ""],
        ):
            if len(matches) == 1:
                return found[matches[0]]
    if len(found) == 1 and only_will_do:
        return next(iter(found.values()))
    wanted = given[0] if given else ""
    raise InputError(path, f'has no figures for "{wanted}"; {suggest(wanted, found)}')


def mean_of_ends(path: Path, found: Sequence[Calibration], limits: Lookup) -> tuple[Calibration, float | None]:
    """Of a roll, with the largest difference between them. One end alone has none."""
    if len(found) == 1:
        return found[0], None
    if len(found) > 2:
        raise InputError(path, f"has {len(found)} columns of figures, and a roll has two ends")
    first, second = (end.table for end in found)
    pairs = [(t, amount, correction_at(second, t)[0]) for t, amount in first if correction_at(second, t)[1]]
    if len(pairs) < 2:
        raise InputError(path, "the roll's two ends were not calibrated at the same temperatures")
    spread, most = round(max(abs(a - b) for _, a, b in pairs), 9), limits["ams2750_roll"]
    if spread > most:
        raise InputError(path, f"the roll's ends differ by {spread:g} {limits.unit.symbol}, over the {most:g} allowed")
    return Calibration([(t, round((a + b) / 2, 9)) for t, a, b in pairs], found[0].u_at), spread


def is_of_one_sensor(heading: str, sensors: Sequence[str]) -> bool:
    """It names one of these sensors, or another that is numbered as they are."""
    subject, subjects = _subject(heading), [_subject(name) for name in sensors]
    numbered = re.fullmatch(r"(tc|t|ch|channel|sensor|probe|thermocouple)\d{1,3}", subject)
    return bool(subject) and bool(
        numbered or re.sub(r"\d+", "0", subject) in {re.sub(r"\d+", "0", s) for s in subjects}
    )


def _subject(heading: str) -> str:
    """Whose figures they are: "TC 1 correction" gives "tc1"."""
    words = re.findall(r"[^\W_]+", headings.without_unit(heading))
    said = tuple(word for kind in _WORDS.values() for word in kind)
    return "".join(word for word in words if not (word.startswith(said) and word.isalpha()) and word != "factor")


def _temperature_columns(table: Columns, numeric: list[int]) -> tuple[int, int]:
    """That of the test temperatures, and that of the true ones. They are often one."""
    names = {i: headings.without_unit(table.names[i]).replace("_", " ") for i in numeric}
    amounts = (*_WORDS["errors"], *_WORDS["corrections"])
    plain = [i for i in numeric if not any(word.startswith(amounts) for word in names[i].split())]
    nominal = [i for i in plain if _NOMINAL.search(names[i])]
    references = [
        i for i in plain if _REFERENCE.search(names[i]) and not _UNDER_TEST.search(names[i]) and i not in nominal
    ]
    if len(references) > 1:
        first, second = (table.names[i] for i in references[:2])
        raise InputError(table.path, f'both "{first}" and "{second}" may be the true temperature; keep one')
    named = [i for i in numeric if _TEST_TEMPERATURE.fullmatch(names[i])]
    first_column = (nominal or named or references or numeric)[0]
    # With only one other column, "Actual" is what the sensor read.
    return first_column, references[0] if references and len(numeric) > 2 else first_column


def _require_no_other_truth(table: Columns, first: int, unused: list[int]) -> None:
    for column in unused:
        apart = np.abs(table.values(column) - table.values(first)).max() if table.unit(column) != "other" else 0.0
        if 0 < apart < _LARGEST_CORRECTION_K:
            one, other = table.names[first], table.names[column]
            raise InputError(
                table.path, f'either "{one}" or "{other}" may be the true temperature; head it "Reference"'
            )


def _is_millikelvin(table: Columns, column: int) -> bool:
    return bool(re.search(r"\bmK\b", f"{table.names[column]} {table.units[column]}"))


def _uncertainty(table: Columns, figures: int, temperatures: Floats, source: Unit) -> Floats | None:
    """In kelvins: the first column of them after these figures, or else the last. k is 2 unless it is stated."""
    columns = [i for i in table.numeric if _UNCERTAINTY.search(table.names[i].casefold())]
    percent = [
        i
        for i in columns
        if re.search(r"%(?! ?[cC])", re.sub(r"9[59](\.\d+)? ?%", "", table.names[i] + table.units[i]))
    ]
    columns = [
        i for i in columns if i not in percent and (table.unit(i) != "other" or "%" in table.names[i])
    ] or percent
    if not columns:
        return None
    column = next((i for i in columns if i > figures), columns[-1])
    name, stated = table.names[column].casefold(), table.optional("k", "coverage factor")
    in_heading = re.search(r"\bk ?= ?(\d(?:[.,]\d+)?)", name)
    usual = float(in_heading[1].replace(",", ".")) if in_heading else 1.0 if "standard" in name else 2.0
    k = np.maximum(usual if stated is None else stated, 1.0)
    own = {"C": Unit.C, "K": Unit.C, "?": Unit.C, "F": Unit.F}.get(table.unit(column) or "", source)
    values = np.abs(table.values(column)) / k
    if column in percent:
        return np.asarray(source.to_kelvins(values / 100 * np.abs(temperatures)))
    return np.asarray(values / 1000 if _is_millikelvin(table, column) else own.to_kelvins(values))


def _is_aside(name: str) -> bool:
    folded = headings.without_unit(name)
    return bool(_NOT_FIGURES.search(folded) or _UNCERTAINTY.search(folded)) or headings.names_counter(name)


def _matching(table: Columns, columns: list[int], figures: Figures) -> list[int]:
    """Where the headings say what the figures are, they must agree with the user."""

    if not columns:
        raise InputError(table.path, "needs a column of figures beside its test and reference temperatures")
    in_degrees = [column for column in columns if table.unit(column) != "other" and not _is_millikelvin(table, column)]
    if not in_degrees:
        raise InputError(table.path, f'its column "{table.names[columns[0]]}" is not in degrees; convert it')
    columns = in_degrees

    def says(column: int, kind: str) -> bool:
        return any(
            word.startswith(_WORDS[kind])
            for word in headings.without_unit(table.names[column]).replace("_", " ").split()
        )

    if agreed := [column for column in columns if says(column, figures)]:
        return agreed
    for kind in _WORDS:
        if contrary := [column for column in columns if says(column, kind)]:
            raise InputError(
                table.path, f'its column "{table.names[contrary[0]]}" holds {kind}, and they were declared as {figures}'
            )
    return columns


def _points(temperatures: Floats, amounts: Floats) -> Table:
    return sorted(zip(temperatures.round(9).tolist(), (amounts.round(9) + 0.0).tolist(), strict=True))


def _table(path: Path, name: str, temperatures: Floats, amounts: Floats, figures: Figures, unit: Unit) -> Table:
    """`amounts` are the corrections, in kelvins."""
    if (largest := float(np.abs(amounts).max())) > _LARGEST_CORRECTION_K:
        raise InputError(
            path, f"{name}: as {figures}, its figures would correct by {largest:.0f} K; are they what was declared?"
        )
    points = _points(temperatures, unit.from_kelvins(amounts))
    try:
        check_table(points)
    except ValueError as error:
        twice = len(np.unique(temperatures)) < len(temperatures)
        raise InputError(path, f"{name}: {'has one test temperature twice' if twice else error}") from None
    return points
