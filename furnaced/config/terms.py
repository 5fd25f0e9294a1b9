"""One line of an uncertainty budget, as a site writes it."""

import math
import statistics
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from furnaced.config.fields import Confidence, Model, NotNegative, Number, Positive
from furnaced.metrology.budget import DIVISORS, Term
from furnaced.metrology.student import coverage_factor


class TermConfig(Model):
    name: Annotated[str, Field(min_length=1, max_length=100)]
    group: Literal["thermocouple", "logger", "equipment"] | None = None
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

    @model_validator(mode="after")
    def _is_stated_once(self) -> Self:
        self.term()
        return self

    def term(self) -> Term:
        ways = {
            "u": self.u is not None,
            "half_width or percent": self.half_width is not None or self.percent is not None,
            "s and n": self.s is not None or self.n is not None,
            "readings": self.readings is not None,
        }
        if sum(ways.values()) != 1:
            given = "; ".join(way for way, used in ways.items() if used) or "none"
            raise ValueError(f"{self.name!r} needs exactly one of: {'; '.join(ways)}. It has: {given}")
        if not ways["half_width or percent"] and (self.k or self.confidence):
            raise ValueError(f"{self.name!r}: k and confidence go with half_width or percent; remove them")

        u, relative, dof = self.u or 0.0, 0.0, math.inf
        if self.readings is not None:
            n = len(self.readings)
            u, dof = statistics.stdev(self.readings) / math.sqrt(n), n - 1
        elif ways["s and n"]:
            if self.s is None or self.n is None:
                raise ValueError(f"{self.name!r} needs both s and n")
            u, dof = self.s / math.sqrt(self.n), self.n - 1
        elif self.u is None:
            divisor = self._divisor()
            u, relative = (self.half_width or 0.0) / divisor, (self.percent or 0.0) / 100 / divisor
        return Term(self.name, u, relative, self.sensitivity, self.dof or dof, self.group)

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
