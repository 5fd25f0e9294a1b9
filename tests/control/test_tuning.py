import json
import tomllib

import numpy as np
import pytest

from benchmarks.control import CASES, ours, rig_for
from furnaced.control.identify import Recording, fit, noise_of
from furnaced.sim.plant import Plant, PlantModel
from tests.support.files import shared
from tests.support.processes import furnaced
from tests.support.rig import Rig

OVEN, ZONE = "furnaces.oven.", "furnaces.oven.zones.main."
FAST = PlantModel(4, 200, 3, 1)


@pytest.mark.parametrize("name", [name for name in CASES if not name.startswith("Oversized")])
def test_the_targets_hold_after_autotune_with_nothing_set_by_hand(name):
    score, _ = ours(CASES[name], seed=7)
    assert score.met, score


def test_an_oversized_furnace_is_slower_than_the_target_but_does_not_overshoot():
    score, _ = ours(CASES["Oversized, slow element"], seed=7)
    assert max(score.overshoot, score.door_overshoot) <= 1.5


def recorded_step(model, noise=0.05):
    plant, powers = Plant(model), np.repeat([0.0, 60, 20], [50, 900, 600])
    values = [plant.chamber] + [plant.advance(power / 100, 1) or plant.chamber for power in powers[:-1]]
    return np.arange(len(powers), dtype=float), values + np.random.default_rng(0).normal(0, noise, len(powers)), powers


def test_the_fit_recovers_a_known_model():
    times, values, powers = recorded_step(PlantModel(0.5, 1200, 45, 20))
    model = fit(Recording(times, values, times, powers, at_rest=True)).model
    assert (model.rate, model.loss_time, model.lag, model.dead_time) == pytest.approx((0.5, 1200, 45, 20), rel=0.03)
    assert noise_of(values) == pytest.approx(0.05, rel=0.1)


def tuned(changes=None, model=FAST, value=300, prepare=lambda rig: None):
    rig = Rig(changes, model, noise=0.05)
    prepare(rig)
    rig.do("autotune", value=value)
    rig.until(lambda: rig.mode != "tuning", 20000)
    return rig, rig.topic("state")


def test_it_ends_in_auto_at_the_value_with_new_gains():
    rig, state = tuned()
    assert (state["mode"], state["setpoint"], state["autotune"]["stage"]) == ("auto", 300, "done")
    assert (
        state["zones"]["main"]["pid"]
        == state["autotune"]["zones"]["main"]["pid"]
        != {"kp": 2.5, "ti": 420, "td": 45, "kf": 0}
    )
    assert np.abs(rig.run(200) - 300).max() < 1


@pytest.mark.parametrize("start", [300, 400])
def test_a_furnace_that_is_already_hot(start):
    def heat(rig):
        rig.do("manual", output=(start - 25) / 8)
        rig.run(1500)

    _, state = tuned(prepare=heat)
    assert state["autotune"]["zones"]["main"]["model"]["rate"] == pytest.approx(4, rel=0.05)


def test_a_relay_output_and_a_refrigerator():
    coil = {"outputs.heater.table": "coil", "outputs.heater.full_scale": None, "gateway.scan": "200ms"}
    cold = {ZONE + "action": "cool", OVEN + "min_temperature": -60}
    rig, _ = tuned(coil | cold, PlantModel(-0.3, 400, 12, 4), value=-23)
    rig.do("setpoint", value=-45)
    trace = rig.run(900)
    assert (trace.min(), trace[-1]) == pytest.approx((-45, -45), abs=0.6)


def test_tuning_at_two_temperatures_makes_a_schedule():
    rig, _ = tuned()
    for value in (500, 520):
        rig.do("autotune", value=value)
        rig.until(lambda: rig.mode == "auto")
    assert [tuning.at for tuning in rig.controller.tuned["main"]] == [300, 520]
    rig.do("setpoint", value=200)
    assert rig.run(600).min() > 198.5
    rig.do("setpoint", value=600)
    trace = rig.run(600)
    assert (trace.max(), trace[-1]) == pytest.approx((600, 600), abs=0.5)


def test_a_load_that_stays_is_made_good():
    rig, _ = tuned()
    rig.run(100)
    rig.plant.door_loss = 1
    assert rig.run(600)[-1] == pytest.approx(300, abs=0.5)


def draughts(rig):
    random = np.random.default_rng(0)
    rig.forced["control"] = lambda plant: (
        plant.chamber + 6 * np.sin(plant.time / 2.3) + 5 * np.sin(plant.time / 7 + random.normal(0, 0.01))
    )


@pytest.mark.parametrize(
    ("changes", "prepare", "cause"),
    [
        ({}, lambda rig: rig.forced.update(control=lambda plant: 50 - plant.chamber), "the wrong way"),
        ({OVEN + "autotune.time_limit": "60s"}, lambda rig: None, "autotune.time_limit"),
        (
            {OVEN + "autotune.max_overshoot": 5},
            lambda rig: setattr(rig, "power", lambda level: max(level, 0.6)),
            "max_overshoot",
        ),
        ({}, lambda rig: setattr(rig, "power", lambda level: 0), "interrupted: zone main did not gain"),
        ({}, draughts, "did not converge"),
    ],
    ids=["reversed", "time", "temperature", "dead", "unconverged"],
)
def test_a_failure_names_its_cause_cuts_the_heat_and_keeps_the_old_gains(changes, prepare, cause):
    rig, state = tuned(changes, prepare=prepare)
    assert cause in state["autotune"]["error"]
    assert (rig.heat, state["zones"]["main"]["pid"]["kp"], rig.controller.tuned) == (0, 2.5, {})


def test_a_zone_with_no_gains_takes_no_setpoint():
    assert "send autotune" in rig_for(CASES["Small kiln"]).refusal("setpoint", value=100)


def test_the_gains_that_tune_prints_can_be_pasted_and_do_not_overshoot(tmp_path):
    model = PlantModel(0.5, 1200, 45, 20)
    log = tmp_path / "step.csv"
    log.write_text(
        "Time (s),Temperature (°C),Output (%)\n"
        + "".join(f"{t},{y:.2f},{u}\n" for t, y, u in zip(*recorded_step(model), strict=True))
    )
    printed = furnaced("tune", log).stdout
    assert "good" in printed
    rig = Rig({ZONE + "pid": tomllib.loads(printed[printed.index("#") :])["pid"]}, model)
    rig.do("setpoint", value=400)
    trace = rig.run(3000)
    assert (trace.max(), trace[-1]) == pytest.approx((400, 400), abs=0.5)


def test_a_log_that_fits_no_model_gives_no_gains(tmp_path):
    random = np.random.default_rng(0)
    (tmp_path / "noise.csv").write_text(
        "seconds,temp,power\n" + "".join(f"{t},{random.normal(50):.1f},{50 * (t > 20)}\n" for t in range(200))
    )
    result = furnaced("tune", tmp_path / "noise.csv", "--json")
    assert (result.returncode, json.loads(result.stdout)["pid"]) == (1, None)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tclab_step", []),
        ("tclab_two_heaters", []),
        ("kiln_full_power_degc", []),
        ("kiln_tuner_overshoot_degf", ["--cut-at", 400]),
    ],
)
def test_real_logs(name, options):
    found = json.loads(furnaced("tune", shared(f"data/plants/{name}.csv"), "--json", *options).stdout)
    assert (found["fit"]["quality"], found["action"], found["pid"]["kp"] > 0) == ("good", "heat", True)
