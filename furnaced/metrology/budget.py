"""Uncertainty budgets by the GUM (JCGM 100): terms in, combined and expanded uncertainty out."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from decimal import ROUND_CEILING, Decimal
from typing import Literal

import numpy as np

from furnaced.metrology.arrays import Floats
from furnaced.metrology.corrections import Corrections
from furnaced.metrology.student import coverage_factor

Distribution = Literal["normal", "rectangular", "triangular", "arcsine"]
Correlations = Mapping[tuple[str, str], float]

# Half-width over standard uncertainty.
DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "arcsine": math.sqrt(2)}
DEFAULT_K = 2.0


@dataclass(frozen=True, slots=True)
class Term:
    """One source of uncertainty, with standard uncertainty `u`.

    `u_relative` is a standard uncertainty as a share of the reading. Where both are given the greater applies, which
    is how tolerances are written: "1.5 °C or 0.4 %". `u_at` is a table of (reading, u), linear between its points,
    in place of both.
    """

    name: str
    u: float = 0.0
    _: KW_ONLY
    u_relative: float = 0.0
    u_at: tuple[tuple[float, float], ...] = ()
    sensitivity: float = 1.0
    dof: float = math.inf
    distribution: Distribution = "normal"
    group: str | None = None

    def __post_init__(self) -> None:
        if not all(0 <= u < math.inf for u in (self.u, self.u_relative, *(u for _, u in self.u_at))):
            raise ValueError(f"{self.name}: an uncertainty must be a finite number, 0 or more")
        if self.u_at and (self.u or self.u_relative or not (np.diff([at for at, _ in self.u_at]) > 0).all()):
            raise ValueError(f"{self.name}: u_at stands alone, and lists its readings from lowest to highest")
        if not math.isfinite(self.sensitivity):
            raise ValueError(f"{self.name}: the sensitivity must be a finite number")
        if not self.dof > 0:
            raise ValueError(f"{self.name}: degrees of freedom must be above 0")
        if self.distribution != "normal" and self.distribution not in DIVISORS:
            raise ValueError(f"{self.name}: {self.distribution!r} is not a distribution")

    @classmethod
    def from_half_width(
        cls,
        name: str,
        half_width: float,
        distribution: Distribution = "rectangular",
        *,
        sensitivity: float = 1.0,
        dof: float = math.inf,
        group: str | None = None,
    ) -> "Term":
        """Type B, from the limits ± `half_width`."""
        if distribution not in DIVISORS:
            raise ValueError(f"{name}: a half-width needs one of the distributions {', '.join(DIVISORS)}")
        u = half_width / DIVISORS[distribution]
        return cls(name, u, sensitivity=sensitivity, dof=dof, distribution=distribution, group=group)

    @classmethod
    def from_readings(
        cls, name: str, readings: Sequence[float], *, sensitivity: float = 1.0, group: str | None = None
    ) -> "Term":
        """Type A: the uncertainty of the mean of independent readings."""
        if len(readings) < 2 or not all(map(math.isfinite, readings)):
            raise ValueError(f"{name}: needs at least two readings, all finite")
        u = statistics.stdev(map(float, readings)) / math.sqrt(len(readings))
        return cls(name, u, sensitivity=sensitivity, dof=len(readings) - 1, group=group)

    def u_of(self, reading: float) -> float:
        """Its standard uncertainty at this reading, before the sensitivity."""
        if self.u_at:
            readings, values = zip(*self.u_at, strict=True)
            return float(np.interp(reading, readings, values))
        return max(self.u, self.u_relative * abs(reading))


def rectangular(name: str, half_width: float, group: str | None = None) -> Term:
    return Term.from_half_width(name, half_width, group=group)


@dataclass(frozen=True, slots=True)
class Component:
    """A term in a result."""

    name: str
    u: float  # its contribution: |sensitivity| × its standard uncertainty
    share: float  # of the combined variance. Shares sum to 1; a correlation can make one negative
    sensitivity: float
    dof: float
    group: str | None


@dataclass(frozen=True, slots=True)
class Budget:
    """A combined standard uncertainty `u_c`, its effective degrees of freedom, and U = k × u_c."""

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
    terms: Sequence[Term],
    reading: float = 0.0,
    *,
    correlations: Correlations | None = None,
    confidence: float | None = None,
    k: float = DEFAULT_K,
) -> Budget:
    """Combine terms at a reading. A `confidence` replaces `k` by Student's t.

    `correlations` gives the coefficient for pairs of names. Raises ValueError for a set that cannot occur.
    """
    if not (math.isfinite(reading) and 0 < k < math.inf):
        raise ValueError("the reading must be finite, and k above 0")
    signed = [term.sensitivity * term.u_of(reading) for term in terms]
    scale = math.hypot(*signed) or 1.0  # so that tiny terms cannot underflow
    variances, families = [(u / scale) ** 2 for u in signed], [[i] for i in range(len(terms))]
    if correlations:
        matrix, scaled = correlation_matrix(terms, correlations), np.array(signed) / scale
        variances, families = (scaled * (matrix @ scaled)).tolist(), _families(matrix)
    total = sum(variances) if sum(variances) > 1e-15 else 0.0
    components = tuple(
        Component(term.name, abs(u), variance / total if total else 0.0, term.sensitivity, term.dof, term.group)
        for term, u, variance in zip(terms, signed, variances, strict=True)
    )
    # Welch-Satterthwaite (GUM G.4.1) holds only for independent terms. Those that are correlated enter as one,
    # with the fewest degrees of freedom among them, which is exact for readings that were taken together.
    inverse_dof = sum(sum(components[i].share for i in f) ** 2 / min(terms[i].dof for i in f) for f in families)
    dof, u_c = 1 / inverse_dof if inverse_dof else math.inf, scale * math.sqrt(total)
    if confidence is not None:
        k = coverage_factor(confidence, dof)
    return Budget(u_c, dof, k, k * u_c, components)


def correlation_matrix(terms: Sequence[Term], correlations: Correlations) -> Floats:
    names, matrix = [term.name for term in terms], np.eye(len(terms))
    for (a, b), r in correlations.items():
        for name in (a, b):
            if names.count(name) != 1 or a == b:
                raise ValueError(f"the correlation of {a!r} and {b!r} must name two different terms, each there once")
        if not -1 <= r <= 1 or correlations.get((b, a), r) != r:
            raise ValueError(f"the correlation of {a!r} and {b!r} must be one number from -1 to 1, not {r:g}")
        matrix[names.index(a), names.index(b)] = matrix[names.index(b), names.index(a)] = r
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-9:
        culprits = ", ".join(repr(name) for name, part in zip(names, vectors[:, 0], strict=True) if abs(part) > 1e-6)
        raise ValueError(f"the correlations of {culprits} are impossible together: they would give a negative variance")
    return matrix


def _families(matrix: Floats) -> list[list[int]]:
    """The sets of terms that correlations join."""
    joined = matrix != 0
    while not np.array_equal(wider := joined @ joined, joined):
        joined = wider
    return [list(family) for family in {tuple(np.flatnonzero(row).tolist()) for row in joined}]


class ReadingUncertainty:
    """U (k = 2) for one reading of each of many sensors, in a single pass. NaN for a sensor with no terms."""

    def __init__(self, budgets: Sequence[Sequence[Term]]) -> None:
        shape = (max(1, *map(len, budgets)), len(budgets))
        self._fixed = np.zeros(shape)
        self._relative = np.zeros(shape)
        tabulated = []
        for sensor, terms in enumerate(budgets):
            if not terms:
                self._fixed[0, sensor] = np.nan
            for row, term in enumerate(terms):
                weight = DEFAULT_K * abs(term.sensitivity)
                self._fixed[row, sensor] = (weight * term.u) ** 2
                self._relative[row, sensor] = (weight * term.u_relative) ** 2
                if term.u_at:
                    tabulated.append((sensor, [(at, weight * u) for at, u in term.u_at]))
        self._tabulated = np.array([sensor for sensor, _ in tabulated], dtype=int)
        self._tables = Corrections([table for _, table in tabulated]) if tabulated else None

    def expanded(self, readings: Floats) -> Floats:
        squares: Floats = np.maximum(self._fixed, self._relative * (readings * readings)).sum(axis=0)
        if self._tables:
            squares += np.bincount(self._tabulated, self._tables.look_up(readings[self._tabulated]) ** 2, len(readings))
        return np.sqrt(squares)


def round_up(U: float, digits: int = 2) -> str:
    """U for display, to `digits` significant figures and never smaller than it is."""
    exact = Decimal(f"{U:.12g}")  # 0.30000000000000004 is 0.30, not 0.31
    step = Decimal(1).scaleb(exact.adjusted() - digits + 1)
    return f"{exact.quantize(step, ROUND_CEILING):f}"
