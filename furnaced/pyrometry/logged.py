"""A logger's data as one survey for each of its temperatures."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from furnaced.metrology.arrays import Floats
from furnaced.pyrometry.stabilisation import Rows
from furnaced.pyrometry.survey_plan import SurveyPlan
from furnaced.pyrometry.tus import Survey

_BLOCK = 4096
_CLEAR = 0.05  # of the band's width
_RECOVERY = 0.25  # of the band's width: a furnace that comes back by this much was not being shut down


class LoggedSurvey(NamedTuple):
    survey: Survey  # finished
    first: int  # its first row in the log
    rows: Rows  # corrected, with any cool-down
    judged: int  # how many of them come before that


def survey_log(plans: Sequence[SurveyPlan], times: Floats, utc: Floats, raw: Floats) -> list[LoggedSurvey]:
    """`raw` has a column for each of a plan's channels. Each survey takes up where the one before left off."""
    surveys: list[LoggedSurvey] = []
    start, stop = 0, len(times) - int(np.argmax(~np.isnan(raw[::-1]).all(axis=1)))
    for plan, following in zip(plans, [*plans[1:], None], strict=True):
        survey = Survey(replace(plan, continued=bool(surveys)))
        rows = corrected_rows(survey, times[start:stop], utc[start:stop], raw[start:stop])
        trusted = rows.values[:, [channel.name not in plan.failed for channel in plan.channels]]
        onward = -1 if plan.rules.cooling else 1  # to the next temperature; a shut-down goes the other way
        if following:
            judged = departure(plan, trusted[: _first_reaching(following, trusted)], onward)
            rows = rows.part(0, judged)
        else:
            judged = departure(plan, trusted, -onward)
        judge_rows(survey, rows, judged)
        surveys.append(LoggedSurvey(survey, start, rows, judged))
        start += judged
    return surveys


def corrected_rows(survey: Survey, times: Floats, utc: Floats, raw: Floats) -> Rows:
    return Rows(times, utc, survey.corrected(raw, raw), np.broadcast_to(False, raw.shape))


def judge_rows(survey: Survey, rows: Rows, judged: int) -> None:
    """After the first `judged` rows comes the cool-down, where only overshoot counts."""
    for block in range(0, judged, _BLOCK):
        survey.add_rows(rows.part(block, min(block + _BLOCK, judged)))
    if judged < len(rows.time):
        survey.check_overshoot(rows.part(judged))
    survey.finish()


def departure(plan: SurveyPlan, values: Floats, direction: float) -> int:
    """The first row of the final stretch in which the whole furnace leaves the setpoint. Else the number of rows.

    Every sensor must take part and none may come back, so one sensor that sinks is never cut off as a cool-down.
    """
    width, count = plan.high - plan.low, len(values)
    values = values[:, ~np.isnan(values).all(axis=0)]
    known = ~np.isnan(values)
    at_temperature = 2 * ((values >= plan.low) & (values <= plan.high)).sum(axis=1) > known.sum(axis=1)
    if not at_temperature.any():
        return count
    # Each sensor's own level, from the later half of its time at temperature.
    settled = values[np.flatnonzero(at_temperature)[at_temperature.sum() // 2 :]]
    moved = direction * (values - _lower_median(settled.T))
    most = _lower_median(moved)
    usual = most[at_temperature & ~np.isnan(most)]
    if not len(usual):
        return count
    still = np.flatnonzero(most <= 3 * np.median(np.abs(usual)) + 1e-9)
    last = int(still[-1]) if len(still) else count - 1

    leaving = np.nan_to_num(most[last:], nan=-np.inf)
    came_back = np.flatnonzero(np.isfinite(leaving) & (np.maximum.accumulate(leaving) - leaving > _RECOVERY * width))
    if len(came_back):
        last += int(came_back[np.argmin(leaving[came_back])])
    furthest = np.fmax.reduce(moved[last:], axis=0) - np.nan_to_num(moved[last])
    before = most[np.flatnonzero(at_temperature[:last])[at_temperature[:last].sum() // 2 :]]
    # A cycling furnace's last swing is no cool-down.
    further_than_ever = np.fmax.reduce(most[last:]) > np.fmax.reduce(before, initial=0.0) + _CLEAR * width
    return last + 1 if further_than_ever and not (furthest <= _CLEAR * width).any() else count


def _first_reaching(plan: SurveyPlan, values: Floats) -> int:
    """Up to the end of the time at the next survey temperature's edge, so that the step to it is in view."""
    middle = _lower_median(values) if values.size else np.zeros(0)
    arrived = np.flatnonzero(middle <= plan.high if plan.rules.cooling else middle >= plan.low)
    return int(arrived[0]) + 1 if len(arrived) else len(values)


def _lower_median(rows: Floats) -> Floats:
    """Of each row's known values. It moves only when most of them do."""
    ordered, known = np.sort(rows, axis=1), (~np.isnan(rows)).sum(axis=1)
    return np.asarray(ordered[np.arange(len(rows)), np.maximum(known - 1, 0) // 2])
