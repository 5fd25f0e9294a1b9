"""Which of a log's columns hold temperatures, and in what unit. The numbers outrank the headings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from furnaced.files import headings
from furnaced.files.layout import Layout
from furnaced.files.numbers import unit_in
from furnaced.files.preamble import DEGREES
from furnaced.files.shelf import Shelved
from furnaced.metrology.arrays import Flags, Floats
from furnaced.pyrometry.following import follows, middle, moves_with

# Beyond any furnace: 9999, 9.9E+37, −999 and the like are how loggers say "open" and "over range".
_HOTTEST, _COLDEST = {"F": 5800.0, None: 5800.0}, {"F": -459.67, None: -459.67}
_REGISTER_MARKERS = (3276.7, 3276.8)
_ROWS_COMPARED = 2000


def is_marker(values: Floats, unit: str | None) -> Flags:
    believable = (values >= _COLDEST.get(unit, -273.15)) & (values <= _HOTTEST.get(unit, 3500.0))
    return np.asarray(~np.isnan(values) & ~believable | np.isin(np.abs(values), _REGISTER_MARKERS))


class Written(NamedTuple):
    """A column of numbers, as the file has it."""

    name: str
    unit: str  # from a row or a column of units
    cell: str  # one of its own, which may carry a unit
    shelved: Shelved

    @property
    def values(self) -> Floats:
        return self.shelved.whole()


@dataclass(frozen=True, slots=True, eq=False)
class Column:
    name: str
    unit: str | None  # "C", "F" or "K"; "?" for a bare K; "other"; None where the file does not say
    is_temperature: bool
    shelved: Shelved

    @property
    def values(self) -> Floats:
        """NaN where there is no reading. A long log's are read afresh each time."""
        return self.shelved.whole()

    def sample(self, every: int) -> Floats:
        return self.values[::every].copy()

    def as_temperature(self, unit: str | None) -> "Column":
        values, shelved = self.values, self.shelved
        if (markers := is_marker(values, unit)).any():
            shelved = shelved.shelf.put(np.where(markers, np.nan, values))
        return replace(self, unit=unit, is_temperature=True, shelved=shelved)


def classify(written: Sequence[Written], layout: Layout, notes: list[str]) -> list[Column]:
    columns = _by_heading(written, layout)
    plain = [column for column in columns if column.is_temperature]
    plain = [c for c in plain if not (headings.names_bystander(c.name) or headings.names_spread(c.name))]
    named = [column for column in plain if column.unit or headings.names_temperature(column.name)]
    if not plain or len(plain) == len(columns) == len(named):
        return columns
    every = max(1, len(plain[0].values) // _ROWS_COMPARED)
    units = [column.unit for column in named or plain]
    unit = max(units, key=units.count)
    furnace = middle(np.column_stack([column.sample(every) for column in named or plain if column.unit == unit]))
    guessed, unproven = [], set(plain) - set(named)
    for i, column in enumerate(columns):
        if not column.is_temperature:
            candidate = column.as_temperature(unit)
            if _is_temperature_after_all(column, candidate.sample(every), furnace):
                columns[i] = candidate
                if column.unit == "other":
                    notes.append(f'"{column.name}" follows the temperatures, and was taken for one despite its unit')
        elif named and column in unproven and not follows(column.sample(every), furnace):
            guessed.append(column.name)
    if guessed:
        notes.append(f"nothing shows what these hold, and they were taken for temperatures: {', '.join(guessed)}")
    return columns


def _is_temperature_after_all(column: Column, values: Floats, furnace: Floats) -> bool:
    if headings.names_counter(column.name) or headings.names_time(column.name):
        return False
    # Up to a hundred, a percentage can look like anything.
    no_percentage = bool(np.fmax.reduce(np.abs(values)) > 110)
    if column.unit == "other" or headings.names_other_quantity(column.name):
        return no_percentage and moves_with(values, furnace)
    return follows(values, furnace) if no_percentage else moves_with(values, furnace)


def pattern(name: str) -> str:
    """The same for TC6 and TC7."""
    return re.sub(r"\d+", "0", headings.without_unit(name))


def _by_heading(written: Sequence[Written], layout: Layout) -> list[Column]:
    names = [column.name for column in written]
    lettered, handed = headings.are_lettered(names), headings.are_handed(names)
    units = [_unit(column, lettered) for column in written]
    any_stated = any(unit in DEGREES for unit in units)
    # TC7 is a temperature if TC6 is, though its heading or its unit cell was left short.
    siblings = {pattern(name): unit for name, unit in zip(names, units, strict=True) if unit in DEGREES}
    columns = []
    for (name, unit_cell, _, shelved), unit in zip(written, units, strict=True):
        column, thermal = Column(name, unit, False, shelved), headings.names_temperature(name)
        of_file = _degrees_above(layout, name)
        if unit is not None:
            columns.append(
                column if unit == "other" else column.as_temperature((of_file or unit) if unit == "?" else unit)
            )
        elif any_stated and _is_unknown_unit(unit_cell) and not thermal:
            columns.append(replace(column, unit="other"))
        elif pattern(name) in siblings:
            columns.append(column.as_temperature(siblings[pattern(name)]))
        elif thermal and not headings.names_time(name) and not headings.names_other_quantity(name):
            columns.append(column.as_temperature(of_file))
        elif (
            any_stated
            or _is_unknown_unit(unit_cell)
            or headings.names_something_else(name, handed)
            or _counts(column.values)
        ):
            columns.append(column)
        else:
            columns.append(column.as_temperature(of_file))
    return columns


def _degrees_above(layout: Layout, name: str) -> str | None:
    group = layout.group_units[layout.names.index(name)] if name in layout.names else ""
    if (unit := headings.unit_named(group)) in DEGREES:
        return unit
    return min(layout.degrees) if len(layout.degrees) == 1 else None


def _unit(column: Written, lettered: bool) -> str | None:
    if headings.names_temperature(column.name) and re.search(r"\([ABGLMW]\)$", column.name):
        return headings.unit_named(column.unit) or headings.unit_of(column.name[:-3], lettered)  # a place's letter
    return headings.unit_named(column.unit) or headings.unit_of(column.name, lettered) or unit_in(column.cell)


def _is_unknown_unit(text: str) -> bool:
    """One letter is a thermocouple's type."""
    return len(text.strip("-()[] ")) > 1


def _counts(values: Floats) -> bool:
    """A row number, or a flag."""
    values = values[~np.isnan(values)][:1500]
    if len(values) < 3 or values.min() < 0 or np.isinf(values).any() or (values % 1).any():
        return False
    return bool(values.max() <= 1 or (values[0] <= 1 and (np.diff(values) == 1).all()))
