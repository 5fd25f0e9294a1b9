"""Time proportioning: a demand in percent becomes the on and off times of a relay."""

import math
from dataclasses import dataclass

from furnaced.metrology.window import TIME_SLACK


@dataclass(frozen=True, slots=True)
class Cycle:
    period: float
    min_on: float = 0.0
    min_off: float = 0.0


class TimeProportioner:
    """Keeps account of the on-time that is owed, and switches when the debt passes a threshold.

    So the mean duty follows the demand exactly, whatever the scan's granularity and the minimum times,
    and a new demand acts at once and not at the next cycle.
    """

    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        self.on = False
        self._owed = 0.0
        self._since_switch = math.inf

    def update(self, percent: float, dt: float) -> bool:
        duty, cycle = percent / 100, self._cycle
        self._since_switch += dt
        most = max(cycle.period, cycle.min_on, cycle.min_off) + dt
        self._owed = min(max(self._owed + (duty - self.on) * dt, -most), most)
        if duty in (0, 1):
            # Nothing is paid back late: no demand must mean no heat.
            wanted, self._owed = duty == 1, 0.0
        else:
            threshold = cycle.period * duty * (1 - duty) / 2  # gives one pulse a period at a steady demand
            wanted = self._owed > -threshold if self.on else self._owed >= threshold
        shortest = cycle.min_on if self.on else cycle.min_off
        if wanted != self.on and self._since_switch >= shortest - TIME_SLACK:
            self.on, self._since_switch = wanted, 0.0
        return self.on

    def cut(self, dt: float) -> None:
        """Off now, whatever the minimum on time."""
        self._since_switch = 0.0 if self.on else self._since_switch + dt
        self.on, self._owed = False, 0.0
