"""Test results as JSON. Every key is there in every phase, so that a dashboard need not test for it."""

from dataclasses import asdict

from furnaced.metrology.documents import Json, budget_document, timestamp
from furnaced.pyrometry import analysis
from furnaced.pyrometry.sat import SatResult
from furnaced.pyrometry.tus import SurveyResult
from furnaced.pyrometry.verdict import FLOAT_SLACK, Finding, Verdict

_COMMON = {"phase": "idle", "findings": [], "warnings": [], "not_checked": [], "tables": []}
_NONE = ("verdict", "unit", "started", "ended", "advice", "budget")
_SURVEY = (
    "setpoint tolerance low high hold_started hold_from_s held_s hold_s min max stability uniformity U_stability "
    "U_uniformity recovery_s lag_s overshoot offset curing_offset guarded relocation"
)
_SAT = "sensor test_sensor method stage difference limit process test process_raw test_raw tus_offset sat_offset U"


def idle(kind: str) -> Json:
    keys = dict.fromkeys([*_NONE, *(_SURVEY if kind == "tus" else _SAT).split()])
    return keys | _COMMON | ({"sensors": {}, "control": {}, "failed_sensors": []} if kind == "tus" else {})


def document(result: SurveyResult | SatResult) -> Json:
    plan = result.plan
    common = {
        "phase": result.phase.value,
        "verdict": result.verdict and result.verdict.value,
        "unit": plan.channels[0].unit.value,
        "findings": [_finding(finding, result) for finding in result.findings],
        "tables": [asdict(table) for table in plan.rules.tables],
        "started": _time(result.started_utc, result),
        "ended": _time(result.ended_utc, result),
    }
    return (
        idle("tus") | common | _survey(result)
        if isinstance(result, SurveyResult)
        else idle("sat") | common | _sat(result)
    )


def _time(utc: float | None, result: SurveyResult | SatResult) -> str | None:
    time = timestamp(utc)
    return time.removesuffix("Z") if time and isinstance(result, SurveyResult) and result.plan.local_clock else time


def _finding(finding: Finding, result: SurveyResult | SatResult) -> Json:
    when = {"time": _time(finding.utc, result), "elapsed_s": finding.elapsed and round(finding.elapsed, 3)}
    return {"code": finding.code.value, "text": finding.text, "sensor": finding.sensor} | when


def _survey(result: SurveyResult) -> Json:
    plan, rules, figures = result.plan, result.plan.rules, result.figures
    curing, advice = analysis.offset_advice(result) or (None, None)
    found: Json = {
        "setpoint": plan.setpoint,
        "tolerance": max(rules.below, rules.above),
        "low": plan.low,
        "high": plan.high,
        "hold_started": _time(result.hold_started_utc, result),
        "hold_from_s": result.hold_from_s and round(result.hold_from_s, 3),
        "held_s": round(result.held_s, 3),
        "hold_s": rules.hold,
        "recovery_s": result.recovery_s and round(result.recovery_s, 3),
        "lag_s": result.lag_s and round(result.lag_s, 3),
        "overshoot": result.overshoot,
        "offset": plan.offset,
        "curing_offset": curing,
        "advice": advice,
        "failed_sensors": list(result.failed_sensors),
        "warnings": _survey_warnings(result),
        "not_checked": _survey_not_checked(result),
    }
    if figures is None:
        return found
    guarded, relocation = analysis.conformity(result), analysis.relocation(result) or {}
    return found | {
        "min": figures.min,
        "max": figures.max,
        "stability": figures.stability,
        "uniformity": figures.uniformity,
        "U_stability": figures.stability_budget.U,
        "U_uniformity": figures.uniformity_budget.U,
        "budget": budget_document(figures.uniformity_budget),
        "sensors": {
            name: asdict(p) | {"correction": result.corrections[name]} for name, p in figures.positions.items()
        },
        "control": {name: asdict(position) for name, position in figures.others.items()},
        "guarded": guarded and asdict(guarded),
        "relocation": {end: asdict(where) for end, where in relocation.items()},
    }


def _survey_warnings(result: SurveyResult) -> list[str]:
    plan = result.plan
    own = [f"{c.name} is a process sensor, so it is its own reference" for c in plan.survey if c in plan.control]
    failed = [f"{name} failed during the survey; record the cause and what was done" for name in result.failed_sensors]
    return [*own, *failed, *plan.warnings]


def _survey_not_checked(result: SurveyResult) -> list[str]:
    plan, rules = result.plan, result.plan.rules
    uncorrected = [channel.name for channel in plan.survey if not channel.corrections]
    no_budget = [channel.name for channel in plan.survey if not channel.terms]
    skipped = {
        "sensor count for the work zone's volume": not rules.volume_known,
        "sensor positions": not plan.positions,
        "whether the failed sensors were at a corner or adjacent": result.failed_sensors and not plan.positions,
        "the furnace's own control and recording sensors": not plan.control,
        "start of logging: declared preheated": plan.preheated,
        "start of logging: no rule is set": rules.start_margin is None and not plan.preheated,
        "stabilisation: the technician set the start of the hold": plan.hold_from is not None,
        f"correction factors: no certificate for {_some(uncorrected, plan.survey)}": uncorrected,
        f"sensor uncertainty: no budget for {_some(no_budget, plan.survey)}, so U is too small": no_budget,
    }
    return [*(text for text, holds in skipped.items() if holds), *plan.not_checked]


def _some(names: list[str], of: tuple[object, ...]) -> str:
    return "any sensor" if len(names) == len(of) > 1 else ", ".join(names)


def _sat(result: SatResult) -> Json:
    plan = result.plan
    figures = ("difference", "limit", "process", "test", "process_raw", "test_raw")
    skipped = {
        "distance between the junctions": not plan.alternate,
        f"sensor uncertainty: no budget for {plan.test.name}, so U is too small": not plan.test.terms,
    }
    return {name: getattr(result, name) for name in figures} | {
        "sensor": plan.process.name,
        "test_sensor": None if plan.alternate else plan.test.name,
        "method": "alternate" if plan.alternate else "comparison",
        "stage": "as_left" if plan.as_left else "as_found",
        "tus_offset": plan.tus_offset,
        "sat_offset": plan.sat_offset,
        "U": result.budget and result.budget.U,
        "budget": budget_document(result.budget) if result.budget else None,
        "advice": _sat_advice(result),
        "warnings": list(plan.warnings),
        "not_checked": [*(text for text, holds in skipped.items() if holds), *plan.not_checked],
    }


def _sat_advice(result: SatResult) -> str | None:
    plan, difference, limit = result.plan, result.difference, result.limit
    if result.verdict is not Verdict.FAIL or difference is None or limit is None or result.test is None:
        return None
    if plan.rules.max_offset is None or abs(difference) <= limit + FLOAT_SLACK:
        return None
    most, symbol = plan.rules.max_offset.at(result.test), plan.process.unit.symbol
    offset = min(max(plan.sat_offset - difference, -most), most)
    if abs(difference + offset - plan.sat_offset) > limit + FLOAT_SLACK:
        return (
            f"No permitted offset (±{most:g} {symbol}) can cure it: replace the sensor, or recalibrate the instrument."
        )
    return f"A SAT offset of {offset:+.1f} {symbol} is permitted and would cure it. Repeat the test as left."
