"""The task that talks to one device, so that a silent device holds up nothing else."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import structlog

from furnaced.config.wiring import DeviceConfig, OutputConfig
from furnaced.io.errors import DeviceError, NoAnswer, Rejected, Unreachable
from furnaced.io.image import Image
from furnaced.io.modbus import ModbusLink
from furnaced.io.registers import Block, encode
from furnaced.metrology.frame import Quality

log = structlog.get_logger()

RETRY_S = 0.25  # between attempts to reach a device, however long it has been away


class _Output:
    def __init__(self, config: OutputConfig) -> None:
        self.config = config
        self.level = 0.0
        self.due = True  # so that off is the first thing a device hears
        self.confirmed_at = -math.inf


class Bus:
    """Writes only what a scan has asked for. If scans stop, so do writes, and the device's watchdog acts."""

    def __init__(
        self,
        name: str,
        config: DeviceConfig,
        blocks: Sequence[Block],
        outputs: Mapping[str, OutputConfig],
        image: Image,
        now: Callable[[], float],
        stale_limit: float,
    ) -> None:
        self.name = name
        self._link = ModbusLink(config)
        self._blocks = blocks
        self._outputs = {name: _Output(output) for name, output in outputs.items()}
        self._image = image
        self._now = now
        self._stale_limit = stale_limit
        self._wake = asyncio.Event()
        self._poll_due = False
        self._closing = False
        self._errors: dict[object, str] = {}
        self.answering = True
        self.polled = asyncio.Event()

    def poll(self) -> None:
        self._poll_due = True
        self.polled.clear()
        self._wake.set()

    def write(self, levels: Mapping[str, float]) -> None:
        for name, output in self._outputs.items():
            output.level, output.due = levels.get(name, 0.0), True
            self._wake.set()

    def output_faults(self, now: float) -> Iterator[tuple[str, str]]:
        for name, output in self._outputs.items():
            if now - output.confirmed_at > self._stale_limit:
                cause = self._errors.get(None) or self._errors.get(name, "no reply")
                yield name, f"is not being written ({cause})"

    async def run(self) -> None:
        # A flag as well as cancellation, which pymodbus's waits can swallow on Python 3.11.
        while not self._closing:
            await self._wake.wait()
            self._wake.clear()
            try:
                await self._serve()
            except Unreachable as error:
                self._note(None, error)
                self.polled.set()
                await asyncio.sleep(RETRY_S)
                self._wake.set()

    def stop(self) -> None:
        self._closing = True
        self._wake.set()

    async def switch_off(self, patience: float) -> dict[str, str]:
        """Write every output off, with `run` ended, and close. Returns those that failed, and why."""
        failed = dict.fromkeys(self._outputs, "no reply")
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while failed:
                    for name in list(failed):
                        try:
                            await self._send(self._outputs[name].config, 0.0)
                            del failed[name]
                        except DeviceError as error:
                            failed[name] = str(error)
                    await asyncio.sleep(RETRY_S if failed else 0)
        self._link.close()
        return failed

    async def _serve(self) -> None:
        await self._write_due()
        if self._poll_due:
            for block in self._blocks:
                await self._read(block)
                await self._write_due()  # an order to switch off does not wait for the rest of a long poll
            self._poll_due = False
            self.polled.set()

    async def _read(self, block: Block) -> None:
        asked_at = self._now()
        try:
            registers = await self._link.read(block.table, block.address, block.count)
        except NoAnswer as error:
            self._note(block, error)
        except Rejected as error:
            self._image.put(block.indices, asked_at, math.nan, Quality.DEVICE_ERROR)
            self._note(block, error)
        else:
            self._image.put(block.indices, asked_at, *block.decode(registers))
            self._note(block, None)

    async def _write_due(self) -> None:
        for name, output in self._outputs.items():
            if not output.due or self._closing:
                continue
            output.due = False
            try:
                await self._send(output.config, output.level)
            except Unreachable:
                output.due = True
                raise
            except DeviceError as error:
                self._note(name, error)
            else:
                output.confirmed_at = self._now()
                self._note(name, None)

    async def _send(self, output: OutputConfig, level: float) -> None:
        await self._link.write(output.table, output.address, encode(output, level), output.write_multiple)

    def _note(self, job: object, error: DeviceError | None) -> None:
        """Log when a request starts and stops failing, not each time. The job None is the connection."""
        self.answering = error is None or isinstance(error, Rejected)
        if job is not None and None in self._errors:
            del self._errors[None]
            log.info("device connected", device=self.name)
        if error is not None:
            if job not in self._errors:
                log.warning("device fault", device=self.name, cause=str(error))
            self._errors[job] = str(error)
        elif self._errors.pop(job, None):
            log.info("device recovered", device=self.name)
