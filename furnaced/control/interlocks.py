"""The conditions under which a furnace must not be heated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from furnaced.control.settings import FurnaceSettings
from furnaced.control.zone import Zone
from furnaced.metrology.frame import Frame

# A fault cuts the heat at once, and trips when it has lasted this long and this many scans.
_FAULT_DELAY_S = 2.0
_FAULT_DELAY_SCANS = 2.5


@dataclass(frozen=True, slots=True)
class Trip:
    code: str
    text: str


class Interlocks:
    def __init__(self, settings: FurnaceSettings) -> None:
        self._settings = settings
        self._indices = np.array([channel.index for channel in settings.sensors])
        self._delay = max(_FAULT_DELAY_S, _FAULT_DELAY_SCANS * settings.scan)
        self._faulty_since: float | None = None
        self.cause: Trip | None = Trip("starting", "no scan has been made yet")  # why there may be no heat now

    def check(
        self, frame: Frame, zones: Sequence[Zone], output_faults: Mapping[str, str], running: bool
    ) -> Trip | None:
        """Update `cause`, and return it if the furnace must trip."""
        if too_hot := self._over_temperature(frame):
            self.cause = too_hot
            return too_hot
        self.cause = self._fault(frame, zones, output_faults)
        if self.cause is None or not running:
            self._faulty_since = None
            return None
        if self._faulty_since is None:
            self._faulty_since = frame.time
        return self.cause if frame.time - self._faulty_since >= self._delay else None

    def _over_temperature(self, frame: Frame) -> Trip | None:
        limit, symbol = self._settings.max_temperature, self._settings.unit.symbol
        values = frame.value[self._indices]
        if limit is None or not (values > limit + 1e-9).any():
            return None
        hottest = int(np.nanargmax(values))
        name = self._settings.sensors[hottest].name
        return Trip("over_temperature", f"{name} read {values[hottest]:.2f} {symbol}, above {limit:g} {symbol}")

    def _fault(self, frame: Frame, zones: Sequence[Zone], output_faults: Mapping[str, str]) -> Trip | None:
        for zone in zones:
            sensor, output = zone.settings.sensor, zone.settings.output
            if output is not None and zone.value is None:
                quality = frame.quality_of(sensor.index).label
                return Trip(f"sensor_{quality}", f"control sensor {sensor.name} is {quality}")
            if output is not None and output in output_faults:
                return Trip("output_fault", f"output {output} {output_faults[output]}")
        return None
