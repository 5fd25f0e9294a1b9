"""A furnace's rolling budget: how well its zone sensor's mean stands for the work zone, now.

After Papargyris and Papargyri, "The uncertainty in a laboratory furnace measurement". The sensor's declared
terms join three from the window: repeatability, stability and uniformity.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from furnaced.metrology.budget import Budget, Term, combine, rectangular
from furnaced.metrology.window import Summary


@dataclass(frozen=True, slots=True)
class RollingBudget:
    value: float  # the window's mean
    n: int
    n_effective: float
    budget: Budget


def rolling_budget(
    summary: Summary,
    column: int,
    survey_columns: Sequence[int],
    declared: Sequence[Term],
    reading: float,
    confidence: float,
) -> RollingBudget | None:
    """The budget of one column of the window, with percent terms taken at `reading`. None without data."""
    mean = summary.mean_uncertainty(column)
    if mean is None:
        return None
    moments = summary.moments
    value, variance = float(moments.mean[column]), float(moments.std[column]) ** 2

    # The window holds one variation, so it is shared out: the part that limits the mean is repeatability,
    # and the rest is stability. Their squares sum to s², and nothing counts twice.
    measured = [
        Term("repeatability", mean.u, dof=mean.dof),
        Term("stability", math.sqrt(max(0.0, variance - mean.u**2)), dof=max(mean.dof, mean.n_effective - 1)),
    ]
    if survey_columns:
        # Between means over time, so that no variation in time enters again here.
        farthest = float(np.abs(moments.mean[list(survey_columns)] - value).max())
        measured.append(rectangular("uniformity", farthest))

    terms = list(declared)
    for term in measured:
        # A site that declares "stability" means the same effect as the window's, so the greater one stands.
        twin = next((t for t in terms if t.name.casefold() == term.name), None)
        if twin is None:
            terms.append(term)
        elif term.u > abs(twin.sensitivity) * twin.u_of(reading):
            terms[terms.index(twin)] = term
    budget = combine(terms, reading, confidence=confidence)
    return RollingBudget(value, int(moments.n[column]), mean.n_effective, budget)
