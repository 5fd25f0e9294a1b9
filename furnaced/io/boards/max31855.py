"""The MAX31855. It takes a thermocouple for a straight line, which for type K is 16 °C out at 1200 °C."""

import time
from collections.abc import Sequence

from furnaced.config.channels import COLD_JUNCTION
from furnaced.config.devices import DeviceConfig
from furnaced.config.wiring import SensorConfig
from furnaced.io.boards.chip import Reading, Spi, fault, thermocouple_reading
from furnaced.io.errors import Rejected
from furnaced.metrology.frame import Quality

SLOPES_UV = {"K": 41.276, "J": 57.953, "N": 36.256, "T": 52.18, "E": 76.373, "R": 10.506, "S": 9.587}
_ALWAYS_ZERO, _FAULT, _SHORT, _OPEN = 1 << 17 | 1 << 3, 1 << 16, 0b110, 0b001
_CONVERSION_S = 0.1


def emf_mv(letter: str, reported_c: float, junction_c: float) -> float:
    return (reported_c - junction_c) * SLOPES_UV[letter] / 1000


class Max31855:
    def __init__(self, config: DeviceConfig, sensors: Sequence[SensorConfig]) -> None:
        self._spi = Spi(config, mode=0)
        self._ready_at = 0.0

    def read(self, sensor: SensorConfig) -> Reading:
        # A read restarts the conversion, so reads that came too fast would give the same result for ever.
        time.sleep(max(0.0, self._ready_at - time.monotonic()))
        data = self._spi.transfer(bytes(4))
        self._ready_at = time.monotonic() + _CONVERSION_S
        frame, raw = int.from_bytes(data), data.hex()
        if not frame or frame & _ALWAYS_ZERO:
            raise Rejected(f"the chip is missing: the bus reads {raw}")
        junction_c = (int.from_bytes(data[2:], signed=True) >> 4) / 16
        if sensor.channel == COLD_JUNCTION:
            return thermocouple_reading(sensor, 0.0, junction_c, raw)
        if frame & (_FAULT | _SHORT | _OPEN):
            return fault(Quality.OPEN if frame & _OPEN else Quality.OUT_OF_RANGE, raw)
        reported_c = (int.from_bytes(data[:2], signed=True) >> 2) / 4
        return thermocouple_reading(sensor, emf_mv(str(sensor.type), reported_c, junction_c), junction_c, raw)

    def close(self) -> None:
        self._spi.close()
