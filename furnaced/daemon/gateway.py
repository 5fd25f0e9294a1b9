"""Everything that a scan decides, with no I/O: signals in, output levels out."""

from collections.abc import Mapping

from furnaced.config import build
from furnaced.config.site import Site
from furnaced.daemon.furnace import Furnace
from furnaced.io.image import Signals
from furnaced.metrology.frame import Frame
from furnaced.metrology.measure import Measurement


class Gateway:
    def __init__(self, site: Site) -> None:
        self.site = site
        channels = build.channels(site)
        self._measurement = Measurement(list(channels.values()), site.gateway.unit)
        self.furnaces = {name: Furnace(name, site, channels) for name in site.furnaces}

    def control(self, time: float, utc: float, signals: Signals, output_faults: Mapping[str, str]) -> Frame:
        """The part of a scan that the outputs wait for."""
        frame = self._measurement.frame(time, utc, *signals)
        for furnace in self.furnaces.values():
            furnace.controller.step(frame, output_faults)
        return frame

    def levels(self) -> dict[str, float]:
        return {
            output: level for furnace in self.furnaces.values() for output, level in furnace.controller.levels().items()
        }

    def observe(self, frame: Frame) -> None:
        for furnace in self.furnaces.values():
            furnace.observe(frame)
