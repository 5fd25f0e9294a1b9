"""The daemon's only source of time for control. Timeouts on sockets always run on real time."""

import asyncio
import time
from typing import Protocol


class Clock(Protocol):
    def monotonic(self) -> float: ...
    def utc(self) -> float: ...
    async def sleep_until(self, monotonic: float) -> None: ...


class SystemClock:
    def monotonic(self) -> float:
        return time.monotonic()

    def utc(self) -> float:
        return time.time()

    async def sleep_until(self, monotonic: float) -> None:
        await asyncio.sleep(max(0.0, monotonic - time.monotonic()))


class SteppedClock:
    """Stands still during a scan and jumps to the next one, so a slow machine changes no result.

    `speed` caps simulated seconds for each real one; None runs as fast as the machine can.
    """

    def __init__(self, speed: float | None = None) -> None:
        self.speed = speed
        self._now = 0.0
        self._epoch = time.time()
        self._stepped_at = time.monotonic()

    def monotonic(self) -> float:
        return self._now

    def utc(self) -> float:
        return self._epoch + self._now

    async def sleep_until(self, monotonic: float) -> None:
        due = self._stepped_at + (monotonic - self._now) / self.speed if self.speed else 0.0
        await asyncio.sleep(max(0.0, due - time.monotonic()))
        self._now, self._stepped_at = max(self._now, monotonic), time.monotonic()
