"""The units that the lines above a table give its columns."""

import re
from collections.abc import Sequence

from furnaced.files import headings
from furnaced.files.numbers import is_number
from furnaced.files.sheet import Row

DEGREES = ("C", "F", "K")
_HEADING_ROWS = 4  # a group's heading is among the last so many
_OF_THE_TABLE = re.compile(r"unit|einheit|単位|scale|values in|readings in", re.IGNORECASE)
_OF_TEMPERATURES = re.compile(r"temperatures? (in|\()|^\W*temp\w*\.?[\s:=]+\D{1,14}$", re.IGNORECASE)
_NO_UNIT = re.compile(r"unit under test|\btype\W+[CK]\b", re.IGNORECASE)


def units_above(preamble: Sequence[Row], names: list[str]) -> tuple[str, list[str]]:
    """As they are written: that of the whole table, and for each column that of its group. Empty where none is."""
    rows = [row for row in preamble if not _is_of_names(row, names)]
    groups = [""] * len(names)
    for row in rows[-_HEADING_ROWS:]:
        groups = [nearer or unit for nearer, unit in zip(_of_groups(row, len(names)), groups, strict=True)]
    stated = {unit for row in rows for unit in _settings(row)}
    return f"°{stated.pop()}" if len(stated) == 1 else "", groups


def _is_of_names(row: Row, names: list[str]) -> bool:
    return len(row.cells) > 1 and [" ".join(text.split()) for text in row.cells[1:]] == names[1 : len(row.cells)]


def _settings(row: Row) -> set[str]:
    """ "Setpoint 925 °F" does not say what the logger was set to, and "Temperature = °F" does."""
    text = _NO_UNIT.sub("", " ".join(row.cells)[:500]).strip()
    if not (_OF_THE_TABLE.search(text) or (_OF_TEMPERATURES.search(text) and not headings.names_bystander(text))):
        return set()
    units = map(headings.unit_named, re.findall(r"(?:deg\w*\.? ?)?[^\s:=,;.()]+", text, re.IGNORECASE))
    return {unit for unit in units if unit is not None and unit in DEGREES}


def _of_groups(row: Row, width: int) -> list[str]:
    """A merged heading is one cell, with empty ones up to the next."""
    cells = [text.strip() for text in row.cells[:width]]
    if any(map(is_number, cells)) or headings.names_bystander(cells[0]):  # a setting
        return [""] * width
    units, unit = [], ""
    for text in cells + [""] * (width - len(cells)):
        if text:
            # A letter alone may be a class or a type.
            bracketed = re.search(r"[(\[]([^()\[\]]+)[)\]]$", text)
            words = bracketed[1] if bracketed else text if len(text) > 1 or text in "℃℉" else ""
            unit = words if headings.is_unit(words) else ""
        units.append(unit)
    return units
