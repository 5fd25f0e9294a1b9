"""What is known about a sensor before any reading is taken."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from furnaced.metrology.budget import Term
from furnaced.metrology.corrections import Table
from furnaced.metrology.pyrometer import Pyrometer
from furnaced.metrology.thermocouple import reference_curve
from furnaced.metrology.units import Unit

_DIMMEST_C = 0.0
_WEAKEST_MV_PER_K = 0.005  # types R and S when cold

Signal = Literal["C", "F", "mV", "V"]


@dataclass(frozen=True, slots=True)
class Channel:
    name: str
    index: int  # its place in every frame
    unit: Unit = Unit.C  # of its temperatures here and in frames
    signal: Signal = "C"
    type: str | None = None
    cold_junction: "float | Channel | None" = None
    corrections: Table = ()
    terms: tuple[Term, ...] = ()
    step: float = 0.0  # the smallest change that the device can report, in the signal's unit
    max_jump: float = math.inf  # the most that it can believably move in one scan
    pyrometer: Pyrometer | None = None  # for the signal "V"

    @property
    def coarsest_resolution(self) -> float:
        if self.signal == "mV":
            return self.unit.from_kelvins(self.step / _WEAKEST_MV_PER_K)
        # A pyrometer's steps grow without bound as it dims, and are tiny wherever it is of use.
        return 0.0 if self.pyrometer else self.resolution(0.0)

    def resolution(self, temperature: float) -> float:
        """The device's step in degrees. A thermocouple's depends on the temperature."""
        if self.pyrometer:
            t = max(self.unit.to_celsius(temperature), _DIMMEST_C)
            return self.unit.from_kelvins(float(self.pyrometer.kelvins(t, self.step / self.pyrometer.signal(t))))
        if self.signal != "mV":
            return self.unit.from_kelvins(Unit(self.signal).to_kelvins(self.step))
        assert self.type is not None
        curve = reference_curve(self.type)
        t_c = np.array([max(self.unit.to_celsius(temperature), curve.lowest_invertible_c)])
        return self.unit.from_kelvins(self.step / float(curve.seebeck_mv_per_k(t_c)[0]))
