"""A dilatometer that is corrected against a reference material. After Martín Algarra, Belda Peña and Mallol Gasch."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from furnaced.metrology.budget import Budget, Term, combine


@dataclass(frozen=True, slots=True)
class Drift:
    """The change of a mean between two calibrations, and the most that their scatter explains at 95 %."""

    change: float
    limit: float

    @property
    def drifted(self) -> bool:
        return abs(self.change) > self.limit


def dilatometer_budget(readings: Sequence[float], *, u_reference: float, error: float) -> Budget:
    """U = 2·√(u_reference² + s²/N + error²/3), for the mean of repeated runs.

    `error` is what is left between the instrument's result for the reference material and its certified value.
    """
    terms = [Term("reference material", u_reference), Term.from_readings("repeatability", readings)]
    return combine([*terms, Term.from_half_width("residual error", abs(error))])


def drift_between(earlier: Sequence[float], later: Sequence[float]) -> Drift:
    """Welch's test on two sets of runs of the same reference material, whose own uncertainty therefore cancels."""
    scatter = combine([Term.from_readings("earlier", earlier), Term.from_readings("later", later)], confidence=0.95)
    return Drift(statistics.fmean(later) - statistics.fmean(earlier), scatter.U)
