"""Rules that span the keys of furnaces, and what they refer to."""

from collections.abc import Iterator

from furnaced.config.check_wiring import Register, registers
from furnaced.config.furnace import StabilityConfig
from furnaced.config.problems import Problem
from furnaced.config.table import Table
from furnaced.metrology.durations import span
from furnaced.metrology.units import Unit
from furnaced.pyrometry import standards


def check_furnaces(site: Table, unit: Unit, scan: float) -> Iterator[Problem]:
    sensors, outputs = site.tables("sensors"), site.tables("outputs")
    driven_by: dict[str, str] = {}
    for name, furnace in site.tables("furnaces").items():
        zones = furnace.tables("zones")
        for zone_name, zone in zones.items():
            yield from _check_zone(zone, sensors, outputs)
            if (output := zone.text("output")) in driven_by:
                yield zone.problem("output", f'"{output}" is used twice: {driven_by[output]} drives it too')
            elif output:
                driven_by[output] = f"furnaces.{name}.zones.{zone_name}"
        if any("output" in zone for zone in zones.values()):
            yield from furnace.require("max_temperature", "to heat a furnace; give the temperature that trips it")
        yield from furnace.refers("sensors", "sensor", sensors)
        yield from _check_survey_sensors(furnace.table("survey"), sensors, site.tables("devices"))
        yield from _check_times(furnace, scan)
        yield from _check_standard(furnace, unit)


def _check_zone(zone: Table, sensors: dict[str, Table], outputs: dict[str, Table]) -> Iterator[Problem]:
    yield from zone.refers("sensor", "sensor", sensors)
    yield from zone.refers("output", "output", outputs)
    if "output" in zone:
        yield from zone.require("pid", 'to drive an output; add pid = { kp = 4.0, ti = "300s" }')
    elif "pid" in zone:
        yield zone.warning("pid", "has no effect: the zone has no output, so it is only monitored")


def _check_survey_sensors(survey: Table, sensors: dict[str, Table], devices: dict[str, Table]) -> Iterator[Problem]:
    yield from survey.refers("sensors", "sensor", sensors)
    read_by: dict[Register, str] = {}
    for name in survey.items("sensors"):
        if isinstance(name, str) and name in sensors:
            taken = registers(sensors[name], devices, "input")
            if other := next((read_by[r] for r in taken if read_by.get(r, name) != name), None):
                text = f'"{name}" and "{other}" read the same register, so one position is not surveyed'
                yield survey.problem("sensors", f"{text}; check their addresses")
            read_by |= dict.fromkeys(taken, name)


def _check_times(furnace: Table, scan: float) -> Iterator[Problem]:
    stability, survey, sat = furnace.table("stability"), furnace.table("survey"), furnace.table("sat")
    window = stability.seconds("window") or StabilityConfig.model_fields["window"].default
    spans = [(stability, "window"), (survey, "trend_window"), (survey, "hold"), (survey, "max_gap"), (sat, "average")]
    for table, name in spans:
        if (seconds := table.seconds(name)) and seconds < 2 * scan:
            yield table.problem(name, f"must span at least two scans; make it {span(2 * scan)} or more")
    for table, name in [(survey, "trend_window"), (sat, "average")]:
        if (table.seconds(name) or 0) > window:
            yield table.problem(name, f"cannot be longer than the stability window, {span(window)}")


def _check_standard(furnace: Table, unit: Unit) -> Iterator[Problem]:
    standard, survey = furnace.text("standard"), furnace.table("survey")
    if "standard" not in furnace:
        if any(name in furnace for name in ("class", "tolerance", "sat_limit")):
            yield from furnace.require("standard", 'to judge tests; choose "AMS2750", "CQI-9" or "site"')
    elif standard == "site":
        if "class" in furnace:
            yield furnace.warning("class", "has no effect: a site standard takes tolerance and sat_limit")
        if survey.items("sensors"):
            yield from furnace.require("tolerance", "to survey to a site standard; give the ± band")
    elif standard == "CQI-9":
        if "class" not in furnace:
            yield from furnace.require("tolerance", "for CQI-9, which sets it by process; give the ± band")
        elif "tolerance" not in furnace:
            yield furnace.warning("class", "CQI-9 has no classes, so AMS2750's band is used; set tolerance")
        yield from _no_looser(furnace, "sat_limit", standards.CQI9_SAT_DEGREES[unit], unit.symbol)
    elif standard == "AMS2750":
        yield from furnace.require("class", "for AMS2750; give the furnace class, 1 to 6")
        if (number := furnace.number("class")) in standards.AMS2750_TOLERANCE[unit] and number is not None:
            yield from _no_looser(furnace, "tolerance", standards.AMS2750_TOLERANCE[unit][int(number)], unit.symbol)
            yield from _no_looser(furnace, "sat_limit", standards.AMS2750_SAT_DEGREES[unit][int(number)], unit.symbol)
        if (survey.number("start_margin") or 1e9) < (margin := standards.AMS2750_START_MARGIN[unit]):
            yield survey.problem("start_margin", _looser(f"at least {margin:g} {unit.symbol}"))

    if standard in ("AMS2750", "CQI-9"):
        if (survey.seconds("hold") or standards.HOLD_S) < standards.HOLD_S:
            yield survey.problem("hold", _looser(f"at least {span(standards.HOLD_S)}"))
        if (survey.seconds("max_gap") or 0) > standards.LONGEST_GAP_S:
            yield survey.problem("max_gap", _looser(f"at most {span(standards.LONGEST_GAP_S)}"))


def _no_looser(furnace: Table, name: str, limit: float, symbol: str) -> Iterator[Problem]:
    if (furnace.number(name) or 0) > limit:
        yield furnace.problem(name, _looser(f"at most {limit:g} {symbol}"))


def _looser(rule: str) -> str:
    return f'the standard asks for {rule}; to use a looser rule of your own, set standard = "site"'
