"""From a valid site to the settings that the pure cores take. Defaults that depend on other keys are here."""

from furnaced.config.furnace import FurnaceConfig, ZoneConfig
from furnaced.config.site import Site
from furnaced.config.wiring import OutputConfig
from furnaced.control.pid import Gains
from furnaced.control.proportioning import Cycle
from furnaced.control.settings import FurnaceSettings, ZoneSettings
from furnaced.metrology.channel import Channel
from furnaced.metrology.units import Unit
from furnaced.pyrometry import standards
from furnaced.pyrometry.sat import SatRules
from furnaced.pyrometry.standards import SatLimit
from furnaced.pyrometry.tus import SurveyRules

_STABILITY_BAND_K = 2.0
_SCANS_IN_A_CYCLE = 10
_TREND_WINDOW_S = 600.0
_TREND_SHARE_OF_TOLERANCE = 0.1
_SAT_AVERAGE_S = 120.0


def channels(site: Site) -> dict[str, Channel]:
    """In the file's order, which is the frame's."""
    order = {name: index for index, name in enumerate(site.sensors)}

    def channel(name: str) -> Channel:
        sensor = site.sensors[name]
        junction = sensor.cold_junction
        return Channel(
            name,
            order[name],
            site.gateway.unit,
            sensor.signal,
            sensor.type,
            channel(junction) if isinstance(junction, str) else junction,
            tuple((reading, amount) for reading, amount in sensor.corrections),
            tuple(term.term() for term in sensor.budget),
            0.0 if sensor.format == "float32" else abs(sensor.scale),
        )

    return {name: channel(name) for name in site.sensors}


def furnace_settings(site: Site, furnace: FurnaceConfig, by_name: dict[str, Channel]) -> FurnaceSettings:
    unit, scan = site.gateway.unit, site.gateway.scan

    def zone_settings(name: str, zone: ZoneConfig) -> ZoneSettings:
        if zone.output is None or zone.pid is None:
            return ZoneSettings(name, by_name[zone.sensor])
        gains = Gains(zone.pid.kp, zone.pid.ti, zone.pid.td)
        return ZoneSettings(name, by_name[zone.sensor], zone.output, gains, _cycle(site.outputs[zone.output], scan))

    return FurnaceSettings(
        unit=unit,
        scan=scan,
        zones=tuple(zone_settings(name, zone) for name, zone in furnace.zones.items()),
        sensors=tuple(by_name[name] for name in furnace.sensor_names()),
        max_temperature=furnace.max_temperature,
        band=furnace.stability.band or unit.from_kelvins(_STABILITY_BAND_K),
        window=furnace.stability.window,
    )


def _cycle(output: OutputConfig, scan: float) -> Cycle | None:
    if output.table != "coil":
        return None
    return Cycle(output.cycle or _SCANS_IN_A_CYCLE * scan, output.min_on, output.min_off)


def survey_rules(furnace: FurnaceConfig, unit: Unit, scan: float) -> SurveyRules | None:
    """None where the furnace has no tolerance to be judged by."""
    survey, tolerance = furnace.survey, furnace.tolerance
    if tolerance is None and furnace.furnace_class and furnace.standard != "site":
        tolerance = standards.AMS2750_TOLERANCE[unit][furnace.furnace_class]
    if tolerance is None:
        return None
    ams = furnace.standard == "AMS2750"
    hold = survey.hold or standards.HOLD_S
    return SurveyRules(
        tolerance=tolerance,
        hold=hold,
        longest_gap=survey.max_gap or _longest_gap(hold, scan),
        trend_window=survey.trend_window or min(furnace.stability.window, _TREND_WINDOW_S),
        trend_limit=survey.trend_limit or _TREND_SHARE_OF_TOLERANCE * tolerance,
        longest_approach=survey.max_approach,
        fewest_sensors=standards.AMS2750_FEWEST_SENSORS if ams else 1,
        start_margin=survey.start_margin or (standards.AMS2750_START_MARGIN[unit] if ams else None),
        from_ambient_up_to=standards.AMS2750_FROM_AMBIENT_UP_TO[unit] if ams else None,
    )


def sat_rules(furnace: FurnaceConfig, unit: Unit, scan: float) -> SatRules | None:
    """None where the furnace has no limit to be judged by."""
    if furnace.sat_limit:
        limit = SatLimit(furnace.sat_limit)
    elif furnace.standard == "AMS2750" and furnace.furnace_class:
        limit = standards.ams2750_sat_limit(furnace.furnace_class, unit)
    elif furnace.standard == "CQI-9":
        limit = SatLimit(standards.CQI9_SAT_DEGREES[unit])
    else:
        return None
    average = furnace.sat.average or min(furnace.stability.window, _SAT_AVERAGE_S)
    return SatRules(limit, average, _longest_gap(average, scan))


def _longest_gap(duration: float, scan: float) -> float:
    """The standard's 2 min in 30, kept in proportion for a shorter test, but never under 3 scans or 1 s."""
    in_proportion = duration * standards.LONGEST_GAP_S / standards.HOLD_S
    return min(max(in_proportion, 3 * scan, 1.0), standards.LONGEST_GAP_S)
