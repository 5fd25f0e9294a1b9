"""Findings, and the verdict that follows from them."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

# A limit is met when equalled. This is far below any instrument's resolution and far above rounding error.
FLOAT_SLACK = 1e-9


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"  # the data show that the equipment is out of limits
    INVALID = "invalid"  # the data prove nothing


class Code(StrEnum):
    OVERSHOOT = "overshoot"
    OUT_OF_BAND = "out_of_band"
    NEVER_STABLE = "never_stable"
    OVER_LIMIT = "over_limit"

    SHORT_HOLD = "short_hold"
    GAP = "gap"
    LATE_START = "late_start"
    TOO_FEW_SENSORS = "too_few_sensors"
    SENSOR_FAILURE = "sensor_failure"
    UNSTEADY = "unsteady"
    INTERRUPTED = "interrupted"


_FAILING = {Code.OVERSHOOT, Code.OUT_OF_BAND, Code.NEVER_STABLE, Code.OVER_LIMIT}


@dataclass(frozen=True, slots=True)
class Finding:
    code: Code
    text: str
    sensor: str | None = None
    utc: float | None = None


def judge(findings: Iterable[Finding]) -> Verdict:
    """Evidence of failure outranks invalid: bad data elsewhere cannot undo a reading that was out of limits."""
    codes = {finding.code for finding in findings}
    if codes & _FAILING:
        return Verdict.FAIL
    return Verdict.INVALID if codes else Verdict.PASS


def beyond(value: float, limit: float) -> str:
    """A value that broke a limit, with as many decimals as it takes not to print as that limit."""
    decimals = next((d for d in range(1, 9) if round(value, d) != round(limit, d)), 9)
    return f"{value:.{decimals}f}"
