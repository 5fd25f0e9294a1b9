"""The report of a production run, from its records and the logged samples."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import groupby, islice, pairwise

import numpy as np

from furnaced.config.problems import InputError
from furnaced.config.programs import SegmentConfig
from furnaced.control.program import Outcome
from furnaced.gateway.entries.base import Entry, Reference
from furnaced.gateway.entries.daemon import Configured, UncleanStop
from furnaced.gateway.entries.operation import RunEnded, SegmentChange
from furnaced.gateway.record import Envelope, Record, read_record
from furnaced.metrology.arrays import Floats
from furnaced.metrology.documents import from_json
from furnaced.metrology.durations import span
from furnaced.records.chain import Link
from furnaced.records.holes import Claims
from furnaced.records.loads import starts_of, stored_rows
from furnaced.records.samples import Samples
from furnaced.records.store import Store
from furnaced.records.trend import reduced
from furnaced.records.verify import fault_of_samples
from furnaced.reports import sections
from furnaced.reports.chart import GREY, Chart, limits
from furnaced.reports.load import COLOURS, begin_certificate, end_certificate, local_time
from furnaced.reports.page import INK, Report
from furnaced.reports.sections import SignOff

_EVENTS = ("command", "trip", "alarm", "run_resumed", "unclean_stop", "clock_step", "loss")
_MOST_EVENTS, _SHORTEST_GAP_S = 200, 30.0
_MOST_POINTS, _BLOCKS_AT_ONCE = 3000, 200  # a longer run's intervals are joined, and keep their extremes


def run_report(store: Store, record: Record[RunEnded], sign_off: SignOff) -> Report:
    """A certificate, unless the run is from before loads were judged."""
    run, furnace, starts = record.entry, record.furnace or "", starts_of(store, record)
    begun, when = starts[0] if starts else None, local_time(run) if run.result else sign_off.when
    first_seq = begun.seq if begun else record.seq
    start, end = _utc(run.started), _utc(record.time)
    duration = f"{span(end - start)}, with {span(run.holdback_s)} of holdback"
    if run.result:
        report = begin_certificate(record, run, {"Program": run.name, "Duration": duration})
        report.text(_outcome(run))
    else:
        report = sections.begin("Production run", record)
        report.verdict(run.status, _outcome(run))
        standing = (begun.entry.standing or "held to no standard").replace("_", " ") if begun else None
        report.facts(
            {
                "Load": run.load_id,
                "Program": run.name,
                "Standing at start": standing,
                "Started": when(run.started),
                "Ended": when(record.time),
                "Duration": duration,
            }
        )
    report.bullets(f"It was continued at {when(s.time)} by {s.entry.by or 'an unnamed sender'}." for s in starts[1:])
    _require_sound_samples(store, first_seq, record.seq, start, end)
    unit, utc, series = _series(store, furnace, start, end)
    claims = Claims(store)
    report.bullets(_what_is_missing(store, claims, begun is not None, first_seq, record.seq, utc, (start, end), when))
    if run.result and run.result.specification:  # a survey's sensors, say, are no part of this load
        series = {name: rows for name, rows in series.items() if "/" in name or name in run.result.sensors}
    sensors = {name: rows for name, rows in series.items() if "/" not in name}
    if len(utc):
        _charts(report, furnace, unit, (utc - start) / 60, series)
    else:
        report.text("The store holds no samples from this run.")
    if run.plan and run.evidence:
        end_certificate(report, run, stored_rows(store.evidence(run.evidence.id), run.plan))
    if begun:
        marks = list(store.read(SegmentChange, after=first_seq, before=record.seq, furnace=furnace))
        _segments(report, begun.entry.planned(), marks, end, utc, sensors, unit)
    whole = begun is not None and not _has_holes(claims, first_seq, record.seq)
    during = map(read_record, store.records(after=first_seq - 1, before=record.seq, kinds=_EVENTS))
    _events(report, [event for event in during if event.furnace in (furnace, None)], when, whole)
    if (config := store.last(Configured, before=first_seq)) and config.seq > sign_off.doubted:
        _corrections(report, [config, *store.read(Configured, after=first_seq, before=record.seq)], sensors, when)
    sections.close(report, record, sign_off, begun.entry.by if begun else None)
    return report


def _corrections(
    report: Report, configs: list[Record[Configured]], sensors: Iterable[str], when: Callable[[str], str]
) -> None:
    """Those at the start, and then each change that a reload or a restart made."""
    earlier: dict[str, str] = {}
    for config in configs:
        tables = {name: config.entry.corrections.get(name, ()) for name in sensors}
        texts = {name: ", ".join(f"{a:+g} at {t:g}" for t, a in table) or "not given" for name, table in tables.items()}
        if changed := [[name, text] for name, text in texts.items() if text != earlier.get(name)]:
            since = f" from {when(config.time)}" if earlier else ""
            report.heading(f"Corrections in force{since} (record {config.seq})", 40)
            report.table(["Sensor", "Correction at each reading"], changed, [1, 5], left=(0, 1))
        earlier = texts


def _require_sound_samples(store: Store, first_seq: int, last_seq: int, start: float, end: float) -> None:
    """The blocks that its records name, and any others that claim its times. Raises InputError."""
    named = [_newest_block(store, seq) for seq in (first_seq, last_seq)]
    dated = store.blocks_between(start, end)
    unindexed = "SELECT min(seq) FROM samples NOT INDEXED WHERE seq > ? AND seq <= ? AND last BETWEEN ? AND ?"
    found = store.one(unindexed, named[0].seq, named[1].seq + 1, start, end)
    hidden = found is not None and not dated[0] <= found <= dated[1]
    claiming = "SELECT min(seq), max(seq) FROM samples WHERE seq BETWEEN ? AND ? AND +last >= ? AND first < ?"
    oldest, newest = store.db.execute(claiming, (*dated, start, end)).fetchone()
    first, last = min(oldest or 2**62, named[0].seq + 1), max(newest or 0, named[1].seq + 1)
    before = Link(named[0].seq, named[0].hash) if first > named[0].seq else None
    if fault := "their index leaves some out" if hidden else fault_of_samples(store, first, last, last_seq, before):
        raise InputError(
            store.path, f"the samples of record {last_seq} have been altered: {fault}; run `furnaced records verify`"
        )


def _what_is_missing(
    store: Store,
    claims: Claims,
    begun: bool,
    first_seq: int,
    last_seq: int,
    utc: Floats,
    run: tuple[float, float],
    when: Callable[[str | None], str],
) -> Iterator[str]:
    first_block = _newest_block(store, first_seq).seq
    if claims.samples.seq > first_block or not begun:
        yield "Retention has removed some or all of this run's samples or records, so this report is not whole."
    elif _has_holes(claims, first_seq, last_seq):
        yield "Retention has removed commands and alarms of this run, so its list of events is not whole."
    for cut in store.read(UncleanStop, after=first_seq, before=last_seq):
        yield f"The gateway lost power or was killed: nothing from {when(cut.entry.alive)} to {when(cut.time)}."
    steps = np.diff([run[0], *utc, run[1]])
    if len(utc) > 2 and (lost := steps[steps > max(3 * np.median(steps), _SHORTEST_GAP_S)].sum()):
        yield f"There are no samples for {span(float(lost))} of the run."


def _has_holes(claims: Claims, first_seq: int, last_seq: int) -> bool:
    return any(hole.first < last_seq and hole.last > first_seq for hole in claims.holes.values())


def _newest_block(store: Store, seq: int) -> Reference:
    """When that record was made."""
    return from_json(Envelope, store.record(seq)).samples


def _outcome(run: RunEnded) -> str:
    completed = run.status is Outcome.COMPLETED
    where = f"after segment {run.segments}" if completed else f"in segment {run.segment} of {run.segments}"
    cause = f": {run.cause}" if run.cause else ""
    skipped = f" Segments skipped: {', '.join(map(str, run.skipped))}." if run.skipped else ""
    extended = f" Its soaks were lengthened by {span(run.extended_s)}." if run.extended_s else ""
    return f"Program {run.name} ended {where}{cause}.{skipped}{extended}"


def _events(report: Report, events: list[Record[Entry]], when: Callable[[str], str], whole: bool) -> None:
    report.heading("Events", 40)
    if not events:
        report.text("No command, alarm or trip during the run." if whole else "The store no longer holds them.")
        return
    rows = ([when(e.time), str(e.seq), e.entry.kind, e.entry.describe()] for e in events[:_MOST_EVENTS])
    report.table(["Time", "Record", "Kind", ""], rows, [2.6, 0.8, 1.2, 6], left=range(4))
    if len(events) > _MOST_EVENTS:
        report.text(f"And {len(events) - _MOST_EVENTS} more.")


def _utc(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


def _series(store: Store, furnace: str, start: float, end: float) -> tuple[str, Floats, dict[str, Floats]]:
    """Each of the furnace's columns as rows of mean, lowest and highest, with a blank row at each outage."""
    settings = store.last(Configured)
    unit = str(settings.entry.settings.get("gateway", {}).get("unit", "")) if settings else ""
    times: list[Floats] = []
    parts: list[dict[str, Floats]] = []
    for layout, blocks in groupby(store.blocks(since=start, until=end), lambda block: block.layout):
        while batch := [block.samples for block in islice(blocks, _BLOCKS_AT_ONCE)]:
            samples, unit, columns = Samples.join(batch), layout.unit, layout.columns_of(furnace)
            inside = (samples.utc + samples.span >= start) & (samples.utc <= end)
            if inside.any():
                figures = (figure[inside][:, columns] for figure in (samples.mean, samples.low, samples.high))
                middles = (samples.utc + samples.span / 2)[inside]
                starts = np.arange(0, len(middles), max(1, int((end - start) / _MOST_POINTS / _usual_step(middles))))
                table = np.stack(reduced(starts, *figures), axis=2)
                times.append(middles[starts])
                parts.append({layout.names[column]: table[:, i] for i, column in enumerate(columns)})
    if not parts:
        return unit, np.zeros(0), {}
    utc, names = np.concatenate(times), dict.fromkeys(name for part in parts for name in part)
    series = {
        name: np.concatenate(
            [part.get(name, np.full((len(t), 3), np.nan)) for t, part in zip(times, parts, strict=True)]
        )
        for name in names
    }
    steps = np.diff(utc)
    outages = np.flatnonzero(steps > 2.5 * np.median(steps)) + 1 if len(steps) else np.zeros(0, int)
    return (
        unit,
        np.insert(utc, outages, utc[outages - 1]),
        {n: np.insert(s, outages, np.nan, axis=0) for n, s in series.items()},
    )


def _usual_step(times: Floats) -> float:
    return max(float(np.median(np.diff(times))), 1e-3) if len(times) > 1 else np.inf


def _charts(report: Report, furnace: str, unit: str, minutes: Floats, series: dict[str, Floats]) -> None:
    sensors = {name: rows for name, rows in series.items() if "/" not in name and not np.isnan(rows).all()}
    setpoint, across = series[f"{furnace}/setpoint"][:, 0], limits(minutes, [0], pad=0)
    chart = Chart(across, limits(setpoint, *sensors.values()), "Minutes from the start", f"°{unit}", 200)
    chart.line(minutes, setpoint, INK, 0.8, "setpoint", dash=(4, 1.5))
    for i, rows in reversed(list(enumerate(sensors.values()))):
        # Each interval's lowest and highest, so that an excursion shows however short it was.
        for extreme in (rows[:, 1], rows[:, 2]):
            chart.line(minutes, extreme, COLOURS[i] if i < len(COLOURS) else GREY, 0.6)
    for name, colour in zip(sensors, COLOURS, strict=False):
        chart.key(name, colour, 0.9)
    report.heading("Temperature", 200)
    report.figure(chart.drawing)
    if outputs := {name.split("/")[1]: rows[:, 0] for name, rows in series.items() if name.endswith("/output")}:
        chart = Chart(across, (0, 100), "Minutes from the start", "Output, %", 90)
        for i, (zone, output) in enumerate(outputs.items()):
            chart.line(minutes, output, COLOURS[i % len(COLOURS)], 0.7, zone)
        report.figure(chart.drawing)


def _segments(
    report: Report,
    segments: list[SegmentConfig],
    marks: list[Record[SegmentChange]],
    end: float,
    utc: Floats,
    sensors: dict[str, Floats],
    unit: str,
) -> None:
    began = [(mark.entry.segment, _utc(mark.time)) for mark in marks]
    spans = [(number, since, until) for (number, since), (_, until) in pairwise([*began, (0, end)])]
    rows = []
    for number, segment in enumerate(segments[:_MOST_EVENTS], 1):
        figures = ["" if segment.repeat_from else "not run", "", ""]
        if own := [(since, until) for other, since, until in spans if other == number]:
            inside = np.any([(utc >= since) & (utc < until) for since, until in own], axis=0)
            during = np.concatenate([[np.nan], *(r[inside, 1:].ravel() for r in sensors.values())])
            figures = [
                span(sum(until - since for since, until in own)),
                *(f"{f.reduce(during):.1f}".replace("nan", "–") for f in (np.fmin, np.fmax)),
            ]
        rows.append([str(number), _planned(segment), *figures])
    report.heading("Segments")
    report.table(
        ["", "Segment", "Took", f"Lowest, °{unit}", f"Highest, °{unit}"], rows, [0.4, 5, 1.5, 1.5, 1.5], left=(0, 1)
    )
    report.text(
        "Lowest and highest are of the sensors in the chart, holdback included, to the nearest point of it.", faint=True
    )


def _planned(segment: SegmentConfig) -> str:
    switched = f", with {', '.join(segment.outputs)} on" if segment.outputs else ""
    if segment.repeat_from:
        return f"From segment {segment.repeat_from}, {segment.times} times in all"
    if segment.wait_for:
        return f"Wait for {segment.wait_for}{switched}"
    if segment.heat_off:
        return f"Heat off for {span(segment.heat_off)}{switched}"
    if segment.soak is not None:
        sides = segment.band if isinstance(segment.band, dict) else {}
        band = " and ".join(f"{distance:g} {side}" for side, distance in sides.items())
        within = f", within {band or f'± {segment.band:g}'}" if segment.band else ""
        return f"Soak for {span(segment.soak)}{within}{switched}"
    how = f"at {round(3600 * segment.rate, 3):.12g} an hour" if segment.rate else f"in {span(segment.time or 0.0)}"
    return f"Ramp to {segment.ramp_to:g} {how}{switched}"
