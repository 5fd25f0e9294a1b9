"""One control loop: a sensor, a PID and an output."""

from furnaced.control.pid import Pid
from furnaced.control.proportioning import TimeProportioner
from furnaced.control.settings import FurnaceSettings, ZoneSettings
from furnaced.control.stability import Stability
from furnaced.metrology.frame import Frame


class Zone:
    def __init__(self, settings: ZoneSettings, furnace: FurnaceSettings) -> None:
        self.settings = settings
        self.pid = Pid(settings.gains) if settings.gains else None
        self.stability = Stability(furnace.band, furnace.window)
        self._relay = TimeProportioner(settings.cycle) if settings.cycle else None
        self.value: float | None = None
        self.output = 0.0  # percent

    @property
    def level(self) -> float:
        """What the output is to be now, from 0 to 1."""
        return float(self._relay.on) if self._relay else self.output / 100

    def measure(self, frame: Frame, dt: float) -> None:
        self.value = frame.reading(self.settings.sensor.index)
        if self.pid:
            self.pid.observe(self.value, dt)

    def regulate(self, setpoint: float, dt: float) -> None:
        if self.pid is None or self.value is None:
            return
        self.output = self.pid.output(setpoint - self.value, dt)
        if self._relay:
            self._relay.update(self.output, dt)

    def cut(self, dt: float = 0.0) -> None:
        """No heat. The integral is kept, so that control goes on where it was after a glitch."""
        self.output = 0.0
        if self._relay:
            self._relay.cut(dt)

    def forget(self) -> None:
        """A start from off owes nothing to the run before, however long ago that was."""
        if self.pid:
            self.pid.integral = 0.0
