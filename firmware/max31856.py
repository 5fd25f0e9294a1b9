"""A MAX31856 that converts to °C itself, so that the node can hold its own limit. Nothing here waits."""

import time

from machine import SPI, Pin

TYPES = "BEJKNRST"  # in the order of the chip's codes
CODES_A_DEGREE = 128
_WRITE, _ONE_SHOT, _OPEN_TEST = 0x80, 0x40, 0x10
_FAULTS = 0xC3  # cold junction or thermocouple out of range, over-voltage, open
_CONVERSION_MS = 210


class Max31856:
    def __init__(self, spi: SPI, select: int, letter: str, mains_hz: int) -> None:
        self._spi, self._select = spi, Pin(select, Pin.OUT, value=1)
        self.type = TYPES.index(letter)
        self._settings = bytes([_OPEN_TEST | (mains_hz == 50), self.type])
        self.code: int | None = None  # None while the sensor or the chip is at fault
        self._start()

    def update(self) -> None:
        if time.ticks_diff(time.ticks_ms(), self._started) < _CONVERSION_MS:
            return
        registers = self._transfer(bytes(17))[1:]
        # A missing or reset chip would otherwise read a faultless 0 °C.
        if registers[:2] != self._settings or registers[15] & _FAULTS:
            self.code = None
        else:
            code = int.from_bytes(registers[12:15], "big") >> 5
            self.code = code - (code >> 18 << 19)
        self._start()

    def _start(self) -> None:
        self._transfer(bytes([_WRITE]) + self._settings)
        self._transfer(bytes([_WRITE, self._settings[0] | _ONE_SHOT]))
        self._started = time.ticks_ms()

    def _transfer(self, data: bytes) -> bytes:
        received = bytearray(len(data))
        self._select.value(0)
        self._spi.write_readinto(data, received)
        self._select.value(1)
        return bytes(received)
