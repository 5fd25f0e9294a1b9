from datetime import date, timedelta

import pytest

from furnaced.config.problems import InputError
from furnaced.files.site import load_whole_site
from furnaced.gateway.history import History
from furnaced.gateway.standing import furnace_standing
from furnaced.pyrometry.calendar import Interval
from furnaced.pyrometry.past import Past, When
from tests.support.cli import answer
from tests.support.files import write_site
from tests.support.logs import soak, write_log

OVEN = "furnaces.oven."
Q = OVEN + "qualification."
AMS = {
    OVEN + "standard": "AMS2750",
    OVEN + "class": 2,
    OVEN + "instrumentation": "B",
    OVEN + "tolerance": None,
    OVEN + "sat_limit": None,
}


def day(text):
    return date.fromisoformat(f"2026-{text}")


def standing(folder, today, surveys=(), sats=(), changes=None):
    history = History()
    history.tests["tus", "oven", None] = [
        Past(day(when), value > 0, abs(value), when=When(seq)) for seq, (when, value) in enumerate(surveys)
    ]
    history.tests["sat", "oven", "control"] = [Past(day(when), abs(value) <= 1.7, value, 1.7) for when, value in sats]
    return furnace_standing(load_whole_site(write_site(folder, AMS | (changes or {})))[0], "oven", history, day(today))


def test_a_month_on_is_the_same_day_or_the_months_last():
    assert [Interval.parse(text).after(day("01-31")) for text in ("1 month", "3 months", "2 weeks")] == [
        day("02-28"),
        day("04-30"),
        day("02-14"),
    ]


@pytest.mark.parametrize(
    ("today", "status"), [("02-02", "qualified"), ("02-03", "due_soon"), ("02-13", "due_soon"), ("02-14", "overdue")]
)
def test_due_soon_and_grace(tmp_path, today, status):
    found = standing(tmp_path, today, [("01-10", 500)])
    assert (found.summary().standing, found.due("tus")) == (status, day("02-10"))


def test_days_of_grace_are_not_gained(tmp_path):
    assert standing(tmp_path, "03-01", [("01-10", 500), ("02-12", 500)]).due("tus") == day("03-10")
    assert standing(tmp_path, "03-01", [("01-10", 500), ("02-20", 500)]).due("tus") == day("03-20")


MONTHLY = [(f"0{month}-10", 500) for month in range(1, 6)]


@pytest.mark.parametrize(
    ("surveys", "maintenance", "due"),
    [
        (MONTHLY, True, "08-10"),
        (MONTHLY, False, "06-10"),
        (MONTHLY[1:], True, "06-10"),  # the first is the initial survey
        ([("05-10", 500)] * 5, True, "06-10"),
        ([*MONTHLY[:4], ("05-09", -500), MONTHLY[4]], True, "06-10"),
    ],
)
def test_an_extension_is_earned_and_lost(tmp_path, surveys, maintenance, due):
    assert standing(tmp_path, "05-11", surveys, changes={Q + "maintenance": maintenance}).due("tus") == day(due)


def test_a_failure_stands_until_the_whole_range_has_passed_again(tmp_path):
    wide, surveys = {Q + "range": [100, 600]}, [("01-10", 100), ("01-10", 600)]

    def said(more):
        surveys.extend(more)
        return standing(tmp_path, "02-01", surveys, changes=wide).summary()

    assert "cover its range" in said([]).reasons[0]
    assert said([("01-11", 350)]).next_due == "2026-02-10"
    assert said([("01-20", -600), ("01-21", 600)]).reasons == ["the TUS at 600 failed on 2026-01-20"]
    assert said([("01-22", 100), ("01-22", 350)]).standing == "qualified"


def test_the_sat_interval_is_the_sites(tmp_path):
    given = {"surveys": [("01-10", 500)], "changes": {Q + "sat_interval": "1 week"}}
    assert standing(tmp_path, "01-11", **given).summary().reasons == ["the SAT of control has never been made"]
    assert standing(tmp_path, "01-18", sats=[("01-10", 0)], **given).summary().standing == "due_soon"
    assert standing(tmp_path, "01-19", sats=[("01-10", 0)], **given).summary().standing == "overdue"
    assert standing(tmp_path, "01-11", [("01-10", 500)], [("01-10", 2)]).summary().standing == "failed"


@pytest.mark.parametrize(("weekly", "warned"), [(0.25, True), (-0.25, True), (0.05, False)])
def test_drift_is_warned_of_before_it_fails_a_sat(tmp_path, weekly, warned):
    sats = [(f"01-{1 + 7 * week:02}", weekly * week) for week in range(5)]
    warnings = standing(tmp_path, "01-30", [("01-10", 500)], sats, {Q + "sat_interval": "1 week"}).warnings
    assert [text.endswith("at about 2026-02-17") for text in warnings] == [True] * warned


def test_commands_feed_the_status(tmp_path):
    site = write_site(tmp_path, AMS | {Q + "sat_interval": "2 weeks"})
    assert answer("status", site)["exit"] == 1
    answer("tus", write_log(tmp_path, *soak()), "--setpoint", 500, "--site", site, "--record")
    answer("sat", "--process", 501, "--test", 500, "--site", site, "--record", "--date", "2026-03-18")
    found = answer("status", site, "--on", "2026-03-20")
    assert (found["exit"], found["furnaces"]["oven"]["standing"], found["furnaces"]["oven"]["next_due"]) == (
        0,
        "qualified",
        "2026-04-01",
    )


def dated(config, key, when):
    """The test's TOML writer has no dates."""
    config.write_text(config.read_text().replace(f'"{key}" = "DATE"', f'"{key}" = {when}'))
    return config


async def test_a_site_may_block_programs_until_it_is_qualified(live):
    await live.start({Q + "block_programs": True, Q + "tus_interval": "1 month"})
    assert "not qualified: it has passed no TUS" in (await live.send("program", name="age"))["error"]
    await live.do("tus", value=200, then=[300])
    await live.until(lambda: live.controller.setpoint == 300 and not live.daemon.gateway.furnaces["oven"].tests.running)
    assert [(r["verdict"], r["result"]["setpoint"]) for r in await live.records("tus")] == [
        ("pass", 200),
        ("pass", 300),
    ]
    await live.run(1)
    assert (live.topics["oven/standing"]["standing"], live.topics["oven/tus"]["due"] is None) == ("qualified", False)
    await live.do("program", name="age")


async def test_uses_are_counted_and_a_spent_sensor_voids_the_survey(live, monkeypatch):
    write, today = live.write, date.today() - timedelta(1)  # noqa: DTZ011
    monkeypatch.setattr(live, "write", lambda changes: dated(write(changes), "first_used", today))
    changes = {"sensors.a.type": "K", "sensors.a.life": {"kind": "expendable", "first_used": "DATE", "uses_before": 4}}
    await (await live.start(changes)).do("setpoint", value=300)
    await live.run(300)
    await live.lose_power(600)
    await (await live.start(changes)).records()
    await live.run(1)
    await live.do("tus", value=300)
    await live.until(lambda: live.topics["oven/tus"]["phase"] == "done")
    assert [(f["code"], f["text"]) for f in live.topics["oven/tus"]["findings"]] == [
        ("unfit_equipment", "sensor a has had 5 of its 5 uses")
    ]


async def test_each_sat_is_a_use_of_a_probe_from_outside_the_furnace(live, monkeypatch):
    write, today = live.write, date.today() - timedelta(1)  # noqa: DTZ011
    monkeypatch.setattr(live, "write", lambda changes: dated(write(changes), "first_used", today))
    await live.start({"sensors.a.life": {"first_used": "DATE", "max_uses": 2}, "furnaces.oven.survey.sensors": ["b"]})
    for _ in range(3):
        await live.do("sat", sensor="control", test_sensor="a")
        await live.run(30)
        await live.records()
        await live.run(1)
    results = [record["result"] for record in await live.records("sat")]
    assert [result["verdict"] for result in results] == ["pass", "pass", "invalid"]
    assert results[-1]["findings"][0]["text"] == "sensor a has had 2 of its 2 uses"


def test_an_instrument_out_of_calibration_counts_until_a_new_one_is_recorded(tmp_path):
    changes = {"instruments.rack": {"calibrated": "DATE", "interval": "3 months"}, "sensors.control.instrument": "rack"}
    site = dated(write_site(tmp_path, changes), "calibrated", "2025-10-01")
    (tmp_path / "points.csv").write_text("reference,as_found\n100,100.1\n300,300.2\n600,600.2\n")
    assert (
        "the calibration of rack was due on 2026-01-01"
        in answer("status", site, "--on", "2026-03-01")["furnaces"]["oven"]["reasons"]
    )
    answer(
        "instrument",
        tmp_path / "points.csv",
        "--name",
        "rack",
        "--kind",
        "process",
        "--site",
        site,
        "--record",
        "--date",
        "2026-02-20",
    )
    assert answer("status", site, "--on", "2026-03-01")["furnaces"]["oven"]["next_due"] == "2026-05-20"


def test_a_roll_gives_the_mean_of_its_ends_and_their_difference_as_inhomogeneity(tmp_path):
    changes = {"rolls.r7.certificate": {"file": "roll.csv", "figures": "errors"}, "sensors.a.roll": "r7"}
    (tmp_path / "roll.csv").write_text("Roll 7\n\nTemperature (°C),Start,End\n400,0.2,0.6\n500,0.4,1.2\n")
    sensor = load_whole_site(write_site(tmp_path, changes))[0].sensors["a"]
    assert (sensor.corrections, sensor.budget[0].name, sensor.budget[0].half_width) == (
        [[400, -0.4], [500, -0.8]],
        "inhomogeneity",
        0.8,
    )
    (tmp_path / "roll.csv").write_text("Temperature (°C),Start,End\n400,0.2,0.6\n500,0.0,1.2\n")
    with pytest.raises(InputError, match=r"ends differ by 1\.2 °C"):
        load_whole_site(tmp_path / "site.toml")


def test_a_long_certificate_is_matched_by_serial(tmp_path):
    (tmp_path / "all.csv").write_text(
        "Serial,Nominal,Correction\nS-1,400,0.1\nS-1,500,0.2\nS-2,500,-0.4\nS-2,400,-0.3\n"
    )
    changes = {"sensors.a.certificate": {"file": "all.csv", "figures": "corrections"}, "sensors.a.serial": "S-2"}
    assert load_whole_site(write_site(tmp_path, changes))[0].sensors["a"].corrections == [[400, -0.3], [500, -0.4]]
    with pytest.raises(InputError, match='has no figures for "S-3"'):
        load_whole_site(write_site(tmp_path, changes | {"sensors.a.serial": "S-3"}))
