import numpy as np
import pytest

from furnaced.control.pid import Gains, Pid
from furnaced.control.proportioning import Cycle, TimeProportioner
from furnaced.control.stability import Stability


def step(pid, setpoint, measurement, dt=1.0):
    pid.observe(measurement, dt)
    return pid.output(setpoint - measurement, dt)


def test_the_integral_repeats_the_proportional_action_each_ti():
    pid = Pid(Gains(4, ti=100))
    assert [step(pid, 105, 100) for _ in range(100)][-1] == pytest.approx(40)


def test_the_derivative_acts_on_the_measurement_so_a_new_setpoint_gives_no_kick():
    pid = Pid(Gains(2, td=30))
    step(pid, 100, 100)
    assert step(pid, 110, 100) == 20
    outputs = [step(pid, 120 + 0.1 * i, 100 + 0.1 * i) for i in range(100)]
    assert outputs[-1] == pytest.approx(2 * (20 - 30 * 0.1))


def test_the_derivative_is_filtered():
    pid = Pid(Gains(1, td=30))
    step(pid, 150, 100, dt=0.02)
    assert 50 - step(pid, 150, 100.1, dt=0.02) < 1  # unfiltered, one count of 0.1 would be 150 %


@pytest.mark.parametrize("error", [200, -200])
def test_the_integral_does_not_grow_into_saturation(error):
    pid = Pid(Gains(4, ti=100))
    pid.integral = 30
    for _ in range(3600):
        step(pid, 500 + error, 500)
    assert step(pid, 500, 500) == 30


def test_nan_is_refused():
    with pytest.raises(ValueError, match="never NaN"):
        Pid(Gains(1)).observe(float("nan"), 1)


@pytest.mark.parametrize("percent", [0, 1, 7, 50, 93, 99.5, 100])
@pytest.mark.parametrize("cycle", [Cycle(2), Cycle(10, min_on=3, min_off=4)])
def test_a_relays_duty_follows_the_demand_and_keeps_its_minimum_times(percent, cycle):
    relay = TimeProportioner(cycle)
    states = np.array([relay.update(percent, 0.1) for _ in range(60000)])
    assert states.mean() * 100 == pytest.approx(percent, abs=0.15)
    edges = np.flatnonzero(np.diff(states)) + 1
    for start, length in zip(edges, np.diff(edges), strict=False):
        assert length * 0.1 >= (cycle.min_on if states[start] else cycle.min_off) - 1e-9


def test_a_relay_pulses_about_once_a_cycle():
    relay = TimeProportioner(Cycle(10))
    states = np.array([relay.update(30, 0.1) for _ in range(10000)], int)
    assert (np.diff(states) == 1).sum() == pytest.approx(100, rel=0.05)


def test_a_cut_overrides_the_minimum_on_time_and_keeps_the_minimum_off_time():
    relay = TimeProportioner(Cycle(10, min_on=60, min_off=5))
    assert relay.update(100, 1)
    relay.cut(1)
    assert not relay.on
    assert [relay.update(100, 1) for _ in range(5)] == [False] * 4 + [True]


@pytest.mark.parametrize("upset", [101.1, 98.9, None])
def test_stable_means_in_band_for_the_whole_window(upset):
    stability, history = Stability(band=1.0, window=10), []
    for time in range(30):
        stability.update(time, upset if time == 14 else 101.0, 100.0)
        history.append(stability.stable)
    assert np.flatnonzero(history).tolist() == [10, 11, 12, 13, 25, 26, 27, 28, 29]
