"""An instrument's calibration, from a table of points."""

from dataclasses import dataclass
from pathlib import Path

from furnaced.config.problems import InputError, suggest
from furnaced.files.columns import read_columns
from furnaced.files.identity import file_identity
from furnaced.gateway.credit import span_misfit
from furnaced.gateway.entries.pyrometry import CalibrationEntry
from furnaced.gateway.record import Record
from furnaced.jobs.errors import BadRequest
from furnaced.jobs.judging import Background, JudgingRequest
from furnaced.jobs.records import write_report
from furnaced.pyrometry.instrument import CalibrationSummary, judge_points, verdict_of
from furnaced.pyrometry.standards import Limit, Lookup
from furnaced.pyrometry.verdict import Verdict

FEWEST_POINTS = {"process": 3, "test": 6}
_NARROW_K = 50.0


@dataclass(frozen=True, slots=True, kw_only=True)
class InstrumentRequest(JudgingRequest):
    """`furnaced instrument --help` describes each field."""

    points: Path
    name: str
    kind: str
    reference: str | None = None
    resolution: float = 0.1


def judge_instrument(request: InstrumentRequest) -> Record[CalibrationEntry]:
    """Raises InputError or BadRequest."""
    background = Background(request)
    if (site := background.site) and request.name not in (known := [*site.instruments, *site.sensors]):
        raise BadRequest(suggest(request.name, known), "--name")
    result = _judged(request, background)
    entry = CalibrationEntry(
        verdict=result.verdict,
        result=result,
        source="command",
        technician=request.technician,
        agency=request.agency,
        performed=str(background.day()),
        file=file_identity(request.points),
        serial=(site.instruments.get(request.name) or site.sensors[request.name]).serial if site else None,
    )
    record = background.enter(entry, None)
    if request.report and request.site and request.record:
        write_report(request.site, [record.seq], request.report)
    elif request.report:
        from furnaced.reports.calibration import calibration_report
        from furnaced.reports.sections import SignOff

        calibration_report(record, SignOff()).save(request.report)
    return record


def _judged(request: InstrumentRequest, background: Background) -> CalibrationSummary:
    path, kind = request.points, request.kind
    if background.unit is None:
        raise InputError(path, "its limits depend on the unit; give --unit C or --unit F")
    terms = background.given_terms(background.unit)
    table, limits = read_columns(path), Lookup(background.book, background.unit)
    reference, as_found = table.require("reference", "standard", "input"), table.require("as_found", "reading")
    table.expect(background.unit, "reference", "standard", "input", "as_found", "reading", "as_left")
    limit = Limit(*limits[f"ams2750_{kind}_instrument"])
    points = judge_points(reference, as_found, table.filled_from("as_left", as_found), limit, terms, request.resolution)
    verdict = verdict_of(point.as_left for point in points)
    if len(points) < FEWEST_POINTS[kind] and verdict is Verdict.PASS:
        raise InputError(path, f"has {len(points)} points, and a {kind} instrument needs {FEWEST_POINTS[kind]}")
    span, warnings = (points[0].reference, points[-1].reference), background.date_warnings()
    if background.site and (misfit := span_misfit(background.site, request.name, span)):
        verdict, warnings = Verdict.INVALID if verdict is Verdict.PASS else verdict, [misfit, *warnings]
    elif background.unit.to_kelvins(span[1] - span[0]) < _NARROW_K:
        warnings.append(f"its points run only from {span[0]:g} to {span[1]:g}, and say nothing of other temperatures")
    return CalibrationSummary(
        verdict=verdict,
        warnings=warnings,
        as_found=verdict_of(point.as_found for point in points),
        points=points,
        instrument=request.name,
        kind=kind,
        reference=request.reference,
        unit=background.unit,
        tables=list(limits.used),
        not_checked=[] if terms else ["the reference's uncertainty: no budget given, so U is too small"],
    )
