"""A small table with named columns, such as calibration points or a certificate."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from furnaced.config.problems import InputError, Problem
from furnaced.files import headings
from furnaced.files.layout import NUMBER, TEXT, cell, find_layout, kind_of
from furnaced.files.numbers import number, unit_in
from furnaced.files.preamble import stated_degrees
from furnaced.files.sheet import Row, open_sheet
from furnaced.metrology.arrays import Floats

MOST_ROWS = 100_000
_MISTYPED = re.compile(
    r"[-+]?\d*[.,]+\d*[^\s\d-]?\d*|[^\s:=]+ \d+[.,]\d+|[-+]?inf|#?n/?a|nan|\?+|#[a-z/0]+[!?]", re.IGNORECASE
)


@dataclass(frozen=True, slots=True)
class Columns:
    path: Path
    names: list[str]
    units: list[str]
    kinds: str
    rows: list[Row]
    decimal: str
    group_units: list[str]
    stated: set[str]  # the degrees that the lines above and below say it is in

    @property
    def numeric(self) -> list[int]:
        return [i for i, kind in enumerate(self.kinds) if kind == NUMBER]

    def find(self, *names: str) -> int | None:
        """The first column with one of these names, whatever its case, spaces and brackets."""
        keys = [_key(name) for name in self.names]
        units = (_key(own or above) for own, above in zip(self.units, self.group_units, strict=True))
        with_units = [key if key.endswith(unit) else key + unit for key, unit in zip(keys, units, strict=True)]
        for wanted in map(_key, names):
            for known in (keys, with_units):
                if known.count(wanted) > 1:
                    raise InputError(self.path, f'has two columns named "{names[0]}"; keep one')
                if wanted in known:
                    return known.index(wanted)
        return None

    def require(self, *names: str) -> Floats:
        column = self.find(*names)
        if column is None:
            found = ", ".join(name for name in self.names if name) or "no headings"
            raise InputError(self.path, f'needs a column named "{names[0]}"; it has {found}')
        self.unit(column)  # which refuses a t_c whose cells say °F
        return self.values(column)

    def optional(self, *names: str) -> Floats | None:
        """None too for a column of a form that was left blank."""
        column = self.find(*names)
        return self.values(column) if column is not None and any(cell(row, column) for row in self.rows) else None

    def filled_from(self, name: str, otherwise: Floats) -> Floats:
        """A column in which a blank cell means that nothing changed."""
        if (column := self.find(name)) is None:
            return otherwise
        given = np.array([bool(cell(row, column)) for row in self.rows])
        values = otherwise.copy()
        values[given] = replace(self, rows=list(itertools.compress(self.rows, given))).values(column)
        return values

    def values(self, column: int) -> Floats:
        """Every row must have a number there: a point left out unsaid would change the result."""
        values = np.array([number(cell(row, column), self.decimal) for row in self.rows])
        if (bad := ~(np.abs(values) < 1e30)).any():
            raise _not_a_number(self.path, self.rows[int(np.argmax(bad))], column, self.names[column])
        return values

    def unit(self, column: int) -> str | None:
        headed = headings.unit_named(self.units[column]) or headings.unit_of(self.names[column])
        shown = {unit_in(cell(row, column)) for row in self.rows} - {None}
        if len(shown | ({headed} & {"C", "F"})) > 1:
            raise InputError(self.path, f'mixes °C and °F in column "{self.names[column]}"; keep one unit')
        return headed or next(iter(shown), None)

    def degrees(self, columns: Sequence[int]) -> str | None:
        """The "C" or "F" that these share. What stands round the table counts where none of them says."""
        own = {str(self.unit(column)) for column in columns} & {"C", "F"}
        if len(own) > 1:
            raise InputError(self.path, "mixes °C and °F columns; keep one unit")
        groups = {str(headings.unit_named(self.group_units[column])) for column in columns}
        if len(stated := own or (groups | self.stated) & {"C", "F"}) > 1:
            raise InputError(self.path, "speaks of both °C and °F; put the unit in its columns' headings")
        return next(iter(stated), None)

    def expect(self, unit: str, *names: str) -> None:
        """Refuses those of these columns that it has, if it says that they are in another unit."""
        columns = [column for column in map(self.find, names) if column is not None]
        if other := [self.names[column] for column in columns if self.unit(column) == "other"]:
            raise InputError(self.path, f'its column "{other[0]}" is not in degrees; convert it')
        if (stated := self.degrees(columns)) not in (None, unit):
            raise InputError(self.path, f"its figures are in °{stated}, and are wanted in °{unit}; check the unit")


def read_columns(path: Path, sheet_name: str | None = None) -> Columns:
    """Raises InputError."""
    sheet = open_sheet(path, sheet_name, strict=True)
    layout = find_layout(sheet)
    rows = list(layout.sample)
    for row in sheet.rows:
        rows.append(row)
        if len(rows) > MOST_ROWS:
            raise sheet.error(f"has more than the limit of {MOST_ROWS:,} rows")
    numeric = [i for i, kind in enumerate(layout.kinds) if kind == NUMBER]
    if layout.preamble and _ends_with_a_point(layout.preamble, numeric):
        first = layout.preamble[-1]
        column = next(i for i in numeric if kind_of(cell(first, i)) != NUMBER)
        name = cell(layout.preamble[-2], column) if len(layout.preamble) > 1 else ""
        raise _not_a_number(path, first, column, name)
    headers = {tuple(row.cells) for row in layout.preamble}
    rows = [row for row in rows if tuple(row.cells) not in headers and not cell(row, 0).startswith("#")]
    below = []
    while rows and _is_trailer(rows[-1], numeric):
        below.append(rows.pop())
    for row in rows:
        if any(kind_of(text) == NUMBER for text in row.cells[len(layout.kinds) :]):
            raise sheet.error(f"has {len(row.cells)} cells in a table of {len(layout.kinds)} columns", row.line)
    stated = layout.degrees | stated_degrees(below[::-1], layout.names)
    return Columns(path, layout.names, layout.units, layout.kinds, rows, layout.decimal, layout.group_units, stated)


def _is_trailer(row: Row, numeric: Sequence[int]) -> bool:
    """A remark or a summary. A mistyped last point is neither: it has digits where its first number belongs."""
    first = cell(row, 0)
    if kind_of(first) == TEXT and headings.names_summary(first):
        return True
    has_number = any(kind_of(cell(row, i)) == NUMBER for i in numeric) or cell(row, numeric[0])[:1].isdigit()
    return not has_number and not _is_spoilt_point(row, numeric)


def _is_spoilt_point(row: Row, numeric: Sequence[int]) -> bool:
    """At the top or the bottom of a table, such a row would otherwise pass for a heading or a remark."""
    others = [cell(row, i) for i in numeric if kind_of(cell(row, i)) != NUMBER]
    return bool(others) and all(_MISTYPED.fullmatch(text) for text in others)


def _ends_with_a_point(preamble: list[Row], numeric: Sequence[int]) -> bool:
    """Under a full row of headings, one that holds a reading is not another."""
    headed = len(preamble) > 1 and all(kind_of(cell(preamble[-2], i)) == TEXT for i in numeric)
    readings = [kind_of(cell(preamble[-1], i)) == NUMBER for i in numeric]
    holds_one = any(readings) or bool(re.search(r"\d[.,]\d+$", " ".join(preamble[-1].cells).strip()))
    return _is_spoilt_point(preamble[-1], numeric) or (headed and holds_one and not all(readings))


def _not_a_number(path: Path, row: Row, column: int, name: str) -> InputError:
    given = repr(cell(row, column)[:30]) if cell(row, column) else "an empty cell"
    text = f"{name or f'column {column + 1}'}: must be a number, not {given}"
    return InputError(path, [Problem((), text, line=row.line)])


def _key(name: str) -> str:
    return "".join(
        filter(str.isalnum, name.casefold().replace("µ", "u").replace("μ", "u").replace("deg", "").replace("º", ""))
    )
