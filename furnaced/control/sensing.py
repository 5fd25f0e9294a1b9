"""Which sensor a zone believes: its own, or the standby."""

import math

from furnaced.control.settings import ZoneSettings
from furnaced.metrology.channel import Channel
from furnaced.metrology.frame import Frame, Quality

_BLEND_SCANS = 100  # the difference between the two sensors fades from control with this time constant


class Sensing:
    def __init__(self, zone: ZoneSettings, scan: float, fault_delay: float) -> None:
        self._own, self._standby = zone.sensor, zone.standby
        self._sign = -1.0 if zone.cools else 1.0
        self._scan, self._fault_delay = scan, fault_delay
        self.channel: Channel = zone.sensor
        self.value: float | None = None
        self.failed_over = False
        self.collapse: str | None = None  # set on the scan at which the sensor in use is seen to have collapsed
        self._offset = 0.0
        self._step_expected = False
        self._bad_s = 0.0
        self._last: dict[int, float] = {}
        self._jumped: set[int] = set()

    @property
    def for_control(self) -> float | None:
        """The value, without the step that a change of sensor makes."""
        return None if self.value is None else self.value + self._offset

    def expect_step(self) -> None:
        """The next reading has a new correction. Control takes that up gradually, as for a change of sensor."""
        self._step_expected = True

    def update(self, frame: Frame, dt: float, running: bool) -> None:
        own_collapse = self._collapse(frame, self._own)
        self.collapse, channel = own_collapse, self._own
        if self._standby is not None:
            standby_collapse = self._collapse(frame, self._standby)
            own_is_bad = frame.reading(self._own.index) is None
            self._bad_s = self._bad_s + dt if own_is_bad else 0.0
            # A sensor that has failed once is not trusted again in this run.
            self.failed_over = running and (self.failed_over or bool(own_collapse) or self._bad_s >= self._fault_delay)
            self.collapse = None
            if own_is_bad or self.failed_over:
                self.collapse, channel = standby_collapse, self._standby

        before, value = self.for_control, frame.reading(channel.index)
        stepped, self._step_expected = self._step_expected or channel is not self.channel, False
        if stepped and before is not None and value is not None:
            self._offset = before - value
        self._offset *= math.exp(-dt / (_BLEND_SCANS * self._scan)) if running else 0.0
        self.channel, self.value = channel, value

    def _collapse(self, frame: Frame, channel: Channel) -> str | None:
        """A jump that stays, in the direction that calls for power: a shorted lead, or a sensor that fell out."""
        index, value = channel.index, frame.reading(channel.index)
        if value is None:
            if frame.quality[index] == Quality.JUMP.value:
                self._jumped.add(index)
            return None
        last, self._last[index] = self._last.get(index), value
        if index not in self._jumped:
            return None
        self._jumped.remove(index)
        # Twice the limit, since two scans have passed.
        if last is None or self._sign * (last - value) <= 2 * channel.max_jump:
            return None
        return f"control sensor {channel.name} jumped from {last:.1f} to {value:.1f} {channel.unit.symbol}"
