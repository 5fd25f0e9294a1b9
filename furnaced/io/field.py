"""All of a site's devices, as the scan sees them: read everything, write everything, switch everything off."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable, Mapping

from furnaced.config.site import Site, Wiring
from furnaced.control.interlocks import Contacts
from furnaced.io.bus import Bus
from furnaced.io.image import Image, Signals
from furnaced.io.registers import plan_blocks


class Field:
    def __init__(self, site: Site, now: Callable[[], float]) -> None:
        self._now = now
        limits = {name: device.stale_limit(site.gateway.scan) for name, device in site.devices.items()}
        self._image = Image([limits[sensor.device] for sensor in site.sensors.values()])
        self.buses: list[Bus] = []
        for name, device in site.devices.items():
            sensors = [(i, sensor) for i, sensor in enumerate(site.sensors.values()) if sensor.device == name]
            outputs = {key: output for key, output in site.outputs.items() if output.device == name}
            inputs = {key: contact for key, contact in site.inputs.items() if contact.device == name}
            blocks = plan_blocks(sensors, device.max_block, device.max_gap)
            self.buses.append(Bus(name, device, blocks, inputs, outputs, self._image, now, limits[name]))

    async def read(self, patience: float) -> Signals:
        """Poll every device, and wait at most `patience` real seconds for those that have been answering."""
        for bus in self.buses:
            bus.poll()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(patience):
                for bus in self.buses:
                    if bus.answering:
                        await bus.polled.wait()
        return self._image.take(self._now())

    def write(self, levels: Mapping[str, float]) -> None:
        """Hand the levels to the bus tasks. An output that is not named is written off."""
        for bus in self.buses:
            bus.write(levels)

    def contacts(self) -> Contacts:
        now = self._now()
        return Contacts(
            {name: state for bus in self.buses for name, state in bus.inputs(now)},
            {name: cause for bus in self.buses for name, cause in bus.output_faults(now)},
            {name: cause for bus in self.buses for name, cause in bus.unheeded_outputs()},
        )

    async def switch_off(self) -> dict[str, str]:
        """Write every output off and close the links. Returns the outputs that did not confirm, and why."""
        return await _switch_off(self.buses)


async def switch_off(wiring: Wiring | Site, once: bool = False) -> dict[str, str]:
    """As `Field.switch_off`, where no scan is running. With `once`, an output that fails is not tried again."""
    buses = []
    for name, device in wiring.devices.items():
        outputs = {key: output for key, output in wiring.outputs.items() if output.device == name}
        buses.append(Bus(name, device, [], {}, outputs, Image([]), time.monotonic, math.inf))
    return await _switch_off(buses, once)


async def _switch_off(buses: list[Bus], once: bool = False) -> dict[str, str]:
    results = await asyncio.gather(*(bus.switch_off(once) for bus in buses))
    return {name: cause for failed in results for name, cause in failed.items()}
