"""The demo oven's I/O module: a real Modbus TCP server on loopback, which answers as any unit.

input 0       control sensor, int16, 0.1 °C
input 1       cold junction, int16, 0.01 °C
input 2-21    the test sensor and nine survey sensors, int32, nV, high word first
holding 0     heater, 0 to 1000; drops to 0 when it has not been written for WATCHDOG_S
"""

import contextlib
import struct
from collections.abc import AsyncIterator, Callable

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from furnaced.sim import oven
from furnaced.sim.loopback import HOST
from furnaced.sim.oven import Oven

FULL_SCALE = 1000
WATCHDOG_S = 10.0
FIRST_EMF_ADDRESS = 2
_INPUTS = FIRST_EMF_ADDRESS + 2 * len(oven.THERMOCOUPLES)
_READ_HOLDING, _READ_INPUT = 3, 4


class Rack:
    """The oven moves on to the clock's time whenever a request arrives."""

    def __init__(self, now: Callable[[], float]) -> None:
        self.oven = Oven()
        self.heater = 0
        self._now = now
        self._time = self._written_at = now()

    @contextlib.asynccontextmanager
    async def serve(self) -> AsyncIterator[int]:
        """Listen on a free loopback port, and yield it."""

        def registers(count: int) -> list[SimData]:
            return [SimData(0, values=[0] * count, datatype=DataType.REGISTERS)]

        bits = [SimData(0, values=False, datatype=DataType.BITS)]
        device = SimDevice(0, simdata=(bits, list(bits), registers(1), registers(_INPUTS)), action=self._on_request)
        server = ModbusTcpServer(device, address=(HOST, 0))
        await server.serve_forever(background=True)
        try:
            yield server.transport.sockets[0].getsockname()[1]  # type: ignore[attr-defined]
        finally:
            await server.shutdown()  # type: ignore[no-untyped-call]

    async def _on_request(
        self,
        function: int,
        _start: int,
        _address: int,
        _count: int,
        registers: list[int],
        values: list[int] | list[bool] | None,
    ) -> None:
        self._advance()
        if function == _READ_INPUT:
            degrees = round(self.oven.reading_c(oven.CONTROL) * 10), round(oven.COLD_JUNCTION_C * 100)
            nanovolts = [round(emf * 1e6) for emf in self.oven.emfs_mv()]
            registers[:_INPUTS] = struct.unpack(
                f">{_INPUTS}H", struct.pack(f">2h{len(nanovolts)}i", *degrees, *nanovolts)
            )
        elif function == _READ_HOLDING:
            registers[0] = self.heater
        elif values and function in (6, 16):
            self.heater, self._written_at = min(int(values[0]), FULL_SCALE), self._time

    def _advance(self) -> None:
        now = self._now()
        expiry = max(self._time, self._written_at + WATCHDOG_S)
        if now > self._time:
            self.oven.plant.advance(self.heater / FULL_SCALE, min(now, expiry) - self._time)
        if now > expiry:
            self.heater = 0
            self.oven.plant.advance(0.0, now - expiry)
        self._time = now
