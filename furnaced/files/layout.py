"""Where the table is in a sheet, found from its structure: which rows are data, and what each column is called."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from datetime import date

from furnaced.files import headings
from furnaced.files.dates import readings_of, stamp
from furnaced.files.numbers import decimal_mark, is_number
from furnaced.files.preamble import DEGREES, group_units, stated_degrees
from furnaced.files.sheet import Row, Sheet

_PLAIN_NUMBER = re.compile(r"-?\d{1,5}(\.\d{1,9})?", re.ASCII)
_SAMPLE_ROWS, _SAMPLE_CELLS = 1500, 100_000
# The days that a spreadsheet makes of readings from 32 to 5,800.
_READINGS_AS_DAYS = range(date(1900, 2, 1).toordinal(), date(1916, 1, 1).toordinal())
NUMBER, STAMP, TEXT, EMPTY = "n", "t", "x", "-"


def cell(row: Row, column: int) -> str:
    return row.cells[column].strip() if column < len(row.cells) else ""


def kind_of(text: str) -> str:
    if _PLAIN_NUMBER.fullmatch(text):  # nearly every cell
        return NUMBER
    if not text.strip():
        return EMPTY
    if stamp(text):
        return STAMP
    return NUMBER if is_number(text) else TEXT


@dataclass(frozen=True, slots=True)
class Layout:
    preamble: list[Row]  # all above the first row of data
    sample: list[Row]  # from the first row of data; the sheet's rows go on after it
    typical: list[Row]  # those of the sample that have the commonest shape
    kinds: str  # of each column in those
    names: list[str]  # empty where the column has no heading
    units: list[str]  # from a row of units, or else from a workbook's formats
    decimal: str
    degrees: set[str]  # each that the lines above say the table is in
    group_units: list[str]  # from a heading over several columns


def find_layout(sheet: Sheet) -> Layout:
    rows, cells = [], 0
    for row in itertools.islice(sheet.rows, _SAMPLE_ROWS):
        rows.append(row)
        if (cells := cells + len(row.cells)) > _SAMPLE_CELLS and len(rows) > 200:
            break
    shapes = ["".join(map(kind_of, row.cells)).rstrip(EMPTY) for row in rows]
    counts = Counter(shape for shape in shapes if NUMBER in shape)
    if not counts:
        raise sheet.error("has no table of numbers" if rows else "is empty")
    # A block of settings can be longer than the data, but its rows are full of words.
    kinds = max(counts, key=lambda shape: (counts[shape] * _weight(shape), shapes[::-1].index(shape) * -1))
    key = kinds.index(STAMP) if STAMP in kinds else kinds.index(NUMBER)

    def is_data(shape: str) -> bool:
        """Markers may stand for numbers, but not for the time; and a heading such as "Time,1,2,3" has no time."""
        words = sum(ours == NUMBER and theirs == TEXT for ours, theirs in zip(kinds, shape, strict=False))
        return shape[key : key + 1] == kinds[key] and (STAMP in kinds or not words or key == 0)

    first = shapes.index(kinds)
    while first and is_data(shapes[first - 1]) and not _is_heading(rows[first - 1], kinds):
        first -= 1
    if first == 0 and len(rows) > 2 and _counts_up(rows[0], kinds):
        first = 1
    typical = [row for row, shape in zip(rows[first:], shapes[first:], strict=True) if shape == kinds]
    typical = typical or rows[first:]
    width = max(len(kinds), *(len(shape) for shape in shapes[max(0, first - 1) : first + 1]))
    names, units = _headings(sheet, rows[:first], kinds.ljust(width, EMPTY))
    for column, unit in typical[0].units.items():
        if column < width and not units[column] and not headings.unit_of(names[column]):
            units[column] = unit
    values = (text for row in rows[first:] for text, kind in zip(row.cells, kinds, strict=False) if kind == NUMBER)
    decimal = sheet.decimal or decimal_mark(values)
    above = stated_degrees(rows[:first], names), group_units(rows[:first], names)
    kinds = _with_sensors_shown_as_dates(kinds, names, units, typical[-1])
    return Layout(rows[:first], rows[first:], typical, kinds.ljust(width, EMPTY), names, units, decimal, *above)


def _with_sensors_shown_as_dates(kinds: str, names: list[str], units: list[str], row: Row) -> str:
    """Such a column is one of numbers, none of which can be read. As a second clock it would be passed over."""
    stamps = [i for i, kind in enumerate(kinds) if kind == STAMP and not headings.names_time(names[i])]
    if not any(map(headings.names_time, names)):
        stamps = stamps[1:]

    def is_sensor(column: int) -> bool:
        if (headings.unit_named(units[column]) or headings.unit_of(names[column])) in DEGREES:
            return True
        found = stamp(cell(row, column))
        if found and found.date:
            return any(day in _READINGS_AS_DAYS for day in readings_of(found.date).values())
        return headings.names_temperature(names[column])

    return "".join(NUMBER if i in stamps and is_sensor(i) else kind for i, kind in enumerate(kinds))


def _weight(shape: str) -> float:
    values = shape.count(NUMBER) + 3 * shape.count(STAMP)
    return values * (values / (values + shape.count(TEXT))) ** 2 * (0.3 if shape[0] == TEXT else 1)


def _is_heading(row: Row, kinds: str) -> bool:
    texts = (text for text, kind in zip(row.cells, kinds, strict=False) if kind != TEXT and kind_of(text) == TEXT)
    return any(headings.names_time(text) for text in texts)


def _counts_up(row: Row, kinds: str) -> bool:
    """A heading of channel numbers alone, as pandas writes when it has no names."""
    cells = [text.strip() for text in row.cells if text.strip()]
    counting = any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))
    return STAMP not in kinds and len(cells) > 3 and counting


def _headings(sheet: Sheet, above: list[Row], kinds: str) -> tuple[list[str], list[str]]:
    columns = [i for i, kind in enumerate(kinds) if kind == NUMBER]
    needed = max(1, (len(columns) + 1) // 2)
    block: list[list[str]] = []  # nearest the data first
    for distance, row in enumerate(reversed(above)):
        cells = [" ".join(cell(row, i).split()) for i in range(len(kinds))]
        if sum(bool(cells[i]) for i in columns) >= needed or _is_unit_row(cells, columns):
            block.append(cells)
        elif distance > 12:
            break
    # "Units:,°C" among the settings is about the whole file, and not about the column that it happens to be over.
    near_or_full = (
        cells for i, cells in enumerate(block) if i == 0 or sum(bool(cells[c]) for c in columns) > 0.8 * len(columns)
    )
    unit_row = next((cells for cells in near_or_full if _is_unit_row(cells, columns)), None)
    units = unit_row or [""] * len(kinds)
    candidates = [cells for cells in block if cells is not unit_row and not _is_unit_row(cells, columns)]
    if not candidates:
        return list(units), units
    # Settings that happen to be as wide as half the table are not headings.
    filled = [sum(bool(cells[i]) for i in columns) for cells in candidates]
    candidates = [cells for cells, count in zip(candidates, filled, strict=True) if count >= 0.8 * max(filled)]

    def distinct(cells: list[str]) -> bool:
        named = [cells[i] for i in columns if cells[i]]
        return len(set(named)) == len(named)

    labelled = (c for c in candidates if any(headings.names_time(text) and kind_of(text) == TEXT for text in c))
    near = next(labelled, None)
    # Rows of positions or serial numbers may lie between the headings and the data.
    names = near if near and _names_channels(near) else None
    names = names or next(filter(distinct, candidates), None) or _combined(candidates, columns)
    if headings.names_counter(names[0]) and headings.unit_named(units[0]) and not units[-1]:
        units = ["", *units[:-1]]  # aligned with spaces, a row number's empty unit is no cell
    if any(not name and kind == NUMBER for name, kind in zip(names[1:], kinds[1:], strict=True)) and not names[-1]:
        named = max(i for i, name in enumerate(names) if name) + 1
        if kinds[named:].count(NUMBER) and names is block[0] and all(names[1:named]):
            text = f"has {named} headings over {len(kinds.rstrip(EMPTY))} columns, so they cannot be matched"
            raise sheet.error(f"{text}; if commas mark decimals too, export it with semicolons", above[-1].line)
    return [names[0].lstrip("#; "), *names[1:]], units


def _names_channels(cells: list[str]) -> bool:
    others = [text for text in cells if text and not headings.names_time(text)]
    return all(kind_of(text) != STAMP for text in cells) and len(set(others)) > len(others) / 2


def _is_unit_row(cells: list[str], columns: list[int]) -> bool:
    filled = [cells[i] for i in columns if cells[i].strip("-")]
    units = [headings.unit_named(text) for text in filled]
    letters = len(set(filled)) == len(filled) > 2 and all(len(text) == 1 for text in filled)  # channels A, B, C
    return (
        bool(filled) and sum(map(bool, units)) > len(filled) / 2 and not letters and "max" not in map(str.lower, filled)
    )


def _combined(candidates: list[list[str]], columns: list[int]) -> list[str]:
    """Where no one row tells the columns apart, as when each channel has a Min and a Max, two may."""
    full = [cells for cells in reversed(candidates) if all(cells[i] for i in columns)]
    for upper, lower in itertools.combinations(full, 2):
        joined = [f"{a} {b}".strip() for a, b in zip(upper, lower, strict=True)]
        if len({joined[i] for i in columns}) == len(columns):
            return joined
    return candidates[0]
