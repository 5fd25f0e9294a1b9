"""A furnace as control sees it, and the gains that follow from it."""

from dataclasses import dataclass

from furnaced.control.pid import DERIVATIVE_GAIN_LIMIT, Gains

# The most that one standard deviation of sensor noise may move the output, in percent.
_NOISE_IN_OUTPUT = 4.0


@dataclass(frozen=True, slots=True)
class Model:
    """power -> dead time -> lag -> a mass that leaks. It holds near one temperature. Times are in seconds."""

    rate: float  # degrees a second that going from no power to full power adds
    loss_time: float  # the slow time constant
    lag: float  # the fast one: element and sensor
    dead_time: float
    noise: float = 0.0  # the sensor's standard deviation

    @property
    def delay(self) -> float:
        """For how long heat goes on arriving after the power is cut, on average."""
        return self.lag + self.dead_time

    def response_time(self, scan: float, noise_gain: float) -> float:
        """How briskly it can be controlled: set by its delay, by the scan, or by noise reaching the output."""
        noise_bound = 100 * noise_gain * self.noise / (self.rate * _NOISE_IN_OUTPUT)
        return max(0.5 * self.dead_time + 0.25 * self.lag, 3 * scan, noise_bound)


def gains_for(model: Model, scan: float) -> Gains:
    """Skogestad's SIMC rule for two lags and a dead time, with a loop slow enough not to ring."""
    dead_time = model.dead_time + scan / 2
    loop_time = dead_time + max(1.5 * dead_time, 0.5 * model.delay, model.response_time(scan, DERIVATIVE_GAIN_LIMIT))
    kp, ti, td = 100 / (model.rate * loop_time), min(model.loss_time, 4 * loop_time), model.lag
    # The rule is for the series form, and our PID is parallel.
    factor = 1 + td / ti
    return Gains(*(float(f"{gain:.4g}") for gain in (kp * factor, ti * factor, td / factor)))
