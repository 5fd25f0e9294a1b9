"""A GPIO chip's lines, as coils."""

import asyncio
import fcntl
import struct
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import periphery

from furnaced.config.devices import DeviceConfig
from furnaced.config.wiring import InputConfig
from furnaced.io.errors import NoAnswer, Rejected
from furnaced.io.worker import Worker

T = TypeVar("T")

_GET_CHIP_INFO, _CHIP_INFO = 0x8044B401, struct.Struct("32s32sI")
_PI_DRIVERS = ("pinctrl_bcm2835", "pinctrl_rp1")


class GpioLink:
    def __init__(self, config: DeviceConfig, inputs: Iterable[InputConfig]) -> None:
        self._config = config
        # Pulled towards active, so that a broken wire reads as an open door or a pressed stop.
        self._bias = {contact.address: "pull_up" if contact.active == "high" else "pull_down" for contact in inputs}
        self._lines: dict[int, periphery.GPIO] = {}
        self._worker = Worker("gpio")

    async def read(self, table: str, address: int, count: int) -> list[int]:
        return [await self._call(address, lambda: int(self._line(address, "in").read()))]

    async def write(self, table: str, address: int, values: list[int], multiple: bool = False) -> None:
        # Claimed at its first value, so that an active-low relay is not pulsed.
        await self._call(address, lambda: self._line(address, "high" if values[0] else "low").write(bool(values[0])))

    def close(self) -> None:
        while self._lines:
            self._lines.popitem()[1].close()

    async def _call(self, line: int, work: Callable[[], T]) -> T:
        try:
            async with asyncio.timeout(self._config.timeout):
                return await self._worker.call(work)
        except TimeoutError:
            raise NoAnswer(f"line {line}: the GPIO driver does not answer") from None
        except (OSError, LookupError) as error:
            raise Rejected(f"line {line}: {error}") from None

    def _line(self, number: int, direction: str) -> periphery.GPIO:
        if number not in self._lines:
            chip, bias = self._config.path or _header_chip(), self._bias.get(number, "default")
            self._lines[number] = periphery.GPIO(str(chip), number, direction, bias=bias, label="furnaced")
        return self._lines[number]


def _header_chip() -> Path:
    """Chip numbers differ between models and kernels, and labels do not."""
    for path in sorted(Path("/dev").glob("gpiochip*")):
        with path.open("rb", buffering=0) as chip:
            _, label, _ = _CHIP_INFO.unpack(fcntl.ioctl(chip, _GET_CHIP_INFO, bytes(_CHIP_INFO.size)))
        if label.startswith(b"pinctrl-"):
            return path
    raise LookupError("no Raspberry Pi GPIO chip was found; set the device's path")


def persistence_warnings(modules: Path = Path("/sys/module")) -> Iterator[str]:
    found = [path for name in _PI_DRIVERS if (path := modules / name / "parameters/persist_gpio_outputs").exists()]
    if not found:
        yield "this kernel does not say whether a GPIO line stays on after a crash; assume that it does"
    elif any(path.read_text().strip() != "N" for path in found):
        yield "this kernel leaves a GPIO line on after a crash; add dtparam=strict_gpiod to config.txt and reboot"
