"""The PID: derivative on the measurement and filtered, no windup, no bump."""

import math
from dataclasses import dataclass

# The derivative is filtered with a time constant of td over this, which caps its gain on noise.
DERIVATIVE_GAIN_LIMIT = 8.0


@dataclass(frozen=True, slots=True)
class Gains:
    kp: float  # percent of output for each degree
    ti: float = 0.0  # seconds; 0 is no integral action
    td: float = 0.0  # seconds
    kf: float = 0.0  # percent of output for each degree a minute of a ramp


class Pid:
    """Output in percent = kp·(error + ∫error/ti − td·d(measurement)/dt).

    The integral is held in percent of output, so it means "the power that holds the temperature" under
    any gains.
    """

    def __init__(self, gains: Gains) -> None:
        self.gains = gains
        self.integral = 0.0
        self._smoothed: float | None = None
        self._rate = 0.0

    def observe(self, measurement: float | None, dt: float) -> None:
        """Call on every scan in every mode, so that the derivative is ready when control starts."""
        if measurement is not None and not math.isfinite(measurement):
            raise ValueError("a missing measurement is None, never NaN")
        if measurement is None or self._smoothed is None:
            self._smoothed, self._rate = measurement, 0.0
        elif dt > 0:
            self._rate = (measurement - self._smoothed) / (self.gains.td / DERIVATIVE_GAIN_LIMIT + dt)
            self._smoothed += self._rate * dt

    def output(self, error: float, dt: float, low: float = 0.0, high: float = 100.0, ramp: float = 0.0) -> float:
        """The output, between the limits that the actuator can follow. `ramp` is in degrees a second."""
        gains = self.gains
        # On a ramp the derivative would otherwise brake the very climb that is asked for.
        direct = gains.kp * (error + gains.td * (ramp - self._rate)) + gains.kf * 60 * ramp
        if self.gains.ti:
            moved = self.integral + self.gains.kp * error * dt / self.gains.ti
            # The integral may bring the output up to a limit and never past it: that is windup.
            if error > 0:
                self.integral = min(moved, max(self.integral, high - direct))
            else:
                self.integral = max(moved, min(self.integral, low - direct))
        return min(max(direct + self.integral, low), high)
