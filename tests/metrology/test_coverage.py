"""Does the window's 95 % interval for the mean hold the true mean? `pytest -s` prints the figures."""

import numpy as np
import pytest
from scipy import signal

from furnaced.metrology.student import coverage_factor
from furnaced.metrology.window import Window

TRIALS, WINDOW = 2000, 600


def lagged(random, shape, time_constant):
    """First-order noise of unit variance, in its steady state from the first sample."""
    rho = np.exp(-1 / time_constant)
    start = rho * random.standard_normal((1, shape[1]))
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], random.standard_normal(shape), axis=0, zi=start)[0]


NOISES = {
    "white": lambda r, shape: r.standard_normal(shape),
    "2 s": lambda r, shape: lagged(r, shape, 2),
    "10 s": lambda r, shape: lagged(r, shape, 10),
    "30 s": lambda r, shape: lagged(r, shape, 30),
    "60 s": lambda r, shape: lagged(r, shape, 60),
    "20 s under white": lambda r, shape: lagged(r, shape, 20) + 2 * r.standard_normal(shape),
    "two lags of 10 s": lambda r, shape: signal.lfilter([1], [1, -0.905], lagged(r, (800, shape[1]), 10), 0)[200:],
    "10 s, quantised": lambda r, shape: np.round(lagged(r, shape, 10)),
}


def intervals(rows, period=1.0):
    window = Window(WINDOW, period, rows.shape[1])
    for i, row in enumerate(rows):
        window.add(i * period, row)
    summary = window.summary()
    means = [summary.mean_uncertainty(trial) for trial in range(rows.shape[1])]
    return summary.moments, np.array([coverage_factor(0.95, mean.dof) * mean.u for mean in means])


@pytest.mark.parametrize("noise", NOISES)
def test_coverage_is_92_to_98_percent(noise):
    moments, half_widths = intervals(500 + NOISES[noise](np.random.default_rng(1), (WINDOW, TRIALS)))
    covered = np.mean(np.abs(moments.mean - 500) <= half_widths)
    naive = np.mean(np.abs(moments.mean - 500) <= 1.96 * moments.std / np.sqrt(WINDOW))
    print(f"\n{noise}: {covered:.1%}; with s/√n {naive:.1%}")
    assert 0.92 <= covered <= 0.98


def test_scanning_faster_does_not_flatter_the_result():
    fast = lagged(np.random.default_rng(2), (WINDOW * 10, 200), 100)
    assert np.median(intervals(fast, 0.1)[1]) == pytest.approx(np.median(intervals(fast[::10])[1]), rel=0.05)
