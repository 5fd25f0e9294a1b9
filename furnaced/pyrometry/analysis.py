"""What a survey says beside its verdict: how sure that is, whether an offset would help, and where the extremes are."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from furnaced.metrology.budget import combine
from furnaced.pyrometry.hold import instrument_terms
from furnaced.pyrometry.tus import SurveyResult
from furnaced.pyrometry.verdict import FLOAT_SLACK, Code, Verdict

_BAND_FAILURES = {Code.OVERSHOOT, Code.OUT_OF_BAND, Code.NEVER_STABLE}


@dataclass(frozen=True, slots=True)
class Conformity:
    """JCGM 106, with a guard band of U on each side."""

    verdict: str  # "pass", "undecided" (within U of a limit), "fail" or "invalid"
    guard_band: float
    probability: float


@dataclass(frozen=True, slots=True)
class Relocation:
    position: str  # the survey sensor at the extreme
    sensor: str | None  # the recording sensor that should be there
    move: bool | None  # None where the furnace has no such sensor


def conformity(result: SurveyResult) -> Conformity | None:
    """None unless every survey sensor has a budget.

    Only the measurement's own uncertainty enters. The furnace's variation is in the readings already.
    """
    plan, figures = result.plan, result.figures
    if figures is None or result.verdict is None or not all(channel.terms for channel in plan.survey):
        return None
    probability, least_margin, widest = 1.0, math.inf, 0.0
    for channel in plan.survey:
        position = figures.positions[channel.name]
        if position.min is None or position.max is None:
            continue
        budget = combine(instrument_terms(channel, plan.setpoint), plan.setpoint)
        below, above = position.min - plan.low, plan.high - position.max
        error = NormalDist(0, max(budget.u_c, 1e-12))
        # One sensor's error is the same all through the hold, and is taken as independent of the others'.
        probability *= max(0.0, error.cdf(above) - error.cdf(-below))
        least_margin, widest = min(least_margin, min(below, above) / max(budget.U, 1e-12)), max(widest, budget.U)

    verdict = "pass" if least_margin >= 1 - FLOAT_SLACK else "undecided" if least_margin >= -1 else "fail"
    if result.verdict is Verdict.INVALID or (result.verdict is Verdict.FAIL and least_margin >= 0):
        verdict = result.verdict.value  # for a reason that the hold's readings do not show
    return Conformity(verdict, widest, probability)


def offset_advice(result: SurveyResult) -> tuple[float | None, str] | None:
    """For a survey that failed on the band: the TUS offset that would cure it, if one would, and why."""
    plan, figures, codes = result.plan, result.figures, {finding.code for finding in result.findings}
    if result.verdict is not Verdict.FAIL or not codes & _BAND_FAILURES:
        return None
    last, symbol = result.nearest[: len(plan.survey)], plan.survey[0].unit.symbol
    if figures is None and np.isnan(last).all():
        return None
    low, high = (figures.min, figures.max) if figures else (float(np.nanmin(last)), float(np.nanmax(last)))
    if result.overshoot:
        low, high = (
            (min(low, plan.low - result.overshoot), high)
            if plan.rules.cooling
            else (low, max(high, plan.high + result.overshoot))
        )
    if Code.OUT_OF_BAND not in codes and figures:
        return None, "The hold was in band, so retune the approach; an offset is no cure for overshoot."
    if high - low > plan.high - plan.low + FLOAT_SLACK:
        return None, f"No offset can cure it: the readings span {high - low:.1f} {symbol}, which is more than the band."
    if plan.low - FLOAT_SLACK <= low and high <= plan.high + FLOAT_SLACK:
        return None, "No offset can cure it: the survey sensors are in band, and it failed for another reason."

    # An offset is added to the control reading, so it moves the furnace the other way.
    least, most = plan.offset - (plan.high - high), plan.offset - (plan.low - low)
    limit = math.inf if plan.rules.max_offset is None else plan.rules.max_offset
    if least > limit + FLOAT_SLACK or most < -limit - FLOAT_SLACK:
        needed = min(least, most, key=abs)
        return None, f"It would take an offset of {needed:+.1f} {symbol}, and only ±{limit:g} {symbol} is permitted."
    best = round(min(max((least + most) / 2, -limit), limit), 2)
    allowed = "; check that your standard permits it" if limit == math.inf else ", which is permitted"
    change = f"{abs(best - plan.offset):.1f} {symbol} {'cooler' if best > plan.offset else 'hotter'}"
    return (
        best,
        f"A TUS offset of {best:+g} {symbol} would run it {change} and into band{allowed}. Survey again after it.",
    )


def relocation(result: SurveyResult) -> dict[str, Relocation] | None:
    plan, figures = result.plan, result.figures
    if figures is None:
        return None
    means = {name: p.mean for name, p in (figures.positions | figures.others).items() if p.mean is not None}
    surveyed = [name for name in figures.positions if name in means]
    uniform = (
        figures.min >= plan.setpoint - plan.rules.below / 2 - FLOAT_SLACK
        and figures.max <= plan.setpoint + plan.rules.above / 2 + FLOAT_SLACK
    )

    def judge(position: str, sensor: str | None) -> Relocation:
        if sensor not in means or sensor is None:
            return Relocation(position, sensor, None)
        near = abs(means[sensor] - means[position]) <= (plan.rules.relocation_limit or 0) + FLOAT_SLACK
        return Relocation(position, sensor, not (uniform or near))

    return {
        "hot": judge(max(surveyed, key=lambda name: means[name]), plan.hot),
        "cold": judge(min(surveyed, key=lambda name: means[name]), plan.cold),
    }
