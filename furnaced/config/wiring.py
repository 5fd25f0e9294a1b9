"""The field side of a site: devices, and the sensors and outputs on them."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PlainValidator

from furnaced.config.fields import (
    Duration,
    Host,
    LocalPath,
    Model,
    Number,
    Port,
    Positive,
    Seconds,
    not_zero,
    number_or_name,
    within,
)
from furnaced.config.register import CalibratedConfig, LifeConfig
from furnaced.config.terms import TermConfig
from furnaced.metrology.channel import Signal
from furnaced.metrology.corrections import check_table

Format = Literal["int16", "uint16", "int32", "uint32", "float32"]
WordOrder = Literal["high-first", "low-first"]
ThermocoupleType = Literal["B", "E", "J", "K", "N", "R", "S", "T", "C", "Au/Pt", "Pt/Pd"]
Address = Annotated[int, Field(ge=0, le=65535)]

WORDS = {"int16": 1, "uint16": 1, "int32": 2, "uint32": 2, "float32": 2}
RANGES = {
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (0, 2**16 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (0, 2**32 - 1),
    "float32": (-3.4028235e38, 3.4028235e38),
}


def _table(points: list[list[float]]) -> list[list[float]]:
    for point in points:
        if len(point) != 2:
            raise ValueError(f"each point is [reading, amount to add], not {point}")
    if points:
        check_table([(reading, amount) for reading, amount in points])
    return points


class DeviceConfig(Model):
    driver: Literal["modbus-tcp"]
    host: Host
    port: Port = 502
    unit_id: Annotated[int, Field(ge=0, le=255)] = 1
    timeout: Annotated[Seconds, within(0.005, 30)] = 0.5
    stale_after: Duration | None = None
    max_block: Annotated[int, Field(ge=2, le=125)] = 125
    # 0, because many modules refuse a read that touches a register they do not have.
    max_gap: Annotated[int, Field(ge=0, le=123)] = 0

    def stale_limit(self, scan: float) -> float:
        """By default two polls may be lost, and the third makes the device's sensors stale."""
        return self.stale_after or max(2.5 * scan, scan + 2 * self.timeout)


class RegisterConfig(Model):
    device: str
    address: Address
    format: Format
    word_order: WordOrder = "high-first"
    byte_order: WordOrder = "high-first"


class PyrometerConfig(Model):
    wavelength_nm: Annotated[float, Field(ge=200, le=20000)]
    reference_v: Positive
    reference_temperature: Annotated[float, Field(ge=0, le=7000)]


class SensorConfig(RegisterConfig, CalibratedConfig):
    table: Literal["input", "holding"] = "input"
    format: Format = "int16"
    scale: Annotated[Number, AfterValidator(not_zero)] = 1.0
    offset: Number = 0.0
    signal: Signal
    type: ThermocoupleType | None = None
    cold_junction: Annotated[float | str, PlainValidator(number_or_name)] | None = None
    fault_values: list[float] = []
    corrections: Annotated[list[list[Number]], AfterValidator(_table)] = []
    budget: list[TermConfig] = []
    calibration: LocalPath | None = None
    pyrometer: PyrometerConfig | None = None
    roll: str | None = None
    instrument: str | None = None
    life: LifeConfig | None = None


class OutputConfig(RegisterConfig):
    table: Literal["holding", "coil"] = "holding"
    format: Format = "uint16"
    full_scale: Positive | None = None
    zero: Number = 0.0
    write_multiple: bool = False
    read_back: bool = True
    watchdog: Duration | None = None
    cycle: Duration | None = None
    min_on: Seconds = 0.0
    min_off: Seconds = 0.0


class InputConfig(Model):
    device: str
    table: Literal["discrete", "coil"] = "discrete"
    address: Address
    # Low, so that a broken wire reads as an open door or a pressed stop.
    active: Literal["low", "high"] = "low"
