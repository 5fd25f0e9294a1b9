"""Fitting a model to a record of power and temperature.

Integrated once, the model is linear in all but its lag and dead time:

    y(t) = y0 + rate·∫power(delayed, lagged) − ∫y / loss_time − (the rest of the loss)·t

So those two are searched for, and each candidate costs one least-squares solution. Integrals, unlike
derivatives, quieten noise.
"""

import itertools
import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from furnaced.control.model import Model
from furnaced.control.simplex import minimise
from furnaced.metrology.arrays import Floats

_POINTS = 500
_COARSE, _COARSE_SHARES, _ROUNDS = 20, (0.25, 0.6, 0.9), 50
_LEAST_LAG_SHARE = 0.02
_LONGEST_LOSS_TIME = 300  # times the record's length, where it shows no loss at all


@dataclass(frozen=True, slots=True)
class Recording:
    times: Floats
    values: Floats
    switch_times: Floats  # each power holds from its time to the next; they may reach back before `times`
    powers: Floats  # percent
    power_before: float = 0.0
    at_rest: bool = False  # the furnace was steady, at `power_before`, when the record began
    soaking: bool = False  # allow for a loss that drifts, as when a load takes up heat


@dataclass(frozen=True, slots=True)
class Fit:
    model: Model  # its rate is negative where power cools
    rms: float  # of the model run freely beside the record, in degrees
    explained: float  # 1 − rms over the record's own standard deviation


class _Problem:
    def __init__(self, recording: Recording) -> None:
        times, values = recording.times, recording.values
        self.recording = recording
        self.t, self.step = np.linspace(times[0], times[-1], min(_POINTS, len(times)), retstep=True)
        area = np.concatenate([[0.0], np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2)])
        if len(times) > 2 * _POINTS:
            half = np.minimum(self.step / 2, np.minimum(self.t - times[0], times[-1] - self.t) + 1e-3 * self.step)
            low, high = np.maximum(self.t - half, times[0]), np.minimum(self.t + half, times[-1])
            self.y = (np.interp(high, times, area) - np.interp(low, times, area)) / (high - low)
        else:
            self.y = np.interp(self.t, times, values)
        self.elapsed = self.t - self.t[0]
        self.start = float(self.y[0])
        self.area = np.interp(self.t, times, area) - self.start * self.elapsed

        # Energy in, at full power for a second, beyond what was going in before.
        self._knots = np.append(recording.switch_times, max(times[-1], recording.switch_times[-1]) + self.step)
        extra = np.diff(self._knots) * (recording.powers - recording.power_before) / 100
        self._energy = np.concatenate([[0.0], np.cumsum(extra)])
        self._fixed = [np.ones(len(self.t))]
        if not recording.at_rest:
            self._fixed.append(self.elapsed)
        if recording.soaking:
            self._fixed.append(self.elapsed**2)

    def arrived(self, lag: float, dead_time: float) -> Floats:
        lead = min(math.ceil(6 * lag / self.step), 3 * _POINTS)
        t = self.t[0] + self.step * np.arange(-lead, len(self.t))
        energy = np.interp(t - dead_time, self._knots, self._energy)
        lagged = _lagged(energy - energy[0], self.step, lag)[lead:]
        return np.asarray(lagged - lagged[0])

    def solve(self, lag: float, dead_time: float) -> tuple[float, Floats, Floats]:
        """The squared error, the coefficients (rate, leak, ...) and their columns."""
        columns = np.column_stack([self.arrived(lag, dead_time), -self.area, *self._fixed])
        least_leak = 1 / (_LONGEST_LOSS_TIME * self.elapsed[-1])
        solution = _least_squares(columns, self.y)
        # No furnace gains heat by being hot, and the slow time constant is the slower by definition.
        if (leak := min(max(solution[1], least_leak), 1 / lag)) != solution[1]:
            others = _least_squares(np.delete(columns, 1, axis=1), self.y - leak * columns[:, 1])
            solution = np.insert(others, 1, leak)
        error = self.y - columns @ solution
        return float(error @ error), solution, columns


def fitting(recording: Recording) -> Generator[None, None, Fit]:
    """Yields after each candidate, so that a live caller can spread the work over many scans."""
    problem = _Problem(recording)
    shortest, longest = math.log(problem.step / 4), math.log(problem.elapsed[-1])

    def split(point: Floats) -> tuple[float, float]:
        """The sum of lag and dead time shows far more clearly than its split, so each has an axis."""
        delay, share = math.exp(min(max(point[0], shortest), longest)), min(max(point[1], _LEAST_LAG_SHARE), 1.0)
        return float(share * delay), float((1 - share) * delay)

    def cost(point: Floats) -> float:
        # Rising beyond the bounds, so that the search is led back inside them.
        outside = abs(point - np.clip(point, (shortest, _LEAST_LAG_SHARE), (longest, 1))).sum()
        return float(problem.solve(*split(point))[0] * (1 + outside))

    tried = []
    for corner in itertools.product(np.linspace(shortest, longest, _COARSE), _COARSE_SHARES):
        tried.append((cost(np.array(corner)), corner))
        yield
    lag, dead_time = split((yield from minimise(cost, np.array(min(tried)[1]), np.array([0.3, -0.15]), _ROUNDS)))
    _, solution, columns = problem.solve(lag, dead_time)
    rate, leak = map(float, solution[:2])
    driven = np.delete(columns, 1, axis=1) @ np.delete(solution, 1) - problem.start
    free_run = problem.start + driven - _lagged(driven, problem.step, 1 / leak)
    rms, spread = float(np.sqrt(np.mean((free_run - problem.y) ** 2))), float(problem.y.std())
    model = Model(rate, 1 / leak, lag, dead_time, noise_of(recording.values))
    return Fit(model, rms, 1 - rms / spread if spread else 0.0)


def fit(recording: Recording) -> Fit:
    search = fitting(recording)
    while True:
        try:
            next(search)
        except StopIteration as finished:
            result: Fit = finished.value
            return result


def noise_of(values: Floats) -> float:
    """From third differences, which leave little of the furnace's own movement. The largest are its corners."""
    if len(values) < 8:
        return 0.0
    sizes = np.sort(np.abs(np.diff(values, 3)))
    kept = sizes[: max(1, round(0.9 * len(sizes)))]
    # 20 is the variance of a third difference of unit noise, and 0.623 of it is left after the trimming.
    return float(np.sqrt(np.mean(kept**2) / (20 * 0.623)))


def _least_squares(columns: Floats, y: Floats) -> Floats:
    scale = np.abs(columns).max(axis=0) + 1e-300
    return np.asarray(np.linalg.lstsq(columns / scale, y, rcond=None)[0] / scale)


def _lagged(x: Floats, step: float, lag: float) -> Floats:
    """A first-order lag from rest, exact where x is straight between its points."""
    ratio, count = step / lag, len(x)
    kernel = -math.expm1(-ratio) / ratio * np.exp(-ratio * np.arange(count))
    size = 1 << (2 * count).bit_length()
    behind = np.fft.irfft(np.fft.rfft(np.diff(x, prepend=0.0), size) * np.fft.rfft(kernel, size), size)
    return np.asarray(x - behind[:count])
