"""The plan of a survey and of a SAT. Live or not, each is made here, with the same checks of limits and equipment."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from furnaced.config import build_pyrometry
from furnaced.config.furnace import Criteria
from furnaced.config.limits import OwnLimits, too_loose
from furnaced.config.problems import suggest
from furnaced.config.zones import Placed
from furnaced.control.controller import Refused
from furnaced.gateway.fitness import (
    Fitness,
    SiteOnTheDay,
    accuracy_of,
    as_a_reference,
    fitness_of,
    hidden_offsets,
    of_separate_wires,
)
from furnaced.metrology.channel import Channel
from furnaced.pyrometry.positions import span_fault
from furnaced.pyrometry.sat import SatPlan
from furnaced.pyrometry.standards import FT3_PER_M3, Lookup, RuleBook
from furnaced.pyrometry.survey_plan import Point, SurveyPlan, SurveyRules
from furnaced.pyrometry.verdict import FLOAT_SLACK


class Unplannable(Refused):
    """`key` names what is wrong as a furnace's table or a command does, for a caller that has other names."""

    def __init__(self, key: str, text: str) -> None:
        super().__init__(text)
        self.key = key


class NoLimit(Unplannable):
    pass


@dataclass(frozen=True, slots=True, kw_only=True)
class Setup:
    criteria: Criteria  # any sensors in them go by their channels' names
    book: RuleBook
    known: SiteOnTheDay | None
    scan: float | None = None  # of a live test
    for_the_record: bool = True  # it will count towards the standing
    warnings: tuple[str, ...] = ()
    stated: Fitness | None = None  # of test equipment that a job gives dates for


@dataclass(frozen=True, slots=True, kw_only=True)
class SurveySetup(Setup):
    survey: tuple[Channel, ...]
    control: tuple[Channel, ...]
    registered: Mapping[str, str] = field(default_factory=dict)  # the site's name for each survey channel that has one
    cooling: bool = False  # whatever the site's zones say
    preheated: bool = False
    continued: bool = False
    local_clock: bool = False
    metres: float | None = None  # in one unit of the positions, where that is stated
    separate_wires: bool = False  # each sensor has a certificate of its own
    failed: tuple[str, ...] = ()
    zones: Mapping[str, Placed] = field(default_factory=dict)  # where no site has them


def plan_surveys(setpoints: Sequence[float], setup: SurveySetup) -> list[SurveyPlan]:
    """One for each temperature. Raises Unplannable."""
    criteria, survey, known = setup.criteria, setup.criteria.survey, setup.known
    if not setup.survey:
        raise Unplannable("survey.sensors", "the furnace has no survey sensors; list them in survey.sensors")
    unit = setup.survey[0].unit
    limits = Lookup(setup.book, unit, criteria.furnace_class)
    if (band := build_pyrometry.tolerance(criteria, limits)) is None:
        text = "the furnace has no tolerance to survey against; set standard and class, or tolerance"
        raise NoLimit("tolerance", text)
    own = OwnLimits(half_band=sum(band) / 2, start_margin=survey.start_margin, hold=survey.hold, max_gap=survey.max_gap)
    _require_no_looser(own, criteria, limits)
    cooling = setup.cooling or bool(known and any(zone.action == "cool" for zone in known.config.zones.values()))
    if list(setpoints) != sorted(set(setpoints), reverse=cooling):
        text = f"survey temperatures must {'fall' if cooling else 'rise'}, or the next would start as an overshoot"
        raise Unplannable("value", text)
    fitness = fitness_of(known, [setup.registered.get(channel.name) for channel in setup.survey], setup.stated)
    plans: list[SurveyPlan] = []
    zones: Mapping[str, Placed] = known.config.zones if known else setup.zones
    for setpoint in setpoints:
        count, scan = len(setup.survey), setup.scan or 0.0
        rules = build_pyrometry.survey_rules(criteria, setup.book, unit, setpoint, count, cooling, scan)
        assert rules is not None
        usual = (
            build_pyrometry.survey_rules(
                known.config, known.site.gateway.rulebook, unit, setpoint, count, cooling, scan
            )
            if known
            else None
        )
        eased = _eased(setup, _looser_survey_rules(rules, usual) if usual else [])
        working = [channel for channel in setup.survey if channel.name not in setup.failed]
        accuracy = accuracy_of(working, setpoint, setup.book, criteria.standard)
        rules = replace(rules, tables=tuple(dict.fromkeys([*rules.tables, *accuracy.tables])))
        plan = SurveyPlan(
            setpoint,
            rules,
            setup.survey,
            setup.control,
            live=setup.scan is not None,
            local_clock=setup.local_clock,
            preheated=setup.preheated,
            continued=setup.continued or bool(plans),
            failed=setup.failed,
            offset=criteria.tus_offset,
            trims={name: zone.trim for name, zone in zones.items() if zone.trim},
            zones={name: _point(zone.position) for name, zone in zones.items()},
            separate_wires=setup.separate_wires or of_separate_wires(known, setup.registered.values()),
            positions={name: (x, y, z) for name, (x, y, z) in survey.positions.items()},
            cramped=_cramped(criteria, setup.metres),
            cylinder=survey.shape == "cylinder",
            hot=survey.hot,
            cold=survey.cold,
            faults=(*fitness.faults, *accuracy.faults),
            warnings=(
                *setup.warnings,
                *_wider_than_the_class(criteria, sum(band), limits),
                *eased,
                *fitness.warnings,
                *accuracy.warnings,
                *hidden_offsets(known, setpoint),
            ),
            not_checked=(*fitness.not_checked, *_unmeasured(criteria, setup.metres)),
        )
        plans.append(plan)
    return plans


@dataclass(frozen=True, slots=True, kw_only=True)
class SatSetup(Setup):
    process: Channel
    test: Channel
    temperature: float | None = None  # about which the test sensor reads
    by_hand: Channel | None = None  # the test sensor with the corrections that the technician gives
    as_left: bool = False
    alternate: bool = False  # by calculation, with no test sensor
    # As the technician says that they are. By default the criteria's, for a control sensor.
    tus_offset: float | None = None
    sat_offset: float | None = None


def plan_sat(setup: SatSetup) -> SatPlan:
    """Raises Unplannable."""
    criteria, known, process, test = setup.criteria, setup.known, setup.process, setup.test
    rules = build_pyrometry.sat_rules(criteria, setup.book, process.unit, setup.scan or 0.0)
    if rules is None:
        raise NoLimit("sat_limit", "the furnace has no SAT limit; set standard and class, or sat_limit")
    limits = Lookup(setup.book, process.unit, criteria.furnace_class)
    _require_no_looser(OwnLimits(sat_limit=criteria.sat_limit), criteria, limits)
    if known and process.name not in (names := known.config.sensor_names()):
        raise Unplannable("sensor", f'the furnace has no sensor "{process.name}"; {suggest(process.name, names)}')
    registered = known is not None and test.name in known.site.sensors and not setup.alternate
    if process.name == test.name or (known and registered and known.site.share_an_input(process.name, test.name)):
        text = f'"{test.name}" is the input under test; a SAT needs an independent test sensor'
        raise Unplannable("test_sensor", text)
    fitness = fitness_of(known, [test.name if registered else None], setup.stated)
    if not (test.corrections or setup.by_hand or setup.alternate):
        missing = f"no certificate for {test.name}" if registered else "none given"
        fitness = replace(fitness, not_checked=(*fitness.not_checked, f"correction factors: {missing}"))
    reference = as_a_reference(known, process.name, test.name) if known and registered else Fitness()
    accuracy = (
        Fitness()
        if setup.temperature is None
        else accuracy_of([setup.by_hand or test], setup.temperature, setup.book, criteria.standard)
    )
    rules = replace(rules, tables=tuple(dict.fromkeys([*rules.tables, *accuracy.tables])))
    usual = build_pyrometry.sat_rules(known.config, known.site.gateway.rulebook, process.unit) if known else None
    looser = usual and (rules.limit.degrees > usual.limit.degrees or rules.limit.percent > usual.limit.percent)
    eased = _eased(setup, ["limit"] if looser else [])
    # The offsets are in the control instrument, and no other reading holds them.
    controls = known is None or process.name in known.config.control_sensors()
    tus_offset, sat_offset = (criteria.tus_offset, criteria.sat.offset) if controls else (0.0, 0.0)
    return SatPlan(
        rules,
        process,
        test,
        period=setup.scan or 1.0,
        tus_offset=tus_offset if setup.tus_offset is None else setup.tus_offset,
        sat_offset=sat_offset if setup.sat_offset is None else setup.sat_offset,
        as_left=setup.as_left,
        faults=(*fitness.faults, *reference.faults, *accuracy.faults),
        warnings=(*setup.warnings, *eased, *fitness.warnings, *reference.warnings, *accuracy.warnings),
        not_checked=fitness.not_checked,
    )


def _point(position: list[float] | None) -> Point | None:
    return (position[0], position[1], position[2]) if position else None


def _require_no_looser(own: OwnLimits, criteria: Criteria, limits: Lookup) -> None:
    classed = criteria.furnace_class is not None
    standard = f"AMS2750 class {criteria.furnace_class}" if criteria.standard == "AMS2750" and classed else None
    for key, rule in too_loose(own, criteria.standard, classed, limits):
        raise Unplannable(key, f"{key} is looser than {standard or criteria.standard}, which asks for {rule}")


def _looser_survey_rules(rules: SurveyRules, usual: SurveyRules) -> list[str]:
    looser = {
        "tolerance": rules.below > usual.below or rules.above > usual.above,
        "hold": rules.hold < usual.hold or rules.longest_gap > usual.longest_gap,
        "number of sensors": rules.fewest_sensors < usual.fewest_sensors,
        "start of logging": (rules.start_margin or 0) < (usual.start_margin or 0),
        "recovery time": (rules.max_recovery or math.inf) > (usual.max_recovery or math.inf),
    }
    return [rule for rule, is_looser in looser.items() if is_looser]


def _eased(setup: Setup, rules: list[str]) -> list[str]:
    """A warning that these rules are looser than the furnace's own. Raises Unplannable if it would count."""
    if not rules:
        return []
    text = f"this is judged more loosely than the furnace's own settings allow, in its {' and '.join(rules)}"
    if setup.for_the_record:
        raise Unplannable("", f"{text}, so it cannot be entered in the records")
    return [text]


def _wider_than_the_class(criteria: Criteria, width: float, limits: Lookup) -> list[str]:
    """CQI-9 has no classes, so under it a class is only borrowed, and a wider band is allowed."""
    usual = build_pyrometry.tolerance(criteria.model_copy(update={"tolerance": None}), limits)
    if usual is None or width <= sum(usual) + FLOAT_SLACK:
        return []
    return [f"the tolerance given is wider than class {criteria.furnace_class}'s, so this is no survey to that class"]


def _unmeasured(criteria: Criteria, metres: float | None) -> list[str]:
    unmeasured = criteria.survey.positions and criteria.survey.volume and metres is None
    return ["whether the sensors span the work zone: their positions have no unit"] if unmeasured else []


def _cramped(criteria: Criteria, metres: float | None) -> str | None:
    survey, volume = criteria.survey, criteria.survey.volume
    if not (survey.positions and volume):
        return None
    places = {name: (x, y, z) for name, (x, y, z) in survey.positions.items()}
    return span_fault(
        places, survey.shape == "cylinder", volume.amount / (FT3_PER_M3 if volume.cubic_feet else 1), metres
    )
