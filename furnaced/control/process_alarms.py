"""What a furnace raises alarms about."""

import math
from collections import defaultdict
from dataclasses import dataclass

from furnaced.control.alarms import Alarms, Threshold
from furnaced.control.controller import Controller, Mode
from furnaced.control.program import Run, Shortfall
from furnaced.control.segments import OPERATOR
from furnaced.metrology.durations import span
from furnaced.metrology.frame import Frame

_OF_SENSORS = (
    "reading_in_doubt",
    "surge",
    "out_of_power",
    "more_power",
    "standby",
    "standby_disagrees",
    "bad_reads",
    "guard_unread",
)
_CLEAN_SCANS = 60  # end a spell of bad reads, so that each one is not a record of its own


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
        self._patience = controller.settings.interlocks.fault_delay
        self._held_at: dict[str, float] = {}
        self._unread_since: dict[str, float] = {}
        self._aim: object = None
        self._run: Run | None = None
        self._shortfall: Shortfall | None = None
        self._arrived = self._was_stable = False

    def update(self, frame: Frame, U: float | None) -> None:
        """`U` is the rolling budget's, or None while that is not settled."""
        controller, settings, time, utc = self._controller, self.settings, frame.time, frame.utc
        deviation = self._deviation()
        run = controller.run if controller.mode is Mode.PROGRAM else None
        self._follow_aim(run)
        self._was_stable |= controller.stable
        if settings.deviation and deviation is not None:
            self._arrived |= deviation <= settings.deviation.limit

        unsettled = self._was_stable or self.is_active("stability_lost")
        for code, threshold, value in (
            ("deviation", settings.deviation, deviation if self._arrived else None),
            ("stability_lost", settings.stability, deviation if unsettled else None),
            ("uncertainty", settings.uncertainty, U if self._was_stable else None),
        ):
            if threshold is not None:
                over = self.exceeds(code, threshold, value, time)
                self.set(code, self._wording(code, value or 0.0, threshold) if over else None, utc, value)

        overdue = run is not None and run.overdue
        self.set("holdback", f"held back for over {span(run.program.max_wait)}" if run and overdue else None, utc)
        waits = run is not None and run.segment.wait_for == OPERATOR
        self.set("waiting", "the program waits for the operator to resume it" if waits else None, utc)
        self._watch_arrival(run, utc)
        found = self._of_sensors(frame)
        for code in _OF_SENSORS:
            if code in found or code in self.listed:
                self.set(code, "; ".join(found[code]) or None, utc)

    def _wording(self, code: str, value: float, threshold: Threshold) -> str:
        limit = f"the limit is {threshold.limit:g} {self._symbol}"
        if code == "uncertainty":
            return f"the rolling U is {value:.2f} {self._symbol}; {limit}"
        zone, error = max(self._errors(), key=lambda found: abs(found[1]))
        off = f"zone {zone} is {abs(error):.1f} {self._symbol} {'over' if error > 0 else 'under'} the setpoint; {limit}"
        return off if code == "deviation" else f"stability lost: {off}"

    def _watch_arrival(self, running: Run | None, utc: float) -> None:
        controller = self._controller
        shortfall = controller.run.shortfall if controller.run else None
        if shortfall and shortfall is not self._shortfall:
            self._shortfall, (number, target, reached) = shortfall, shortfall
            text = f"segment {number}'s ramp to {target:g} {self._symbol} ended at {reached:.0f} {self._symbol}"
            self.set("not_reached", text, utc, abs(target - reached))
        elif self.is_active("not_reached") and (running is None or (self._deviation() or 0.0) <= running.program.near):
            self.set("not_reached", None, utc)

    def _follow_aim(self, run: Run | None) -> None:
        """A furnace on its way to a new setpoint is not deviating, has no stability to lose, and no U to speak of.

        An alarm that is raised stays until the furnace is back, and a program that goes on smoothly is not let off.
        """
        controller = self._controller
        aim = (controller.mode, (id(run), run.progress.segment) if run else controller.setpoint)
        if aim == self._aim:
            return
        same_run, self._run = run is not None and run is self._run, run
        smooth = same_run and run is not None and not run.stepped
        self._aim, self._was_stable = aim, False
        self._arrived = self.is_active("deviation") or (self._arrived and smooth)

    def _of_sensors(self, frame: Frame) -> defaultdict[str, list[str]]:
        controller = self._controller
        found: defaultdict[str, list[str]] = defaultdict(list)
        for zone in controller.zones:
            name, sensing, supervisor = zone.settings.name, zone.sensing, zone.supervisor
            if zone.doubt:
                found["reading_in_doubt"].append(zone.doubt)
            if supervisor.surge:
                found["surge"].append(
                    f"{supervisor.surge}, so the heat is cut; its relay may be welded, or its gains poor"
                )
            if supervisor.out_of_power:
                found["out_of_power"].append(f"zone {name} stays at full power; check its element and its supply")
            if supervisor.needs_more:
                causes = "a load is still warming, or its sensor has slipped and the furnace is hotter than it reads"
                found["more_power"].append(f"zone {name} needs more power than before its reading fell: {causes}")
            if sensing.failed_over:
                found["standby"].append(f"{zone.settings.sensor.name} has failed, and its standby is in control")
            elif sensing.standby_disagrees:
                found["standby_disagrees"].append(f"zone {name}'s standby disagrees with its control sensor")
            if controller.heating and (sensing.held or (zone.load_sensor and zone.load_sensor.held)):
                self._held_at[name] = frame.time
            if frame.time - self._held_at.get(name, -math.inf) < _CLEAN_SCANS * controller.settings.scan:
                found["bad_reads"].append(f"zone {name} is controlled on its last good reading while reads are flagged")
        for guard in controller.settings.guards:
            if frame.reading(guard.index) is not None or not controller.running:
                self._unread_since.pop(guard.name, None)
            elif frame.time - self._unread_since.setdefault(guard.name, frame.time) >= self._patience:
                found["guard_unread"].append(
                    f"{guard.name} {frame.quality_of(guard.index).predicate}, so it guards nothing"
                )
        return found

    def _deviation(self) -> float | None:
        return max((abs(error) for _, error in self._errors()), default=None)

    def _errors(self) -> list[tuple[str, float]]:
        controller, setpoint = self._controller, self._controller.setpoint
        if setpoint is None or controller.mode is Mode.TUNING:
            return []
        return [(z.settings.name, value - setpoint) for z in controller.zones if (value := z.process_value) is not None]
