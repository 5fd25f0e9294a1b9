"""The system accuracy test by comparison: a process sensor against a test sensor beside it.

Difference = process − test, both as corrected, since the corrected reading is the one that production uses.
"""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from furnaced.metrology.arrays import present
from furnaced.metrology.budget import Budget, Term, combine
from furnaced.metrology.channel import Channel
from furnaced.metrology.durations import span
from furnaced.metrology.frame import Frame, Quality
from furnaced.metrology.window import TIME_SLACK, Summary, Window
from furnaced.pyrometry.hold import instrument_terms, resolution_term
from furnaced.pyrometry.standards import SatLimit
from furnaced.pyrometry.verdict import FLOAT_SLACK, Code, Finding, Verdict, beyond, judge

_DIFFERENCE, _PROCESS, _TEST, _PROCESS_RAW, _TEST_RAW = _COLUMNS = range(5)


class Phase(StrEnum):
    AVERAGING = "averaging"
    DONE = "done"


@dataclass(frozen=True, slots=True)
class SatRules:
    limit: SatLimit
    average: float  # seconds
    longest_gap: float


@dataclass(frozen=True, slots=True)
class SatResult:
    phase: Phase
    verdict: Verdict | None
    findings: tuple[Finding, ...]
    not_checked: tuple[str, ...]
    sensor: str
    test_sensor: str
    started_utc: float | None
    ended_utc: float | None
    difference: float | None
    process: float | None
    test: float | None
    process_raw: float | None
    test_raw: float | None
    limit: float | None
    budget: Budget | None


class AccuracyTest:
    def __init__(self, rules: SatRules, process: Channel, test: Channel, period: float) -> None:
        self.phase = Phase.AVERAGING
        self._rules = rules
        self._process, self._test = process, test
        self._pair = [process.index, test.index]
        self._symbol = process.unit.symbol
        # Longer than the averaging can last, so that no reading leaves it.
        self._window = Window(rules.average + rules.longest_gap + period, period, len(_COLUMNS))
        self._findings: list[Finding] = []
        self._first: Frame | None = None
        self._last: Frame | None = None
        self._paired_at = 0.0

    def add(self, frame: Frame) -> None:
        if self.phase is Phase.DONE:
            return
        if self._first is None:
            self._first, self._paired_at = frame, frame.time
        self._last = frame
        for channel in (self._process, self._test):
            if (quality := frame.quality_of(channel.index)) is not Quality.GOOD:
                self._end(Code.SENSOR_FAILURE, f"{channel.name} is {quality.label}", channel.name)
                return
        if frame.time - self._paired_at > self._rules.longest_gap + TIME_SLACK:
            self._end(Code.GAP, f"no pair of readings for more than {span(self._rules.longest_gap)}")
        elif frame.fresh[self._pair].all():
            self._paired_at = frame.time
            process, test = frame.value[self._pair]
            self._window.add(frame.time, np.array([process - test, process, test, *frame.raw[self._pair]]))
            if frame.time - self._first.time >= self._rules.average - TIME_SLACK:
                self._judge()

    def abandon(self, reason: str) -> None:
        if self.phase is not Phase.DONE:
            self._end(Code.INTERRUPTED, f"the test ended before its averaging was complete: {reason}")

    def result(self) -> SatResult:
        summary = self._window.summary()
        difference, process, test, process_raw, test_raw = map(present, summary.moments.mean)
        done = self.phase is Phase.DONE
        not_checked = ["distance between the junctions", "calibration due dates"]
        if not self._test.corrections:
            not_checked.append(f"correction factors: none given for {self._test.name}")
        if not self._test.terms:
            not_checked.append(f"sensor uncertainty: no budget given for {self._test.name}, so U is too small")
        return SatResult(
            self.phase,
            judge(self._findings) if done else None,
            tuple(self._findings),
            tuple(not_checked),
            self._process.name,
            self._test.name,
            self._first.utc if self._first else None,
            self._last.utc if self._last and done else None,
            difference,
            process,
            test,
            process_raw,
            test_raw,
            None if process is None or test is None else self._limit(process, test),
            None if test is None else self._budget(summary, test),
        )

    def _limit(self, process: float, test: float) -> float:
        # Of the smaller reading, so that the error under test cannot widen its own limit.
        return self._rules.limit.at(min(abs(process), abs(test)))

    def _judge(self) -> None:
        moments = self._window.summary().moments
        difference, process, test = map(float, moments.mean[:_PROCESS_RAW])
        limit = self._limit(process, test)
        drift = float(moments.slope[_TEST]) * self._rules.average
        if abs(difference) > limit + FLOAT_SLACK:
            text = (
                f"{self._process.name} reads {beyond(abs(difference), limit)} {self._symbol} "
                f"{'above' if difference > 0 else 'below'} {self._test.name}; the limit is {limit:g} {self._symbol}"
            )
            self._end(Code.OVER_LIMIT, text, self._process.name)
        if not abs(drift) <= limit:
            # Two sensors lag a moving furnace by different amounts, and that can hide an error.
            text = f"the temperature moved {drift:+.1f} {self._symbol} during the test; let it settle and repeat"
            self._end(Code.UNSTEADY, text, self._test.name)
        self.phase = Phase.DONE

    def _budget(self, summary: Summary, temperature: float) -> Budget | None:
        """The process sensor's declared terms stay out: its error is what the test measures."""
        mean = summary.mean_uncertainty(_DIFFERENCE)
        if mean is None:
            return None
        terms = [
            *instrument_terms(self._test, temperature),
            replace(resolution_term(self._process, temperature), name="process resolution", group="equipment"),
            Term("repeatability of the difference", mean.u, dof=mean.dof, group="equipment"),
        ]
        return combine(terms, temperature)

    def _end(self, code: Code, text: str, sensor: str | None = None) -> None:
        self._findings.append(Finding(code, text, sensor, self._last.utc if self._last else None))
        self.phase = Phase.DONE
