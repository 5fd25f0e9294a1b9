"""The task that reads one board. While a call hangs, nothing is heard, and its sensors grow stale."""

import asyncio
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from furnaced.config.devices import DeviceConfig
from furnaced.config.wiring import SensorConfig
from furnaced.io.boards.ads1115 import Ads1115
from furnaced.io.boards.chip import Chip, Reading
from furnaced.io.boards.iio import Iio
from furnaced.io.boards.max31855 import Max31855
from furnaced.io.boards.max31856 import Max31856
from furnaced.io.boards.mcp9600 import Mcp9600
from furnaced.io.errors import Rejected, Unreachable
from furnaced.io.image import Image
from furnaced.io.poller import Poller
from furnaced.io.worker import Worker
from furnaced.metrology.frame import Quality

_CHIPS: dict[str, Callable[[DeviceConfig, Sequence[SensorConfig]], Chip]] = {
    "max31856": Max31856,
    "max31855": Max31855,
    "mcp9600": Mcp9600,
    "mcp9601": Mcp9600,
    "ads1115": Ads1115,
    "iio": Iio,
}


class Board(Poller):
    def __init__(
        self,
        name: str,
        config: DeviceConfig,
        sensors: Sequence[tuple[int, SensorConfig]],
        image: Image,
        now: Callable[[], float],
    ) -> None:
        super().__init__(name)
        self._config, self._sensors, self._image, self._now = config, sensors, image, now
        self._worker = Worker(f"board {name}")
        self._chip: Chip | None = None

    async def _serve(self) -> None:
        for index, sensor in self._sensors:
            asked_at = self._now()
            slow = asyncio.get_running_loop().call_later(self._config.timeout, setattr, self, "answering", False)
            try:
                reading = await self._worker.call(partial(self._read, sensor))
            except OSError as error:
                raise Unreachable(str(error)) from None
            except Rejected as error:
                reading = Reading(math.nan, Quality.DEVICE_ERROR, str(error))
                self._note(index, error)
            else:
                self._note(index, None)
            finally:
                slow.cancel()
            self.raw[index] = reading.raw
            self._image.put(np.array([index]), asked_at, reading.signal, reading.quality)
        self._poll_done()

    def _read(self, sensor: SensorConfig) -> Reading:
        """On the board's thread."""
        self._chip = self._chip or _CHIPS[self._config.driver](self._config, [s for _, s in self._sensors])
        try:
            return self._chip.read(sensor)
        except (OSError, Rejected):
            chip, self._chip = self._chip, None
            chip.close()
            raise
