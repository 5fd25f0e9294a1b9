"""One line of an uncertainty budget, as a site writes it."""

import math
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from furnaced.config.fields import Confidence, Model, NotNegative, Number, Positive
from furnaced.metrology.budget import DIVISORS, Term
from furnaced.metrology.student import coverage_factor
from furnaced.metrology.tolerances import tolerance_term
from furnaced.metrology.units import Unit


class TermConfig(Model):
    name: Annotated[str, Field(min_length=1, max_length=100)]
    group: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    sensitivity: Number = 1.0
    dof: Annotated[float, Field(ge=1)] | None = None

    u: NotNegative | None = None

    distribution: Literal["normal", "rectangular", "triangular", "arcsine"] | None = None
    half_width: NotNegative | None = None
    percent: NotNegative | None = None
    k: Positive | None = None
    confidence: Confidence | None = None

    s: NotNegative | None = None
    n: Annotated[int, Field(ge=2, le=10**12)] | None = None
    readings: Annotated[list[Number], Field(min_length=2)] | None = None

    tolerance_class: str | None = None
    type: str | None = None

    u_at: Annotated[list[Annotated[list[Number], Field(min_length=2, max_length=2)]], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _is_stated_once(self) -> Self:
        self.term()
        return self

    def term(self, unit: Unit = Unit.C) -> Term:
        """`unit` matters only to a tolerance class."""
        ways = {
            "u": self.u is not None,
            "half_width or percent": self.half_width is not None or self.percent is not None,
            "s and n": self.s is not None or self.n is not None,
            "readings": self.readings is not None,
            "tolerance_class and type": self.tolerance_class is not None or self.type is not None,
            "u_at": self.u_at is not None,
        }
        if sum(ways.values()) != 1:
            given = "; ".join(way for way, used in ways.items() if used) or "none"
            raise ValueError(f"{self.name!r} needs exactly one of: {'; '.join(ways)}. It has: {given}")
        if not ways["half_width or percent"] and (self.k or self.confidence):
            raise ValueError(f"{self.name!r}: k and confidence go with half_width or percent; remove them")
        size = self._size(unit, ways["s and n"], ways["tolerance_class and type"])
        distribution = self.distribution or size.distribution
        return replace(
            size, sensitivity=self.sensitivity, dof=self.dof or size.dof, distribution=distribution, group=self.group
        )

    def _size(self, unit: Unit, from_s: bool, from_class: bool) -> Term:
        name = self.name
        if self.readings is not None:
            return Term.from_readings(name, self.readings)
        if from_s:
            if self.s is None or self.n is None:
                raise ValueError(f"{name!r} needs both s and n")
            return Term(name, self.s / math.sqrt(self.n), dof=self.n - 1)
        if from_class:
            if self.tolerance_class is None or self.type is None or self.distribution not in (None, "rectangular"):
                raise ValueError(f"{name!r} needs both tolerance_class and type, and is then rectangular")
            return tolerance_term(self.tolerance_class, self.type, name=name, unit=unit.value)
        if self.u_at is not None:
            return Term(name, u_at=tuple((reading, u) for reading, u in self.u_at))
        if self.u is not None:
            return Term(name, self.u)
        divisor = self._divisor()
        return Term(name, (self.half_width or 0.0) / divisor, u_relative=(self.percent or 0.0) / 100 / divisor)

    def _divisor(self) -> float:
        if self.distribution in DIVISORS:
            if self.k or self.confidence:
                raise ValueError(f"{self.name!r}: a {self.distribution} term takes no k or confidence")
            return DIVISORS[self.distribution]
        if self.k and not self.confidence:
            return self.k
        if self.confidence and not self.k:
            return coverage_factor(self.confidence, self.dof or math.inf)
        if self.distribution is None and not self.k:
            raise ValueError(f'{self.name!r} needs a distribution, such as "rectangular" for a tolerance')
        raise ValueError(f"{self.name!r}: a normal term needs either k or confidence")
