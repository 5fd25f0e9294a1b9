"""kiln-controller's JSON profiles, turned into programs."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from furnaced.config.problems import InputError
from furnaced.config.programs import MOST_SEGMENTS
from furnaced.config.text import read_text
from furnaced.metrology.units import Unit

_LARGEST_FILE = 1024 * 1024


class ImportedProgram(NamedTuple):
    name: str
    unit: Unit
    segments: list[dict[str, float | str]]


def import_profile(path: Path, file_unit: Unit | None, unit: Unit | None) -> ImportedProgram:
    """The profile in `unit`, or in its own. Raises InputError."""
    try:
        profile = json.loads(read_text(path, _LARGEST_FILE))
    except (ValueError, RecursionError) as error:
        raise InputError(path, f"is not valid JSON: {error}") from None
    if not isinstance(profile, dict) or not isinstance(profile.get("data"), list):
        raise InputError(path, 'is not a kiln-controller profile: it has no "data" list of [seconds, temperature]')
    source = _unit_of(path, profile, file_unit)
    unit = unit or source
    points = [(time, round(unit.from_celsius(source.to_celsius(t)), 2)) for time, t in _points(path, profile["data"])]

    # The first point is the room, and a program starts from wherever the furnace is. Unless it starts with a hold.
    segments: list[dict[str, float | str]] = []
    for (start, before), (end, after) in pairwise(points):
        if after != before:
            segments.append({"ramp_to": after, "time": _duration(end - start)})
        elif end > start:
            if not segments:
                segments.append({"ramp_to": before, "time": "0s"})
            segments.append({"soak": _duration(end - start)})
    if not segments:
        raise InputError(path, "data: the points span no time and no temperature")
    name = profile.get("name")
    return ImportedProgram(name if isinstance(name, str) and name.strip() else path.stem, unit, segments)


def _unit_of(path: Path, profile: dict[str, Any], given: Unit | None) -> Unit:
    stated = profile.get("temp_units")
    if stated is None:
        if given is None:
            raise InputError(path, "does not say whether it is in °C or °F; give --file-unit C or --file-unit F")
        return given
    if str(stated).strip().upper() not in ("C", "F"):
        raise InputError(path, f'temp_units: must be "c" or "f", not {str(stated)[:20]!r}')
    unit = Unit(stated.strip().upper())
    if given not in (None, unit):
        raise InputError(path, f"temp_units: the file says {unit.symbol}, and --file-unit says otherwise")
    return unit


def _points(path: Path, data: list[Any]) -> list[tuple[float, float]]:
    if not 2 <= len(data) < MOST_SEGMENTS:
        raise InputError(path, f"data: needs from 2 to {MOST_SEGMENTS - 1} points, not {len(data)}")
    for i, point in enumerate(data):
        is_pair = isinstance(point, list) and len(point) == 2
        if not (is_pair and all(type(number) in (int, float) and abs(number) < 1e8 for number in point)):
            raise InputError(path, f"data[{i}]: must be [seconds, temperature], not {json.dumps(point)[:40]}")
        if i and point[0] < data[i - 1][0]:
            raise InputError(path, f"data[{i}]: the time goes back from {data[i - 1][0]} to {point[0]} s")
    return [(time, temperature) for time, temperature in data]


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 3), 60)
    parts = zip((*divmod(minutes, 60), rest), ("h", "min", "s"), strict=True)
    return "".join(f"{number:g}{unit}" for number, unit in parts if number) or "0s"
