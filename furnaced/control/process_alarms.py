"""What a furnace raises alarms about."""

from dataclasses import dataclass

from furnaced.control.alarms import Alarms, Threshold
from furnaced.control.controller import Controller, Mode
from furnaced.metrology.durations import span


@dataclass(frozen=True, slots=True)
class AlarmSettings:
    deviation: Threshold | None = None
    stability: Threshold | None = None  # its limit is the stability band
    uncertainty: Threshold | None = None


class ProcessAlarms(Alarms):
    def __init__(self, settings: AlarmSettings, controller: Controller) -> None:
        super().__init__()
        self.settings = settings
        self._controller = controller
        self._symbol = controller.settings.unit.symbol
        self._aim: object = None
        self._arrived = self._was_stable = False

    def update(self, time: float, utc: float, U: float | None) -> None:
        """`U` is the rolling budget's, or None while that is not settled."""
        controller, settings = self._controller, self.settings
        deviation = self._deviation()
        # A furnace on its way to a new setpoint is not deviating, has no stability to lose, and no U to speak of.
        run = controller.run if controller.mode is Mode.PROGRAM else None
        aim = (controller.mode, (id(run), run.progress.segment) if run else controller.setpoint)
        if aim != self._aim:
            self._aim, self._arrived, self._was_stable = aim, False, False
        self._was_stable |= controller.stable
        if settings.deviation and deviation is not None:
            self._arrived |= deviation <= settings.deviation.limit

        for code, threshold, value, what in (
            ("deviation", settings.deviation, deviation if self._arrived else None, "off the setpoint by"),
            ("stability_lost", settings.stability, deviation if self._was_stable else None, "stability lost: off by"),
            ("uncertainty", settings.uncertainty, U if self._was_stable else None, "the rolling U is"),
        ):
            if threshold is not None:
                over = self.exceeds(code, threshold, value, time)
                text = f"{what} {value:.2f} {self._symbol}, over {threshold.limit:g} {self._symbol}" if over else None
                self.set(code, text, utc)

        overdue = run is not None and run.overdue
        self.set("holdback", f"held back for over {span(run.program.max_wait)}" if run and overdue else None, utc)
        standby = next((zone for zone in controller.zones if zone.sensing.failed_over), None)
        text = f"{standby.settings.sensor.name} has failed, and its standby is in control" if standby else None
        self.set("standby", text, utc)

    def _deviation(self) -> float | None:
        controller = self._controller
        if controller.setpoint is None or controller.mode is Mode.TUNING:
            return None
        values = (zone.process_value for zone in controller.zones)
        return max((abs(value - controller.setpoint) for value in values if value is not None), default=None)
