"""One zone's supervisor: how much power its reading has earned, and when the reading has had long enough to answer."""

from typing import NamedTuple

from furnaced.control.settings import FurnaceSettings, ZoneSettings
from furnaced.control.supervision.account import Account, Doubt
from furnaced.control.supervision.frozen import FlatWatch, StillWatch
from furnaced.control.supervision.habits import Habits
from furnaced.control.supervision.lingering import Lingering
from furnaced.control.supervision.slip import SlipWatch
from furnaced.control.supervision.surge import RunawayWatch, SurgeWatch
from furnaced.control.supervision.trace import Trace
from furnaced.control.trip import Trip
from furnaced.metrology.durations import span

ROOM_C = 25.0
_FULL_POWER = 0.95  # of the zone's ceiling
_PATIENCE_K = 2000.0  # a reading has as long to answer as full power would take over this
_SHORTEST_S, _LONGEST_S, _LONGEST_WARM_S = 15.0, 1800.0, 7200.0
_RUNAWAY_S = 900.0
_SAG = 0.15  # a zone at full power may be short by this share, and only be out of power
_REVERSED_K, _BLIND_K = 25.0, 10.0
_LIT_K, _RELIT_K = 12.0, 10.0  # for heat that can only be on or off: past the setpoint, and then back
_PANEL_HOLDING, _PANEL_SHORT_K = 0.3, 15.0


class Situation(NamedTuple):
    """What a scan tells the supervisor besides the reading."""

    running: bool
    excused: bool  # by an open door, or by a zone that works the other way
    alone: bool  # no other zone has power
    hottest: bool  # of the zones
    outdone: bool  # another zone holds its temperature with ease


class Supervisor:
    def __init__(self, zone: ZoneSettings, furnace: FurnaceSettings) -> None:
        self._zone, self._furnace, self._rules = zone, furnace, furnace.interlocks
        self._scale = (-1.0 if zone.cools else 1.0) / furnace.degree
        self._room = furnace.unit.from_celsius(ROOM_C)
        self._ceiling = zone.max_output / 100
        limit = furnace.min_temperature if zone.cools else furnace.max_temperature
        self._limit = 1000.0 if limit is None else self._above_room(limit)
        self.habits = Habits(furnace.scan, self._ceiling)
        self._watches: _Watches | None = None
        self._blind_s = self._blind_rise = 0.0
        self._lit = True
        self.lingering: Lingering | None = None
        self.most_power = 1.0
        self.doubt: str | None = None  # why the reading is not believed
        self.surge: str | None = None  # why no zone may have heat
        self.cutting = False
        self.out_of_power = False
        self.needs_more = False  # power to hold its reading, than before that fell

    def _above_room(self, temperature: float) -> float:
        return (temperature - self._room) * self._scale

    @property
    def lagging(self) -> bool:
        """Whether the reading is behind its power, if not yet by enough for doubt."""
        return self._watches is not None and (self.doubt is not None or self._watches.account.missing > 5.0)

    def restart(self) -> None:
        """For another sensor, or after a reset. What has been learnt of the furnace is kept."""
        self._watches = self.lingering = self.doubt = self.surge = None
        self.most_power, self.cutting, self.out_of_power, self.needs_more = 1.0, False, False, False

    def jumped_to(self, reading: float, setpoint: float | None) -> None:
        """Call before `update`. A reading that only comes back from too high has left no heat unseen."""
        if self._watches is None:
            return
        start, end = self._watches.trace.value, self._above_room(reading)
        start = start if setpoint is None else min(start, self._above_room(setpoint))
        if start - end > _REVERSED_K:
            self._linger("sensor_jump", start, end)

    def panel_power(self, setpoint: float | None, reading: float | None) -> float:
        """What a furnace's own controller must be giving, which is not known."""
        if setpoint is None or reading is None:
            return 0.0
        short = (setpoint - reading) * self._scale
        return 1.0 if short > _PANEL_SHORT_K else _PANEL_HOLDING if short > -2 else 0.0

    def update(
        self, reading: float | None, step: float, power: float, dt: float, setpoint: float | None, now: Situation
    ) -> Trip | None:
        """`power` is what was given for the last `dt`. `setpoint` is None in manual mode, and when off."""
        self.habits.give(power, dt)
        self._blind_s += dt
        if reading is None or self._blind_s == 0:
            self._while_blind(power, dt, setpoint)
            return None
        self._blind_rise = 0.0
        value, dt, self._blind_s = self._above_room(reading), self._blind_s, 0.0
        if (watches := self._watches) is None:
            trace = Trace(value, step * abs(self._scale), self._rules.no_rise * abs(self._scale))
            self._watches = _Watches(self.habits, trace, self._furnace, self._zone)
            return None
        trace, target = watches.trace, None if setpoint is None else self._above_room(setpoint)
        trace.update(value, dt)
        if self.lingering and self.lingering.is_over(trace, dt):
            self.lingering = None
        if now.excused and not watches.account.doubt:
            watches.account.open()
        else:
            watches.account.update(power, dt, target)
        if self._zone.panel:
            self.habits.holding, self.habits.steady_s = _PANEL_HOLDING, 0.0
        doubt = watches.account.doubt
        self.needs_more = watches.slip.update(doubt, dt, target if now.running and not self._zone.panel else None)
        self.habits.watch_climb(
            trace,
            power,
            dt,
            recovering=doubt.fell if doubt else watches.account.missing > 5.0 and trace.quick < watches.account.start,
        )
        runaway = watches.runaway.update(trace.quick, dt, power == 0 and (now.alone or now.hottest), self._period())
        if not now.running:
            watches.rest()
            self.most_power, self.doubt, self.surge, self.cutting, self.out_of_power = 1.0, None, None, False, False
            return self._runaway() if runaway else None
        return self._judge(watches, power, dt, target, now) or (self._runaway() if runaway else None)

    def _while_blind(self, power: float, dt: float, setpoint: float | None) -> None:
        """In a grace, the last good reading may be calling for heat that has since been given."""
        habits = self.habits
        self._blind_rise += dt * habits.rate * (power - habits.holding)
        if self._watches is None or setpoint is None or self._zone.panel:
            return
        coming = self._watches.trace.quick + self._blind_rise
        if self._blind_rise > _BLIND_K and coming > self._above_room(setpoint):
            self.most_power = min(self.most_power, habits.holding)

    def _judge(self, watches: "_Watches", power: float, dt: float, target: float | None, now: Situation) -> Trip | None:
        trace, doubt, name = watches.trace, watches.account.doubt, self._zone.name
        short = 0.0 if target is None else target - trace.smooth
        straining = power >= _FULL_POWER * self._ceiling and short > self._furnace.band * abs(self._scale)
        frozen = watches.still.update(power, dt, target, straining, may_nudge=not self._zone.panel)
        if self._zone.panel or now.excused or doubt or target is None:
            watches.flat.restart()
        else:
            frozen = watches.flat.update(power, dt, target, now.alone, self.patience()) or frozen
        runaway = watches.surge.update(power, dt, target, now.hottest, watches.account.slope)
        self.cutting = watches.surge.cutting
        self.surge = (
            f"zone {name} keeps rising past its setpoint" if watches.surge.in_doubt or watches.surge.recurring else None
        )
        self.most_power, self.doubt = min(watches.still.most_power, watches.flat.most_power), None
        if watches.surge.proving:
            self.most_power = 0.0
        if watches.still.in_doubt or watches.flat.in_doubt:
            self.doubt = f"zone {name}'s reading does not move with the power"
        if frozen:
            stuck = Trip("sensor_frozen", f"zone {name}'s reading {frozen}; check the sensor and its module")
            self.lingering = Lingering(Trip(stuck.code, "the frozen reading has still not changed"), trace.value)
            return stuck
        if runaway:
            return self._runaway()
        unanswered = self._limit_by(doubt, trace, power, dt, target) if doubt else None
        trip = unanswered or self._no_rise(watches, dt, straining, short)
        # Its neighbours can hide a dead element for good.
        carried = now.outdone and self.habits.arriving >= _FULL_POWER * self._ceiling and not self._zone.panel
        watches.carried_s = watches.carried_s + dt if carried else 0.0
        self.out_of_power = watches.stalled or watches.carried_s > self.patience()
        return trip

    def _limit_by(self, doubt: Doubt, trace: Trace, power: float, dt: float, target: float | None) -> Trip | None:
        if target is None:
            target = doubt.start if doubt.fell else self._limit
        allowed, name = self._allowed(doubt, target), self._zone.name
        limited = allowed < self._ceiling
        self.most_power = min(self.most_power, allowed)
        if (doubt.fell or limited) and (trace.smooth < target or power > 0):
            what = "has fallen" if doubt.fell else "has not risen"
            self.doubt = f"zone {name}'s reading {what}, and the power is limited until it answers"
        pace = 1.0 if doubt.fell or limited else power / self._ceiling
        doubt.unanswered_s += dt * (pace / 3 if doubt.warm and doubt.sinking else pace)
        if abs(doubt.start) < _REVERSED_K and trace.quick < doubt.start - _REVERSED_K and not self._zone.cools:
            text = f"zone {name}'s reading moved the wrong way under power; its sensor's leads may be reversed"
            return Trip("sensor_reversed", text)
        if doubt.unanswered_s > self._wait(doubt) / 2:
            doubt.offer_trial(target)
        if doubt.unanswered_s < self._wait(doubt):
            return None
        return self._unanswered(doubt, trace)

    def _allowed(self, doubt: Doubt, target: float) -> float:
        """The power that holds the setpoint, and what would bring a furnace that is surely short of it there."""
        holding = 0.0 if self._zone.panel else doubt.holding(target)
        if not doubt.fell and not doubt.warm:
            # It has never been seen to hold anything. A little goes on, for a furnace that is only slow.
            holding = max(holding, min(0.3 * (max(target, 0.0) / max(self._limit, 1.0)) ** 2, 0.1), 0.02)
        headroom = doubt.headroom(target)
        allowed = holding + max(headroom, 0.0) / (2 * self.habits.rate * self._furnace.scan)
        least = 1.0 if self._zone.panel else self._zone.min_output / 100
        if allowed >= least and self._lit:
            return allowed
        past = -headroom + (_LIT_K if self._zone.panel else 0.0)
        self._lit = past < (_LIT_K if self._lit else _LIT_K - _RELIT_K)
        return max(allowed, least) if self._lit else 0.0

    def patience(self) -> float:
        habits = self.habits
        by_speed = _PATIENCE_K / habits.rate if habits.known else _LONGEST_S
        return max(min(max(by_speed, _SHORTEST_S), _LONGEST_S), 4 * habits.delay)

    def _wait(self, doubt: Doubt) -> float:
        habits, stated = self.habits, self._rules.no_rise_time
        if doubt.warm:  # it has only the holding power to rise with
            slow = min(0.3 * habits.time_constant(doubt.start, habits.holding), _LONGEST_WARM_S)
            return max(stated or 0.0, self.patience(), slow)
        return stated or max(self.patience() / (6 if doubt.at_the_room else 1), _SHORTEST_S)

    def _period(self) -> float:
        if self._rules.runaway_time is not None:
            return self._rules.runaway_time
        return min(_RUNAWAY_S, max(self.patience(), 8 * self.habits.delay))

    def _no_rise(self, watches: "_Watches", dt: float, straining: bool, short: float) -> Trip | None:
        trace, stated = watches.trace, self._rules.no_rise_time
        if self.most_power < self._ceiling and not straining and trace.smooth < watches.lowest + trace.clear:
            return None  # the clock stands still while the power is held back
        if not straining or trace.smooth >= watches.lowest + trace.clear:
            watches.lowest, watches.flat_s, watches.stalled = trace.smooth, 0.0, False
            return None
        watches.lowest, watches.flat_s = min(watches.lowest, trace.smooth), watches.flat_s + dt
        if watches.flat_s < (stated or self.patience()):
            return None
        if stated is None and short < _SAG * (trace.smooth + short):
            watches.stalled = True
            return None
        return self._no_progress(f"in {span(watches.flat_s)} at full power")

    def _unanswered(self, doubt: Doubt, trace: Trace) -> Trip:
        if not doubt.collapsed:
            return self._no_progress(f"in {span(doubt.age)} of {'cooling' if self._zone.cools else 'heating'}")
        cause = (
            "a door may be open, or its sensor part way out" if doubt.warm else "its sensor has fallen out or shorted"
        )
        if not doubt.warm:
            self._linger("no_rise", doubt.start, trace.smooth)
        return Trip("no_rise", f"{self._lost_ground(doubt.start, trace.smooth)} and did not answer the power; {cause}")

    def _lost_ground(self, start: float, end: float) -> str:
        before, after = (f"{self._room + value / self._scale:.0f}" for value in (start, end))
        moved = "rose" if self._zone.cools else "fell"
        return f"zone {self._zone.name}'s reading {moved} from {before} to {after} {self._furnace.unit.symbol}"

    def _linger(self, code: str, start: float, end: float) -> None:
        text = f"{self._lost_ground(start, end)}, and the furnace may still be hot; mend the sensor, or let it cool"
        cools_in = 2 * self.habits.time_constant(start, self.habits.holding)
        self.lingering = Lingering(Trip(code, text), end, (start - end) / 8, cools_in)

    def _no_progress(self, when: str) -> Trip:
        gain = f"{'lose' if self._zone.cools else 'gain'} {self._rules.no_rise:g} {self._furnace.unit.symbol}"
        check = "check that the sensor is in place and not shorted, and then the element and its relay"
        return Trip("no_rise", f"zone {self._zone.name} did not {gain} {when}; {check}")

    def _runaway(self) -> Trip:
        return Trip("runaway", f"zone {self._zone.name} kept moving with its output off; its relay may be welded")


class _Watches:
    """All that starts again with a new sensor."""

    def __init__(self, habits: Habits, trace: Trace, furnace: FurnaceSettings, zone: ZoneSettings) -> None:
        rules, ceiling = furnace.interlocks, zone.max_output / 100
        self.trace = trace
        self.account = Account(habits, trace)
        self.still = StillWatch(habits, trace, furnace.scan, ceiling, rules.frozen_time)
        self.flat = FlatWatch(habits, trace, furnace.scan, ceiling)
        self.surge = SurgeWatch(habits, trace, rules.runaway / furnace.degree, burner=zone.min_output > 0)
        self.slip = SlipWatch(habits, trace)
        self.runaway = RunawayWatch(rules.runaway / furnace.degree)
        self.lowest, self.flat_s, self.carried_s, self.stalled = trace.smooth, 0.0, 0.0, False

    def rest(self) -> None:
        self.still.restart()
        self.flat.restart()
        self.surge.restart()
        self.lowest, self.flat_s, self.carried_s, self.stalled = self.trace.smooth, 0.0, 0.0, False
        if doubt := self.account.doubt:
            doubt.unanswered_s = 0.0
            if not doubt.collapsed or doubt.hottest < self.trace.smooth + 15.0:
                self.account.open()
