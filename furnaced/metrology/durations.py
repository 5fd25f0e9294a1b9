"""Durations as people write and read them."""

import re

_SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "y": 365.25 * 86400}
_PART = r"(\d{1,9}(?:\.\d{1,9})?|\.\d{1,9}) ?(ms|s|min|h|d|y) ?"


def parse_duration(text: str) -> float:
    """Seconds from "50ms", "30min" or "1h30min". A bare "m" is refused: minutes or milliseconds?"""
    if not re.fullmatch(f"(?:{_PART}){{1,5}}", text.strip()):
        raise ValueError(f'{text[:40]!r} is not a duration; write a number and ms, s, min, h or d, as in "30min"')
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_PART, text))


def span(seconds: float) -> str:
    """A duration for a message."""
    if seconds >= 2 * 3600:
        return f"{seconds / 3600:.4g} h"
    return f"{seconds / 60:.4g} min" if seconds >= 120 else f"{seconds:.4g} s"


def parse_rate(text: str) -> float:
    """So much a second, from "300/h", "5/min" or "0.5/s". A rate has no sign: its target gives the direction."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d{1,9})?|\.\d{1,9}) ?/ ?(s|min|h)", text.strip())
    if not match or not float(match[1]):
        raise ValueError(f'{text[:40]!r} is not a rate; write a number above 0 and /h, /min or /s, as in "300/h"')
    return float(match[1]) / _SECONDS[match[2]]
