"""The ADS1115, a plain voltmeter. It has no cold junction, and shows an open sensor only if biased into saturation."""

import time
from collections.abc import Sequence

from furnaced.config.channels import ADS1115_INPUTS
from furnaced.config.devices import DeviceConfig
from furnaced.config.wiring import ADS1115_RANGES_V, SensorConfig
from furnaced.io.boards.chip import I2c, Reading, fault
from furnaced.io.errors import Rejected
from furnaced.metrology.frame import Quality

_RESULT, _CONFIG = 0, 1
_START, _SINGLE_SHOT, _NO_COMPARATOR = 0x8000, 0x0100, 0x0003
_CONVERSION_S = 1.15 / 8  # at the slowest and quietest rate, whose clock may be 10 % out
SATURATED = (-32768, 32767)


class Ads1115:
    def __init__(self, config: DeviceConfig, sensors: Sequence[SensorConfig]) -> None:
        self._i2c = I2c(config)

    def read(self, sensor: SensorConfig) -> Reading:
        choice = ADS1115_INPUTS.index(str(sensor.channel)) << 12 | ADS1115_RANGES_V.index(sensor.range_v) << 9
        settings = (_START | choice | _SINGLE_SHOT | _NO_COMPARATOR).to_bytes(2)
        self._i2c.write(_CONFIG, settings)
        time.sleep(_CONVERSION_S)
        # The start bit reads 1 again when it is done. Anything else, and the result is another input's.
        if (found := self._i2c.read(_CONFIG, 2)) != settings:
            raise Rejected(f"the chip was reset or did not finish: its settings read {found.hex()}")
        result = self._i2c.read(_RESULT, 2)
        if (code := int.from_bytes(result, signed=True)) in SATURATED:
            return fault(Quality.OPEN, result.hex())
        return Reading(code * sensor.range_v * 1000 / 32768 * sensor.scale + sensor.offset, raw=result.hex())

    def close(self) -> None:
        self._i2c.close()
