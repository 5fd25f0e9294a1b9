"""The task that talks to one device, so that a silent device holds up nothing else."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import structlog

from furnaced.config.wiring import WORDS, DeviceConfig, InputConfig, OutputConfig
from furnaced.io.errors import DeviceError, NoAnswer, Rejected, Unreachable, Unsupported
from furnaced.io.image import Image
from furnaced.io.modbus import ModbusLink
from furnaced.io.registers import Block, encode, level_of
from furnaced.metrology.frame import Quality

log = structlog.get_logger()

RETRY_S = 0.25  # between attempts to reach a device, however long it has been away


_OFF_PATIENCE_S = 3.0
_READ_BACK_S = 0.9
_READ_BACK_TOLERANCE = 0.01  # of full scale: an analogue module reads back what its converter made of the value
_READ_BACK_STRIKES = 3


class _Output:
    def __init__(self, config: OutputConfig) -> None:
        self.config = config
        self.level = 0.0
        self.due = True  # so that off is the first thing a device hears
        self.confirmed_at = -math.inf
        self.written: float | None = None  # the level that the device last confirmed, if nothing has failed since
        self.read_back_at = 0.0 if config.read_back else math.inf
        self.mismatches: list[str] = []


class _Input:
    def __init__(self, config: InputConfig) -> None:
        self.config = config
        self.active = False
        self.asked_at = -math.inf


class Bus:
    """Writes only what a scan has asked for. If scans stop, so do writes, and the device's watchdog acts."""

    def __init__(
        self,
        name: str,
        config: DeviceConfig,
        blocks: Sequence[Block],
        inputs: Mapping[str, InputConfig],
        outputs: Mapping[str, OutputConfig],
        image: Image,
        now: Callable[[], float],
        stale_limit: float,
    ) -> None:
        self.name = name
        self._link = ModbusLink(config)
        self._off_patience = max(_OFF_PATIENCE_S, (1 + len(outputs)) * config.timeout)
        self._blocks = blocks
        self._inputs = {name: _Input(contact) for name, contact in inputs.items()}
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

    def unheeded_outputs(self) -> Iterator[tuple[str, str]]:
        for name, output in self._outputs.items():
            if len(output.mismatches) >= _READ_BACK_STRIKES:
                yield name, output.mismatches[-1]

    def inputs(self, now: float) -> Iterator[tuple[str, bool | None]]:
        for name, contact in self._inputs.items():
            yield name, contact.active if now - contact.asked_at <= self._stale_limit else None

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

    async def switch_off(self, once: bool) -> dict[str, str]:
        """Write every output off, with `run` ended, and close. Returns those that failed, and why."""
        failed = dict.fromkeys(self._outputs, "no reply")
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self._off_patience):
                while failed:
                    for name in list(failed):
                        try:
                            await self._send(self._outputs[name].config, 0.0)
                            del failed[name]
                        except DeviceError as error:
                            failed[name] = str(error)
                    if once or not failed:
                        break
                    await asyncio.sleep(RETRY_S)
        self._link.close()
        return failed

    async def _serve(self) -> None:
        await self._write_due()
        if not self._poll_due:
            return
        # An order to switch off does not wait for the rest of a long poll.
        for block in self._blocks:
            await self._read(block)
            await self._write_due()
        for contact in self._inputs.values():
            await self._read_input(contact)
            await self._write_due()
        for name, output in self._outputs.items():
            if output.written is not None and self._now() >= output.read_back_at:
                await self._read_back(name, output, output.written)
                await self._write_due()
        self._poll_due = False
        self.polled.set()

    async def _read_input(self, contact: _Input) -> None:
        asked_at, config = self._now(), contact.config
        try:
            (bit,) = await self._link.read(config.table, config.address, 1)
        except (NoAnswer, Rejected) as error:
            self._note(contact, error)
        else:
            contact.active, contact.asked_at = bool(bit) == (config.active == "high"), asked_at
            self._note(contact, None)

    async def _read_back(self, name: str, output: _Output, written: float) -> None:
        """Compare with the write of a scan ago, which has had time to take effect."""
        config = output.config
        try:
            level = level_of(config, await self._link.read(config.table, config.address, WORDS[config.format]))
        except Unsupported as error:
            log.warning("output cannot be read back; set read_back = false", output=name, cause=str(error))
            output.read_back_at = math.inf
            return
        except (NoAnswer, Rejected):
            output.read_back_at = self._now() + _READ_BACK_S  # the writes will show a device that has gone
            return
        if abs(level - level_of(config, encode(config, written))) <= _READ_BACK_TOLERANCE:
            output.mismatches, output.read_back_at = [], self._now() + _READ_BACK_S
        else:
            text = f"reads back {level:.0%} after {written:.0%} was written"
            output.mismatches = [*output.mismatches[-_READ_BACK_STRIKES:], text]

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
            output.due, output.written, level = False, None, output.level
            try:
                await self._send(output.config, level)
            except Unreachable:
                output.due = True
                raise
            except DeviceError as error:
                self._note(name, error)
            else:
                output.confirmed_at, output.written = self._now(), level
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
