"""What a column's heading says that it holds."""

import re
import unicodedata
from collections.abc import Iterable

_DEGREE = r"(?:[°º˚ø¡∞*'\ufffd]|\?\??|deg(?:rees?)?\.?[ _]?|grad ?)"
_TEMPERATURE_UNITS = {
    "C": rf"(?:{_DEGREE}|o)? ?c|(?:{_DEGREE})?(?:celsius|centigrade)",
    "F": rf"(?:{_DEGREE}|o)? ?f|(?:{_DEGREE})?fahrenheit",
    "K": rf"{_DEGREE} ?k|kelvin",
}
_TIME_UNITS = {
    0.001: "ms|msec|millis|milliseconds?",
    1.0: "s|ss|sec|secs|seconds?|sek|sekunden",
    60.0: "min|mins|minutes?|minuten",
    3600.0: "h|hr|hrs|hours?|std|stunden",
    86400.0: "d|days?",
}
_SIMPLE_UNIT = (
    r"[mµμuk]?(?:v|a|w|va|ohms?|ω|hz|pa|bar|torr|l|g|m|n|wh)(?:dc|ac|rms)?|[hm]pa|psi[ag]?|mmhg|inh2o|inwc|microns?|"
    r"pp[mb]|rpm|cm|lux|lx|lm|dba?|dbm|counts?|bool|pct|percent|volts?|amps?|watts?|sccm|slm|[lg]pm|s?cf[hm]|rh"
)
# Both sides of a slash must be units: "(rear/top)" is a place, and "S/N" a serial number.
_PART = (
    rf"(?:{_SIMPLE_UNIT}|{'|'.join(_TIME_UNITS.values())}|(?:{_DEGREE})?[cfk]|"
    r"[µμm]?mol|lum|ft|in|gal|k?j|1)\^?[23]?"
)
_OTHER_UNITS = re.compile(rf"{_SIMPLE_UNIT}|%.*|.*%|(?!s/n$|n/a$|l/m$){_PART}(?: ?/ ?{_PART})+")
# After a name, with no brackets, only these are surely units. "UL" and "ML" are corners, and "RH" may be one.
_UNIT_AS_A_LAST_WORD = re.compile(
    r"[mk]?v(?:dc|ac)?|ma|k?w|kwh|ohms?|hz|[hkm]?pa|m?bar|m?torr|psi[ag]?|"
    r"pp[mb]|rpm|lux|pct|percent|volts?|amps?|sccm|mm|ms|sec"
)
_THERMOCOUPLE_TYPES = frozenset("BEJNRST")
_TIME_NAMES = re.compile(
    r"time|date|stamp|elapsed|clock|epoch|unix|duration|x.value|zeit|datum|dauer|temps\b|heure|tiempo|fecha|hora|"
    r"\btempo\b|\btijd|日時|時間|時刻|日付|时间|время|^t$|^ts$"
)
_COUNTER_NAMES = re.compile(
    r"^(#|n[or°º]?\.?|num\w*|(scan|sweep|record|sample|row|line|point|seq|index|id|番号)\W*(no\.?|nr\.?|num\w*|count|id|index)?)$"
)
_OTHER_NAMES = re.compile(
    r"\b(alarm|alm|status|state|event|flag|mark|message|comment|note|relay|output|out|power|duty|heater|humid|rh|press|"
    r"vacuum|volt|current|batt|flow|speed|rate|segment|step|mode|count|checksum|signature|feuchte|druck|leistung|"
    r"force|weight|mass|lux|light|illuminance|moisture|rssi|fan|damper|valve|co2|o2|oxygen|carbon|"
    r"percent|id|adc|distance|ror|second|minute|hour|day|month|year)"
    r"(s|ity|ure|age|ery|er|put)?(\d|\b)"
)
_SUMMARY_NAMES = re.compile(
    r"(min|max|mean|av[eg]|average|minimum|maximum|std\w*|sum|total|count|range|median|mittel\w*)\b"
)
_THERMAL_NAMES = re.compile(r"temp|therm|^tc|^t[ _-]?\d|^rtd|温度")
_BYSTANDER_NAMES = re.compile(
    r"set ?point|\b(w?sp|sv|soll\w*|target|limit|tolerance|ambient|amb|room|cjc?|cold junction)\d*\b"
)
_SETPOINT_NAMES = re.compile(r"set ?(point|value|temp)|\b(w?sp|sv|soll\w*|target|consigne)\d*\b")
_CONTROL_NAMES = re.compile(r"^(control|ctrl|pv|regel)|\b(control|controller|ctrl|pv|over ?temp\w*|recorder)\d*\b")
_POWER_NAMES = re.compile(r"\b(power|output|out|op|mv|duty|heat|heater|heating|leistung|stellgrad)\d*\b")
_NOT_THE_HEAT = re.compile(r"fan|batt|supply|cool|pump|alarm|logger|\(mv\)")
_STATISTIC = re.compile(
    r"\b(last|av[eg]|average|mean|mittel(?:wert)?|median|min|minimum|max|maximum|hottest|coldest|highest|lowest)\b\.?"
)
_VERSION = re.compile(r"\b(raw|(un)?corr\w*|adj\w*|cal|calibrated|true|filt\w*|smooth\w*|damped)\b")
_SPREAD_NAMES = re.compile(r"\b(spread|range|span|delta|diff\w*|dev|deviation|st ?d\w*|uniformity|error|δt|dt)\b")


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", re.sub("[º˚ﾟ゜]", "°", text)).casefold().split())


def _words(name: str) -> str:
    return _folded(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name))


def unit_named(text: str) -> str | None:
    """C, F or K for a temperature unit, "?" for a bare K, "other" for any other unit, None for no unit.

    In a furnace log a bare K is as likely to be the thermocouple's type as kelvin.
    """
    if text.strip("()[]{}<> ") in _THERMOCOUPLE_TYPES:
        return None
    text = _folded(text).strip("()[]{}<> ").replace("â°", "°")
    for unit, pattern in _TEMPERATURE_UNITS.items():
        if re.fullmatch(pattern, text):
            return unit
    if text == "k":
        return "?"
    return "other" if _OTHER_UNITS.fullmatch(text) or seconds_in(text) else None


def is_unit(text: str) -> bool:
    """Where nothing but a unit is expected, so that a word such as "in" is one too."""
    return bool(unit_named(text)) or text in ("in", "ft", "mK")


def unit_of(name: str, lettered: bool = False) -> str | None:
    """The unit in a heading. `lettered` says that headings end in A, B, C..., so that a last C is no unit."""
    folded = _folded(name)
    units = [unit_named(inner) for inner in re.findall(r"[(\[{（]([^()\[\]{}（）]*)[)\]}）]", name)]
    if re.search(rf"{_DEGREE} ?[cfk] ?/ ?(?:{'|'.join(_TIME_UNITS.values())})\b", folded):
        return "other"
    if found := next((unit for unit in reversed(units) if unit in ("C", "F", "K")), None):
        return found
    # Degrees outside the brackets outrank whatever is in them, as in "TC3 °C (A)".
    if match := re.search(rf"({_DEGREE} ?[cfk]|celsius|fahrenheit|kelvin)(?![a-z])", folded):
        return unit_named(match[1])
    if found := next((unit for unit in reversed(units) if unit), None):
        return found
    if "%" in folded:
        return "other"
    if after_colon := re.search(r":\s*([^\s:]+)$", folded):
        return None if lettered and len(after_colon[1]) == 1 else unit_named(after_colon[1])
    last = re.search(r"[_ /,]([a-zµμ]+)$", folded)
    if not last or (lettered and len(last[1]) == 1):
        return None
    if _UNIT_AS_A_LAST_WORD.fullmatch(last[1]):
        return "other"
    return unit if (unit := unit_named(last[1])) in ("C", "F") else None


def are_lettered(names: list[str]) -> bool:
    return any(re.search(r"[_ :][bdeg]$", name.casefold()) for name in names)


def are_handed(names: list[str]) -> bool:
    """Where one heading has a left hand, RH in another is its right."""
    return any(re.search(r"\blhs?(\b|\d)", _words(name)) for name in names)


def bare(name: str) -> str:
    """Less a unit at its end."""
    return re.sub(r"\s*([(\[][^()\[\]]*[)\]]|[°º] ?[CF])\s*$", "", name).strip()


def without_unit(name: str) -> str:
    return _folded(bare(name))


def which(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that a heading means: as it stands, or less its unit, or in another case or spacing."""
    names = list(names)
    for matches in (
        [other for other in names if other == name.strip()],
        [other for other in names if other == bare(name)],
        [other for other in names if without_unit(other) == without_unit(name)],
        [other for other in names if other in re.split(r"\s*[<>]\s*", name)],
    ):
        if len(matches) == 1:
            return matches[0]
    return None


def seconds_in(text: str) -> float | None:
    """The length of a unit of time."""
    return next((seconds for seconds, pattern in _TIME_UNITS.items() if re.fullmatch(pattern, text)), None)


def parts_of_a_second(name: str) -> int | None:
    """Of a column that carries on where a clock's seconds end."""
    folded = _folded(name)
    unit = re.search(r"[(\[](\w+)[)\]]$", folded) if names_time(name) else None
    word = unit[1] if unit else folded
    if re.fullmatch(r"[uμ]s(ec)?|microseconds?", word):
        return 10**6
    return 1000 if seconds_in(folded) == 0.001 else None  # "Time (ms)" is elapsed


def time_unit_of(name: str) -> float | None:
    """By the last word that is a unit of time."""
    for word in reversed(re.findall(r"[a-z]+", _words(name))):
        if seconds := seconds_in(word):
            return seconds
    return None


def names_time(name: str) -> bool:
    words = _words(name)
    if _TIME_NAMES.search(without_unit(words)):
        return True
    if re.fullmatch(r"t\W+\w+\W*", words) and time_unit_of(name):  # as in "t (s)"
        return True
    return seconds_in(words.strip("()[] ")) is not None


def names_counter(name: str) -> bool:
    return bool(_COUNTER_NAMES.match(_words(name)))


def names_temperature(name: str) -> bool:
    return bool(_THERMAL_NAMES.search(_folded(name))) and not re.search(r"alarm|status|flag", _folded(name))


def names_other_quantity(name: str) -> bool:
    """Even if it is named after its device, as in "temp sensor humidity"."""
    return bool(re.search(r"humid|feuchte|battery|voltage|pressure|illuminance|rssi|rate.?of.?rise", _folded(name)))


def names_something_else(name: str, handed: bool = False) -> bool:
    words = _words(name.removesuffix(" <state>"))
    words = re.sub(r"\brh(?![a-z])", "", words) if handed else words
    return names_counter(name) or names_time(name) or bool(_OTHER_NAMES.search(words))


def names_bystander(name: str) -> bool:
    """A temperature that is not of the work zone: a setpoint, the room, a cold junction."""
    return bool(_BYSTANDER_NAMES.search(_words(name)))


def names_summary(label: str) -> bool:
    return bool(_SUMMARY_NAMES.match(_folded(label)))


def names_setpoint(name: str) -> bool:
    return bool(_SETPOINT_NAMES.search(_words(name)))


def names_control(name: str) -> bool:
    """One of the furnace's own sensors."""
    return bool(_CONTROL_NAMES.search(_words(name))) and not names_setpoint(name)


def names_power(name: str) -> bool:
    return bool(_POWER_NAMES.search(_words(name))) and not _NOT_THE_HEAT.search(_words(name))


def names_spread(name: str) -> bool:
    return bool(_SPREAD_NAMES.search(_words(name)))


def names_version(name: str) -> bool:
    return bool(_VERSION.search(_words(name)))


def less_version(name: str) -> str:
    return re.sub(r"\W", "", _VERSION.sub("", _words(bare(name) if unit_of(name) else name)))


def statistic_of(name: str) -> tuple[str, str]:
    """The statistic that a heading names, if any, and of what: "Left Max. (C)" gives "max" and "left"."""
    words = _words(bare(name))
    found = _STATISTIC.search(words) or _STATISTIC.search(_words(name))
    subject = re.sub(r"\b(temp\w*|tc|tus|all|of)\b(?! ?\d)|\W", "", _STATISTIC.sub("", words))
    return found[1] if found else "", subject
