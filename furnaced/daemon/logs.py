"""Logs on standard error: readable on a terminal, one JSON object a line otherwise."""

import atexit
import contextlib
import logging
import os
import queue
import threading

import structlog
from pydantic_core import to_json
from structlog.typing import EventDict, Processor, WrappedLogger

_STDERR = 2
_QUEUE_LINES = 2000


def configure_logging(level: int = logging.INFO) -> None:
    processors: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
    ]
    if os.isatty(_STDERR):
        processors.append(structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback))
    else:
        processors += [structlog.processors.format_exc_info, _json]
    writer = _Writer()
    structlog.configure(
        processors=processors,
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: writer,
    )
    # These log every failed request. The daemon logs when a fault starts and when it ends.
    for library in ("pymodbus", "mqtt", "amqtt", "transitions"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    logging.getLogger("asyncio").addFilter(_is_not_handled_elsewhere)


def _json(_logger: WrappedLogger, _method: str, event: EventDict) -> str:
    # structlog's own renderer writes a bare NaN, which is not JSON.
    return to_json(event, inf_nan_mode="null", fallback=repr).decode()


def _is_not_handled_elsewhere(record: logging.LogRecord) -> bool:
    """A garbled Modbus reply or a dropped broker makes asyncio log a traceback for what we already handle."""
    text = record.getMessage()
    return not any(sign in text for sign in ("pymodbus", "MqttCodeError", "add_writer", "add_reader"))


class _Writer:
    """Writes from a thread, because a stalled journal or a paused terminal must never hold up a scan."""

    def __init__(self) -> None:
        self._lines: queue.Queue[str | None] = queue.Queue(_QUEUE_LINES)
        self._dropped = 0
        self._thread = threading.Thread(target=self._drain, name="log", daemon=True)
        self._thread.start()
        atexit.register(self._finish)

    def msg(self, line: str) -> None:
        try:
            if self._dropped:
                self._lines.put_nowait(f'{{"event":"log lines dropped","count":{self._dropped},"level":"warning"}}')
                self._dropped = 0
            self._lines.put_nowait(line)
        except queue.Full:
            self._dropped += 1

    debug = info = warning = error = critical = exception = msg

    def _drain(self) -> None:
        while (line := self._lines.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(_STDERR, f"{line}\n".encode(errors="replace"))

    def _finish(self) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put(None, timeout=1)
            self._thread.join(timeout=1)
