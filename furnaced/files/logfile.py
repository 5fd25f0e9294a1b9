"""A logger's file as times and columns of numbers. Nothing is filled in, and no doubtful row is dropped unsaid."""

import hashlib
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from furnaced.config.job import Reading
from furnaced.config.problems import InputError, suggest
from furnaced.files import headings, series
from furnaced.files.layout import NUMBER, STAMP, TEXT, Layout, cell, find_layout, kind_of
from furnaced.files.numbers import is_number, number, numbers, read_flagged, unit_in
from furnaced.files.quantities import Column, Written, classify, pattern
from furnaced.files.series import Words
from furnaced.files.sheet import Progress, Row, Sheet, open_sheet
from furnaced.files.shelf import Shelf, Shelved
from furnaced.files.timeline import Timeline, TimeOptions
from furnaced.metrology.arrays import Floats

TIME_UNITS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_CHUNK = 2048
_FEWEST_READINGS = 3
_MOST_UNTIMED = 2  # such rows may be a summary with no label
_UNTIMED = "hold readings in another form than the table's"


@dataclass(frozen=True, slots=True)
class ReadOptions:
    sheet: str | None = None
    encoding: str | None = None
    time: TimeOptions = field(default_factory=TimeOptions)

    @staticmethod
    def of(given: Reading) -> "ReadOptions":
        zone = ZoneInfo(given.timezone) if given.timezone else None
        time = TimeOptions(given.date_order, TIME_UNITS.get(given.time_unit or ""), zone, given.time_column)
        return ReadOptions(given.sheet, given.encoding, time)


@dataclass(frozen=True, slots=True)
class Log:
    path: Path
    times: Floats  # seconds from the first row
    columns: list[Column]
    notes: list[str]
    timeline: Timeline
    unread: dict[str, str]  # the other columns, each "time", "text" or "key"
    is_file: bool = True

    @property
    def start(self) -> datetime | None:
        return self.timeline.start

    @property
    def temperatures(self) -> list[Column]:
        if found := [column for column in self.columns if column.is_temperature]:
            return found
        others = ", ".join(column.name for column in self.columns[:8]) or "none"
        raise InputError(self.path, f"has no temperature columns (its other numbers: {others})")

    def column(self, name: str, option: str) -> Column:
        """By its name, with or without its unit."""
        for matches in (
            [column for column in self.columns if column.name == name.strip()],
            [column for column in self.columns if headings.bare(column.name) == name.strip()],
            [column for column in self.columns if headings.without_unit(column.name) == headings.without_unit(name)],
            [column for column in self.columns if name.strip() in re.split(r"\s*[<>]\s*", column.name)],
        ):
            if len(matches) == 1:
                return matches[0]
        raise InputError(
            self.path, f'{option}: has no column "{name}"; {suggest(name, (c.name for c in self.columns))}'
        )

    def digest(self) -> str:
        """Of its temperatures alone, in any order of columns."""
        hashes = sorted(_digest(column.shelved) for column in self.columns if column.is_temperature)
        return hashlib.sha256(" ".join(hashes).encode()).hexdigest()

    def when(self, seconds: float) -> str:
        """A time for a message."""
        if self.start is None:
            return f"{timedelta(seconds=round(seconds))} into the log"
        return (self.start + timedelta(seconds=seconds)).isoformat(" ", "seconds")


def _digest(column: Shelved) -> str:
    digest = hashlib.sha256()
    for start in range(0, column.length, _CHUNK):
        values = np.nan_to_num(column.read(start, start + _CHUNK), nan=1e9).round(3) + 0.0
        digest.update(values.astype("<f8").tobytes())
    return digest.hexdigest()


def read_log(path: Path, options: ReadOptions | None = None, progress: Progress | None = None) -> Log:
    """Raises InputError."""
    options = options or ReadOptions()
    return read_sheet(open_sheet(path, options.sheet, options.encoding, progress), options.time)


def read_sheet(sheet: Sheet, options: TimeOptions) -> Log:
    """Raises InputError."""
    layout = find_layout(sheet)
    timeline = Timeline(sheet, layout, options)
    wanted = [i for i in range(len(layout.kinds)) if i not in timeline.columns and _holds_numbers(layout, i)]
    notes: list[str] = []
    written, words = _read_columns(sheet, layout, timeline, wanted, notes)
    unread = {_name(layout, i): "time" for i, kind in enumerate(layout.kinds) if i in timeline.columns or kind == STAMP}
    seconds = timeline.resolve()
    try:
        if found := series.find_series(seconds, words, [column.name for column in written]):
            keys = [key.name for key in found.keys]
            values = [column for column in written if column.name not in keys]
            times, wide, others = series.widened(seconds, found, values, words)
            written = _with_units_of_cells(wide, found, words)
            unread |= dict.fromkeys([*keys, *others], "key")
        else:
            rows = timeline.in_order(seconds, (column.values for column in written))
            times, written = seconds[rows], series.named_by_key(_with_unit_column(written, words), words)
            if not (isinstance(rows, slice) and rows.step == 1):
                written = [c._replace(shelved=c.shelved.shelf.put(c.values[rows])) for c in written]
    except ValueError as error:
        raise sheet.error(str(error)) from None
    for column in written:
        if {headings.unit_named(column.unit) or headings.unit_of(column.name), unit_in(column.cell)} == {"C", "F"}:
            raise sheet.error(f'mixes °C and °F in column "{column.name}"; keep one unit')
    read = {column.name for column in written}
    unread |= {w.name: "text" for w in words if w.name not in read | unread.keys() and any(w.known)}
    columns = classify(written, layout, notes)
    return Log(sheet.path, times, columns, [*sheet.notes, *notes, *timeline.notes], timeline, unread)


def _read_columns(
    sheet: Sheet, layout: Layout, timeline: Timeline, wanted: list[int], notes: list[str]
) -> tuple[list[Written], list[Words]]:
    """Those of numbers, and those that may hold text. A column can be among both."""
    others = [i for i, kind in enumerate(layout.kinds) if i not in timeline.columns and kind != STAMP]
    names = dict(zip(others, _unique_names(layout, others), strict=True))
    words = {i: Words(names[i]) for i in others if i not in wanted or _may_be_words(layout, i)}
    chunks: dict[int, list[Shelved]] = {i: [] for i in wanted}
    as_read, shelf = Shelf(), Shelf()
    flagged: dict[str, None] = {}
    rows = _data_rows(sheet, layout, timeline, wanted, notes)
    while chunk := list(itertools.islice(rows, _CHUNK)):
        by_column = list(zip(*chunk, strict=False))
        for i, parts in chunks.items():
            if read_flagged(by_column[i], part := numbers(by_column[i], layout.decimal), layout.decimal):
                flagged[names[i]] = None
            parts.append(as_read.put(part))
        for i, column in words.items():
            column.add(by_column[i])
    if not wanted or not chunks[wanted[0]]:
        raise sheet.error("has no rows of readings")
    if flagged:
        notes.append(f"readings with an alarm's mark beside them were taken as they stand, in {', '.join(flagged)}")
    written = []
    for i in others:
        values = (
            np.concatenate([part.whole() for part in chunks.pop(i)])
            if i in chunks
            else numbers(list(words[i].known), layout.decimal)[words[i].codes()]
        )
        # A sensor may be plugged in long after the rows from which the layout was found.
        if i in wanted or np.isfinite(values).sum() >= _FEWEST_READINGS:
            written.append(Written(names[i], layout.units[i], cell(layout.typical[0], i), shelf.put(values)))
    return written, list(words.values())


def _may_be_words(layout: Layout, column: int) -> bool:
    """Of a column with numbers in it: a channel's number as a long table's key, or readings with their units."""
    cells = [cell(row, column) for row in layout.sample[:200]]
    numbered = series.may_be_key(layout.names[column]) and not any(re.search(r"\d[.,]\d", text) for text in cells)
    return layout.kinds[column] != NUMBER or numbered or any(map(unit_in, cells))


def _with_unit_column(written: list[Written], words: list[Words]) -> list[Written]:
    """A column of units speaks for the columns of numbers beside it. Raises ValueError."""
    units = [w for w in words if series.is_unit_column(w.name.partition(" (column")[0]) and any(w.known)]
    readings = [column for column in written if not headings.names_something_else(column.name)]
    if len(units) not in (1, len(readings)):
        return written
    stated = {
        column.name: series.one_unit(units[i % len(units)], np.flatnonzero(~np.isnan(column.values)))
        for i, column in enumerate(readings)
        if not (column.unit or headings.unit_of(column.name))
    }
    return [column._replace(unit=stated.get(column.name, column.unit)) for column in written]


def _with_units_of_cells(wide: list[Written], found: series.Series, words: list[Words]) -> list[Written]:
    """Grafana writes each series' unit in its cells, as in "498.8 °C"."""
    carrying = [w for w in words if any(map(unit_in, itertools.islice(w.known, 2000)))]
    if len(carrying) != 1 or len(wide) != len(found.first_rows):
        return wide
    cells = carrying[0].at(np.sort(found.first_rows))
    return [column._replace(cell=text) for column, text in zip(wide, cells, strict=True)]


def _holds_numbers(layout: Layout, column: int) -> bool:
    """A channel that is open from start to end holds none, and must still be listed."""
    if layout.kinds[column] == STAMP:
        return False
    name = layout.names[column]
    stated = headings.unit_of(name) or headings.unit_named(layout.units[column])
    if layout.kinds[column] == NUMBER or stated in ("C", "F", "K") or headings.names_temperature(name):
        return True
    siblings = {pattern(n) for n, kind in zip(layout.names, layout.kinds, strict=True) if kind == NUMBER}
    return bool(name and pattern(name) in siblings) or any(is_number(cell(r, column)) for r in layout.sample)


def _data_rows(
    sheet: Sheet, layout: Layout, timeline: Timeline, wanted: list[int], notes: list[str]
) -> Iterator[list[str]]:
    """The cells of each row of data, padded to the table's width. Each row's time goes to the timeline."""
    width, filled_width = len(layout.kinds), max([*wanted, *timeline.columns]) + 1
    filled_width = min(filled_width, *(len(row.cells) for row in layout.typical))
    seen_above = {tuple(text.strip() for text in row.cells) for row in layout.preamble}
    stray: tuple[str, int] | None = None
    previous: Row | None = None
    untimed = [row for row in layout.preamble if _looks_like_data(row, wanted) and re.search(r"\d:\d\d", row.cells[0])]
    for row, following in itertools.pairwise(itertools.chain(layout.sample, sheet.rows, [None])):
        assert row is not None
        if following is None and previous and _is_torn(sheet, row, previous, filled_width, layout.decimal):
            if timeline.read(row) or kind_of(cell(row, 0)) != TEXT:
                notes.append(f"line {row.line} is cut short, and was left out")
            untimed += [row] if untimed and _looks_like_data(row, wanted) else []
            break
        found = None if row.cells[0][:1].isalpha() and headings.names_summary(row.cells[0]) else timeline.read(row)
        if found is None:
            if tuple(text.strip() for text in row.cells) not in seen_above:
                stray = stray or _objection(row, layout, wanted)
                untimed += [row] if _looks_like_data(row, wanted) and len(untimed) < _MOST_UNTIMED + 1 else []
            continue
        if stray:
            raise sheet.error(*stray)
        if len(row.cells) > width and any(map(is_number, row.cells[width:])):
            raise sheet.error(
                f"has {len(row.cells)} cells in a table of {width} columns, so they cannot be matched", row.line
            )
        if not any(cell(row, i) for i in wanted) and len(row.cells) < filled_width:
            continue  # a time and a remark
        timeline.add(row.line, found)
        previous = row
        yield row.cells if len(row.cells) >= width else row.cells + [""] * (width - len(row.cells))
    if len(untimed) > _MOST_UNTIMED:
        raise sheet.error(f"from here on, rows {_UNTIMED}; mend or remove them", untimed[0].line)
    notes += [f"line {row.line} seems to {_UNTIMED}, and was left out" for row in untimed]


def _looks_like_data(row: Row, wanted: list[int]) -> bool:
    """However its cells are divided. A summary names itself."""
    found = len(re.findall(r"(?<![\w.:/])\d+(?:[.,]\d+)?(?![\w:/])", " ".join(row.cells)[:4000]))
    labelled = re.match(r"\W*[^\W\d]{3}", row.cells[0]) and not re.search(r"\d:\d\d", " ".join(row.cells[:3]))
    return found >= max(1, 0.8 * min(len(wanted), 100)) and not (labelled or headings.names_summary(row.cells[0]))


def _objection(row: Row, layout: Layout, wanted: list[int]) -> tuple[str, int] | None:
    """Why a row with no time cannot be passed over, should more data follow it. At the end it is a trailer."""
    kinds = [kind_of(cell(row, i)) for i in wanted]
    if 2 * kinds.count(NUMBER) > len(kinds):
        return "has readings and no time that can be read; mend or remove the line", row.line
    known = {cell(row, i) for i in wanted} & set(layout.names) - {""}
    if len(kinds) > 1 and kinds.count(TEXT) == len(kinds) and (known or any(map(headings.names_time, row.cells))):
        return "starts a second table with other headings; put each table in a file of its own", row.line
    return None


def _is_torn(sheet: Sheet, row: Row, previous: Row, width: int, decimal: str) -> bool:
    """Whether the logger was cut off in its last line. Half a number is still a number, so look closely."""
    if len(row.cells) < min(width, len(previous.cells)):
        return True
    last, before = row.cells[-1].strip(), cell(previous, len(row.cells) - 1)
    if sheet.ends_cleanly or len(last) >= len(before) or not is_number(before):
        return False
    value, earlier = number(last, decimal), number(before, decimal)
    return math.isnan(value) or last.endswith(decimal) or (decimal not in last and abs(value) < abs(earlier) / 2)


def _name(layout: Layout, column: int) -> str:
    return layout.names[column] or f"column {column + 1}"


def _unique_names(layout: Layout, wanted: list[int]) -> list[str]:
    names: list[str] = []
    for i in wanted:
        name = _name(layout, i)
        names.append(f"{name} (column {i + 1})" if name in names else name)
    return names
