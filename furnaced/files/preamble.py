"""The units that the lines round a table give its columns.

A letterhead is full of degrees that are not the table's: the room's, a range, a specification's revision F.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from furnaced.files import headings
from furnaced.files.numbers import is_number
from furnaced.files.sheet import Row

DEGREES = ("C", "F", "K")
_HEADING_ROWS = 4  # a group's heading is among the last so many
_SIGNED = r"(?:(?:[°º˚ø¡∞\ufffd]|\bdeg(?:rees?)?\.?[ _]?|\bgrad) ?[CFK]|[℃℉])"
# In full it may be a person's name or a firm's.
_IN_FULL = r"(?:(?<=\bin )|(?<=[(°])|(?<=degrees )|(?<=deg ))(?:celsius|centigrade|fahrenheit|kelvin)(?-i:(?! [A-Z]))"
_SPELT = re.compile(rf"(?:{_SIGNED}|{_IN_FULL})(?![a-z/])", re.IGNORECASE)
_BOTH = re.compile(rf"{_SIGNED} ?[=/] ?{_SIGNED}", re.IGNORECASE)  # a choice, or a formula
_OF_READINGS = r"(?:temp|meas|display|eng|data|ch|tc|sensor|input|log|value|record)\w*\.?[ _]?\d*"
# After a label a letter will do. "Unit F" alone is an address.
_LABEL = rf"(?:units?|scale|uom|einheit|単位)\s*[:=,]|units |scale |{_OF_READINGS} ?(?:units?|scale|einheit)\b"
_WORD = r"[\s:=,(\[]*((?:deg\w*\.? ?)?[^\s:=,;.()\[\]]+)"
_LABELLED = re.compile(rf"(?:^|[,;]|\s\s)\W*(?:{_LABEL}){_WORD}", re.IGNORECASE)
_AFTER_TEMPERATURE = re.compile(
    rf"(?:^\W*temp\w*\.?[\s:=,]|\b(?:values|readings|temperatures?) (?:are )?in ){_WORD}", re.IGNORECASE
)
_AFTER_A_FIGURE = re.compile(r"(?<![a-z\d])\d[\d.]*\s*$|(?:^|[,:=])\s*[-+±]?\d[\d.]*,[\s(]*$", re.IGNORECASE)
_BEFORE_A_FIGURE = re.compile(r"[)\]]?\s*[,:=][\s,~≈<>±+\-−]*\d")
_OF_SOMETHING_ELSE = re.compile(r"humid|uncert|environment|range|accuracy|resolution|alarm", re.IGNORECASE)


def group_units(preamble: Sequence[Row], names: list[str]) -> list[str]:
    """For each column, as it is written in a heading over several. Empty where there is none."""
    groups = [""] * len(names)
    for row in _remarks(preamble, names)[-_HEADING_ROWS:]:
        groups = [nearer or unit for nearer, unit in zip(_of_groups(row, len(names)), groups, strict=True)]
    return groups


def stated_degrees(rows: Sequence[Row], names: list[str]) -> set[str]:
    """Each of "C", "F" and "K" that these lines say the table is in."""
    units = (headings.unit_named(words) for row in _remarks(rows, names) for words in _statements(row))
    return {unit for unit in units if unit is not None and unit in DEGREES}


def _remarks(rows: Sequence[Row], names: list[str]) -> list[Row]:
    """Less the table's own headings, and those of a small table of settings."""

    def is_of_names(row: Row) -> bool:
        return len(row.cells) > 1 and [" ".join(text.split()) for text in row.cells[1:]] == names[1 : len(row.cells)]

    def heads_figures(row: Row, below: Row | None) -> bool:
        """A labelled unit heads nothing, whatever row of channel numbers or serials follows it."""
        labelled = any(headings.unit_named(words) in DEGREES for words in _LABELLED.findall(",".join(row.cells)[:500]))
        return below is not None and not labelled and all(is_number(text) for text in below.cells if text.strip())

    return [row for row, below in zip_longest(rows, rows[1:]) if not (is_of_names(row) or heads_figures(row, below))]


def _statements(row: Row) -> Iterator[str]:
    """ "Setpoint 925 °F" and "Temperature (°F), 72" do not say what the table is in, and "Results in °F" does."""
    text = _BOTH.sub("", ",".join(cell.strip() for cell in row.cells)[:500])
    for sentence in re.split(r"(?<=[A-Z)])\. |; ", text):
        yield from (found[1] for found in _LABELLED.finditer(sentence))
        yield from (found[1] for found in _AFTER_TEMPERATURE.finditer(sentence) if _is_bare(sentence, *found.span(1)))
        yield from (found[0] for found in _SPELT.finditer(sentence) if _is_bare(sentence, *found.span()))


def _is_bare(sentence: str, start: int, end: int) -> bool:
    """It goes with no figure, and with nothing that is not the table."""
    before, after = sentence[:start], sentence[end:]
    return not (_AFTER_A_FIGURE.search(before) or _BEFORE_A_FIGURE.match(after) or _is_aside(before))


def _is_aside(text: str) -> bool:
    return headings.names_bystander(text) or bool(_OF_SOMETHING_ELSE.search(text))


def _of_groups(row: Row, width: int) -> list[str]:
    """A merged heading is one cell, with empty ones up to the next."""
    cells = [text.strip() for text in row.cells[:width]]
    if any(re.match(r"[~≈<>±+\-−]*\d", text) for text in cells) or _is_aside(cells[0]):  # a setting
        return [""] * width
    units, unit = [], ""
    for text in cells + [""] * (width - len(cells)):
        unit = _of_heading(text) if text else unit
        units.append(unit)
    return units


def _of_heading(text: str) -> str:
    bracketed = re.search(r"[(\[]([^()\[\]]+)[)\]]$", text)
    words = bracketed[1] if bracketed else text
    # A capital alone may be a bank, a revision or a thermocouple's type.
    is_letter = re.fullmatch("[A-Z]", words) and not (words in "CF" and "temp" in text.lower())
    return words if headings.is_unit(words) and not is_letter else ""
