"""The link to each device. Drivers are imported when a site uses them, to spare the gateway's memory."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

from furnaced.config.devices import DeviceConfig
from furnaced.config.wiring import InputConfig
from furnaced.io.link import Link
from furnaced.io.modbus import ModbusLink
from furnaced.io.modbus_tcp import TcpTransport

if TYPE_CHECKING:
    from furnaced.io.modbus_rtu import RtuLine


class Links:
    def __init__(self, devices: Mapping[str, DeviceConfig]) -> None:
        self._units = Counter(device.line for device in devices.values())
        self._lines: dict[str, RtuLine] = {}

    def shares_a_line(self, device: DeviceConfig) -> bool:
        return device.line is not None and self._units[device.line] > 1

    def to(self, device: DeviceConfig, inputs: Mapping[str, InputConfig]) -> Link:
        if device.driver == "gpio":
            from furnaced.io.gpio import GpioLink

            return GpioLink(device, inputs.values())
        if device.line is None:
            return ModbusLink(TcpTransport(str(device.host), device.port), device.unit_id, device.timeout)
        if device.line not in self._lines:
            from furnaced.io.modbus_rtu import RtuLine

            self._lines[device.line] = RtuLine(device)
        return ModbusLink(self._lines[device.line], device.unit_id, device.timeout)

    def try_every_unit(self) -> None:
        """An order to switch off goes even to one that has been silent."""
        for line in self._lines.values():
            line.back_off = False
