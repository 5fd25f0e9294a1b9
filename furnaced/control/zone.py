"""One control loop: a sensor, a regulator and an output, with the limits between them."""

from collections.abc import Sequence

from furnaced.control.pid import Pid
from furnaced.control.proportioning import TimeProportioner
from furnaced.control.regulator import Regulator, Target
from furnaced.control.schedule import Tuning
from furnaced.control.sensing import Sensing
from furnaced.control.settings import Cascade, FurnaceSettings, ZoneSettings
from furnaced.control.stability import Stability
from furnaced.metrology.frame import Frame


class Zone:
    def __init__(self, settings: ZoneSettings, furnace: FurnaceSettings) -> None:
        self.settings = settings
        self._furnace = furnace
        # Multiplying by this makes every temperature one that rises with power.
        self.sign = -1.0 if settings.cools else 1.0
        self.sensing = Sensing(settings, furnace.scan, furnace.interlocks.fault_delay)
        self.stability = Stability(furnace.band, furnace.window)
        self._relay = TimeProportioner(settings.cycle) if settings.cycle else None
        self._outer = Pid(settings.cascade.gains) if settings.cascade else None
        self.load: float | None = None
        self.setpoint: float | None = None  # of the zone's own sensor, after trim and cascade
        self.output = 0.0  # percent
        self.regulator: Regulator | None = None
        self.schedule: tuple[Tuning, ...] = ()
        self.retune(settings.schedule)

    @property
    def value(self) -> float | None:
        return self.sensing.value

    @property
    def process_value(self) -> float | None:
        """What the furnace's setpoint is for: the load in a cascade, else the zone's sensor less its trim."""
        value = self.load if self.settings.cascade else self.value
        return None if value is None else value - self.settings.trim

    @property
    def oriented(self) -> float | None:
        value = self.sensing.for_control
        return None if value is None else self.sign * value

    @property
    def level(self) -> float:
        """What the output is to be now, from 0 to 1."""
        return float(self._relay.on) if self._relay else self.output / 100

    def retune(self, schedule: Sequence[Tuning]) -> None:
        """Take new gains, carrying on from the present output."""
        self.schedule, self.regulator = tuple(schedule), None
        if schedule:
            oriented = sorted((Tuning(self.sign * t.at, t.gains, t.model) for t in schedule), key=lambda t: t.at)
            band = min(self._furnace.band, self._furnace.degree)
            self.regulator = Regulator(oriented, self._furnace.scan, band, self.output)
            self.regulator.observe(self.oriented, self.output, 0.0)
            self.regulator.start(self.output or None)

    def measure(self, frame: Frame, dt: float, running: bool) -> None:
        self.sensing.update(frame, dt, running)
        if self.regulator:
            self.regulator.observe(self.oriented, 100 * self.level, dt)
        if self.settings.cascade and self._outer:
            self.load = frame.reading(self.settings.cascade.sensor.index)
            self._outer.observe(None if self.load is None else self.sign * self.load, dt)

    def start(self, bumpless: bool) -> None:
        """A start from off owes nothing to the run before, however long ago that was."""
        if self.regulator:
            self.regulator.start(self.output if bumpless else None)
        if self._outer:
            self._outer.integral = 0.0

    def regulate(self, target: Target, dt: float) -> None:
        if self.regulator is None:
            return
        trim, sign = self.settings.trim, self.sign
        now, ahead = sign * (target.now + trim), sign * (target.ahead + trim)
        if self.settings.cascade:
            lead = self._lead(self.settings.cascade, now, dt)
            now, ahead = now + lead, min(ahead + lead, sign * self.settings.cascade.max_air)
        self.setpoint = sign * now
        self.drive(self.regulator.output(Target(now, ahead, sign * target.ramp), dt, self._ceiling(dt)), dt)

    def drive(self, percent: float, dt: float) -> None:
        self.output = min(percent, self._ceiling(dt))
        if self._relay:
            self._relay.update(self.output, dt)

    def cut(self, dt: float = 0.0) -> None:
        """No power. The regulator keeps its state, so that control goes on where it was after a glitch."""
        self.output, self.setpoint = 0.0, None
        if self._relay:
            self._relay.cut(dt)

    def _ceiling(self, dt: float) -> float:
        """The slew limit slows only a rise. Less power is never kept waiting."""
        slewed = self.output + self.settings.slew * dt if dt else self.output
        return min(self.settings.max_output, slewed)

    def _lead(self, cascade: Cascade, setpoint: float, dt: float) -> float:
        assert self._outer is not None
        assert self.load is not None
        most = min(cascade.max_lead, self.sign * cascade.max_air - setpoint)
        return self._outer.output(setpoint - self.sign * self.load, dt, min(-cascade.max_lead, most), most)
