"""What the daemon publishes: each payload's type, and how it is filled. docs/mqtt.md describes each field."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import get_origin

import numpy as np
from pydantic_core import to_json
from typing_extensions import TypedDict  # pydantic takes typing's own only from Python 3.12

from furnaced.control.alarms import Alarm
from furnaced.control.controller import Mode
from furnaced.control.pid import Gains
from furnaced.control.trip import Trip
from furnaced.control.zone import Zone
from furnaced.gateway.furnace import Furnace
from furnaced.gateway.live_load import LiveLoad
from furnaced.gateway.production import Delayed
from furnaced.gateway.statuses import AlarmStatus, AutotuneStatus, RunStatus, TripStatus
from furnaced.metrology.arrays import present
from furnaced.metrology.documents import BudgetSummary, ComponentSummary, Json, iso_time, members
from furnaced.metrology.frame import Frame, Quality
from furnaced.metrology.rolling import RollingBudget
from furnaced.metrology.units import Unit
from furnaced.metrology.window import Summary
from furnaced.pyrometry.forecast import Settling
from furnaced.pyrometry.load_summary import SoFar
from furnaced.pyrometry.sat_summary import SatSummary, summarise_sat
from furnaced.pyrometry.standing import StandingSummary
from furnaced.pyrometry.survey_summary import SurveySummary, summarise_survey

_DECIMALS = 5  # of a reading: far finer than any instrument, and half the bytes of a full float
_LABELS = [quality.label for quality in Quality]


def encode(payload: object) -> bytes:
    return to_json(payload, inf_nan_mode="null")


class Reading(TypedDict):
    # A dict, since one is made for each sensor on each scan. For the same reason a missing number is still NaN.
    value: float | None
    raw: float | None
    U: float | None
    quality: str


@dataclass(frozen=True, slots=True)
class Readings:
    time: str
    seq: int
    unit: Unit
    sensors: dict[str, Reading]


def readings(frame: Frame, names: Iterable[str], unit: Unit) -> Readings:
    numbers = np.array([frame.value, frame.raw, frame.U]).round(_DECIMALS).tolist()
    sensors: dict[str, Reading] = {
        name: {"value": value, "raw": raw, "U": U, "quality": _LABELS[quality]}
        for name, value, raw, U, quality in zip(names, *numbers, frame.quality.tolist(), strict=True)
    }
    return Readings(iso_time(frame.utc), frame.seq, unit, sensors)


@dataclass(frozen=True, slots=True)
class Backlog:
    records: int
    samples: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Health:
    time: str
    alarms: list[AlarmStatus]
    scans: int
    missed_scans: int
    dropped_messages: int
    dropped_records: int
    commands_over_rate: int
    backlog: Backlog | None
    head: str
    head_seq: int


@dataclass(frozen=True, slots=True)
class ZoneStability:
    stable: bool
    in_band_s: float
    peak_to_peak: float | None
    std: float | None
    drift_per_h: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class ZoneState:
    value: float | None
    output: float | None
    pid: Gains | None
    sensor: str
    setpoint: float | None
    load: float | None
    stability: ZoneStability


@dataclass(frozen=True, slots=True, kw_only=True)
class LoadStatus(SoFar):
    load_id: str | None
    specification: str | None
    started: str


@dataclass(frozen=True, slots=True, kw_only=True)
class State:
    time: str | None
    unit: Unit
    mode: Mode
    setpoint: float | None
    stable: bool
    trip: TripStatus | None
    inhibit: Trip | None
    glitches: int
    alarms: list[AlarmStatus]
    program: RunStatus | None
    loads: list[LoadStatus]
    autotune: AutotuneStatus | None
    zones: dict[str, ZoneState]


def state(furnace: Furnace, summary: Summary, shared: Iterable[Alarm] = ()) -> State:
    """`shared` are the gateway's own alarms: a dashboard of one furnace must show that its records are not kept."""
    controller, moments = furnace.controller, summary.moments
    figures = zip(moments.peak_to_peak, moments.std, moments.slope * 3600, strict=True)
    return State(
        time=_time(furnace),
        unit=controller.settings.unit,
        mode=controller.mode,
        setpoint=controller.setpoint,
        stable=controller.stable,
        trip=TripStatus.of(controller.trip, furnace.tripped_at) if controller.trip else None,
        inhibit=controller.interlocks.cause,
        glitches=controller.interlocks.glitches,
        alarms=[AlarmStatus.of(alarm) for alarm in (*furnace.alarms.listed.values(), *shared)],
        program=_program(furnace),
        loads=[_load(load) for load in furnace.production.running_loads()],
        autotune=AutotuneStatus.of(controller.tuning) if controller.tuning else None,
        zones={zone.settings.name: _zone(zone, *next(figures)) for zone in controller.zones},
    )


def _program(furnace: Furnace) -> RunStatus | None:
    production = furnace.production
    if production.delayed:
        return _delayed(furnace, production.delayed)
    status = furnace.last_run
    if firing := production.firing:
        status = replace(RunStatus.of(firing.run), verdict=(firing.result or firing.load.so_far()).verdict)
    return replace(status, can_continue=production.can_continue, rejected=production.rejected) if status else None


def _delayed(furnace: Furnace, delayed: Delayed) -> RunStatus:
    order, frame, program = delayed.order, furnace.frame, furnace.site.programs.get(delayed.order.name)
    left = None if frame is None or delayed.due is None else max(0.0, delayed.due - frame.time)
    return RunStatus(
        name=order.name,
        load_id=order.particulars.load_id,
        status="delayed",
        cause=None if left is not None else "it waits for the clock to be synchronised",
        segment=order.segment or 1,
        segments=len(program.segments) if program else 0,
        segment_s=0.0,
        remaining_s=round((left or 0.0) + delayed.length, 3),
        holdback_s=0.0,
        skipped=[],
        starts=iso_time(frame.utc + left) if frame and left is not None else None,
        starts_in_s=None if left is None else round(left, 3),
    )


def _load(load: LiveLoad) -> LoadStatus:
    identity, name = load.particulars.load_id, load.plan.specification.name
    return LoadStatus(**members(load.so_far()), load_id=identity, specification=name, started=iso_time(load.started))


def _zone(zone: Zone, peak_to_peak: float, std: float, drift: float) -> ZoneState:
    stability = zone.stability
    return ZoneState(
        value=None if zone.value is None else round(zone.value, _DECIMALS),
        output=round(zone.output, 3) if zone.settings.output else None,
        pid=zone.regulator.pid.gains if zone.regulator else None,
        sensor=zone.sensing.channel.name,
        setpoint=zone.setpoint,
        load=zone.load,
        stability=ZoneStability(
            stability.stable, round(stability.in_band_s, 3), present(peak_to_peak), present(std), present(drift)
        ),
    )


@dataclass(frozen=True, slots=True)
class ZoneBudget:
    value: float | None = None
    U: float | None = None

    @staticmethod
    def of(rolling: RollingBudget | None) -> "ZoneBudget":
        return ZoneBudget(rolling.value, rolling.budget.U) if rolling else ZoneBudget()


@dataclass(frozen=True, slots=True, kw_only=True)
class Budget:
    """The figures are null while the zone's sensor is bad."""

    time: str | None
    unit: Unit
    value: float | None
    U: float | None
    u_c: float | None
    dof: float | None
    k: float | None
    components: list[ComponentSummary]
    groups: dict[str, float]
    n: int | None
    n_effective: float | None
    zone: str
    confidence: float
    window_s: float
    settled: bool
    caveats: list[str]
    zones: dict[str, ZoneBudget]


def budget(furnace: Furnace, summary: Summary) -> Budget:
    """The least certain zone speaks for the furnace, and a zone with no budget is the least certain of all."""
    zones = furnace.budgets(summary)
    worst = max(zones, key=lambda name: found.budget.U if (found := zones[name]) else math.inf)
    rolling = zones[worst]
    return Budget(
        time=_time(furnace),
        unit=furnace.controller.settings.unit,
        value=rolling.value if rolling else None,
        **members(BudgetSummary.of(rolling.budget)) if rolling else blank(BudgetSummary),
        n=rolling.n if rolling else None,
        n_effective=rolling.n_effective if rolling else None,
        zone=worst,
        confidence=furnace.config.uncertainty.confidence,
        window_s=furnace.window.length,
        settled=furnace.settled,
        caveats=furnace.budget_caveats(),
        zones={name: ZoneBudget.of(found) for name, found in zones.items()},
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class Tus(SurveySummary):
    forecast: dict[str, Settling]
    time: str | None
    due: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Sat(SatSummary):
    time: str | None
    due: str | None


def tus(furnace: Furnace) -> Tus | Json:
    if (survey := furnace.tests.survey) is None:
        return _idle(Tus, furnace, "tus")
    summary = members(summarise_survey(survey.result()))
    return Tus(**summary, forecast=survey.forecast(), time=_time(furnace), due=_due(furnace, "tus"))


def sat(furnace: Furnace) -> Sat | Json:
    if (test := furnace.tests.accuracy_test) is None:
        return _idle(Sat, furnace, "sat")
    return Sat(**members(summarise_sat(test.result())), time=_time(furnace), due=_due(furnace, "sat"))


def _idle(payload: type, furnace: Furnace, what: str) -> Json:
    """Before any test, every key is there all the same, so that a dashboard need not look for it."""
    unit = furnace.controller.settings.unit
    return blank(payload) | {"phase": "idle", "unit": unit, "time": _time(furnace), "due": _due(furnace, what)}


@cache
def blank(payload: type) -> Json:
    """Each of a type's fields with nothing in it: an empty list or table, or else None."""
    empty: dict[object, object] = {list: [], dict: {}}
    return {field.name: empty.get(get_origin(field.type)) for field in fields(payload)}


@dataclass(frozen=True, slots=True, kw_only=True)
class Standing(StandingSummary):
    time: str | None
    unit: Unit


def standing(furnace: Furnace) -> Standing:
    found = furnace.tests.standing
    summary = found.summary() if found else StandingSummary()
    return Standing(**members(summary), time=_time(furnace), unit=furnace.controller.settings.unit)


def _due(furnace: Furnace, what: str) -> str | None:
    due = furnace.tests.standing.due(what) if furnace.tests.standing else None
    return str(due) if due else None


def _time(furnace: Furnace) -> str | None:
    return iso_time(furnace.frame.utc) if furnace.frame else None
