import numpy as np
import pytest

from furnaced.sim import oven
from furnaced.sim.plant import Plant, PlantModel


def test_the_step_response_is_that_of_two_lags_and_a_dead_time():
    plant = Plant(PlantModel(heating_rate=1.0, loss_time=500, element_lag=40, dead_time=12.5))
    trace = [plant.advance(1.0, 1.0) or plant.chamber for _ in range(1500)]
    t = np.maximum(np.arange(1, 1501) - 12.5, 0)
    assert trace == pytest.approx(25 + 500 * (1 - (500 * np.exp(-t / 500) - 40 * np.exp(-t / 40)) / 460), abs=0.3)


def test_radiation_balances_the_power_where_it_should():
    plant = Plant(PlantModel(1.0, loss_time=1950, element_lag=40, dead_time=0, radiation_at_1000=0.5, load_mass=1))
    plant.advance(1.0, 30000)
    assert (plant.chamber, plant.load) == pytest.approx((1000, 1000), abs=1)


@pytest.mark.parametrize("probe", [oven.CONTROL, *oven.THERMOCOUPLES], ids=lambda probe: probe.name)
def test_each_sensor_has_a_real_error_that_its_certificate_corrects(probe):
    reading = probe.indicated(450)
    assert abs(reading - 450) > 0.3
    assert reading + np.interp(reading, *np.transpose(probe.certificate())) == pytest.approx(450, abs=0.06)
