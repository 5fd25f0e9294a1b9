"""Real kills, a real broker outage and a real limit on the disk."""

import json
import resource
import signal
import subprocess

from tests.support.campaign import real_kills
from tests.support.processes import eventually, furnaced


def exported(floor):
    assert furnaced("records", "verify", floor.config).returncode == 0
    return json.loads(furnaced("records", "export", floor.config, "--json").stdout)["records"]


def test_kills_at_random_moments_lose_no_acknowledged_record(floor):
    assert real_kills(floor, seed=4, kills=6)["acknowledged"] > 100


def test_a_trip_that_was_seen_survives_a_kill(floor):
    floor.start().heat().furnace.set(1, 7000)
    floor.state(mode="tripped")
    floor.daemon.kill()
    floor.furnace.set(1, 0)
    assert floor.start().state()["trip"]["code"] == "over_temperature"


def test_what_was_recorded_while_the_broker_was_away_arrives_in_order_across_a_restart(floor):
    floor.start({"records.interval": "200ms"}).heat()
    floor.client.wait("records", lambda record: record["kind"] == "mode")
    floor.broker.kill()
    floor.furnace.set(1, 7000)
    eventually(lambda: floor.furnace.heater() == 0 and "tripped" in floor.daemon.log.read_text())
    floor.daemon.terminate()
    floor.daemon.wait(20)
    before, stored = floor.client.all("records"), exported(floor)

    floor.client = floor.broker.start().subscribe()
    floor.start().client.wait("records", lambda record: record["seq"] > len(stored))
    after = floor.client.all("records")
    assert [r["seq"] for r in after] == sorted({r["seq"] for r in after})
    assert list({r["seq"]: r for r in before + after}.values())[: len(stored)] == stored
    assert "trip" in [record["kind"] for record in after]
    rows = floor.client.wait(
        "samples", lambda block: any((r["values"]["control"]["max"] or 0) > 700 for r in block["rows"]), 0
    )["rows"]
    assert rows[0]["time"] < stored[-1]["time"]
    head = floor.client.wait("health", lambda health: health["head_seq"] > len(stored))["head"]
    assert furnaced("records", "verify", floor.config, "--head", head).returncode == 0


def test_a_disk_that_takes_no_more_stops_commands_but_not_control_or_stop(floor):
    client = floor.start(stderr=subprocess.DEVNULL).heat(200).client
    resource.prlimit(floor.daemon.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    assert "only stop works" in client.send("setpoint", value=300)["error"]
    client.wait("health", lambda health: [alarm["code"] for alarm in health["alarms"]] == ["disk"])
    assert abs(floor.furnace.true_temperature() - 200) < 5
    client.do("stop", id="last")
    eventually(lambda: floor.furnace.heater() == 0)
    resource.prlimit(floor.daemon.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
    client.wait("records", lambda record: record.get("id") == "last")
    floor.daemon.send_signal(signal.SIGTERM)
    assert (floor.daemon.wait(20), exported(floor)[-1]["kind"]) == (0, "stop")


def test_off_needs_neither_the_data_folder_nor_a_wholly_valid_site(floor):
    config = floor.write({"furnaces.oven.typo": 1})
    (config.parent / "data").write_text("not a folder")
    floor.furnace.set(0, 500)
    assert (furnaced("off", config).returncode, floor.furnace.heater()) == (0, 0)
