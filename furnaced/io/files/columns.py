"""A small table with named columns, such as calibration points or a certificate."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from furnaced.config.problems import InputError, Problem
from furnaced.io.files import headings
from furnaced.io.files.layout import NUMBER, TEXT, cell, find_layout, kind_of
from furnaced.io.files.numbers import number
from furnaced.io.files.sheet import Row, open_sheet
from furnaced.metrology.arrays import Floats

MOST_ROWS = 100_000


@dataclass(frozen=True, slots=True)
class Columns:
    path: Path
    names: list[str]
    units: list[str]
    kinds: str
    rows: list[Row]
    decimal: str

    @property
    def numeric(self) -> list[int]:
        return [i for i, kind in enumerate(self.kinds) if kind == NUMBER]

    def find(self, *names: str) -> int | None:
        """The first column with one of these names, whatever its case, spaces and brackets."""
        keys = [_key(name) for name in self.names]
        with_units = [_key(name + unit) for name, unit in zip(self.names, self.units, strict=True)]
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
            found = ", ".join(filter(None, self.names)) or "no headings"
            raise InputError(self.path, f'needs a column named "{names[0]}"; it has {found}')
        return self.values(column)

    def optional(self, *names: str) -> Floats | None:
        column = self.find(*names)
        return None if column is None else self.values(column)

    def values(self, column: int) -> Floats:
        """Every row must have a number there: a point left out unsaid would change the result."""
        values = np.array([number(cell(row, column), self.decimal) for row in self.rows])
        if (bad := ~(np.abs(values) < 1e30)).any():
            row, name = self.rows[int(np.argmax(bad))], self.names[column] or f"column {column + 1}"
            given = repr(cell(row, column)[:30]) if cell(row, column) else "an empty cell"
            raise InputError(self.path, [Problem((), f"{name}: must be a number, not {given}", line=row.line)])
        return values

    def unit(self, column: int) -> str | None:
        return headings.unit_named(self.units[column]) or headings.unit_of(self.names[column])


def read_columns(path: Path, sheet_name: str | None = None) -> Columns:
    """Raises InputError."""
    sheet = open_sheet(path, sheet_name)
    layout = find_layout(sheet)
    rows = list(layout.sample)
    for row in sheet.rows:
        rows.append(row)
        if len(rows) > MOST_ROWS:
            raise sheet.error(f"has more than the limit of {MOST_ROWS:,} rows")
    numeric = [i for i, kind in enumerate(layout.kinds) if kind == NUMBER]
    headers = {tuple(row.cells) for row in layout.preamble}
    rows = [row for row in rows if tuple(row.cells) not in headers and not cell(row, 0).startswith("#")]
    while rows and _is_trailer(rows[-1], numeric):
        rows.pop()
    for row in rows:
        if any(kind_of(text) == NUMBER for text in row.cells[len(layout.kinds) :]):
            raise sheet.error(f"has {len(row.cells)} cells in a table of {len(layout.kinds)} columns", row.line)
    return Columns(path, layout.names, layout.units, layout.kinds, rows, layout.decimal)


def _is_trailer(row: Row, numeric: Sequence[int]) -> bool:
    """A remark or a summary. A mistyped last point is neither: it has digits where its first number belongs."""
    first = cell(row, 0)
    if kind_of(first) == TEXT and headings.names_summary(first):
        return True
    return not any(kind_of(cell(row, i)) == NUMBER for i in numeric) and not cell(row, numeric[0])[:1].isdigit()


def _key(name: str) -> str:
    return "".join(
        filter(str.isalnum, name.casefold().replace("µ", "u").replace("μ", "u").replace("deg", "").replace("º", ""))
    )
