"""What was released keeps working, and what it stored opens whole. Each release has a folder here."""

import contextlib
import gzip
import json
import shutil
from pathlib import Path

import jsonschema
import pytest

from furnaced.daemon.web.users import read_users
from furnaced.gateway.record import KINDS, read_record
from furnaced.records.chain import Link, seal
from furnaced.records.opening import open_store
from tests.released.make_data import PASSWORDS, SITE, with_dates
from tests.released.surface import broken, surface
from tests.support.cli import answer, invoke

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def unpack(release, folder):
    (folder / "data").mkdir()
    (folder / "data/furnaced.db").write_bytes(gzip.decompress((release / "furnaced.db.gz").read_bytes()))
    shutil.copy(release / "users.json", folder / "data")
    return json.loads((release / "expected.json").read_text())


@each_release
def test_nothing_that_was_released_has_gone(release):
    assert broken(set((release / "surface.txt").read_text().splitlines()), surface()) == []


def test_the_snapshot_notices_a_loss_and_a_new_demand_and_allows_an_addition():
    released = {"command tus", "command tus --class", "command tus --setpoint", "needs command tus --setpoint"}
    assert broken(released, released - {"command tus --class"}) == ["command tus --class"]
    assert broken(released, released | {"needs command tus --class"}) == ["needs command tus --class"]
    added = {"command load", "command load --specification", "needs command load --specification"}
    assert broken(released, released - {"needs command tus --setpoint"} | added) == []


@each_release
def test_its_users_can_sign_in(release, tmp_path):
    unpack(release, tmp_path)
    users = read_users(tmp_path / "data")
    assert {name: (user.role, user.has_password(PASSWORDS[name][1])) for name, user in users.items()} == {
        name: (role, True) for name, (role, _) in PASSWORDS.items()
    }


@each_release
async def test_its_store_verifies_replays_reports_and_gives_the_same_standing(release, live):
    expected, site = unpack(release, live.folder), with_dates(live).write(SITE)
    found = answer("records", "verify", site, "--head", expected["verify"]["head"])
    assert (found["exit"], {key: found[key] for key in expected["verify"]}) == (0, expected["verify"])
    assert [test["same"] for test in answer("records", "replay", site)["tests"]] == [True] * 5
    status = answer("status", site, "--on", expected["status"]["date"])
    # That release forgot a failure once there was a later one at another temperature.
    oven, forgotten = expected["status"]["furnaces"]["oven"], "the TUS at 485 failed on 2026-12-01"
    oven["reasons"].append(forgotten)
    oven["items"].insert(1, oven["items"][0] | {"text": forgotten})
    assert status["furnaces"] == expected["status"]["furnaces"]
    assert invoke("records", "export", site).exit_code == 0
    for record in answer("records", "list", site, "--last", 1000)["records"]:
        assert invoke("records", "show", site, record["seq"]).exit_code == 0
        if record["kind"] in ("tus", "sat", "calibration", "run"):
            assert answer("records", "report", site, record["seq"], live.folder / "report.pdf")["ok"]


@each_release
@pytest.mark.parametrize(
    ("edit", "counts"),
    [
        ({}, True),
        ({"sensors.control.corrections": [[0, 0.2], [600, 0.2]]}, True),
        ({"sensors.control.corrections": [[0, 9], [600, 9]]}, False),
        ({"sensors.control.scale": 0.11}, False),
    ],
)
async def test_its_passes_count_only_while_the_furnace_is_set_as_it_was(release, live, edit, counts):
    expected, site = unpack(release, live.folder), with_dates(live).write(SITE | edit)
    items = answer("status", site, "--on", expected["status"]["date"])["furnaces"]["oven"]["items"]
    assert [item["standing"] for item in items if item["what"] == "sat"] == ["qualified" if counts else "failed"]
    with contextlib.closing(open_store(live.folder / "data/furnaced.db")) as store:
        surveys = store.history().tests["tus", "oven", None]
    assert [(past.settings.trims, past.settings.scales) for past in surveys] == [({}, {"main": 0.1})] * 3


@each_release
def test_each_of_its_records_is_written_again_from_its_type_to_the_same_bytes(release, tmp_path):
    unpack(release, tmp_path)
    with contextlib.closing(open_store(tmp_path / "data/furnaced.db")) as store:
        stored = list(store.records())
    assert {document["kind"] for document in stored} >= KINDS.keys() - {
        "delay",
        "load",
        "loss",
        "note",
        "rejection",
        "reload_refused",
        "store_replaced",
        "restored",
        "user",
    }
    schema = jsonschema.Draft202012Validator(json.loads(invoke("schema", "records").stdout))
    for document in stored:
        schema.validate(document)
        assert "verdict" not in document or not schema.is_valid(document | {"result": {}})
        links = Link(document["seq"] - 1, document["prev"]), Link(**document["samples"])
        assert seal(read_record(document).document(), *links)[0].hash == document["hash"], document["kind"]


@each_release
async def test_a_daemon_takes_up_what_it_left_open(release, live):
    expected = unpack(release, live.folder)
    live.clock.epoch = expected["cut_at"] + 86400
    await (await with_dates(live).start(SITE)).run(2)
    records = await live.records()
    later = {record["kind"]: record for record in records[expected["verify"]["records"] :]}
    assert later["unclean_stop"]["prev"] == expected["verify"]["head"]
    assert (later["sat"]["verdict"], later["run"]["load_id"], list(later["use"]["sensors"])) == (
        "invalid",
        "interrupted",
        ["b"],
    )
    assert list(live.controller.tuned) == ["main"]
    assert (await live.post({"id": "c0", "action": "autotune", "value": 200}))["repeated"]
