"""Modbus TCP. pymodbus codes the requests and replies, and the connection is ours.

Its own client backs off for up to five minutes, waits out the timeout on a link that has closed, and costs more CPU.
"""

import asyncio
import struct

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from furnaced.io.errors import NoAnswer, Unreachable
from furnaced.metrology.durations import span

# The kernel's own retries of a lost SYN grow to minutes apart. Starting afresh keeps reconnection prompt.
CONNECT_TIMEOUT_S = 1.0
_HEADER = struct.Struct(">HHHBB")  # transaction, protocol, length of what follows it, unit, function
_LONGEST_FRAME = 260
_DECODER = DecodePDU(False)
_FRAMER = FramerSocket(_DECODER)


class _Connection(asyncio.BufferedProtocol):
    """Closes at any surprise: a new connection can hold no late reply and no half of one."""

    def __init__(self) -> None:
        self.transport: asyncio.Transport | None = None
        self._buffer, self._filled = bytearray(2 * _LONGEST_FRAME), 0
        self._request: ModbusPDU | None = None
        self._reply: asyncio.Future[ModbusPDU | str] | None = None  # or why there is none

    def ask(self, request: ModbusPDU) -> asyncio.Future[ModbusPDU | str]:
        assert self.transport is not None
        self._request, self._reply = request, asyncio.get_running_loop().create_future()
        self.transport.write(_FRAMER.buildFrame(request))
        return self._reply

    def close(self, cause: str) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_result(cause)
        if self.transport:
            self.transport.abort()
            self.transport = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self.transport = transport

    def connection_lost(self, _: Exception | None) -> None:
        self.close("the connection was lost")

    def get_buffer(self, _: int) -> memoryview:
        return memoryview(self._buffer)[self._filled :]

    def buffer_updated(self, count: int) -> None:
        self._filled += count
        request, reply = self._request, self._reply
        if request is None or reply is None or reply.done():
            self.close("it spoke unasked")
        elif self._filled >= _HEADER.size:
            transaction, protocol, length, unit, function = _HEADER.unpack_from(self._buffer)
            # Unit 0 is how some clients ask a device that has no number, and it may answer with any.
            expected = (request.transaction_id, 0, request.dev_id or unit, request.function_code)
            if (
                transaction,
                protocol,
                unit,
                function & 0x7F,
            ) != expected or not self._filled <= 6 + length <= _LONGEST_FRAME:
                self.close("the reply is not to this request")
            elif self._filled == 6 + length:
                try:
                    reply.set_result(_DECODER.decode(bytes(self._buffer[7 : self._filled])))
                except ModbusException:
                    self.close("the reply makes no sense")
                self._filled = 0


class TcpTransport:
    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self._connection = _Connection()
        self._transaction = 0

    async def exchange(self, request: ModbusPDU, timeout: float) -> ModbusPDU:
        loop = asyncio.get_running_loop()
        if self._connection.transport is None:
            try:
                async with asyncio.timeout(CONNECT_TIMEOUT_S):
                    _, self._connection = await loop.create_connection(_Connection, self._host, self._port)
            except (OSError, UnicodeError):  # the second is how a malformed host name fails
                raise Unreachable(f"cannot connect to {self._host}:{self._port}") from None
        if (connection := self._connection).transport is None:
            raise Unreachable(f"{self._host}:{self._port} closed the connection at once")
        request.transaction_id = self._transaction = self._transaction % 0xFFFF + 1
        deadline = loop.call_later(timeout, lambda: connection.close(f"no reply in {span(timeout)}"))
        try:
            reply = await connection.ask(request)
        except asyncio.CancelledError:
            self.close()
            raise
        finally:
            deadline.cancel()
        if isinstance(reply, str):
            raise NoAnswer(reply)
        return reply

    def close(self) -> None:
        self._connection.close("the link was closed")
