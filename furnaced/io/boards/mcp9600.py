"""The MCP9600 and MCP9601, read through the raw converter."""

import time
from collections.abc import Sequence

from furnaced.config.channels import COLD_JUNCTION, MCP9600_TYPES
from furnaced.config.devices import DeviceConfig
from furnaced.config.wiring import SensorConfig
from furnaced.io.boards.chip import I2c, Reading, fault, thermocouple_reading
from furnaced.io.errors import Rejected
from furnaced.metrology.frame import Quality

_JUNCTION, _ADC, _STATUS, _SENSOR, _DEVICE, _ID = 0x02, 0x03, 0x04, 0x05, 0x06, 0x20
_NEW_RESULT, _SHORT, _OUT_OF_RANGE = 0x40, 0x20, 0x10
_MV_A_COUNT = 0.002
_POLL_S, _MOST_POLLS, _MOST_READS = 0.04, 20, 5  # a conversion takes 0.33 s


class Mcp9600:
    def __init__(self, config: DeviceConfig, sensors: Sequence[SensorConfig]) -> None:
        self._i2c = I2c(config)
        letter = next((sensor.type for sensor in sensors if sensor.type and sensor.channel != COLD_JUNCTION), "K")
        self._type = bytes([MCP9600_TYPES.index(letter) << 4])
        self._set_up = False

    def read(self, sensor: SensorConfig) -> Reading:
        i2c = self._i2c
        if not self._set_up:
            if (identity := i2c.read(_ID, 2)[0]) not in (0x40, 0x41):
                raise Rejected(f"this is not an MCP9600: its id is {identity:#04x}")
            for register, value in ((_SENSOR, self._type), (_DEVICE, b"\0"), (_STATUS, b"\0")):
                i2c.write(register, value)
            self._set_up = True
        if sensor.channel == COLD_JUNCTION:
            junction = self._settled(_JUNCTION, 2)
            return thermocouple_reading(sensor, 0.0, int.from_bytes(junction, signed=True) / 16, junction.hex())
        status = self._next_result()
        i2c.write(_STATUS, b"\0")
        if status & (_OUT_OF_RANGE | _SHORT):  # the results have frozen at their last values
            return fault(Quality.OPEN if status & _OUT_OF_RANGE else Quality.OUT_OF_RANGE, f"status {status:02x}")
        if i2c.read(_SENSOR, 1) != self._type:
            raise Rejected("the chip was reset")
        adc, junction = self._settled(_ADC, 3), self._settled(_JUNCTION, 2)
        emf, junction_c = int.from_bytes(adc, signed=True) * _MV_A_COUNT, int.from_bytes(junction, signed=True) / 16
        return thermocouple_reading(sensor, emf, junction_c, f"adc {adc.hex()} junction {junction.hex()}")

    def close(self) -> None:
        self._i2c.close()

    def _next_result(self) -> int:
        for _ in range(_MOST_POLLS):
            if (status := self._i2c.read(_STATUS, 1)[0]) & (_NEW_RESULT | _OUT_OF_RANGE | _SHORT):
                return status
            time.sleep(_POLL_S)
        raise Rejected("the chip has stopped converting")

    def _settled(self, register: int, count: int) -> bytes:
        """Two reads must agree: a Pi 1 to 4 ignores clock stretching, and the chip then repeats a byte."""
        last = self._i2c.read(register, count)
        for _ in range(_MOST_READS):
            if last == (last := self._i2c.read(register, count)):
                return last
        raise Rejected("no two reads agree; slow the bus, or use the i2c-gpio overlay")
