"""One furnace: its controller, and the statistics and tests that watch it. No I/O."""

import numpy as np

from furnaced.config import build
from furnaced.config.problems import suggest
from furnaced.config.site import Site
from furnaced.control.controller import Controller, Refused
from furnaced.control.zone import Zone
from furnaced.metrology.channel import Channel
from furnaced.metrology.frame import Frame, Quality
from furnaced.metrology.rolling import RollingBudget, rolling_budget
from furnaced.metrology.window import TIME_SLACK, Summary, Window
from furnaced.pyrometry import sat, tus


class Furnace:
    def __init__(self, name: str, site: Site, channels: dict[str, Channel]) -> None:
        self.name = name
        self.config = config = site.furnaces[name]
        self.controller = Controller(build.furnace_settings(site, config, channels))
        self.survey: tus.Survey | None = None
        self.accuracy_test: sat.AccuracyTest | None = None
        self.frame: Frame | None = None

        self._site = site
        self._channels = channels
        self._control = [zone.settings.sensor for zone in self.controller.zones]
        self._survey_sensors = [channels[sensor] for sensor in config.survey.sensors]
        self._indices = np.array([channel.index for channel in self._control + self._survey_sensors])
        self.window = Window(config.stability.window, site.gateway.scan, len(self._indices))
        self._complete_since: float | None = None
        self._setpoint: float | None = None
        self._setpoint_moved_at = -np.inf

    def observe(self, frame: Frame) -> None:
        """Statistics and tests. Runs after the outputs are on their way."""
        self.frame = frame
        row = frame.value[self._indices]
        self.window.add(frame.time, row)
        if any(zone.value is None for zone in self.controller.zones):
            self._complete_since = None
        elif self._complete_since is None:
            self._complete_since = frame.time
        if self.controller.setpoint != self._setpoint:
            self._setpoint, self._setpoint_moved_at = self.controller.setpoint, frame.time

        # The tests see the frame that tripped the furnace first: it may be evidence of failure.
        for test in (self.survey, self.accuracy_test):
            if test is not None:
                test.add(frame)
        if self.controller.trip:
            self.cancel_tests(f"the furnace tripped: {self.controller.trip.text}")

    def budgets(self, summary: Summary) -> dict[str, RollingBudget | None]:
        """Each zone's rolling budget. None for a zone whose sensor is bad now."""
        first = len(self._control)
        columns = [first + i for i, c in enumerate(self._survey_sensors) if self._reads(c)]

        def budget(column: int, zone: Zone) -> RollingBudget | None:
            if zone.value is None:
                return None
            terms, confidence = zone.settings.sensor.terms, self.config.uncertainty.confidence
            return rolling_budget(summary, column, columns, terms, zone.value, confidence)

        return {zone.settings.name: budget(i, zone) for i, zone in enumerate(self.controller.zones)}

    def budget_caveats(self) -> list[str]:
        """Why the rolling budget is not yet, or not now, the whole story."""
        frame, window = self.frame, self.window.length - TIME_SLACK
        if frame is None:
            return ["window_filling"]
        caveats = {
            "sensor_fault": self._complete_since is None,
            "window_filling": self._complete_since is None or frame.time - self._complete_since < window,
            "setpoint_moving": frame.time - self._setpoint_moved_at < window,
            "uncalibrated": bool((frame.quality[self._indices] == Quality.UNCALIBRATED.value).any()),
            "survey_sensor_missing": not all(self._reads(channel) for channel in self._survey_sensors),
            "no_sensor_budget": not all(channel.terms for channel in self._control),
        }
        return [caveat for caveat, holds in caveats.items() if holds]

    def go_to(self, setpoint: float) -> None:
        self.controller.go_to(setpoint)
        if self.survey and self.survey.setpoint != setpoint:
            self.survey.abandon("the setpoint was changed")

    def stop(self, reason: str = "the furnace was stopped") -> None:
        self.controller.stop()
        self.cancel_tests(reason)

    def cancel_tests(self, reason: str = "it was cancelled") -> None:
        for test in (self.survey, self.accuracy_test):
            if test is not None:
                test.abandon(reason)

    def start_survey(self, setpoint: float, preheated: bool = False) -> None:
        gateway = self._site.gateway
        rules = build.survey_rules(self.config, gateway.unit, gateway.scan)
        if rules is None:
            raise Refused("the furnace has no tolerance to survey against; set standard and class, or tolerance")
        if not self._survey_sensors:
            raise Refused("the furnace has no survey sensors; list them in survey.sensors")
        if self.survey and self.survey.phase is not tus.Phase.DONE:
            raise Refused("a survey is running; wait for it, or send cancel")
        for channel in self._survey_sensors:
            self._require_reading(channel)
        self.controller.go_to(setpoint)
        self.survey = tus.Survey(setpoint, rules, self._survey_sensors, self._control, gateway.scan, preheated)

    def start_accuracy_test(self, sensor: str, test_sensor: str) -> None:
        gateway = self._site.gateway
        rules = build.sat_rules(self.config, gateway.unit, gateway.scan)
        if rules is None:
            raise Refused("the furnace has no SAT limit; set standard and class, or sat_limit")
        if self.controller.trip:
            raise Refused(f"the furnace is tripped ({self.controller.trip.text})")
        if self.accuracy_test and self.accuracy_test.phase is not sat.Phase.DONE:
            raise Refused("a SAT is running; wait for it, or send cancel")
        if sensor not in (names := self.config.sensor_names()):
            raise Refused(f'the furnace has no sensor "{sensor}"; {suggest(sensor, names)}')
        if test_sensor not in self._channels:
            raise Refused(f'there is no sensor "{test_sensor}"; {suggest(test_sensor, self._channels)}')
        if self._site.input_of(sensor) == self._site.input_of(test_sensor):
            raise Refused(f'"{test_sensor}" is the input under test; a SAT needs an independent test sensor')
        process, test = self._channels[sensor], self._channels[test_sensor]
        for channel in (process, test):
            self._require_reading(channel)
        self.accuracy_test = sat.AccuracyTest(rules, process, test, gateway.scan)

    def _reads(self, channel: Channel) -> bool:
        return self.frame is not None and self.frame.reading(channel.index) is not None

    def _require_reading(self, channel: Channel) -> None:
        if not self._reads(channel):
            quality = self.frame.quality_of(channel.index) if self.frame else Quality.STALE
            raise Refused(f"sensor {channel.name} is {quality.label}")
