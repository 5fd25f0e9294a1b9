"""Stability and uniformity over a survey's hold, with their uncertainties.

After García-López and Álvarez-Tey's evaluation of the uncertainty of a temperature uniformity survey.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from furnaced.metrology.arrays import Floats, present
from furnaced.metrology.budget import Budget, Term, combine, rectangular
from furnaced.metrology.channel import Channel
from furnaced.metrology.moments import Accumulator, Moments
from furnaced.pyrometry.survey_plan import SurveyPlan


@dataclass(frozen=True, slots=True)
class Position:
    min: float | None
    max: float | None
    mean: float | None


@dataclass(frozen=True, slots=True)
class HoldFigures:
    min: float
    max: float
    stability: float  # the largest max − min at any one position
    uniformity: float  # the highest position mean minus the lowest
    stability_budget: Budget
    uniformity_budget: Budget
    positions: dict[str, Position]
    others: dict[str, Position]  # control and recording sensors


def resolution_term(channel: Channel, temperature: float) -> Term:
    """The term that the site declared under that name, or else the device's step as a half-width."""
    declared = next((term for term in channel.terms if term.name.casefold() == "resolution"), None)
    if declared is None:
        return rectangular("resolution", channel.resolution(temperature), "logger")
    return replace(declared, group=declared.group or "logger")


def instrument_terms(channel: Channel, temperature: float) -> list[Term]:
    """A sensor's declared terms and its resolution, each in a group, and the resolution counted once."""
    others = [term for term in channel.terms if term.name.casefold() != "resolution"]
    grouped = [replace(term, group=term.group or "thermocouple") for term in others]
    return [*grouped, resolution_term(channel, temperature)]


def survey_budgets(
    channels: Sequence[Channel], setpoint: float, u_time: float, u_position: float
) -> tuple[Budget, Budget]:
    """The budgets of stability and of uniformity. The least certain survey sensor stands for all."""
    over_time = Term("variation over time", u_time, group="equipment")
    across = Term("variation across positions", u_position, group="equipment")
    stability = (combine([resolution_term(c, setpoint), over_time], setpoint) for c in channels)
    uniformity = (combine([*instrument_terms(c, setpoint), over_time, across], setpoint) for c in channels)
    return max(stability, key=lambda b: b.U), max(uniformity, key=lambda b: b.U)


class Hold:
    """Collects the corrected readings of a plan's channels, in constant memory."""

    def __init__(self, plan: SurveyPlan) -> None:
        self._plan, self._count = plan, len(plan.survey)
        self._readings = Accumulator(len(plan.channels))
        self._variance_across = 0.0

    def add(self, times: Floats, rows: Floats) -> None:
        self._readings.extend(times, rows)
        surveyed = rows[:, : self._count]
        known = (surveyed == surveyed).sum(axis=1)
        deviations = surveyed - (np.nansum(surveyed, axis=1) / np.maximum(known, 1))[:, None]
        variances = np.nansum(deviations**2, axis=1) / np.maximum(known - 1, 1)
        self._variance_across = max(self._variance_across, float(variances.max()))

    def figures(self) -> HoldFigures | None:
        """None until some position has two readings."""
        plan, every = self._plan, self._readings.moments()
        moments = Moments(*(field[: self._count] for field in every))
        if moments.n.max() < 2:
            return None
        budgets = survey_budgets(plan.survey, plan.setpoint, float(np.nanmax(moments.std)), self._variance_across**0.5)
        rows = zip(plan.channels, every.low, every.high, every.mean, strict=True)
        positions = [(channel.name, Position(*map(present, figures))) for channel, *figures in rows]
        return HoldFigures(
            float(np.nanmin(moments.low)),
            float(np.nanmax(moments.high)),
            float(np.nanmax(moments.peak_to_peak)),
            float(np.nanmax(moments.mean) - np.nanmin(moments.mean)),
            *budgets,
            dict(positions[: self._count]),
            dict(positions[self._count :]),
        )
