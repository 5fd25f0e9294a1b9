"""The limits of AMS2750 and CQI-9, compiled from public secondary sources and not from the standards.

°C and °F limits are parallel sets and not conversions of each other, so each has its own entry.
"""

from dataclasses import dataclass

from furnaced.metrology.units import Unit

C, F = Unit.C, Unit.F

# By furnace class.
AMS2750_TOLERANCE = {
    C: {1: 3.0, 2: 6.0, 3: 8.0, 4: 10.0, 5: 14.0, 6: 28.0},
    F: {1: 5.0, 2: 10.0, 3: 15.0, 4: 20.0, 5: 25.0, 6: 50.0},
}
AMS2750_SAT_DEGREES = {
    C: {1: 1.1, 2: 1.7, 3: 2.2, 4: 2.2, 5: 2.8, 6: 5.6},
    F: {1: 2.0, 2: 3.0, 3: 4.0, 4: 4.0, 5: 5.0, 6: 10.0},
}
AMS2750_SAT_PERCENT = {1: 0.2, 2: 0.3, 3: 0.4, 4: 0.4, 5: 0.5, 6: 1.0}  # not confirmed by a public source
AMS2750_FEWEST_SENSORS = 5  # for the smallest work zone
# Logging starts this far from the survey temperature, or from ambient for a survey at or below the second.
AMS2750_START_MARGIN = {C: 55.0, F: 100.0}
AMS2750_FROM_AMBIENT_UP_TO = {C: 93.0, F: 200.0}

CQI9_SAT_DEGREES = {C: 5.0, F: 10.0}  # the probe method; the °F figure is not confirmed

HOLD_S = 30 * 60.0
LONGEST_GAP_S = 2 * 60.0


@dataclass(frozen=True, slots=True)
class SatLimit:
    degrees: float
    percent: float = 0.0

    def at(self, reading: float) -> float:
        return max(self.degrees, self.percent / 100 * abs(reading))


def ams2750_sat_limit(furnace_class: int, unit: Unit) -> SatLimit:
    return SatLimit(AMS2750_SAT_DEGREES[unit][furnace_class], AMS2750_SAT_PERCENT[furnace_class])
