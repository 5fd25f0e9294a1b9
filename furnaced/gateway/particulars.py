"""Who is who in a test, for its record and its report."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from furnaced.config.furnace import Criteria, FurnaceConfig
from furnaced.config.site import Site
from furnaced.control.pid import Gains
from furnaced.gateway.report_particulars import ReportParticulars
from furnaced.metrology.corrections import Table, correction_at
from furnaced.metrology.documents import OMITTED, Json
from furnaced.metrology.units import Unit


@dataclass(frozen=True, slots=True)
class FileIdentity:
    name: str
    sha256: str
    # The SHA-256 of a log's temperatures, which saving it again does not change.
    readings: str | None = field(default=None, metadata=OMITTED)


class Adjustments(NamedTuple):
    """What the site file does to readings at a test's temperature: by zone for a survey, and by sensor for a SAT."""

    shifts: dict[str, float]  # added, by its corrections and its `offset` in degrees
    scales: dict[str, float]

    @staticmethod
    def of_zones(site: Site, furnace: str, temperature: float) -> "Adjustments":
        sensors = {name: zone.sensor for name, zone in site.furnaces[furnace].zones.items()}
        return _adjustments(site, sensors, temperature)

    @staticmethod
    def of_sensor(site: Site, sensor: str, temperature: float) -> "Adjustments":
        return _adjustments(site, {sensor: sensor} if sensor in site.sensors else {}, temperature)


@dataclass(frozen=True, slots=True, kw_only=True)
class Equipment:
    standard: str | None
    furnace_class: int | None = field(metadata={"alias": "class"})
    instrumentation: str | None
    volume: str | None
    load: str | None
    atmosphere: str | None
    trims: dict[str, float] | None = field(default=None, metadata=OMITTED)  # of a site's furnace
    shifts: dict[str, float] | None = field(default=None, metadata=OMITTED)  # these two are its `Adjustments`
    scales: dict[str, float] | None = field(default=None, metadata=OMITTED)

    @staticmethod
    def of(criteria: Criteria, adjustments: Adjustments | None = None) -> "Equipment":
        survey, volume = criteria.survey, criteria.survey.volume
        return Equipment(
            standard=criteria.standard,
            furnace_class=criteria.furnace_class,
            instrumentation=criteria.instrumentation,
            volume=f"{volume.amount:g} {'ft³' if volume.cubic_feet else 'm³'}" if volume else None,
            load=survey.load,
            atmosphere=survey.atmosphere,
            trims=criteria.trims() if isinstance(criteria, FurnaceConfig) else None,
            shifts=adjustments.shifts if adjustments else None,
            scales=adjustments.scales if adjustments else None,
        )


@dataclass(frozen=True, slots=True)
class UnregisteredSensor:
    """A column of a log that no site file knows."""

    certificates: list[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class RegisteredSensor:
    type: str | None
    serial: str | None
    roll: str | None
    instrument: str | None
    calibrated: str | None
    certificates: list[str]

    @staticmethod
    def of(
        site: Site, name: str, own_certificate: bool = True, instrument_certificate: bool = True
    ) -> "RegisteredSensor":
        """A certificate is listed only if its corrections were used."""
        sensor, certificates = site.sensors[name], []
        own = site.rolls[sensor.roll].certificate if sensor.roll else sensor.certificate
        its_instruments = site.instruments[sensor.instrument].certificate if sensor.instrument else None
        for certificate, used in ((own, own_certificate), (its_instruments, instrument_certificate)):
            if certificate and used:
                certificates.append(certificate.number or certificate.file.name)
        if sensor.calibration and own_certificate:
            certificates.append(sensor.calibration.name)
        return RegisteredSensor(
            type=sensor.type,
            serial=sensor.serial,
            roll=sensor.roll,
            instrument=sensor.instrument,
            calibrated=str(sensor.calibrated) if sensor.calibrated else None,
            certificates=certificates,
        )


Register = dict[str, RegisteredSensor | UnregisteredSensor]


def _adjustments(site: Site, sensors: dict[str, str], temperature: float) -> Adjustments:
    found = Adjustments({}, {})
    for key, name in sensors.items():
        sensor = site.sensors[name]
        table = [(at, amount) for at, amount in sensor.corrections]
        found.shifts[key] = shift_of(table, sensor.signal, sensor.offset, site.gateway.unit, temperature)
        found.scales[key] = sensor.scale
    return found


def shift_of(corrections: Table, signal: str, offset: float, unit: Unit, temperature: float) -> float:
    kelvins = Unit(signal).to_kelvins(offset) if signal in ("C", "F") else 0.0
    return round(correction_at(corrections, temperature)[0] + unit.from_kelvins(kelvins), 6)


def register_of(site: Site, sensors: list[str]) -> Register:
    return {name: RegisteredSensor.of(site, name) for name in sensors if name in site.sensors}


@dataclass(frozen=True, slots=True, kw_only=True)
class LiveParticulars:
    """All of a live test's record that is known when it starts."""

    plan: Json
    channels: list[str]
    gateway: str
    equipment: Equipment
    register: Register
    source: Literal["live"]
    technician: str | None
    gains: dict[str, Gains]
    setpoint: float | None
    report: ReportParticulars | None = None
