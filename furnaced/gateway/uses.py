"""Counts the uses of sensors that have a life limit. One use is one cycle: from being started to being off again.

A SAT's probe that is none of the furnace's sensors is put in for the test, so each SAT is one use of it.
"""

from furnaced.gateway.entries.operation import Use
from furnaced.gateway.furnace import Furnace
from furnaced.gateway.record import RecordSink
from furnaced.metrology.channel import Channel
from furnaced.metrology.documents import Json
from furnaced.metrology.frame import Frame


class UseCounter:
    def __init__(self, furnace: Furnace, sink: RecordSink, states: Json) -> None:
        self._furnace, self._sink, self._key = furnace, sink, f"use/{furnace.name}"
        self._sensors: tuple[Channel, ...] = ()
        self._tracked: list[Channel] = []
        self._peaks: dict[str, float] = {}  # each one's hottest reading in this cycle
        self._probe_peaks: dict[str, float] = {}
        if unfinished := states.get(self._key):
            self._end(unfinished)

    def update(self) -> None:
        """A sensor that gave no reading was not connected, and has not been used."""
        furnace, frame = self._furnace, self._furnace.frame
        if (sensors := furnace.controller.settings.sensors) is not self._sensors:
            self._sensors, self._tracked = sensors, [c for c in sensors if furnace.site.sensors[c.name].life]
        if frame and furnace.controller.running:
            for channel in self._tracked:
                _note_peak(self._peaks, channel, frame)
        elif self._peaks:
            self._end(self._peaks)
        if frame and (sat := furnace.tests.accuracy_test) and not sat.done:
            probe, config = sat.plan.test, furnace.site.sensors.get(sat.plan.test.name)
            if config and config.life and all(probe.name != channel.name for channel in self._tracked):
                _note_peak(self._probe_peaks, probe, frame)
        elif self._probe_peaks:
            self._end(self._probe_peaks)

    def checkpoint(self) -> None:
        if peaks := self._peaks | self._probe_peaks:
            self._sink.set_state(self._key, peaks)

    def _end(self, peaks: dict[str, float]) -> None:
        hottest = dict(peaks)
        peaks.clear()
        self._sink.set_state(self._key, self._peaks | self._probe_peaks or None)
        self._sink.record(Use.of(hottest, self._furnace.site), self._furnace.name)


def _note_peak(peaks: dict[str, float], channel: Channel, frame: Frame) -> None:
    if (value := frame.reading(channel.index)) is not None:
        peaks[channel.name] = max(value, peaks.get(channel.name, value))
