"""One RS-485 line, on a serial port or behind a TCP converter, and the units that take turns on it.

An RTU reply does not say which request it answers, and pymodbus's client takes a late one for the next. So pymodbus
codes the frames, and the timing is ours: after any failure the line is left quiet, and what arrives then is dropped.
"""

import asyncio
import math
import os
import socket
import termios
import time
from collections import Counter
from typing import Protocol

import serial
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ModbusPDU

from furnaced.config.devices import DeviceConfig
from furnaced.io.errors import NoAnswer, Unreachable
from furnaced.io.modbus_tcp import CONNECT_TIMEOUT_S
from furnaced.io.worker import Worker
from furnaced.metrology.durations import span

_BITS_A_BYTE, _SHORTEST_GAP_S = 11, 0.00175
_SHORTEST_FRAME, _LONGEST_FRAME = 5, 256
_MISSES_WHEN_DEAD = 2
_DEAD_UNITS_SHARE = 0.2  # of the line's time, at most, while another unit answers
_MISSES_TO_REOPEN = 6  # a converter that has rebooted leaves a connection that looks open


class _Port(Protocol):
    def fileno(self) -> int: ...
    def close(self) -> None: ...


class RtuLine:
    def __init__(self, config: DeviceConfig) -> None:
        self._config = config
        self._byte_s = _BITS_A_BYTE / config.baud
        self._gap = max(3.5 * self._byte_s, _SHORTEST_GAP_S)
        self._decoder = DecodePDU(False)
        self._framer = FramerRTU(self._decoder)
        self._worker = Worker(f"line {config.line}")
        self._turn = asyncio.Lock()
        self._port: _Port | None = None
        self._received = bytearray()
        self._arrived = asyncio.Event()
        self._heard_at = self._quiet_until = self._next_try = -math.inf
        self._misses: Counter[int] = Counter()
        self._tried_at: dict[int, float] = {}
        self._unanswered = 0
        self.back_off = True

    async def exchange(self, request: ModbusPDU, timeout: float) -> ModbusPDU:
        unit = request.dev_id
        self._require_its_turn(unit)
        async with self._turn:
            self._require_its_turn(unit)
            if self._port is None:
                await self._open(timeout)
            await self._wait_for_quiet(timeout)
            frame = self._framer.buildFrame(request)
            allowed = timeout + self._byte_s * (len(frame) + _SHORTEST_FRAME + 2 * request.count)
            self._tried_at[unit] = time.monotonic()
            # Set first, so that it also holds if this task is cancelled.
            self._quiet_until = time.monotonic() + allowed + timeout
            try:
                self._send(frame)
                async with asyncio.timeout(allowed):
                    reply = await self._reply(frame)
            except TimeoutError:
                self._missed(unit, timeout)
                cause = "a garbled reply; check the baud rate and the parity" if self._received else None
                raise NoAnswer(cause or f"no reply in {span(timeout)}") from None
            self._quiet_until, self._misses[unit], self._unanswered = -math.inf, 0, 0
            return reply

    def close(self) -> None:
        if self._port is not None:
            asyncio.get_running_loop().remove_reader(self._port.fileno())
            self._port.close()
            self._port = None
            self._arrived.set()

    def _require_its_turn(self, unit: int) -> None:
        dead = [other for other, misses in self._misses.items() if misses >= _MISSES_WHEN_DEAD]
        if not self.back_off or unit not in dead or len(dead) == len(self._misses):
            return
        if time.monotonic() < self._next_try or unit != min(dead, key=self._tried_at.__getitem__):
            raise Unreachable(f"unit {unit} on {self._config.line} is silent")

    def _missed(self, unit: int, timeout: float) -> None:
        now = time.monotonic()
        self._quiet_until = now + timeout
        self._misses[unit] += 1
        self._next_try = self._tried_at[unit] + (self._quiet_until - self._tried_at[unit]) / _DEAD_UNITS_SHARE
        self._unanswered += 1
        if self._unanswered % _MISSES_TO_REOPEN == 0:
            self.close()

    async def _wait_for_quiet(self, timeout: float) -> None:
        """A frame that nobody asked for means that replies are out of step, so another may be on its way."""
        give_up = max(time.monotonic(), self._quiet_until) + 3 * timeout
        while True:
            calm = timeout if len(self._received) >= _SHORTEST_FRAME else self._gap
            if (wait := max(self._quiet_until, self._heard_at + calm) - time.monotonic()) <= 0:
                self._received.clear()
                return
            if time.monotonic() > give_up:
                raise Unreachable(f"{self._config.line} is never quiet; is another master on it?")
            await asyncio.sleep(wait)

    async def _reply(self, request: bytes) -> ModbusPDU:
        while True:
            if self._port is None:
                raise NoAnswer("the line was lost")
            # A line with no bias resistors puts a stray byte or two before a frame.
            for start in range(3):
                frame = bytes(self._received[start:])
                length = _length(frame, request)
                if length and len(frame) >= length and self._is_whole(frame[:length]):
                    del self._received[: start + length]
                    try:
                        return self._decoder.decode(frame[1 : length - 2])
                    except ModbusException:
                        raise NoAnswer("the reply makes no sense") from None
            self._arrived.clear()
            await self._arrived.wait()

    def _is_whole(self, frame: bytes) -> bool:
        return self._framer.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))

    def _send(self, frame: bytes) -> None:
        try:
            if self._port is None or os.write(self._port.fileno(), frame) != len(frame):
                raise OSError
        except OSError:
            self.close()
            raise NoAnswer("the line was lost") from None

    def _on_readable(self, port: _Port) -> None:
        try:
            data = os.read(port.fileno(), 4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:  # the adapter was unplugged, or the converter hung up
            self.close()
            return
        self._received += data
        del self._received[2 * _LONGEST_FRAME :]
        self._heard_at = time.monotonic()
        self._arrived.set()

    async def _open(self, timeout: float) -> None:
        try:
            self._port = port = await self._worker.call(self._connect)
        except (OSError, ValueError, termios.error) as error:
            raise Unreachable(f"cannot open {self._config.line}: {error}") from None
        asyncio.get_running_loop().add_reader(port.fileno(), self._on_readable, port)
        # Whoever had the line before may still be owed a reply.
        self._quiet_until = max(self._quiet_until, time.monotonic() + timeout)

    def _connect(self) -> _Port:
        config = self._config
        if config.serial is None:
            connection = socket.create_connection((config.host, config.port), CONNECT_TIMEOUT_S)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setblocking(False)
            return connection
        port: _Port = serial.Serial(
            str(config.serial), config.baud, parity=config.parity, stopbits=config.stop_bits, timeout=0, exclusive=True
        )
        return port


def _length(frame: bytes, request: bytes) -> int | None:
    """How long this reply must be, if it begins as one to this request."""
    if len(frame) < 3 or frame[0] != request[0] or frame[1] & 0x7F != request[1]:
        return None
    if frame[1] & 0x80:
        return _SHORTEST_FRAME
    return _SHORTEST_FRAME + frame[2] if frame[1] <= 4 else 8
