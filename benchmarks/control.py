"""Autotune, a large step and an opened door on simulated furnaces, beside simple-pid with relay and Ziegler-Nichols.

python -m benchmarks.control
"""

import math
from typing import NamedTuple

import numpy as np
from simple_pid import PID

from furnaced.sim.plant import PlantModel
from tests.support.files import BASE
from tests.support.rig import Rig

BAND, MOST_OVERSHOOT, MOST_TIME = 6.0, 1.5, 1.5


class Case(NamedTuple):
    model: PlantModel
    setpoint: float
    scan: float
    door_s: float
    door_loss: float
    rear: PlantModel | None = None


CASES = {
    "Small kiln": Case(PlantModel(0.5, 2400, 30, 8, 0.1), 600, 1, 30, 5),
    "Heavy load": Case(PlantModel(0.8, 2000, 40, 10, 0.3, load_mass=4, load_lag=1200), 500, 2, 60, 5),
    "Long dead time": Case(PlantModel(0.4, 2000, 40, 180), 400, 2, 60, 3),
    "Radiative, 1100 °C": Case(PlantModel(1.0, 8000, 60, 10, 0.45), 1100, 1, 30, 10),
    "Two coupled zones": Case(PlantModel(0.5, 1800, 40, 10), 500, 2, 60, 4, PlantModel(0.42, 2600, 55, 15)),
    # As `furnaced tune` fits kiln-controller's log of a real kiln at full power.
    "Fitted to a real kiln": Case(PlantModel(0.605, 753, 11.3, 40.2), 350, 1, 30, 2),
    "Slow kiln": Case(PlantModel(0.05, 30000, 400, 60), 600, 10, 120, 20),
    "Bench heater, 150 °C/s": Case(PlantModel(150, 6, 0.5, 0.2), 400, 0.05, 1, 1),
    "Oversized, slow element": Case(PlantModel(1, 3000, 60, 20), 80, 1, 60, 10),
}


class Score(NamedTuple):
    overshoot: float
    time: float  # until inside the band for good, over the time that full power needs to reach it
    door_overshoot: float

    @property
    def met(self):
        return max(self.overshoot, self.door_overshoot) <= MOST_OVERSHOOT and self.time <= MOST_TIME


def rig_for(case, seed=0):
    """With no gains, and every interlock as it comes. Readings have 0.05 °C of noise, in steps of 0.1 °C."""
    changes = {
        "gateway.scan": f"{case.scan}s",
        "sensors.b": None,
        "furnaces.oven.max_temperature": 1300,
        "furnaces.oven.survey": None,
        "furnaces.oven.zones.main.pid": None,
    }
    if case.rear:
        changes["outputs.rear"] = BASE["outputs"]["heater"] | {"address": 1}
        changes["furnaces.oven.zones.rear"] = {"sensor": "a", "output": "rear"}
    rig = Rig(changes, case.model, noise=0.05, seed=seed, rear=case.rear, step=0.1)
    if case.rear:
        rig.forced["a"] = lambda _: rig.rear.chamber
    return rig


def temperatures(rig):
    return [plant.chamber for plant in (rig.plant, rig.rear) if plant]


def score(case, rig, scan):
    reference = rig_for(case)
    while min(temperatures(reference)) < case.setpoint - BAND:
        reference.advance(1.0, 1.0)
    length = max(3 * reference.time, 25 * (case.model.dead_time + case.model.element_lag))

    def errors(seconds):
        return np.array([scan() or temperatures(rig) for _ in range(round(seconds / case.scan))]) - case.setpoint

    step = errors(length)
    rig.plant.door_loss = case.door_loss
    errors(case.door_s)
    rig.plant.door_loss = 0
    after_door = errors(length / 2)
    assert rig.trip is None, rig.controller.trip
    settled = np.flatnonzero(np.abs(step).max(axis=1) > BAND)[-1] + 2
    time = settled * case.scan / reference.time if settled < 0.9 * len(step) else math.inf
    return Score(max(0.0, step.max()), time, max(0.0, after_door.max()))


def ours(case, seed=0):
    tuning = rig_for(case, seed)
    tuning.do("autotune", value=case.setpoint)
    seconds = tuning.until(lambda: tuning.mode != "tuning", 86500)
    assert tuning.mode == "auto", (tuning.controller.tuning.error, tuning.controller.trip)
    rig = rig_for(case, seed + 1)
    rig.controller.adopt(tuning.controller.tuned)
    rig.do("setpoint", value=case.setpoint)
    return score(case, rig, rig.scan), seconds


def relay_gains(case):
    """Åström and Hägglund's relay test with 0.5 °C of hysteresis, and the classic Ziegler-Nichols rule."""
    rig, trace = rig_for(case), []
    on, ons = [True] * len(temperatures(rig)), [[] for _ in temperatures(rig)]
    while min(map(len, ons)) < 5:
        rig.advance(on[0], on[-1])
        trace.append([rig.read(value) for value in temperatures(rig)])
        for zone, value in enumerate(trace[-1]):
            if abs(value - case.setpoint) > 0.5 and on[zone] != (value < case.setpoint):
                on[zone] = not on[zone]
                ons[zone] += [len(trace)] * on[zone]
    for zone, switches in enumerate(ons):
        first, last = switches[-3], switches[-1]
        ultimate = 4 * 50 / (math.pi * np.ptp(np.array(trace)[first:last, zone]) / 2)
        period = (last - first) * case.scan / 2
        yield 0.6 * ultimate, 1.2 * ultimate / period, 0.075 * ultimate * period


def theirs(case):
    rig = rig_for(case)
    pids = [PID(*gains, case.setpoint, sample_time=None, output_limits=(0, 100)) for gains in relay_gains(case)]

    def scan():
        outputs = [pid(rig.read(value), dt=case.scan) / 100 for pid, value in zip(pids, temperatures(rig), strict=True)]
        rig.advance(outputs[0], outputs[-1])

    return score(case, rig, scan)


def main():
    print(
        "| Furnace | Autotune takes | Overshoot | After a door | Time | simple-pid: overshoot | After a door | Time |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for name, case in CASES.items():
        (found, seconds), peer = ours(case), theirs(case)
        cells = [f"{s.overshoot:.1f} | {s.door_overshoot:.1f} | {s.time:.2f}" for s in (found, peer)]
        took = f"{seconds / 60:.0f} min" if seconds > 120 else f"{seconds:.0f} s"
        print(f"| {name} | {took} | {cells[0]}{'' if found.met else ', **a miss**'} | {cells[1]} |", flush=True)


if __name__ == "__main__":
    main()
