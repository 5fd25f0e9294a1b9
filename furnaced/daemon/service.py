"""The running daemon: the scan loop, the tasks beside it, and heat off on every way out."""

import asyncio
import contextlib
import math
from collections.abc import Iterable

import structlog

from furnaced.config.site import Site
from furnaced.daemon.clock import Clock
from furnaced.daemon.credentials import load_credentials
from furnaced.daemon.dispatcher import Dispatcher
from furnaced.daemon.gateway import Gateway
from furnaced.daemon.mqtt import MqttLink
from furnaced.daemon.reporter import Reporter
from furnaced.io.field import Field

log = structlog.get_logger()

_FIRST_POLL_S = 2.0  # devices get this long to connect, so that the first frame is not stale for no reason
_GOODBYE_S = 2.0  # for the broker to take the last messages


class Daemon:
    def __init__(self, site: Site, clock: Clock) -> None:
        """Raises InputError if a file that the site names cannot be used."""
        self._site = site
        self._clock = clock
        self.gateway = Gateway(site)
        self._field = Field(site, clock.monotonic)
        self._link = MqttLink(site.gateway.id, site.mqtt, load_credentials(site.mqtt)) if site.mqtt else None
        self._reporter = Reporter(self.gateway, self._link)
        self._dispatcher = Dispatcher(self.gateway.furnaces)
        self._stopping = asyncio.Event()
        self._scanned = asyncio.Event()
        self._missed_scans = 0

    def stop(self) -> None:
        self._stopping.set()

    async def run(self) -> bool:
        """Run until `stop`. False if a task died or an output could not be written off."""
        log.info("starting", gateway=self._site.gateway.id, sensors=len(self._site.sensors))
        control = [asyncio.create_task(bus.run(), name=f"bus {bus.name}") for bus in self._field.buses]
        control.append(asyncio.create_task(self._scan_forever(), name="scan"))
        others = [asyncio.create_task(self._serve_broker(self._link), name="mqtt")] if self._link else []
        asked = asyncio.create_task(self._stopping.wait())
        try:
            # No task ends by itself, so whichever ends first, for whatever reason, ends the daemon.
            await asyncio.wait([asked, *control, *others], return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._stopping.set()
            all_off = await self._switch_off(control)
            await self._say_goodbye(others)
        died = _report_deaths([*control, *others])
        log.info("stopped")
        return all_off and not died

    async def _scan_forever(self) -> None:
        clock, period = self._clock, self._site.gateway.scan
        await self._scan(_FIRST_POLL_S)
        self._scanned.set()
        due = clock.monotonic()
        while True:
            due += period
            if (missed := math.floor((clock.monotonic() - due) / period)) > 0:
                # Late scans are skipped and counted. A burst of them would tell the PID nothing new.
                self._missed_scans += missed
                due += missed * period
            await clock.sleep_until(due)
            await self._scan(period / 2)

    async def _scan(self, patience: float) -> None:
        signals = await self._field.read(patience)
        time, utc = self._clock.monotonic(), self._clock.utc()
        frame = self.gateway.control(time, utc, signals, self._field.output_faults())
        self._field.write(self.gateway.levels())
        await asyncio.sleep(0)  # let the bus tasks put the writes on the wire before the bookkeeping
        self.gateway.observe(frame)
        self._reporter.scan(frame, self._missed_scans)

    async def _serve_broker(self, link: MqttLink) -> None:
        await self._scanned.wait()
        await link.run(self._on_command)

    def _on_command(self, furnace: str, payload: bytes, refusal: str | None) -> None:
        if self._stopping.is_set():
            refusal = "the daemon is stopping"
        before = self.gateway.levels()
        reply = self._dispatcher.submit(furnace, payload, refusal)
        if (levels := self.gateway.levels()) != before:
            self._field.write(levels)  # a stop does not wait for the next scan
        self._reporter.furnaces()
        self._reporter.reply(furnace, reply)

    async def _switch_off(self, control: list[asyncio.Task[None]]) -> bool:
        for bus in self._field.buses:
            bus.stop()
        for task in control:
            task.cancel()
        await asyncio.wait(control, timeout=1.0)
        failed = await self._field.switch_off()
        for output, cause in failed.items():
            log.error("output NOT confirmed off", output=output, cause=cause)
        return not failed

    async def _say_goodbye(self, others: list[asyncio.Task[None]]) -> None:
        try:
            for furnace in self.gateway.furnaces.values():
                furnace.stop("the daemon stopped")
            self._reporter.furnaces()
        except Exception:  # whatever killed the scan may strike here too, and "offline" must still go out
            log.exception("the last state could not be published")
        if self._link:
            self._link.close()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_GOODBYE_S):
                await asyncio.gather(*others, return_exceptions=True)


def _report_deaths(tasks: Iterable[asyncio.Task[None]]) -> bool:
    dead = [task for task in tasks if task.done() and not task.cancelled() and task.exception()]
    for task in dead:
        log.error("task died", task=task.get_name(), exc_info=task.exception())
    return bool(dead)
