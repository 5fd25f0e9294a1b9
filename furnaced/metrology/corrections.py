"""Correction factors from calibration certificates: true temperature = reading + correction."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from furnaced.metrology.arrays import Flags, Floats

# A register's 4000 × 0.1 must count as inside a table that starts at 400.
_FLOAT_SLACK = 1e-9

Table = Sequence[tuple[float, float]]


def check_table(table: Table) -> None:
    """Raise ValueError unless the (reading, correction) points make a usable table."""
    if len(table) < 2:
        raise ValueError(
            "needs at least two points, since it is trusted only between them; for one constant "
            "correction, give it at both ends of the range that the certificate covers"
        )
    for (low, low_correction), (high, high_correction) in pairwise(table):
        if high <= low:
            raise ValueError(
                f"is not sorted: reading {high:g} follows {low:g}; list each reading once, from lowest to highest"
            )
        if high + high_correction <= low + low_correction:
            raise ValueError(
                f"makes the temperature fall as the reading rises from {low:g} to {high:g}; "
                "each point is [reading, amount to add]"
            )


def correction_at(table: Table, temperature: float) -> tuple[float, bool]:
    """The correction, and whether the table reaches that far. No table means no correction, anywhere."""
    if not table:
        return 0.0, True
    readings, amounts = zip(*table, strict=True)
    covered = readings[0] - _FLOAT_SLACK <= temperature <= readings[-1] + _FLOAT_SLACK
    return float(np.interp(temperature, readings, amounts)), covered


def combined(first: Table, second: Table) -> Table:
    """A sensor's table and its instrument's as one, over the span that both cover."""
    if not (first and second):
        return first or second
    low, high = max(first[0][0], second[0][0]), min(first[-1][0], second[-1][0])
    if high <= low:
        raise ValueError("the sensor's certificate and the instrument's cover no range in common")
    readings = sorted({reading for reading, _ in (*first, *second) if low <= reading <= high})
    return [(t, round(correction_at(first, t)[0] + correction_at(second, t)[0], 9)) for t in readings]


class Corrections:
    """The tables of many sensors, applied to one reading of each in a single pass.

    Linear between points. Outside a table's span the nearest correction holds, and the reading is flagged.
    A sensor with an empty table is never corrected and never flagged.
    """

    def __init__(self, tables: Sequence[Table]) -> None:
        points = [np.array(table or [(0.0, 0.0)], dtype=float) for table in tables]
        self._first = np.array([p[0, 0] for p in points])
        self._last = np.array([p[-1, 0] for p in points])
        has_table = np.array([bool(table) for table in tables])
        self._low = np.where(has_table, self._first - _FLOAT_SLACK, -np.inf)
        self._high = np.where(has_table, self._last + _FLOAT_SLACK, np.inf)

        # The tables lie end to end on one axis, so that one interpolation serves them all.
        starts = np.concatenate([[0.0], np.cumsum(self._last - self._first + 1.0)[:-1]])
        self._shift = starts - self._first
        self._axis = np.concatenate([p[:, 0] + shift for p, shift in zip(points, self._shift, strict=True)])
        self._amounts = np.concatenate([p[:, 1] for p in points])

    def apply(self, readings: Floats) -> tuple[Floats, Flags]:
        """The corrected readings, and which of them lie outside their table. NaN stays NaN."""
        return readings + self.look_up(readings), (readings < self._low) | (readings > self._high)

    def look_up(self, readings: Floats) -> Floats:
        position = np.minimum(np.maximum(readings, self._first), self._last) + self._shift
        return np.asarray(np.interp(position, self._axis, self._amounts))
