"""Thermocouple tolerance classes, for new wire. From public secondary sources, not from the standards."""

import re

from furnaced.metrology.budget import DIVISORS, Term
from furnaced.metrology.units import Unit

# Each piece is (from °C, to °C, ± °C, or ± percent of the temperature in °C if that is greater).
Pieces = list[tuple[float, float, float, float]]

_K_N_SPECIAL, _K_N_STANDARD = [(0.0, 1260.0, 1.1, 0.4)], [(0.0, 1260.0, 2.2, 0.75)]
_CLASSES: dict[str, dict[str, Pieces]] = {
    "IEC 60584 class 1": {
        "K N": [(-40, 1000, 1.5, 0.4)], "E": [(-40, 800, 1.5, 0.4)], "J": [(-40, 750, 1.5, 0.4)],
        "T": [(-40, 350, 0.5, 0.4)],
    },
    "IEC 60584 class 2": {
        "K N": [(-40, 1200, 2.5, 0.75)], "E": [(-40, 900, 2.5, 0.75)], "J": [(-40, 750, 2.5, 0.75)],
        "T": [(-40, 350, 1.0, 0.75)], "R S": [(0, 1600, 1.5, 0.25)], "B": [(600, 1700, 0, 0.25)],
        "C": [(426, 2315, 0, 1.0)],
    },
    "IEC 60584 class 3": {"K N E": [(-200, 40, 2.5, 1.5)], "T": [(-200, 40, 1.0, 1.5)], "B": [(600, 1700, 4, 0.5)]},
    "ASTM E230 standard": {
        "K": [(-200, 0, 2.2, 2.0), *_K_N_STANDARD], "N": _K_N_STANDARD, "J": [(0, 760, 2.2, 0.75)],
        "E": [(-200, 0, 1.7, 1.0), (0, 870, 1.7, 0.5)], "T": [(-200, 0, 1.0, 1.5), (0, 370, 1.0, 0.75)],
        "R S": [(0, 1480, 1.5, 0.25)], "B": [(870, 1700, 0, 0.5)], "C": [(0, 2315, 4.4, 1.0)],
    },
    "ASTM E230 special": {
        "K N": _K_N_SPECIAL, "J": [(0, 760, 1.1, 0.4)], "E": [(0, 870, 1.0, 0.4)], "T": [(0, 370, 0.5, 0.4)],
        "R S": [(0, 1480, 0.6, 0.1)], "B": [(870, 1700, 0, 0.25)],
    },
}  # fmt: skip
_NOBLE_CLASS_1 = [(0.0, 1.0), (1100.0, 1.0), (1600.0, 2.5)]  # 1 + 0.003·(t − 1100) above 1100 °C


def tolerance_term(tolerance_class: str, type: str, *, name: str = "tolerance", unit: str = "C") -> Term:
    """A class such as "IEC 60584 class 1" or "ASTM E230 special", as a rectangular term that follows the reading.

    Beyond the class's range, which its `u_at` spans, the term keeps the value at the nearer end.
    """
    known = {_key(title): title for title in _CLASSES}
    if (title := known.get(_key(tolerance_class))) is None:
        raise ValueError(f"{name}: {tolerance_class!r} is not a tolerance class; choose from {', '.join(_CLASSES)}")
    pieces = next((found for letters, found in _CLASSES[title].items() if type.upper() in letters.split()), None)
    if (title, type.upper()) in (("IEC 60584 class 1", "R"), ("IEC 60584 class 1", "S")):
        points = _NOBLE_CLASS_1
    elif pieces is None:
        raise ValueError(f"{name}: there is no {title} for type {type}")
    else:
        points = sorted(
            {
                (t, max(fixed, percent / 100 * abs(t)))
                for low, high, fixed, percent in pieces
                for t in _corners(low, high, fixed, percent)
            }
        )
    # The percentage is of the temperature in °C, also at a °F site.
    scale = Unit(unit)
    table = tuple(
        (scale.from_celsius(float(t)), scale.from_kelvins(width / DIVISORS["rectangular"])) for t, width in points
    )
    return Term(name, u_at=table, distribution="rectangular")


def _corners(low: float, high: float, fixed: float, percent: float) -> list[float]:
    return [low, high, *(t for t in (-100 * fixed / percent, 100 * fixed / percent) if low < t < high)]


def _key(title: str) -> str:
    return re.sub(r"[^a-z0-9]|class|astm|limits", "", title.lower().replace("60584-1 ", "60584 "))
