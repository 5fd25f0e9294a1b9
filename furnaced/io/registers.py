"""Modbus registers to numbers and back, and which registers to ask for together. No I/O."""

import struct
from collections.abc import Iterable, Sequence
from operator import itemgetter

import numpy as np

from furnaced.config.wiring import RANGES, WORDS, OutputConfig, RegisterConfig, SensorConfig
from furnaced.metrology.arrays import Floats
from furnaced.metrology.frame import Qualities, Quality

_CODES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f"}


def _byte_order(point: RegisterConfig) -> list[int]:
    """Where each of the value's bytes, most significant first, lies among the bytes on the wire."""
    words = list(range(WORDS[point.format]))
    if point.word_order == "low-first":
        words.reverse()
    within_word = (0, 1) if point.byte_order == "high-first" else (1, 0)
    return [2 * word + byte for word in words for byte in within_word]


def _span(output: OutputConfig) -> tuple[float, float]:
    """The register's value at level 0, and how much more it is at level 1."""
    if output.parked is not None:
        return output.parked / output.scale, 1 / output.scale
    assert output.full_scale is not None
    return output.zero, output.full_scale - output.zero


def encode(output: OutputConfig, level: float) -> list[int]:
    """The registers for a level. For a coil, one 0 or 1."""
    if output.table == "coil":
        return [int((level >= 0.5) == (output.active == "high"))]
    (zero, width), (lowest, highest) = _span(output), RANGES[output.format]
    value = min(max(zero + level * width, lowest), highest)
    packed = struct.pack(f">{_CODES[output.format]}", value if output.format == "float32" else round(value))
    # Every one of these orders is its own inverse.
    wire = bytes(packed[position] for position in _byte_order(output))
    return list(struct.unpack(f">{WORDS[output.format]}H", wire))


def level_of(output: OutputConfig, registers: Sequence[int]) -> float:
    """The inverse of `encode`."""
    if output.table == "coil":
        return float(bool(registers[0]) == (output.active == "high"))
    wire = struct.pack(f">{len(registers)}H", *registers)
    (value,) = struct.unpack(f">{_CODES[output.format]}", bytes(wire[position] for position in _byte_order(output)))
    zero, width = _span(output)
    return float(value - zero) / width


def _fault_value(sensor: SensorConfig, value: float) -> float:
    """A fault value as the format decodes it: 65535 is −1 in an int16, and 9999.9 is not exact in a float32."""
    if sensor.format == "float32":
        return float(np.float32(value))
    size = 2 * WORDS[sensor.format]
    pattern = (int(value) % 256**size).to_bytes(size)
    return int.from_bytes(pattern, signed=sensor.format.startswith("int"))


class Block:
    """Sensors whose registers come in one read."""

    def __init__(self, sensors: Sequence[tuple[int, SensorConfig]]) -> None:
        self.sensors = configs = [sensor for _, sensor in sensors]
        self.indices = np.array([index for index, _ in sensors])
        self.table = configs[0].table
        self.address = min(sensor.address for sensor in configs)
        self.count = max(sensor.address + WORDS[sensor.format] for sensor in configs) - self.address

        self._pack = struct.Struct(f">{self.count}H").pack
        order = (2 * (sensor.address - self.address) + byte for sensor in configs for byte in _byte_order(sensor))
        self._in_order = itemgetter(*order)
        self._unpack = struct.Struct(">" + "".join(_CODES[sensor.format] for sensor in configs)).unpack
        self._scales, self._offsets = np.array([(sensor.scale, sensor.offset) for sensor in configs], dtype=float).T
        self._fault_values = [{_fault_value(sensor, value) for value in sensor.fault_values} for sensor in configs]
        self._any_fault_value = set().union(*self._fault_values)

    def decode(self, registers: Sequence[int]) -> tuple[Floats, Qualities]:
        raw = self._unpack(bytes(self._in_order(self._pack(*registers))))
        faults = np.zeros(len(raw), dtype=np.uint8)
        if not self._any_fault_value.isdisjoint(raw):
            faults[[number in bad for number, bad in zip(raw, self._fault_values, strict=True)]] = Quality.OPEN
        return np.fromiter(raw, float) * self._scales + self._offsets, faults


def plan_blocks(sensors: Iterable[tuple[int, SensorConfig]], max_block: int, max_gap: int) -> list[Block]:
    """Merge neighbours into as few reads as the limits allow. No value is ever split between two reads."""
    groups: list[list[tuple[int, SensorConfig]]] = []
    end = 0
    for index, sensor in sorted(sensors, key=lambda item: (item[1].table, item[1].address)):
        first = groups[-1][0][1] if groups else None
        sensor_end = sensor.address + WORDS[sensor.format]
        if (
            first is not None
            and first.table == sensor.table
            and sensor.address <= end + max_gap
            and sensor_end - first.address <= max_block
        ):
            groups[-1].append((index, sensor))
            end = max(end, sensor_end)
        else:
            groups.append([(index, sensor)])
            end = sensor_end
    return [Block(group) for group in groups]
