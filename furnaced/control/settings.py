"""What the control core is told about a furnace. Temperatures are in `unit`, and times in seconds."""

from dataclasses import dataclass

from furnaced.control.pid import Gains
from furnaced.control.proportioning import Cycle
from furnaced.metrology.channel import Channel
from furnaced.metrology.units import Unit


@dataclass(frozen=True, slots=True)
class ZoneSettings:
    name: str
    sensor: Channel
    output: str | None = None  # None: monitor only
    gains: Gains | None = None
    cycle: Cycle | None = None  # for an output that can only be on or off


@dataclass(frozen=True, slots=True)
class FurnaceSettings:
    unit: Unit
    scan: float
    zones: tuple[ZoneSettings, ...]
    sensors: tuple[Channel, ...]  # all that are in the furnace
    max_temperature: float | None
    band: float
    window: float
