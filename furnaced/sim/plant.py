"""A furnace's physics: power in, temperatures out. All in °C and seconds.

power -> dead time -> element lag -> chamber <-> load
                                        |
                                 conduction and radiation to the room
"""

import math
from collections import deque
from dataclasses import dataclass

_KELVIN = 273.15


@dataclass(frozen=True, slots=True)
class PlantModel:
    """Heat flows are given as the rate at which they alone would move the chamber."""

    heating_rate: float  # °C/s at full power with no loss; negative for a refrigerator
    loss_time: float  # the chamber's time constant from conduction alone
    element_lag: float
    dead_time: float
    radiation_at_1000: float = 0.0  # °C/s lost by radiation at 1000 °C
    load_mass: float = 0.0  # the load's heat capacity over the chamber's
    load_lag: float = 60.0
    ambient: float = 25.0


class Plant:
    def __init__(self, model: PlantModel, temperature: float | None = None) -> None:
        self.model = model
        self.chamber = self.load = model.ambient if temperature is None else temperature
        self.door_loss = 0.0  # extra conduction, as a multiple of the shut furnace's
        self.time = 0.0
        self._element = 0.0
        self._arrived = 0.0
        self._in_transit: deque[tuple[float, float]] = deque()
        self._longest_step = min(model.element_lag, model.load_lag, model.loss_time) / 10

    def advance(self, power: float, dt: float, extra_rate: float = 0.0) -> None:
        """Apply `power` (0 to 1) for `dt` seconds. `extra_rate` is heat from elsewhere, in °C/s."""
        self._in_transit.append((self.time + self.model.dead_time, power))
        end = self.time + dt
        while self.time < end:
            while self._in_transit and self._in_transit[0][0] <= self.time + 1e-9:
                self._arrived = self._in_transit.popleft()[1]
            next_change = self._in_transit[0][0] if self._in_transit else math.inf
            until = min(end, next_change, self.time + self._longest_step)
            self._integrate(until - self.time, extra_rate)
            self.time = until

    def _integrate(self, dt: float, extra_rate: float) -> None:
        model = self.model
        before = self._element
        self._element += (self._arrived - before) * -math.expm1(-dt / model.element_lag)
        conduction = (1 + self.door_loss) * (self.chamber - model.ambient) / model.loss_time
        radiation = model.radiation_at_1000 * (_glow(self.chamber) - _glow(model.ambient))
        soaking = (self.chamber - self.load) / model.load_lag
        heating = model.heating_rate * (before + self._element) / 2
        self.chamber += (heating + extra_rate - conduction - radiation - model.load_mass * soaking) * dt
        self.load += soaking * dt


def _glow(t_c: float) -> float:
    return ((t_c + _KELVIN) / (1000 + _KELVIN)) ** 4
