"""What a survey's readings come to over its hold."""

from dataclasses import dataclass, replace

from furnaced.metrology.arrays import Floats, present
from furnaced.metrology.budget import Term, rectangular
from furnaced.metrology.channel import Channel
from furnaced.metrology.moments import Accumulator, Moments
from furnaced.metrology.uniformity import Instrument, Uniformity, spread_across, uniformity_of
from furnaced.pyrometry.survey_plan import SurveyPlan


@dataclass(frozen=True, slots=True)
class Position:
    min: float | None
    max: float | None
    mean: float | None


@dataclass(frozen=True, slots=True)
class HoldFigures(Uniformity):
    positions: dict[str, Position]
    others: dict[str, Position]  # control and recording sensors


def resolution_term(channel: Channel, temperature: float) -> Term:
    """The term that the site declared under that name, or else the device's step as a half-width."""
    declared = next((term for term in channel.terms if term.name.casefold() == "resolution"), None)
    if declared is None:
        return rectangular("resolution", channel.resolution(temperature), "logger")
    return replace(declared, group=declared.group or "logger")


def instrument(channel: Channel, temperature: float) -> Instrument:
    """A sensor's declared terms and its resolution, each in a group, and the resolution counted once."""
    others = [term for term in channel.terms if term.name.casefold() != "resolution"]
    return Instrument(
        [replace(term, group=term.group or "thermocouple") for term in others], resolution_term(channel, temperature)
    )


def instrument_terms(channel: Channel, temperature: float) -> list[Term]:
    found = instrument(channel, temperature)
    return [*found.terms, found.resolution]


class Hold:
    """Collects the corrected readings of a plan's channels, in constant memory."""

    def __init__(self, plan: SurveyPlan) -> None:
        self._plan, self._count = plan, len(plan.survey)
        self._instruments = [instrument(channel, plan.setpoint) for channel in plan.survey]
        self._readings = Accumulator(len(plan.channels))
        self._across = 0.0

    def add(self, times: Floats, rows: Floats) -> None:
        self._readings.extend(times, rows)
        self._across = max(self._across, spread_across(rows[:, : self._count]))

    def figures(self) -> HoldFigures | None:
        """None until some position has two readings."""
        plan, every = self._plan, self._readings.moments()
        moments = Moments(*(field[: self._count] for field in every))
        if moments.n.max() < 2:
            return None
        found = uniformity_of(moments, self._across, self._instruments, plan.setpoint)
        rows = zip(plan.channels, every.low, every.high, every.mean, strict=True)
        positions = [(channel.name, Position(*map(present, figures))) for channel, *figures in rows]
        shared = {name: getattr(found, name) for name in Uniformity.__slots__}
        return HoldFigures(**shared, positions=dict(positions[: self._count]), others=dict(positions[self._count :]))
