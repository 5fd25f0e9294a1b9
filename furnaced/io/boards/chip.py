"""What every chip's driver shares."""

import math
from typing import NamedTuple, Protocol

import numpy as np
import periphery

from furnaced.config.channels import COLD_JUNCTION
from furnaced.config.devices import DeviceConfig
from furnaced.config.wiring import SensorConfig
from furnaced.metrology.frame import Quality
from furnaced.metrology.thermocouple import reference_curve

_SPI_HZ = 1_000_000
_JUNCTION_C = (-55.0, 127.9)  # beyond what any of these chips can measure, or survive


class Reading(NamedTuple):
    signal: float
    quality: Quality = Quality.GOOD
    raw: str = ""  # as the chip gave it, for `probe`


class Chip(Protocol):
    def read(self, sensor: SensorConfig) -> Reading:
        """Raises OSError or Rejected. The chip is then closed, and opened anew."""

    def close(self) -> None: ...


def fault(quality: Quality, raw: str) -> Reading:
    return Reading(math.nan, quality, raw)


def thermocouple_reading(sensor: SensorConfig, emf_mv: float, junction_c: float, raw: str) -> Reading:
    """The emf is referred to the ice point, unless the site names a cold junction of its own."""
    if sensor.cold_junction is not None:
        return Reading(emf_mv, raw=raw)
    if not _JUNCTION_C[0] <= junction_c <= _JUNCTION_C[1]:
        return fault(Quality.COLD_JUNCTION, raw)
    if sensor.channel == COLD_JUNCTION:
        return Reading(junction_c, raw=raw)
    assert sensor.type is not None
    return Reading(emf_mv + float(reference_curve(sensor.type).emf_mv(np.array([junction_c]))[0]), raw=raw)


class Spi:
    def __init__(self, config: DeviceConfig, mode: int) -> None:
        self._bus = periphery.SPI(str(config.path), mode, _SPI_HZ)

    def transfer(self, data: bytes) -> bytes:
        return bytes(self._bus.transfer(data))

    def close(self) -> None:
        self._bus.close()


class I2c:
    def __init__(self, config: DeviceConfig) -> None:
        assert config.address is not None
        self._bus, self._address = periphery.I2C(str(config.path)), config.address

    def read(self, register: int, count: int) -> bytes:
        messages = [periphery.I2C.Message(bytes([register])), periphery.I2C.Message(bytes(count), read=True)]
        self._bus.transfer(self._address, messages)
        return bytes(messages[1].data)

    def write(self, register: int, data: bytes) -> None:
        self._bus.transfer(self._address, [periphery.I2C.Message(bytes([register]) + data)])

    def close(self) -> None:
        self._bus.close()
