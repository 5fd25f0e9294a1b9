"""Whether a zone is stable: within a band of its setpoint for a whole window."""

from furnaced.metrology.window import TIME_SLACK

_FLOAT_SLACK = 1e-9


class Stability:
    def __init__(self, band: float, window: float) -> None:
        self._band = band
        self._window = window
        self._entered: float | None = None
        self.in_band_s = 0.0

    def update(self, time: float, value: float | None, setpoint: float | None) -> None:
        """One reading out of band, or missing, starts the window again."""
        if value is None or setpoint is None or abs(value - setpoint) > self._band + _FLOAT_SLACK:
            self.restart()
            return
        if self._entered is None:
            self._entered = time
        self.in_band_s = time - self._entered

    def restart(self) -> None:
        self._entered, self.in_band_s = None, 0.0

    @property
    def stable(self) -> bool:
        return self.in_band_s >= self._window - TIME_SLACK
