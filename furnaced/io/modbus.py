"""The one place that calls pymodbus's client, with the checks that it leaves out.

pymodbus takes a reply of the wrong length and a write's wrong echo as successes, backs off for up to five
minutes between reconnections, and waits out the timeout on a link that has already closed.
"""

import asyncio
from collections.abc import Awaitable, Callable

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from furnaced.config.wiring import DeviceConfig
from furnaced.io.errors import NoAnswer, Rejected, Unreachable, Unsupported
from furnaced.metrology.durations import span

# The kernel's own retries of a lost SYN grow to minutes apart. Starting afresh keeps reconnection prompt.
_CONNECT_TIMEOUT_S = 1.0
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "busy",
    10: "the gateway has no path to the unit",
    11: "the unit behind the gateway is silent",
}


class ModbusLink:
    """One device. Requests go one at a time, connect when they need to, and raise a DeviceError."""

    def __init__(self, config: DeviceConfig) -> None:
        self._config = config
        self._client: AsyncModbusTcpClient | None = None
        self._deadline: asyncio.Timeout | None = None

    async def read(self, table: str, address: int, count: int) -> list[int]:
        client = await self._connect()
        method = {
            "input": client.read_input_registers,
            "holding": client.read_holding_registers,
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
        }[table]
        what = f"reading {count} from {table} {address}"
        reply = await self._ask(what, lambda: method(address, count=count, device_id=self._config.unit_id))
        if table in ("coil", "discrete"):
            values, expected = [int(bit) for bit in reply.bits], -(-count // 8) * 8  # padded to whole bytes
        else:
            values, expected = list(reply.registers), count
        if len(values) != expected:
            raise Rejected(f"{what}: the reply holds {len(values)}")
        return values[:count]

    async def write(self, table: str, address: int, values: list[int], multiple: bool = False) -> None:
        client, unit = await self._connect(), self._config.unit_id
        what = f"writing {values} to {table} {address}"
        multiple = multiple or len(values) > 1

        def request() -> Awaitable[ModbusPDU]:
            if table == "coil" and multiple:
                return client.write_coils(address, [bool(value) for value in values], device_id=unit)
            if table == "coil":
                return client.write_coil(address, bool(values[0]), device_id=unit)
            if multiple:
                return client.write_registers(address, values, device_id=unit)
            return client.write_register(address, values[0], device_id=unit)

        reply = await self._ask(what, request)
        if multiple:
            echo, expected = [reply.count], [len(values)]
        else:
            echo, expected = [int(bit) for bit in reply.bits] if table == "coil" else list(reply.registers), values
        if (reply.address, echo) != (address, expected):
            raise Rejected(f"{what}: the device echoed {echo} at {reply.address}")

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None

    async def _connect(self) -> AsyncModbusTcpClient:
        if self._client is not None and self._client.connected:
            return self._client
        self.close()
        config = self._config
        self._client = client = AsyncModbusTcpClient(
            config.host,
            port=config.port,
            timeout=config.timeout + _CONNECT_TIMEOUT_S,  # ours come first
            retries=0,
            reconnect_delay=0,
            trace_connect=self._link_changed,
        )
        try:
            async with asyncio.timeout(_CONNECT_TIMEOUT_S):
                if await client.connect():
                    return client
        except (TimeoutError, UnicodeError):  # the second is how a malformed host name fails
            pass
        raise Unreachable(f"cannot connect to {config.host}:{config.port}")

    async def _ask(self, what: str, request: Callable[[], Awaitable[ModbusPDU]]) -> ModbusPDU:
        try:
            async with asyncio.timeout(self._config.timeout) as self._deadline:
                reply = await request()
        except (TimeoutError, ModbusException, OSError):
            connected = self._client is not None and self._client.connected
            # A new connection can hold no late reply and no half of one, and outlives a device's reboot.
            self.close()
            cause = f"no reply in {span(self._config.timeout)}" if connected else "the connection was lost"
            raise NoAnswer(f"{what}: {cause}") from None
        finally:
            self._deadline = None
        if reply.isError():
            code = reply.exception_code
            raise (Unsupported if code in (1, 2) else Rejected)(
                f"{what}: exception {code} ({_EXCEPTIONS.get(code, 'unknown')})"
            )
        return reply

    def _link_changed(self, connected: bool) -> None:
        if not connected and self._deadline is not None and not self._deadline.expired():
            self._deadline.reschedule(0)
