"""The unit that a cell's number format shows, which calamine does not give. It reads -0.4 % as -0.004."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from furnaced.files.headings import is_unit, unit_named
from furnaced.files.sheet import XLS_MARK
from furnaced.files.workbook_size import column_number, pieces

PERCENT, CELSIUS, FAHRENHEIT = "%", "°C", "°F"
UNCALCULATED = "="  # in place of a unit
_LARGEST_PART = 16 * 2**20  # that is read whole
_BUILT_IN = {"9": PERCENT, "10": PERCENT}
_ANYWHERE = re.compile(r"%|[°º] ?[CF]|[℃℉]")
_NOT_SHOWN = re.compile(r'\[.*?\]|[_*].|["\\]')  # a colour or a condition, padding, and quoting
_FIGURES = re.compile(r"General|[\d#?.,]+(?:E[+-]\d+)?|[-−+±()]", re.IGNORECASE)
_ODS_HAS_ONE = re.compile(rb"""["']percentage["']|<number:text>[^<]*[A-Za-z%\x80-\xff]""")
_PLACE = re.compile(r"([A-Za-z]+)(\d+)")


class Shown(NamedTuple):
    """Of a row, or of several that are alike."""

    last: int  # counted from 1
    units: dict[int, str]  # by column, counted from 1


def shown_units(path: Path, sheet: str, strict: bool) -> Iterator[Shown]:
    """Down a sheet, with no row left out. Nothing if no format has a unit, or for xlsb.

    With `strict`, formulas that were never calculated are marked too.
    """
    with path.open("rb") as file:
        if file.read(len(XLS_MARK)) == XLS_MARK:
            yield from _of_xls(path, sheet)
            return
    with zipfile.ZipFile(path) as archive:
        if "content.xml" in archive.namelist():
            yield from _of_ods(archive, sheet)
        elif {"xl/styles.xml", "xl/workbook.xml"} <= {*archive.namelist()}:
            yield from _of_xlsx(archive, sheet, strict)


@lru_cache(maxsize=4096)
def _unit(text: str) -> str | None:
    """Of a format, or of a cell as it is shown."""
    text = _NOT_SHOWN.sub("", re.sub(r"\[\$([^\]-]*).*?\]", r"\1", text))  # a unit may stand as a currency
    found = _ANYWHERE.search(text)
    words = found[0] if found else _FIGURES.sub("", text.partition(";")[0]).strip()
    return {"C": CELSIUS, "F": FAHRENHEIT}.get(unit_named(words) or "", words) if is_unit(words) else None


def _attribute(element: ElementTree.Element, name: str, default: str = "") -> str:
    """In whatever namespace."""
    return next((value for key, value in element.items() if key.rpartition("}")[2] == name), default)


def _of_xls(path: Path, sheet: str) -> Iterator[Shown]:
    import xlrd

    try:
        with xlrd.open_workbook(path, logfile=io.StringIO(), formatting_info=True, on_demand=True) as book:
            codes = {style.xf_index: book.format_map[style.format_key].format_str for style in book.xf_list}
            by_style = {index: _unit(code or "") for index, code in codes.items() if not book.xf_list[index].is_style}
            if not any(by_style.values()):
                return
            page = book.sheet_by_name(sheet)
    except Exception:  # loggers write files with no formats that only calamine reads
        return
    for row in range(page.nrows):
        units = enumerate((by_style.get(cell.xf_index) for cell in page.row(row)), 1)
        yield Shown(row + 1, {column: unit for column, unit in units if unit})


def _of_xlsx(archive: zipfile.ZipFile, sheet: str, strict: bool) -> Iterator[Shown]:
    def parts(member: str, path: str) -> list[ElementTree.Element]:
        if archive.getinfo(member).file_size > _LARGEST_PART:
            raise ValueError(f"its {member} is over the limit of {_LARGEST_PART // 2**20} MiB")
        return ElementTree.fromstring(archive.read(member)).findall(path)

    custom = parts("xl/styles.xml", "{*}numFmts/{*}numFmt")
    by_format = _BUILT_IN | {each.get("numFmtId"): _unit(each.get("formatCode", "")) for each in custom}
    styles = enumerate(parts("xl/styles.xml", "{*}cellXfs/{*}xf"))
    by_style = {str(index): unit for index, style in styles if (unit := by_format.get(style.get("numFmtId")))}
    # A program that cannot calculate writes 0 for each formula, and asks whatever opens the file to do it.
    deferred = strict and any(each.get("fullCalcOnLoad") in ("1", "true") for each in parts("xl/workbook.xml", "*"))
    if not (by_style or deferred):
        return
    links = {_attribute(each, "name"): _attribute(each, "id") for each in parts("xl/workbook.xml", ".//{*}sheet")}
    targets = {each.get("Id"): each.get("Target", "") for each in parts("xl/_rels/workbook.xml.rels", "*")}
    target, last = targets[links[sheet]], 0
    for row in _rows(archive, target[1:] if target.startswith("/") else f"xl/{target}", "row"):
        units, column, number = {}, 0, int(row.get("r", last + 1))
        for cell in row:
            place = _PLACE.fullmatch(cell.get("r", ""))
            column = column_number(place[1].encode()) if place else column + 1
            if unit := by_style.get(cell.get("s", "0")):
                units[column] = unit
            if deferred and cell.find("{*}f") is not None and cell.findtext("{*}v") in ("0", "", None):
                units[column] = UNCALCULATED
        yield from (Shown(number - 1, {}), Shown(last := number, units))


def _of_ods(archive: zipfile.ZipFile, sheet: str) -> Iterator[Shown]:
    """Each cell has its text as it is shown. Its formats may be in either file."""
    members = {"content.xml", "styles.xml"} & {*archive.namelist()}
    if not any(_ODS_HAS_ONE.search(piece) for member in members for piece in pieces(archive, member, b"table-row>")):
        return
    name, last = "", 0
    for element in _rows(archive, "content.xml", "table-row", opening="table"):
        if element.tag.endswith("}table"):
            name = _attribute(element, "name")
        elif name == sheet:
            units: dict[int, str] = {}
            column = 0
            for cell in element:
                first, column = column + 1, column + int(_attribute(cell, "number-columns-repeated", "1"))
                kind = _attribute(cell, "value-type")
                text = "".join(words for line in cell.findall("{*}p") for words in line.itertext())
                if kind in ("float", "percentage") and (unit := PERCENT if kind == "percentage" else _unit(text)):
                    units |= dict.fromkeys(range(first, column + 1), unit)
            yield Shown(last := last + int(_attribute(element, "number-rows-repeated", "1")), units)


def _rows(archive: zipfile.ZipFile, member: str, row: str, opening: str = "") -> Iterator[ElementTree.Element]:
    """Each row once it is whole, and each `opening` element as it begins."""
    with archive.open(member) as xml:
        for event, element in ElementTree.iterparse(xml, ("start", "end")):
            if element.tag.rpartition("}")[2] == (row if event == "end" else opening):
                yield element
                if event == "end":
                    element.clear()
