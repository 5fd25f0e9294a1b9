"""A test in store format 1 does not say how the furnace was set. The settings that were recorded before it do."""

from dataclasses import replace

from furnaced.gateway.entries.base import Entry
from furnaced.gateway.entries.daemon import Configured
from furnaced.gateway.entries.pyrometry import FurnaceTestEntry, SatEntry, SurveyEntry
from furnaced.gateway.particulars import shift_of
from furnaced.gateway.record import Record
from furnaced.metrology.units import Unit


def lacks_adjustments(record: Record[Entry]) -> bool:
    return isinstance(record.entry, FurnaceTestEntry) and record.entry.equipment.shifts is None


def with_adjustments(record: Record[Entry], config: Configured) -> Record[Entry]:
    """As it is, if the daemon did not know the furnace or the sensor then."""
    entry, settings, trims = record.entry, config.settings, None
    try:
        zones = settings["furnaces"][record.furnace]["zones"]
        if isinstance(entry, SurveyEntry):
            at, names = entry.result.setpoint, {name: zone["sensor"] for name, zone in zones.items()}
            trims = {name: zone["trim"] for name, zone in zones.items() if zone["trim"]}
        elif isinstance(entry, SatEntry) and entry.result.test is not None:
            at, names = entry.result.test, {entry.result.sensor: entry.result.sensor}
        else:
            return record
        unit, shifts, scales = Unit(settings["gateway"]["unit"]), {}, {}
        for key, name in names.items():
            sensor = settings["sensors"][name]
            shifts[key] = shift_of(config.corrections.get(name, ()), sensor["signal"], sensor["offset"], unit, at)
            scales[key] = sensor["scale"]
    except KeyError:
        return record
    equipment = replace(entry.equipment, trims=trims, shifts=shifts, scales=scales)
    return replace(record, entry=replace(entry, equipment=equipment))
