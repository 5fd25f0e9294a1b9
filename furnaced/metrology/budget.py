"""Uncertainty budgets by the GUM (JCGM 100): terms in, combined and expanded uncertainty out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Decimal

import numpy as np

from furnaced.metrology.arrays import Floats
from furnaced.metrology.student import coverage_factor

# Half-width over standard uncertainty.
DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "arcsine": math.sqrt(2)}
DEFAULT_K = 2.0


@dataclass(frozen=True, slots=True)
class Term:
    """One source of uncertainty. `u` and `u_relative` × |reading| are standard uncertainties.

    Where both are given the greater applies, which is how tolerances are written: "1.5 °C or 0.4 %".
    """

    name: str
    u: float = 0.0
    u_relative: float = 0.0
    sensitivity: float = 1.0
    dof: float = math.inf
    group: str | None = None

    def __post_init__(self) -> None:
        if not (0 <= self.u < math.inf and 0 <= self.u_relative < math.inf):
            raise ValueError(f"{self.name}: an uncertainty must be a finite number, 0 or more")
        if not math.isfinite(self.sensitivity):
            raise ValueError(f"{self.name}: the sensitivity must be a finite number")
        if not self.dof > 0:
            raise ValueError(f"{self.name}: degrees of freedom must be above 0")

    def contribution(self, reading: float) -> float:
        return abs(self.sensitivity) * max(self.u, self.u_relative * abs(reading))


def rectangular(name: str, half_width: float, group: str | None = None) -> Term:
    return Term(name, half_width / DIVISORS["rectangular"], group=group)


@dataclass(frozen=True, slots=True)
class Component:
    name: str
    u: float  # the term's contribution to the result, sensitivity included
    share: float  # of the combined variance, 0 to 1
    dof: float
    group: str | None


@dataclass(frozen=True, slots=True)
class Budget:
    u_c: float
    dof: float
    k: float
    U: float
    components: tuple[Component, ...]

    def group_shares(self) -> dict[str, float]:
        shares: dict[str, float] = {}
        for component in self.components:
            if component.group is not None:
                shares[component.group] = shares.get(component.group, 0.0) + component.share
        return shares


def combine(
    terms: Sequence[Term], reading: float = 0.0, *, confidence: float | None = None, k: float = DEFAULT_K
) -> Budget:
    """Combine independent terms at a reading. A `confidence` replaces `k` by Student's t."""
    contributions = [term.contribution(reading) for term in terms]
    u_c = math.hypot(*contributions)
    components = tuple(
        Component(term.name, u, (u / u_c) ** 2 if u_c else 0.0, term.dof, term.group)
        for term, u in zip(terms, contributions, strict=True)
    )
    # Welch-Satterthwaite (GUM G.4.1), on shares so that tiny terms cannot underflow.
    inverse_dof = sum(component.share**2 / component.dof for component in components)
    dof = 1 / inverse_dof if inverse_dof else math.inf
    if confidence is not None:
        k = coverage_factor(confidence, dof)
    return Budget(u_c, dof, k, k * u_c, components)


class ReadingUncertainty:
    """U (k = 2) for one reading of each of many sensors, in a single pass. NaN for a sensor with no terms."""

    def __init__(self, budgets: Sequence[Sequence[Term]]) -> None:
        shape = (max(1, *map(len, budgets)), len(budgets))
        self._fixed = np.zeros(shape)
        self._relative = np.zeros(shape)
        for sensor, terms in enumerate(budgets):
            if not terms:
                self._fixed[0, sensor] = np.nan
            for row, term in enumerate(terms):
                self._fixed[row, sensor] = (DEFAULT_K * term.sensitivity * term.u) ** 2
                self._relative[row, sensor] = (DEFAULT_K * term.sensitivity * term.u_relative) ** 2

    def expanded(self, readings: Floats) -> Floats:
        squares: Floats = np.maximum(self._fixed, self._relative * (readings * readings)).sum(axis=0)
        return np.sqrt(squares)


def round_up(U: float, digits: int = 2) -> str:
    """U for display, to `digits` significant figures and never smaller than it is."""
    exact = Decimal(f"{U:.12g}")  # 0.30000000000000004 is 0.30, not 0.31
    step = Decimal(1).scaleb(exact.adjusted() - digits + 1)
    return f"{exact.quantize(step, ROUND_CEILING):f}"
