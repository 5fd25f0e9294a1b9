"""A furnace's mode, and the heat that follows from it. Every change of mode is in this file.

Heat is off unless the last scan proved that it may be on.
"""

from collections.abc import Mapping
from enum import StrEnum

from furnaced.control.interlocks import Interlocks, Trip
from furnaced.control.settings import FurnaceSettings
from furnaced.control.zone import Zone
from furnaced.metrology.frame import Frame

_ABSOLUTE_ZERO_C = -273.15
_HIGHEST_SETPOINT_C = 3200.0
# After a stall the PID takes one short step, not one that spans the stall.
_LONGEST_STEP_SCANS = 3


class Mode(StrEnum):
    OFF = "off"
    AUTO = "auto"
    TRIPPED = "tripped"


class Refused(Exception):
    """A command cannot be carried out. The message says why, for the operator."""


class Controller:
    def __init__(self, settings: FurnaceSettings) -> None:
        self.settings = settings
        self.zones = [Zone(zone, settings) for zone in settings.zones]
        self.mode = Mode.OFF
        self.setpoint: float | None = None
        self.trip: Trip | None = None
        self._interlocks = Interlocks(settings)
        self._time: float | None = None

    @property
    def stable(self) -> bool:
        return all(zone.stability.stable for zone in self.zones)

    def levels(self) -> dict[str, float]:
        """Each output's level, from 0 to 1."""
        return {zone.settings.output: zone.level for zone in self.zones if zone.settings.output}

    def step(self, frame: Frame, output_faults: Mapping[str, str]) -> None:
        elapsed = 0.0 if self._time is None else frame.time - self._time
        dt, self._time = min(elapsed, _LONGEST_STEP_SCANS * self.settings.scan), frame.time
        for zone in self.zones:
            zone.measure(frame, elapsed)
        trip = self._interlocks.check(frame, self.zones, output_faults, running=self.mode is Mode.AUTO)
        if trip and self.trip is None:
            self._shut_down(Mode.TRIPPED)
            self.trip = trip
        for zone in self.zones:
            if self.setpoint is None or self._interlocks.cause:
                zone.cut(dt)
            else:
                zone.regulate(self.setpoint, dt)
            zone.stability.update(frame.time, zone.value, self.setpoint)

    def go_to(self, setpoint: float) -> None:
        self._require_ready()
        self._require_in_range(setpoint)
        if setpoint != self.setpoint:
            for zone in self.zones:
                zone.stability.restart()
        self.mode, self.setpoint = Mode.AUTO, setpoint

    def stop(self) -> None:
        """Always allowed. A trip stays latched."""
        self._shut_down(Mode.TRIPPED if self.trip else Mode.OFF)

    def reset(self) -> None:
        """Clear a trip whose cause is gone. The furnace is then off."""
        if self.trip is None:
            return
        if cause := self._interlocks.cause:
            raise Refused(f"cannot reset yet: {cause.text}")
        self.mode, self.trip = Mode.OFF, None

    def _shut_down(self, mode: Mode) -> None:
        self.mode, self.setpoint = mode, None
        for zone in self.zones:
            zone.cut()
            zone.forget()
            zone.stability.restart()

    def _require_ready(self) -> None:
        if self.trip:
            raise Refused(f"the furnace is tripped ({self.trip.text}); clear the cause and send reset")
        if self.mode is Mode.OFF and (cause := self._interlocks.cause):
            raise Refused(f"cannot start: {cause.text}")

    def _require_in_range(self, setpoint: float) -> None:
        unit, limit = self.settings.unit, self.settings.max_temperature
        if limit is not None and setpoint > limit:
            raise Refused(f"{setpoint:g} {unit.symbol} is above max_temperature, {limit:g} {unit.symbol}")
        if not _ABSOLUTE_ZERO_C < unit.to_celsius(setpoint) <= _HIGHEST_SETPOINT_C:
            raise Refused(f"{setpoint:g} {unit.symbol} is out of range for a setpoint")
