import tracemalloc

import numpy as np
import pytest

from furnaced.metrology.budget import Term
from furnaced.metrology.rolling import rolling_budget
from furnaced.metrology.window import Window


def filled(rows, length, period=1.0):
    window = Window(length, period, rows.shape[1])
    for i, row in enumerate(rows):
        window.add(1e6 + i * period, row)
    return window


@pytest.mark.parametrize("length", [5, 64, 600, 20000])
def test_statistics_match_numpy_on_the_samples_held(length):
    random = np.random.default_rng(length)
    times = np.arange(length * 2 + 7.0)
    rows = 1200 + 0.001 * times[:, None] + random.normal(0, 0.01, (len(times), 2))
    rows[::3, 1] = np.nan
    moments = filled(rows, length).summary().moments
    held = int(moments.n[0])
    assert length < held <= length + 1 + np.ceil(length / 64)
    for channel in (0, 1):
        known = ~np.isnan(rows[-held:, channel])
        t, y = times[-held:][known], rows[-held:, channel][known]
        ours = [figure[channel] for figure in (moments.mean, moments.std, moments.peak_to_peak, moments.slope)]
        assert ours == pytest.approx([y.mean(), y.std(ddof=1), np.ptp(y), np.polyfit(t, y, 1)[0]], rel=1e-7)


def test_missing_is_not_zero():
    summary = filled(np.full((10, 1), np.nan), 5).summary()
    assert np.isnan([summary.moments.mean, summary.moments.std, summary.moments.slope]).all()
    assert summary.mean_uncertainty(0) is None


def test_memory_does_not_grow_with_the_window():
    rows = np.zeros((20000, 8))
    tracemalloc.start()
    window = filled(rows, 20000)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert window.summary().moments.n[0] == 20000
    assert held < rows.nbytes / 8


def budget_of(rows, declared=()):
    summary = filled(rows, len(rows)).summary()
    rolling = rolling_budget(summary, 0, range(1, rows.shape[1]), declared, 500, 0.95)
    return {component.name: component.u for component in rolling.budget.components}


def test_no_variation_is_counted_twice():
    swing = 500 + np.sin(np.arange(600) / 50)
    terms = budget_of(np.column_stack([swing, swing + 2, swing - 1]))
    assert np.hypot(terms["repeatability"], terms["stability"]) == pytest.approx(swing.std(ddof=1))
    assert terms["uniformity"] == pytest.approx(2 / np.sqrt(3))  # the swing that all share is not in it


@pytest.mark.parametrize(("declared", "expected"), [(0.1, 2 / np.sqrt(3)), (3.0, 3.0)])
def test_a_declared_term_and_the_windows_own_count_once(declared, expected):
    terms = budget_of(np.full((10, 2), [500.0, 502.0]), [Term("uniformity", declared)])
    assert terms == {"uniformity": pytest.approx(expected), "repeatability": 0, "stability": 0}
