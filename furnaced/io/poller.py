"""The task that talks to one device, so that a silent device holds up nothing else."""

import asyncio

import structlog

from furnaced.io.errors import DeviceError, Rejected, Unreachable

log = structlog.get_logger()

RETRY_S = 0.25  # between attempts to reach a device, however long it has been away


class Poller:
    def __init__(self, name: str) -> None:
        self.name = name
        self.answering = True
        self.polled = asyncio.Event()
        self.errors: dict[object, str] = {}
        self.raw: dict[int, str] = {}  # by sensor, where the driver has something to show
        self._wake = asyncio.Event()
        self._poll_due = False
        self._closing = False

    def poll(self) -> None:
        self._poll_due = True
        self.polled.clear()
        self._wake.set()

    async def run(self) -> None:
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

    async def _serve(self) -> None:
        raise NotImplementedError

    def _poll_done(self) -> None:
        self._poll_due = False
        self.polled.set()

    def _note(self, job: object, error: DeviceError | None) -> None:
        """Log when a request starts and stops failing, not each time. The job None is the connection."""
        self.answering = error is None or isinstance(error, Rejected)
        if job is not None and self.answering and None in self.errors:
            del self.errors[None]
            log.info("device connected", device=self.name)
        if error is not None:
            if job not in self.errors:
                log.warning("device fault", device=self.name, cause=str(error))
            self.errors[job] = str(error)
        elif self.errors.pop(job, None):
            log.info("device recovered", device=self.name)
