import json
import tomllib

import numpy as np
import pytest

from furnaced.config.programs import ProgramConfig
from furnaced.metrology.durations import parse_duration
from furnaced.metrology.frame import Quality
from tests.support.files import shared
from tests.support.processes import furnaced
from tests.support.rig import Rig

UP_AND_DOWN = [
    {"ramp_to": 125, "rate": "1/s"},
    {"soak": "50s"},
    {"ramp_to": 75, "time": "100s"},
    {"soak": "20s", "band": 5},
]


def started(segments=UP_AND_DOWN, follow=True, **program):
    """With `follow`, the control sensor reads the setpoint."""
    rig = Rig({"programs.p": {"segments": segments} | program})
    if follow:
        rig.forced["control"] = lambda _: rig.controller.setpoint or 25.0
    rig.do("program", name="p", load_id="L-7")
    return rig


def status(rig):
    return rig.topic("state")["program"]


def test_ramps_by_rate_and_by_time_up_and_down_and_then_off():
    rig = started()
    assert status(rig)["remaining_s"] == 270
    setpoints = [rig.scan() or rig.controller.setpoint for _ in range(260)]
    assert setpoints == pytest.approx(np.interp(range(260), [0, 100, 151, 251], [25, 125, 125, 75]))
    assert (rig.mode, status(rig)["segment"], status(rig)["remaining_s"]) == ("program", 4, 13)
    rig.run(13)
    assert (rig.mode, rig.heat, status(rig)["status"], status(rig)["load_id"]) == ("off", 0, "completed", "L-7")


def test_it_can_hold_at_its_end():
    rig = started(end="hold")
    rig.run(300)
    assert (rig.mode, rig.controller.setpoint, status(rig)["status"]) == ("auto", 75, "completed")


@pytest.mark.parametrize("astray", [94.9, 105.1, Quality.OPEN])
def test_a_guaranteed_soak_counts_only_while_the_chosen_sensors_are_in_band(astray):
    rig = started([{"ramp_to": 100, "time": "0s"}, {"soak": "60s", "band": 5, "sensors": ["a", "b"]}])
    rig.forced |= {"a": 95.0, "b": 105.0}
    rig.run(32)
    rig.forced["b"] = astray
    rig.run(500)
    assert (status(rig)["status"], status(rig)["segment_s"], status(rig)["holdback_s"]) == ("holdback", 30, 500)
    rig.forced["b"] = 100.0
    assert rig.until(lambda: rig.mode == "off") == 31


def test_no_soak_is_earned_while_blind():
    rig = started([{"ramp_to": 100, "time": "0s"}, {"soak": "60s"}])
    rig.run(12)
    rig.forced["control"] = Quality.OPEN
    rig.run(2)
    assert status(rig)["segment_s"] == 10


def test_holdback_keeps_a_ramp_with_the_furnace_and_a_cooling_ramp_settles_into_its_soak():
    segments = [{"ramp_to": 400, "rate": "2/s"}, {"ramp_to": 300, "rate": "1/s"}, {"soak": "10min", "band": 3}]
    rig, errors = started(segments, follow=False, holdback={"band": 20}), []
    rig.until(lambda: rig.mode == "off" or errors.append(rig.plant.chamber - rig.controller.setpoint))
    assert (status(rig)["status"], np.abs(errors).max() < 26, status(rig)["holdback_s"] > 1000) == (
        "completed",
        True,
        True,
    )


@pytest.mark.parametrize(
    ("then", "mode", "outcome"), [("alarm", "program", "holdback"), ("trip", "tripped", "faulted")]
)
def test_the_longest_wait(then, mode, outcome):
    rig = started(holdback={"band": 5, "max_wait": "60s", "then": then})
    rig.forced["control"] = lambda plant: 25 + plant.time / 1000
    rig.run(60)
    assert (rig.mode, rig.topic("state")["alarms"]) == ("program", [])
    rig.run(10)
    assert (rig.mode, status(rig)["status"]) == (mode, outcome)
    assert (rig.trip or rig.topic("state")["alarms"][0]["code"]) == "holdback"


def test_pause_resume_and_skip():
    rig = started()
    rig.run(31)
    rig.do("pause")
    rig.run(100)
    assert (rig.controller.setpoint, status(rig)["status"], status(rig)["remaining_s"]) == (55, "paused", 240)
    rig.do("resume")
    rig.run(11)
    assert rig.controller.setpoint == 65
    rig.do("skip")
    assert (rig.controller.setpoint, status(rig)["segment"]) == (125, 2)
    for _ in range(3):
        rig.do("skip")
    assert (rig.mode, status(rig)["status"], status(rig)["skipped"]) == ("off", "completed", [1, 2, 3, 4])
    assert rig.refusal("skip") == "no program is running"


@pytest.mark.parametrize(
    ("end", "outcome", "cause"),
    [
        (lambda rig: rig.do("stop"), "stopped", "stopped"),
        (lambda rig: rig.do("setpoint", value=50), "stopped", "a setpoint was given"),
        (lambda rig: rig.forced.update(control=Quality.OPEN), "faulted", "control is open"),
    ],
)
def test_stopped_and_faulted_are_not_completed(end, outcome, cause):
    rig = started()
    rig.run(120)
    end(rig)
    rig.run(300)
    assert (status(rig)["status"], status(rig)["segment"]) == (outcome, 2)
    assert cause in status(rig)["cause"]


def test_a_program_is_checked_whole_before_it_starts():
    rig = Rig({"programs.hot.segments": [{"ramp_to": 100, "rate": "1/s"}, {"ramp_to": 700, "rate": "1/s"}]})
    assert "above max_temperature" in rig.refusal("program", name="hot")
    assert 'did you mean "hot"?' in rig.refusal("program", name="hott")
    assert "is running" in started().refusal("program", name="p")


def imported(path, *options):
    result = furnaced("import-profile", path, *options)
    assert result.returncode == 0, result.stderr
    (program,) = tomllib.loads(result.stdout)["programs"].values()
    ProgramConfig.model_validate(program)
    return program["segments"]


def test_a_profile_with_no_unit_is_asked_about_and_then_converted(tmp_path):
    path = tmp_path / "glaze.json"
    path.write_text(json.dumps({"name": 'a "glaze"', "data": [[0, 65], [600, 212], [4261, 212], [7861, 932]]}))
    refused = furnaced("import-profile", path)
    assert (refused.returncode, "--file-unit" in refused.stderr) == (2, True)
    assert imported(path, "--file-unit", "F", "--unit", "C") == [
        {"ramp_to": 100, "time": "10min"}, {"soak": "1h1min1s"}, {"ramp_to": 500, "time": "1h"},
    ]  # fmt: skip


@pytest.mark.parametrize("name", ["cone-05-long-bisque", "cone-6-long-glaze", "cone-6-drop-hold", "cone-9-long-fire"])
def test_real_profiles_keep_their_times_and_temperatures(name):
    path = shared(f"data/profiles/{name}.json")
    profile = json.loads(path.read_text())
    segments = imported(path, *["--file-unit", "F"] * ("temp_units" not in profile))
    ends = np.cumsum([parse_duration(segment.get("time") or segment["soak"]) for segment in segments])
    assert ends.tolist() == [time for time, _ in profile["data"][1:]]
    assert max(s.get("ramp_to", 0) for s in segments) == pytest.approx(max(t for _, t in profile["data"]), abs=0.005)
