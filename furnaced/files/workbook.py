"""A workbook's one table, as the text that a logger would have written."""

import datetime
import itertools
import re
import sys
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from furnaced.config.problems import InputError, suggest
from furnaced.files import workbook_size
from furnaced.files.dates import stamp
from furnaced.files.headings import names_time
from furnaced.files.layout import TEXT, kind_of
from furnaced.files.numbers import is_number
from furnaced.files.sheet import LARGEST_FILE, MOST_COLUMNS, SAMPLE_LINES, Progress, Row, Sheet
from furnaced.files.workbook_formats import CELSIUS, FAHRENHEIT, PERCENT, UNCALCULATED, Shown, shown_units

_FEWEST_TIMES = 5
_ODS_DURATION = re.compile(r"PT(\d{1,7})H(\d\d?)M(\d\d?(?:\.\d+)?)S")
_DAY_ZERO = {1900: datetime.datetime(1899, 12, 31), 1904: datetime.datetime(1904, 1, 1)}  # noqa: DTZ001
_DAMAGED_ARCHIVE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def workbook_rows(sheet: Sheet, name: str | None, progress: Progress | None, strict: bool) -> Iterator[Row]:
    try:
        if excess := workbook_size.excess(sheet.path, LARGEST_FILE, MOST_COLUMNS):
            raise sheet.error(excess)
        with sheet.path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        if name is not None and name not in workbook.sheet_names:
            raise sheet.error(f'has no sheet "{name}"; {suggest(name, workbook.sheet_names)}')
        pages = [workbook.get_sheet_by_name(page) for page in workbook.sheet_names]
        hidden = {each.name for each in workbook.sheets_metadata if each.visible != SheetVisibleEnum.Visible}
        if page := _chosen(sheet, [page for page in pages if page.height], hidden, name, strict):
            yield from _page_rows(sheet, page, progress, strict)
    except InputError:
        raise
    except (CalamineError, ParseError, KeyError, *_DAMAGED_ARCHIVE) as error:
        raise sheet.error(f"is not a workbook that can be read ({error}); save it as xlsx or CSV") from None


def _chosen(
    sheet: Sheet, filled: list[CalamineSheet], hidden: set[str], name: str | None, strict: bool
) -> CalamineSheet | None:
    pages = sorted((page for page in filled if name in (None, page.name)), key=lambda page: -page.height * page.width)
    if len(pages) > 1:  # a sheet of settings may be the larger
        pages = [page for page in pages if _has_times(page)] or pages
    if not pages:
        return None
    # However few its rows, a sheet in the same form may be the rest of the table.
    usual = max(forms := _forms(pages[0]), key=lambda form: forms[form], default=None)
    others = [page.name for page in filled if page is not pages[0] and usual in _forms(page)]
    if len(pages) > 1 and 2 * pages[1].height * pages[1].width > pages[0].height * pages[0].width > 200:
        others.insert(0, pages[1].name)
    rest = [page for page in filled if page is not pages[0]]
    logs = [page.name for page in rest if not strict and _has_times(page, worded=False)]  # such as a second logger's
    # What the user sees is more likely meant than a larger table that is hidden.
    seen = [page.name for page in rest if pages[0].name in hidden and page.name not in hidden and _forms(page)]
    if name is None and (others := others + logs + seen):
        advice = f"join them if they are one table, or else keep one{'' if strict else ' or choose it with --sheet'}"
        advice += "".join(f'; "{page}" is hidden' for page in (pages[0].name, others[0]) if page in hidden)
        raise sheet.error(f'has tables on sheets "{pages[0].name}" and "{others[0]}"; {advice}')
    if others:
        sheet.notes.append(f'only sheet "{name}" was read, and "{others[0]}" has rows in the same form')
    elif logs:
        sheet.notes.append(f'only sheet "{name}" was read, and "{logs[0]}" has readings too')
    return pages[0]


def _forms(page: CalamineSheet) -> Counter[str]:
    """Which cells hold a number or a time, of each of its first rows that has several."""

    def kind(cell: str) -> str:
        return "n" if is_number(cell) else "t" if stamp(cell) else " "

    rows = itertools.islice(page.iter_rows(), SAMPLE_LINES)
    forms = ("".join(kind(_text(value)) for value in values[:40]).rstrip() for values in rows)
    return Counter(form for form in forms if "n" in form and len(form.replace(" ", "")) > 1)


def _page_rows(sheet: Sheet, page: CalamineSheet, progress: Progress | None, strict: bool) -> Iterator[Row]:
    formats, shown, left = shown_units(sheet.path, page.name, strict), Shown(0, {}), page.start[1] if page.start else 0
    for number, values in enumerate(page.iter_rows(), 1):
        if progress and number % 5000 == 0:
            progress(number / page.height)
        cells = [repr(value) if type(value) is float and value % 1 else _text(value) for value in values]
        while shown.last < number:
            shown = next(formats, Shown(sys.maxsize, {}))
        others = {}
        for column, unit in shown.units.items():
            if unit == UNCALCULATED:
                raise sheet.error("has a formula that was never calculated; open the workbook and save it", number)
            if 0 <= (at := column - 1 - left) < len(values) and type(values[at]) in (int, float):
                if unit in (CELSIUS, FAHRENHEIT):
                    cells[at] += unit
                elif unit != PERCENT:
                    others[at] = unit
                elif strict:
                    cells[at] = f"{100 * float(cells[at]):g}%"
        yield Row(number, cells, others)


def _has_times(page: CalamineSheet, worded: bool = True) -> bool:
    """Several rows with a time and a number, or numbers under a heading of time. Events are `worded`."""
    timed, headed = 0, False
    for values in itertools.islice(page.iter_rows(), SAMPLE_LINES):
        cells = [_text(value) for value in values[:40]]
        numbers = sum(map(is_number, cells))
        if worded or TEXT not in map(kind_of, cells):
            timed += bool(numbers and any(map(stamp, cells))) or (headed and numbers > 1)
        headed |= not numbers and sum(map(bool, cells)) > 1 and any(map(names_time, cells))
    return timed >= _FEWEST_TIMES


def _past_a_day(value: object) -> datetime.timedelta | None:
    """A time of 24 h or more, which calamine gives as text, or as a day in the workbook's first month."""
    if isinstance(value, str) and (found := _ODS_DURATION.fullmatch(value)):
        return datetime.timedelta(hours=int(found[1]), minutes=int(found[2]), seconds=float(found[3]))
    if isinstance(value, datetime.date) and value.month == 1 and value.year in _DAY_ZERO:
        moment = value if isinstance(value, datetime.datetime) else datetime.datetime.combine(value, datetime.time())
        return moment - _DAY_ZERO[value.year]
    return None


def _text(value: object) -> str:
    """A cell as a logger would have written it. Times are rounded, since a workbook keeps them as floats."""
    value = _past_a_day(value) or value
    if isinstance(value, datetime.datetime):
        return (value + datetime.timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min  # noqa: DTZ901
    if isinstance(value, datetime.timedelta):
        minutes, milliseconds = divmod(round(value.total_seconds() * 1000), 60_000)
        return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
    return f"{value:.0f}" if isinstance(value, float) else str(value)
