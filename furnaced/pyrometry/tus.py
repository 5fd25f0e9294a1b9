"""The temperature uniformity survey: frames in, phase and verdict out.

approach -> hold   every sensor has been in band for the trend window, and none is trending away
hold -> done       every sensor has a reading at or after the end of the hold
either -> done     the data can no longer give a pass or a full hold; a finding says why

A failure does not end the survey, since the rest of the data tells the technician what to adjust.
The hold starts once and never again: the evaluator does not look for a stretch that passes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from furnaced.metrology.arrays import Flags, Floats
from furnaced.metrology.channel import Channel
from furnaced.metrology.durations import span
from furnaced.metrology.frame import Frame, Quality
from furnaced.metrology.window import TIME_SLACK, Window
from furnaced.pyrometry.hold import Hold, HoldFigures
from furnaced.pyrometry.verdict import FLOAT_SLACK, Code, Finding, Verdict, beyond, judge

# A sensor outside the band is still on its way while it gains this share of the tolerance now and then.
_PROGRESS = 0.01


class Phase(StrEnum):
    APPROACH = "approach"
    HOLD = "hold"
    DONE = "done"


@dataclass(frozen=True, slots=True)
class SurveyRules:
    """Temperatures are in the channels' unit, and times in seconds."""

    tolerance: float
    hold: float
    longest_gap: float
    trend_window: float
    trend_limit: float  # the most that a sensor may move away from the setpoint in one trend window
    longest_approach: float
    fewest_sensors: int = 1
    start_margin: float | None = None  # how far short of the setpoint logging must start; None: not checked
    from_ambient_up_to: float | None = None  # surveys this cool need only start outside the band


@dataclass(frozen=True, slots=True)
class SurveyResult:
    phase: Phase
    verdict: Verdict | None
    findings: tuple[Finding, ...]
    not_checked: tuple[str, ...]
    setpoint: float
    rules: SurveyRules
    started_utc: float | None
    hold_started_utc: float | None
    ended_utc: float | None
    held_s: float
    figures: HoldFigures | None


class Survey:
    def __init__(
        self,
        setpoint: float,
        rules: SurveyRules,
        survey: Sequence[Channel],
        control: Sequence[Channel],
        period: float,
        preheated: bool = False,
    ) -> None:
        """Control sensors must keep to the band as survey sensors do, but are not part of the figures."""
        self.setpoint = setpoint
        self.phase = Phase.APPROACH
        self._rules = rules
        self._survey = survey
        self._channels = [*survey, *(channel for channel in control if channel not in survey)]
        self._is_control = np.array([channel in control for channel in self._channels])
        self._indices = np.array([channel.index for channel in self._channels])
        self._symbol = survey[0].unit.symbol
        self._preheated = preheated
        self._low, self._high = setpoint - rules.tolerance, setpoint + rules.tolerance

        self._findings: dict[tuple[Code, str | None], Finding] = {}
        self._trend = Window(rules.trend_window, period, len(self._channels))
        self._hold = Hold(survey, setpoint)
        self._first: Frame | None = None
        self._last: Frame | None = None
        self._hold_start: Frame | None = None
        self._seen_at = np.zeros(len(self._channels))
        self._never_seen = np.ones(len(self._channels), dtype=bool)
        self._latest = np.full(len(self._channels), np.nan)
        self._in_band_since: float | None = None
        self._closest = np.inf
        self._progress_at = 0.0

    def add(self, frame: Frame) -> None:
        if self.phase is Phase.DONE:
            return
        if self._first is None:
            self._begin(frame)
        # A reading that the gateway is holding for a silent device is no reading.
        values = np.where(frame.fresh[self._indices], frame.value[self._indices], np.nan)
        self._check_start(frame, values)
        self._check_band(frame, values)
        complete = self._check_gaps(frame, values)
        self._last = frame
        if not complete:
            self.abandon("data were missing")
            return
        if self.phase is Phase.APPROACH:
            self._approach(frame, values)
        if self.phase is Phase.HOLD:
            self._continue_hold(frame, values)

    def abandon(self, reason: str) -> None:
        """End before the hold is complete, which is never a pass."""
        if self.phase is not Phase.DONE:
            held = f"{span(self._held_s())} of the {span(self._rules.hold)} hold"
            self._find(Code.SHORT_HOLD, f"the survey ended after {held}: {reason}", self._last)
            self.phase = Phase.DONE

    def result(self) -> SurveyResult:
        done = self.phase is Phase.DONE
        findings = tuple(self._findings.values())
        return SurveyResult(
            self.phase,
            judge(findings) if done else None,
            findings,
            self._not_checked(),
            self.setpoint,
            self._rules,
            self._first.utc if self._first else None,
            self._hold_start.utc if self._hold_start else None,
            self._last.utc if self._last and done else None,
            self._held_s(),
            self._hold.figures(),
        )

    def _begin(self, frame: Frame) -> None:
        self._first = frame
        self._seen_at[:] = self._progress_at = frame.time
        count = sum(not control for control in self._is_control[: len(self._survey)])
        if count < self._rules.fewest_sensors:
            text = f"{count} survey sensors, where at least {self._rules.fewest_sensors} are needed"
            if count < len(self._survey):
                text += "; a control sensor does not count as one"
            self._find(Code.TOO_FEW_SENSORS, text, frame)

    def _check_start(self, frame: Frame, values: Floats) -> None:
        rules = self._rules
        if rules.start_margin is None or self._preheated or not self._never_seen.any():
            return
        cool = rules.from_ambient_up_to is not None and self.setpoint <= rules.from_ambient_up_to
        warmest = self._low if cool else self.setpoint - rules.start_margin
        late = self._never_seen & (values > warmest + FLOAT_SLACK)
        if late.any():
            first = int(np.nanargmax(np.where(late, values, np.nan)))
            text = (
                f"{self._channels[first].name} read {beyond(values[first], warmest)} {self._symbol} when logging "
                f"began; every sensor must start at or below {warmest:g} {self._symbol}"
            )
            self._find(Code.LATE_START, text, frame)

    def _check_band(self, frame: Frame, values: Floats) -> None:
        above, below = values > self._high + FLOAT_SLACK, values < self._low - FLOAT_SLACK
        self._find_beyond(Code.OVERSHOOT, frame, values, above, self._high, "above the upper limit")
        if self.phase is Phase.HOLD:
            self._find_beyond(Code.OUT_OF_BAND, frame, values, above, self._high, "in the hold, above")
            self._find_beyond(Code.OUT_OF_BAND, frame, values, below, self._low, "in the hold, below")

    def _check_gaps(self, frame: Frame, values: Floats) -> bool:
        """Note who has been heard from. False once any sensor has gone too long without a reading."""
        longest = self._rules.longest_gap
        if self._last and (gap := frame.time - self._last.time) > longest + TIME_SLACK:
            self._find(Code.GAP, f"no readings for {span(gap)}; at most {span(longest)} is allowed", frame)
            return False
        silent = np.flatnonzero(frame.time - self._seen_at > longest + TIME_SLACK)
        for i in silent:
            channel = self._channels[i]
            quality = frame.quality_of(channel.index)
            cause = f" ({quality.label})" if quality > Quality.UNCALIBRATED else ""
            text = f"{channel.name} gave no reading for more than {span(longest)}{cause}"
            self._find(Code.SENSOR_FAILURE, text, frame, channel)
        seen = ~np.isnan(values)
        self._seen_at[seen], self._latest[seen], self._never_seen[seen] = frame.time, values[seen], False
        return silent.size == 0

    def _approach(self, frame: Frame, values: Floats) -> None:
        assert self._first is not None
        batch_finished = self._trend.add(frame.time, values)
        excess = np.maximum(self._low - self._latest, self._latest - self._high)
        outside = ~(excess <= FLOAT_SLACK)  # a sensor not yet heard from is not in band
        if outside.any():
            self._in_band_since = None
            self._check_progress(frame, excess, outside)
        else:
            if self._in_band_since is None:
                self._in_band_since = frame.time
            waited = frame.time - self._in_band_since >= self._rules.trend_window - TIME_SLACK
            if waited and batch_finished and not self._trending_away():
                self.phase, self._hold_start = Phase.HOLD, frame
        if self.phase is Phase.APPROACH and frame.time - self._first.time > self._rules.longest_approach:
            self._never_stable(f"not stabilised after {span(self._rules.longest_approach)}", frame)

    def _check_progress(self, frame: Frame, excess: Floats, outside: Flags) -> None:
        """Give up on a furnace that is at temperature while some position has stopped nearing the band."""
        if outside[self._is_control].any() or self._never_seen.any():
            # The furnace itself is not there: it is on its way, or whoever controls it has not started it.
            self._closest, self._progress_at = np.inf, frame.time
            return
        distance = float(np.maximum(excess, 0).sum())
        if distance < self._closest - _PROGRESS * self._rules.tolerance:
            self._closest, self._progress_at = distance, frame.time
        elif frame.time - self._progress_at > max(self._rules.hold, 3 * self._rules.trend_window):
            worst = int(np.argmax(excess))
            limit = self._low if self._latest[worst] < self._low else self._high
            text = (
                f"{self._channels[worst].name} reads {beyond(self._latest[worst], limit)} {self._symbol}, outside "
                f"{self._low:g} to {self._high:g} {self._symbol}, and has come no closer for "
                f"{span(frame.time - self._progress_at)}"
            )
            self._never_stable(text, frame, self._channels[worst])

    def _trending_away(self) -> bool:
        moments = self._trend.summary().moments
        movement = moments.slope * self._rules.trend_window
        end_of_line = moments.mean + movement / 2
        away = movement * np.sign(end_of_line - self.setpoint)
        return not (away <= self._rules.trend_limit).all()

    def _continue_hold(self, frame: Frame, values: Floats) -> None:
        assert self._hold_start is not None
        self._hold.add(frame.time, values[: len(self._survey)])
        for i in np.flatnonzero(frame.quality[self._indices] == Quality.UNCALIBRATED.value):
            channel = self._channels[i]
            text = f"{channel.name} read outside its correction table in the hold, so it is uncalibrated"
            self._find(Code.SENSOR_FAILURE, text, frame, channel)
        if self._seen_at.min() - self._hold_start.time >= self._rules.hold - TIME_SLACK:
            self.phase = Phase.DONE

    def _held_s(self) -> float:
        return self._last.time - self._hold_start.time if self._last and self._hold_start else 0.0

    def _not_checked(self) -> tuple[str, ...]:
        skipped = ["sensor count for the work zone's volume", "sensor positions", "calibration due dates"]
        if self._preheated:
            skipped.append("start of logging: declared preheated")
        elif self._rules.start_margin is None:
            skipped.append("start of logging: no rule is set")
        if bare := [channel.name for channel in self._survey if not channel.corrections]:
            skipped.append(f"correction factors: none given for {', '.join(bare)}")
        if bare := [channel.name for channel in self._survey if not channel.terms]:
            skipped.append(f"sensor uncertainty: no budget given for {', '.join(bare)}, so U is too small")
        return tuple(skipped)

    def _never_stable(self, text: str, frame: Frame, channel: Channel | None = None) -> None:
        self._find(Code.NEVER_STABLE, text, frame, channel)
        self.phase = Phase.DONE

    def _find_beyond(self, code: Code, frame: Frame, values: Floats, which: Flags, limit: float, how: str) -> None:
        for i in np.flatnonzero(which):
            channel = self._channels[i]
            text = f"{channel.name} read {beyond(values[i], limit)} {self._symbol}, {how} {limit:g} {self._symbol}"
            self._find(code, text, frame, channel)

    def _find(self, code: Code, text: str, frame: Frame | None, channel: Channel | None = None) -> None:
        """Keep the first finding of each kind for each sensor."""
        name = channel.name if channel else None
        self._findings.setdefault((code, name), Finding(code, text, name, frame.utc if frame else None))
