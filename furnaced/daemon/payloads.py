"""The JSON that the daemon publishes. docs/mqtt.md describes each field."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from pydantic_core import to_json

from furnaced.control.zone import Zone
from furnaced.daemon.furnace import Furnace
from furnaced.metrology.arrays import present
from furnaced.metrology.budget import Budget
from furnaced.metrology.frame import Frame, Quality
from furnaced.metrology.rolling import RollingBudget
from furnaced.metrology.units import Unit
from furnaced.metrology.window import Summary
from furnaced.pyrometry.sat import SatResult
from furnaced.pyrometry.tus import SurveyResult
from furnaced.pyrometry.verdict import Finding

Json = dict[str, Any]

_DECIMALS = 5  # of a reading: far finer than any instrument, and half the bytes of a full float
_LABELS = [quality.label for quality in Quality]


def encode(payload: Json) -> bytes:
    return to_json(payload, inf_nan_mode="null")


def timestamp(utc: float | None) -> str | None:
    if utc is None:
        return None
    return datetime.fromtimestamp(utc, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def readings(frame: Frame, names: Sequence[str], unit: Unit) -> Json:
    """Missing numbers are still NaN here, for speed. `encode` writes them as null."""
    numbers = (array.round(_DECIMALS).tolist() for array in (frame.value, frame.raw, frame.U))
    sensors = {
        name: {"value": value, "raw": raw, "U": U, "quality": _LABELS[quality]}
        for name, value, raw, U, quality in zip(names, *numbers, frame.quality.tolist(), strict=True)
    }
    return {"time": timestamp(frame.utc), "seq": frame.seq, "unit": unit.value, "sensors": sensors}


def state(furnace: Furnace, summary: Summary) -> Json:
    controller = furnace.controller
    moments = summary.moments
    figures = zip(moments.peak_to_peak, moments.std, moments.slope * 3600, strict=True)
    return _header(furnace) | {
        "mode": controller.mode.value,
        "setpoint": controller.setpoint,
        "stable": controller.stable,
        "trip": asdict(controller.trip) if controller.trip else None,
        "zones": {zone.settings.name: _zone(zone, *next(figures)) for zone in controller.zones},
    }


def _zone(zone: Zone, peak_to_peak: float, std: float, drift: float) -> Json:
    return {
        "value": None if zone.value is None else round(zone.value, _DECIMALS),
        "output": round(zone.output, 3) if zone.settings.output else None,
        "pid": asdict(zone.pid.gains) if zone.pid else None,
        "stability": {
            "stable": zone.stability.stable,
            "in_band_s": round(zone.stability.in_band_s, 3),
            "peak_to_peak": present(peak_to_peak),
            "std": present(std),
            "drift_per_h": present(drift),
        },
    }


def budget_result(budget: Budget | None) -> Json:
    if budget is None:
        return {"u_c": None, "dof": None, "k": None, "U": None, "components": []}
    components = [
        {"name": c.name, "u": c.u, "share": c.share, "dof": present(c.dof), "group": c.group} for c in budget.components
    ]
    return {"u_c": budget.u_c, "dof": present(budget.dof), "k": budget.k, "U": budget.U, "components": components}


def budget(furnace: Furnace, summary: Summary) -> Json:
    """The least certain zone speaks for the furnace, and a zone with no budget is the least certain of all."""
    zones = furnace.budgets(summary)
    worst = max(zones, key=lambda name: rolling.budget.U if (rolling := zones[name]) else math.inf)
    caveats = furnace.budget_caveats()
    return (
        _header(furnace)
        | _rolling(zones[worst])
        | {
            "zone": worst,
            "confidence": furnace.config.uncertainty.confidence,
            "window_s": furnace.window.length,
            "settled": not {"window_filling", "setpoint_moving"} & set(caveats),
            "caveats": caveats,
            "zones": {name: _brief(rolling) for name, rolling in zones.items()},
        }
    )


def _brief(rolling: RollingBudget | None) -> Json:
    return {"value": rolling and rolling.value, "U": rolling and rolling.budget.U}


def _rolling(rolling: RollingBudget | None) -> Json:
    counts = {"n": rolling and rolling.n, "n_effective": rolling and rolling.n_effective}
    return _brief(rolling) | budget_result(rolling.budget if rolling else None) | counts


def tus(furnace: Furnace) -> Json:
    return _header(furnace) | {"due": None} | tus_result(furnace.survey.result() if furnace.survey else None)


def tus_result(result: SurveyResult | None) -> Json:
    """Every key is there in every phase, so that a dashboard need not test for it."""
    figures = result.figures if result else None
    uniformity = figures.uniformity_budget if figures else None
    return _outcome(result) | {
        "setpoint": result and result.setpoint,
        "tolerance": result and result.rules.tolerance,
        "hold_started": timestamp(result.hold_started_utc) if result else None,
        "held_s": result and round(result.held_s, 3),
        "hold_s": result and result.rules.hold,
        "min": figures and figures.min,
        "max": figures and figures.max,
        "stability": figures and figures.stability,
        "uniformity": figures and figures.uniformity,
        "U_stability": figures and figures.stability_budget.U,
        "U_uniformity": uniformity and uniformity.U,
        "budget": budget_result(uniformity) | {"groups": uniformity.group_shares()} if uniformity else None,
        "sensors": {name: asdict(p) for name, p in figures.positions.items()} if figures else {},
    }


def sat(furnace: Furnace) -> Json:
    test = furnace.accuracy_test
    return _header(furnace) | {"due": None} | sat_result(test.result() if test else None)


def sat_result(result: SatResult | None) -> Json:
    names = ("sensor", "test_sensor", "difference", "limit", "process", "test", "process_raw", "test_raw")
    found = result.budget if result else None
    return (
        _outcome(result)
        | {name: getattr(result, name) if result else None for name in names}
        | {"U": found and found.U, "budget": budget_result(found) if found else None}
    )


def _outcome(result: SurveyResult | SatResult | None) -> Json:
    if result is None:
        return {"phase": "idle", "verdict": None, "findings": [], "not_checked": [], "started": None, "ended": None}
    return {
        "phase": result.phase.value,
        "verdict": result.verdict and result.verdict.value,
        "findings": [_finding(finding) for finding in result.findings],
        "not_checked": list(result.not_checked),
        "started": timestamp(result.started_utc),
        "ended": timestamp(result.ended_utc),
    }


def _finding(finding: Finding) -> Json:
    return {"code": finding.code.value, "text": finding.text, "sensor": finding.sensor, "time": timestamp(finding.utc)}


def _header(furnace: Furnace) -> Json:
    return {
        "time": timestamp(furnace.frame.utc) if furnace.frame else None,
        "unit": furnace.controller.settings.unit.value,
    }
