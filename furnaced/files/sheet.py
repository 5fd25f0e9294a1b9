"""Any text table or workbook as rows of text cells."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

from furnaced.config.problems import InputError, Problem
from furnaced.config.text import STRAY_BYTES, encoding_of
from furnaced.files.dates import stamp
from furnaced.files.numbers import is_number

LARGEST_FILE = 512 * 2**20  # a workbook's limit is on its unpacked size
MOST_COLUMNS = 2048
_LONGEST_LINE = 128 * 1024
_SAMPLE_BYTES, SAMPLE_LINES = 2**20, 600
_WHITESPACE = " "
XLS_MARK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_MARKS = (b"PK\x03\x04", XLS_MARK)

Progress = Callable[[float], None]


class Row(NamedTuple):
    line: int
    cells: list[str]
    units: Mapping[int, str] = {}  # by column: those other than degrees that a workbook's formats show


@dataclass(slots=True)
class Sheet:
    """Its rows can be read once."""

    path: Path
    rows: Iterator[Row] = field(default_factory=lambda: iter(()))
    decimal: str | None = None  # known only for a workbook
    ends_cleanly: bool = True  # known once the rows have been read
    notes: list[str] = field(default_factory=list)  # likewise

    def error(self, text: str, line: int | None = None) -> InputError:
        return InputError(self.path, [Problem((), text, line=line)])


def open_sheet(
    path: Path,
    name: str | None = None,
    encoding: str | None = None,
    progress: Progress | None = None,
    strict: bool = False,
) -> Sheet:
    """Raises InputError, now or while the rows are read. Blank rows are left out.

    `strict` is for a table in which every figure counts. There a workbook's 0.4 in percent format is "40%", where a
    log's power is wanted as the number, and a formula that was never calculated is refused.
    """
    sheet = Sheet(path)
    try:
        if not path.is_file():
            path.stat()
            raise sheet.error("is not a file")
        if (size := path.stat().st_size) > LARGEST_FILE:
            raise sheet.error(f"is {size / 2**20:.0f} MiB, and the limit is {LARGEST_FILE // 2**20} MiB; split it")
        with path.open("rb") as file:
            head = file.read(_SAMPLE_BYTES)
    except OSError as error:
        raise sheet.error(f"cannot be read: {error.strerror}") from None
    if head.startswith(_WORKBOOK_MARKS):
        from furnaced.files.workbook import workbook_rows  # which few gateways need in their memory

        sheet.decimal, rows = ".", workbook_rows(sheet, name, progress, strict)
    else:
        rows = _text_rows(sheet, _encoding(sheet, head, encoding), size, progress)
    sheet.rows = (row for row in rows if any(map(str.strip, row.cells)))
    return sheet


def _encoding(sheet: Sheet, head: bytes, given: str | None) -> str:
    if given:
        try:
            b"a".decode(given, "replace")
        except LookupError:
            raise sheet.error(f"--encoding: {given!r} is not known; try cp1252, cp1251, cp932 or gbk") from None
        return given
    encoding = encoding_of(head[: head.rfind(b"\n") + 1] if len(head) == _SAMPLE_BYTES else head)
    if encoding.startswith(("utf-16", "utf-32")):
        return encoding
    if b"\0" in head.strip(b"\0")[:1024] or head.startswith((b"%PDF", b"\x1f\x8b")):
        raise sheet.error("is not a text table or a workbook; export it as CSV or xlsx")
    if encoding == "cp1252":
        # Japanese and Chinese loggers write ℃ as one character, and Japanese ones bytes that cp1252 lacks.
        for sign, eastern in ((b"\x81\x8e", "cp932"), (b"\xa1\xe6", "gbk"), (b"\x81", "cp932")):
            if sign in head and "\ufffd" not in codecs.decode(head[:65536], eastern, "replace")[:-1]:
                return eastern
    return encoding


def _text_rows(sheet: Sheet, encoding: str, size: int, progress: Progress | None) -> Iterator[Row]:
    with sheet.path.open("rb") as file:
        lines = _lines(sheet, file, encoding, size, progress)
        sample = list(itertools.islice(lines, SAMPLE_LINES))
        split = _splitter(_delimiter(sample))
        for number, line in enumerate(itertools.chain(sample, lines), 1):
            cells = split(line)
            if len(cells) > MOST_COLUMNS and any(cells[MOST_COLUMNS:]):
                raise sheet.error(f"has more than the limit of {MOST_COLUMNS} columns", number)
            yield Row(number, cells)


def _lines(sheet: Sheet, file: BinaryIO, encoding: str, size: int, progress: Progress | None) -> Iterator[str]:
    text = io.TextIOWrapper(file, encoding, errors=STRAY_BYTES if encoding.startswith("utf-8") else "replace")
    try:
        for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
            content = line.strip("\n\0\x1a\ufeff")
            if len(content) >= _LONGEST_LINE:
                raise sheet.error(f"has a line longer than the limit of {_LONGEST_LINE // 1024} KiB", number)
            if progress and number % 5000 == 0:
                progress(file.tell() / size)
            if content:
                sheet.ends_cleanly = line.endswith("\n")
            yield content
    except UnicodeError as error:
        raise sheet.error(f"is not {encoding} text: {error}") from None
    finally:
        if not file.closed:
            text.detach()


def _splitter(delimiter: str) -> Callable[[str], list[str]]:
    """Line by line, so that one stray quote cannot swallow the rest of the file."""

    def split(line: str) -> list[str]:
        if '"' not in line:
            return (
                re.split(r"\s{2,}|\t", line.strip()) if delimiter == "  " else line.split(delimiter.strip(" ") or None)
            )
        spaced = line.strip() if delimiter.isspace() and delimiter != "\t" else line
        return next(csv.reader([spaced], delimiter=delimiter[0], skipinitialspace=True), [])

    return split


def _delimiter(sample: list[str]) -> str:
    if sample and (declared := re.fullmatch(r'"?sep=([,;|\t])"?', sample[0])):
        return declared[1]
    lines = [line for line in sample if line.strip()]
    lines = lines[:60] + lines[60:][-40:]
    scores = {delimiter: _score(map(_splitter(delimiter), lines)) for delimiter in ",;\t|"}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if (
        best == ","
        and scores[best] > 0
        and all(re.fullmatch(r"\s*[+-]?\d+(,\d+)?\s*", line) or "," not in line for line in lines)
    ):
        # One column of decimal commas, unless a header names two.
        return "," if lines and "," in lines[0] and not is_number(lines[0]) else ";"
    spaced = max(("  ", _WHITESPACE), key=lambda delimiter: _score(map(_splitter(delimiter), lines)))
    if 5 * max(scores[best], 0) < _score(map(_splitter(spaced), lines)):
        return spaced
    return best if scores[best] > 0 or any("," in line for line in lines) else ";"


def _score(rows: Iterable[list[str]]) -> float:
    """High where the split gives several cells a row, and they are numbers and times."""
    total = 0.0
    for cells in rows:
        filled = [cell for cell in cells[:40] if cell.strip()]
        values = sum(is_number(cell) or stamp(cell) is not None for cell in filled)
        # A cell with several numbers left in it shows a split in the wrong place.
        unsplit = sum(bool(re.search(r"\d\s*[;\t|]|\d {1,20}[+-]?\d+$", cell)) and not stamp(cell) for cell in filled)
        if len(filled) > 1 and values:
            total += values / len(filled) - unsplit
    return total
