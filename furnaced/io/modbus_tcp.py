"""Modbus TCP through pymodbus's client.

Left to itself it backs off for up to five minutes between reconnections, and waits out the timeout on a link that has
already closed.
"""

import asyncio

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from furnaced.io.errors import NoAnswer, Unreachable
from furnaced.metrology.durations import span

# The kernel's own retries of a lost SYN grow to minutes apart. Starting afresh keeps reconnection prompt.
CONNECT_TIMEOUT_S = 1.0


class TcpTransport:
    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self._client: AsyncModbusTcpClient | None = None
        self._deadline: asyncio.Timeout | None = None

    async def exchange(self, request: ModbusPDU, timeout: float) -> ModbusPDU:
        client = self._client if self._client and self._client.connected else await self._connect(timeout)
        try:
            async with asyncio.timeout(timeout) as self._deadline:
                reply: ModbusPDU = await client.execute(False, request)
        except (TimeoutError, ModbusException, OSError):
            connected = client.connected
            # A new connection can hold no late reply and no half of one, and outlives a device's reboot.
            self.close()
            raise NoAnswer(f"no reply in {span(timeout)}" if connected else "the connection was lost") from None
        finally:
            self._deadline = None
        return reply

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    async def _connect(self, timeout: float) -> AsyncModbusTcpClient:
        self.close()
        self._client = client = AsyncModbusTcpClient(
            self._host,
            port=self._port,
            timeout=timeout + CONNECT_TIMEOUT_S,  # ours come first
            retries=0,
            reconnect_delay=0,
            trace_connect=self._link_changed,
        )
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                if await client.connect():
                    return client
        except (TimeoutError, UnicodeError):  # the second is how a malformed host name fails
            pass
        raise Unreachable(f"cannot connect to {self._host}:{self._port}")

    def _link_changed(self, connected: bool) -> None:
        if not connected and self._deadline is not None and not self._deadline.expired():
            self._deadline.reschedule(0)
