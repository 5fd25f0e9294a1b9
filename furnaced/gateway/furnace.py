"""One furnace: its controller, and the statistics and tests that watch it. No I/O."""

import numpy as np

from furnaced.config import build_control
from furnaced.config.site import Site
from furnaced.control.controller import Controller
from furnaced.control.process_alarms import ProcessAlarms
from furnaced.control.program import Outcome
from furnaced.control.zone import Zone
from furnaced.gateway.live_tests import LiveTests
from furnaced.gateway.production import Production
from furnaced.gateway.signals import Signals
from furnaced.gateway.statuses import RunStatus
from furnaced.metrology.channel import Channel
from furnaced.metrology.frame import Frame, Quality
from furnaced.metrology.rolling import RollingBudget, rolling_budget
from furnaced.metrology.window import TIME_SLACK, Summary, Window


class Furnace:
    def __init__(self, name: str, site: Site, channels: dict[str, Channel]) -> None:
        self.name = name
        self.config = config = site.furnaces[name]
        self.controller = Controller(build_control.furnace_settings(site, config, channels))
        self.alarms = ProcessAlarms(
            build_control.alarm_settings(config, self.controller.settings.band), self.controller
        )
        self.tests = LiveTests(name, site, channels, self.controller)
        self.production = Production(name, site, channels, self.controller, self.tests, self.alarms)
        self.signals = Signals(config.signals, self.controller, self.alarms, self.production)
        self.frame: Frame | None = None
        self.last_run: RunStatus | None = None  # a program that a restart ended
        self.tripped_at: str | None = None
        self.may_resume = False  # one that is yet to be ended or taken up

        self.site = site
        self._channels = channels
        self._control = [zone.settings.sensor for zone in self.controller.zones]
        self._open_window()
        self._setpoint: float | None = None
        self._setpoint_moved_at = -np.inf
        self._U: float | None = None

    def _open_window(self) -> None:
        self._survey_sensors = [self._channels[sensor] for sensor in self.config.survey.sensors]
        self._indices = np.array([channel.index for channel in self._control + self._survey_sensors])
        self.window = Window(self.config.stability.window, self.site.gateway.scan, len(self._indices))
        self._complete_since: float | None = None

    def reload(self, site: Site, channels: dict[str, Channel]) -> None:
        config, controller = site.furnaces[self.name], self.controller
        settings = build_control.furnace_settings(site, config, channels)
        for zone, new in zip(controller.zones, settings.zones, strict=True):
            name = zone.sensing.channel.name
            if channels[name].corrections != self._channels[name].corrections:
                zone.sensing.expect_step()
            if config.zones[new.name] != self.config.zones[new.name]:
                controller.set_gains(zone, new.schedule)
        resurveyed = config.survey.sensors != self.config.survey.sensors
        self.site, self.config, self._channels = site, config, channels
        self.frame = self.frame.widened(len(channels)) if self.frame else None
        if resurveyed:
            controller.watch(settings.sensors)
            self._open_window()
        self.tests.reload(site, channels)
        self.production.reload(site, channels)

    def observe(self, frame: Frame) -> None:
        """Statistics and tests. Runs after the outputs are on their way."""
        self.frame = frame
        for column, zone in enumerate(self.controller.zones):
            self._indices[column] = zone.sensing.channel.index  # a standby may have taken over
        row = frame.value[self._indices]
        batch_finished = self.window.add(frame.time, row)
        if any(zone.value is None for zone in self.controller.zones):
            self._complete_since = None
        elif self._complete_since is None:
            self._complete_since = frame.time
        if self.controller.setpoint != self._setpoint:
            self._setpoint, self._setpoint_moved_at = self.controller.setpoint, frame.time

        if batch_finished and self.alarms.settings.uncertainty:
            budgets = self.budgets(self.window.summary()).values() if self.settled else ()
            self._U = max((rolling.budget.U for rolling in budgets if rolling), default=None)
        self.alarms.update(frame, self._U)

        self.tests.observe(frame)
        self.production.observe(frame)

    @property
    def busy(self) -> bool:
        """Whether a stop would change anything."""
        return self.controller.running or self.tests.running or self.may_resume or bool(self.production.delayed)

    @property
    def settled(self) -> bool:
        return not (self._is_filling() or self._setpoint_is_moving())

    def budgets(self, summary: Summary) -> dict[str, RollingBudget | None]:
        """Each zone's rolling budget. None for a zone whose sensor is bad now."""
        first = len(self._control)
        columns = [first + i for i, reads in enumerate(self._survey_sensors_read()) if reads]

        def budget(column: int, zone: Zone) -> RollingBudget | None:
            if zone.value is None:
                return None
            terms, confidence = self._channels[zone.sensing.channel.name].terms, self.config.uncertainty.confidence
            return rolling_budget(summary, column, columns, terms, zone.value, confidence)

        return {zone.settings.name: budget(i, zone) for i, zone in enumerate(self.controller.zones)}

    def budget_caveats(self) -> list[str]:
        """Why the rolling budget is not yet, or not now, the whole story."""
        if (frame := self.frame) is None:
            return ["window_filling"]
        caveats = {
            "sensor_fault": self._complete_since is None,
            "window_filling": self._is_filling(),
            "setpoint_moving": self._setpoint_is_moving(),
            "uncalibrated": bool((frame.quality[self._indices] == Quality.UNCALIBRATED.value).any()),
            "survey_sensor_missing": not all(self._survey_sensors_read()),
            "no_sensor_budget": not all(self._channels[channel.name].terms for channel in self._control),
        }
        return [caveat for caveat, holds in caveats.items() if holds]

    def stop(self, reason: str = "the furnace was stopped", outcome: Outcome = Outcome.STOPPED) -> None:
        self.controller.stop(reason, outcome)
        self.tests.cancel(reason)
        self.production.cancel_delay(reason)

    def _is_filling(self) -> bool:
        return self._complete_since is None or self._is_in_window(self._complete_since)

    def _setpoint_is_moving(self) -> bool:
        return self._is_in_window(self._setpoint_moved_at)

    def _is_in_window(self, time: float) -> bool:
        return self.frame is None or self.frame.time - time < self.window.length - TIME_SLACK

    def _survey_sensors_read(self) -> list[bool]:
        if self.frame is None:
            return [False] * len(self._survey_sensors)
        return list(np.isfinite(self.frame.value[self._indices[len(self._control) :]]).tolist())
