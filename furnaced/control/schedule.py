"""Gains, and the model behind them, by temperature."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TypeVar

from furnaced.control.model import Model
from furnaced.control.pid import Gains

T = TypeVar("T", Gains, Model)


@dataclass(frozen=True, slots=True)
class Tuning:
    at: float
    gains: Gains
    model: Model | None = None


def tuning_at(schedule: Sequence[Tuning], temperature: float) -> Tuning:
    """Linear between entries, so that passing one gives no bump, and constant beyond the ends."""
    after = bisect(schedule, temperature, key=lambda tuning: tuning.at)
    if after in (0, len(schedule)):
        return schedule[min(after, len(schedule) - 1)]
    low, high = schedule[after - 1], schedule[after]
    share = (temperature - low.at) / (high.at - low.at)
    model = _between(low.model, high.model, share) if low.model and high.model else None
    return Tuning(temperature, _between(low.gains, high.gains, share), model)


def with_tuning(schedule: Sequence[Tuning], new: Tuning, apart: float) -> tuple[Tuning, ...]:
    """The schedule with `new` in place of any entry within `apart` of it."""
    kept = [tuning for tuning in schedule if abs(tuning.at - new.at) > apart]
    return tuple(sorted([*kept, new], key=lambda tuning: tuning.at))


def _between(low: T, high: T, share: float) -> T:
    pairs = ((getattr(low, field.name), getattr(high, field.name)) for field in fields(low))
    return type(low)(*(a + share * (b - a) for a, b in pairs))
