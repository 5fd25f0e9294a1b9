"""A model from a recorded step, with the power inferred where the log has none."""

from dataclasses import replace

import numpy as np

from furnaced.control.identify import Fit, Recording, fit
from furnaced.metrology.arrays import Floats

_SEARCH_POINTS, _SEARCH_ROUNDS = 7, 3


def fit_recorded_power(times: Floats, values: Floats, powers: Floats) -> Fit:
    """A power that never changes is taken to have been switched on at the first row."""
    before = float(powers[0]) if np.ptp(powers) else 0.0
    return fit(Recording(times, values, times, powers, before, at_rest=True))


def fit_full_power(times: Floats, values: Floats, cut_at: float | None) -> tuple[Fit, float | None]:
    """For full power from the first row until the temperature passes `cut_at`. Also returns when that was.

    Without `cut_at`, a log that turns and falls has its cut searched for.
    """
    heating = Recording(times, values, times[:1], np.array([100.0]), at_rest=True)

    def cut(time: float) -> Fit:
        return fit(replace(heating, switch_times=np.array([times[0], time]), powers=np.array([100.0, 0.0])))

    peak = int(np.argmax(values))
    if cut_at is not None and values[peak] >= cut_at:
        time = float(times[np.argmax(values >= cut_at)])
        return cut(time), time
    if cut_at is not None or values[peak] - values[-1] < 0.02 * np.ptp(values):
        return fit(heating), None
    low, high = float(times[0]), float(times[peak])
    for _ in range(_SEARCH_ROUNDS):
        candidates, step = np.linspace(low, high, _SEARCH_POINTS + 2, retstep=True)
        best, time = min(((cut(time), float(time)) for time in candidates[1:-1]), key=lambda tried: tried[0].rms)
        low, high = time - step, time + step
    return best, time
