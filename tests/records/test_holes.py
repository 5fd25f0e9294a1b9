"""A record that claims a removal proves nothing."""

import contextlib
import hashlib
import json
import shutil
import time
from dataclasses import asdict
from datetime import UTC, datetime, timedelta

import pytest

from furnaced.records.opening import open_store
from furnaced.records.retention import Retention, prune
from tests.records.make_fixture import SITE
from tests.records.test_retention import DAY, START, live_through, pruned, store  # noqa: F401
from tests.support.cli import answer, invoke
from tests.support.files import write_site
from tests.support.logs import soak, write_log
from tests.support.processes import furnaced, pdf_text
from tests.support.stores import VERSIONS, compact, forging, sha256, trail_after, unpacked

TINY = Retention(1e9, 1e9, 1000)
FORGERIES = [
    (1, "age", None),
    (1, "size", None),
    (2, "age", None),
    (2, "size", None),
    (2, "age", {}),
    (2, "size", {"kind": "checkpoint"}),
    (2, "age", {"time": "1990-01-01T00:00:00.000Z"}),
]


@pytest.mark.parametrize(("version", "reason", "header"), FORGERIES)
def test_a_test_cannot_be_removed_by_saying_so(tmp_path, version, reason, header):
    path, expected = unpacked(tmp_path, version)
    with forging(path) as forger:
        forger.remove(sat := forger.last("sat"), reason, header)
    for heads in ([], ["--head", expected["head"]], ["--head", sat["hash"]]):
        found = answer("records", "verify", path, *heads)
        assert (found["exit"], [hole["first"] for hole in found["holes"]]) == (1, [sat["seq"]])
    assert f"Removed: record {sat['seq']}" in invoke("records", "verify", path).stdout


@pytest.mark.parametrize("version", VERSIONS)
def test_nor_by_settings_that_are_made_up_afterwards(tmp_path, version):
    path, expected = unpacked(tmp_path, version)
    with forging(path) as forger:
        forger.append(kind="config", settings={"records": {"keep": 0, "keep_tests": 0, "max_size": 1}})
        forger.remove(forger.last("trip"), "size", {} if version > 1 else None)
    assert (
        "cannot have been removed"
        in answer("records", "verify", path, "--head", expected["head"])["problems"][0]["text"]
    )


def qualified_and_then_failed(folder, between=lambda site: None):
    site = write_site(folder, {"furnaces.oven.qualification": {"tus_interval": "12 months", "sat_interval": "1 month"}})
    log, today = write_log(folder, *soak(offsets=[0, 1])), datetime.now(UTC).date()
    text = log.read_text().replace("2026-03-18", "SECOND").replace("2026-03-17", str(today - timedelta(2)))
    log.write_text(text.replace("SECOND", str(today - timedelta(1))))
    assert invoke("tus", log, "--setpoint", 500, "--site", site, "--record").exit_code == 0
    for test in (495.5, 490):
        invoke("sat", "--process", 495, "--test", test, "--sensor", "control", "--site", site, "--record")
        assert invoke("status", site).exit_code == (test == 490)
        if test != 490:
            between(site)
    return site


def status(site):
    result = invoke("status", site)
    return result.exit_code, " ".join(result.stdout.split())


@pytest.mark.parametrize("header", [None, {}, {"kind": "mode"}])
def test_a_failure_that_is_removed_qualifies_nothing(tmp_path, header):
    site = qualified_and_then_failed(tmp_path)
    with forging(tmp_path / "data/furnaced.db") as forger:
        forger.append(kind="checkpoint")
        forger.remove(forger.last("sat"), header=header)
    assert (status(site)[0], "not intact" in status(site)[1]) == (1, True)
    for options in (["--kind", "sat"], ["--samples"]):
        exported = invoke("records", "export", site, "--json", *options)
        assert ("not signed" in exported.stderr, "signature" in exported.stdout) == (True, False)
    command = ["sat", "--process", 495, "--test", 495, "--sensor", "control", "--site", site, "--record"]
    assert invoke(*command, "--report", tmp_path / "r.pdf").exit_code == 0
    assert "nothing from before that is shown" in pdf_text(tmp_path / "r.pdf")


def test_nor_does_one_that_the_index_leaves_out(tmp_path):
    site = qualified_and_then_failed(tmp_path)
    with forging(tmp_path / "data/furnaced.db") as forger:
        forger.db.executescript(
            "DROP INDEX records_by_kind; CREATE INDEX records_by_kind ON records (kind) WHERE seq < 3; "
            "PRAGMA writable_schema = ON; "
            "UPDATE sqlite_schema SET sql = 'CREATE INDEX records_by_kind ON records (kind)' "
            "WHERE name = 'records_by_kind'"
        )
    assert (status(site)[0], "its index" in status(site)[1]) == (1, True)


def test_nor_one_that_a_restore_loses_and_on_a_new_card_there_is_a_warning(tmp_path):
    site = qualified_and_then_failed(tmp_path, lambda site: invoke("records", "backup", site, tmp_path / "copy.db"))
    for code, text in ((1, "a test was among what is lost"), (0, "enter again any test")):
        invoke("records", "restore", site, tmp_path / "copy.db")
        for _ in range(2):  # before the restore is recorded, and after
            assert (status(site)[0], text in status(site)[1]) == (code, True)
            furnaced("user", "add", site, "a", "--role", "quality", "--replace", input="long enough\n", check=True)
        shutil.rmtree(tmp_path / "data")


def test_nor_one_that_a_restore_loses_from_a_store_that_left_no_note_of_its_numbers(tmp_path):
    site = qualified_and_then_failed(tmp_path, lambda site: invoke("records", "backup", site, tmp_path / "copy.db"))
    (tmp_path / "data/reached.json").unlink()  # as with format 1
    invoke("records", "restore", site, tmp_path / "copy.db")
    assert (status(site)[0], "a test was among what is lost" in status(site)[1]) == (1, True)


def test_format_1_shows_a_test_by_what_an_earlier_removal_passed_over(tmp_path):
    path, _ = unpacked(tmp_path, 1)
    with forging(path) as forger:
        forger.append(kind="config", settings={"records": {"keep": 1e9, "keep_tests": 1e9, "max_size": 1}})
        sat, query = forger.last("sat"), "SELECT body, hash FROM records WHERE kind NOT IN ('tus', 'sat') AND seq <= ?"
        for body, digest in forger.db.execute(query, (sat["seq"] + 1,)).fetchall():
            forger.remove(json.loads(body) | {"hash": digest}, "size")
        assert answer("records", "verify", path)["problems"] == []
        forger.remove(sat, "size")
    assert [problem["seq"] for problem in answer("records", "verify", path)["problems"]] == [sat["seq"]]


def test_what_stood_before_a_true_hole_cannot_be_rewritten(store):  # noqa: F811
    live_through(store, 40)
    pruned(store, Retention(10 * DAY, 1e9, 10**9), 40)
    with forging(store.path) as forger:
        forger.append(kind="config", settings={"records": {"keep": 10 * DAY, "keep_tests": 1e9, "max_size": 10**9}})
        found = answer("records", "verify", store.path, "--head", head := forger.last()["hash"])
        assert (found["ok"], found["holes"][0]["kinds"]) == (True, {"mode": 3})
        (seq, body) = forger.db.execute("SELECT seq, body FROM records WHERE kind = 'tus'").fetchone()
        body = body.replace('"day":0', '"day":7')
        forger.db.execute("UPDATE records SET body = ?, hash = ? WHERE seq = ?", (body, sha256(body), seq))
    assert not answer("records", "verify", store.path, "--head", head)["ok"]


async def test_a_migrated_store_keeps_its_head_and_is_then_proved_across_holes(live):
    path, expected = unpacked(live.folder, 1)
    await (await live.start(SITE | {"records.max_size": "1MB"})).stop()
    assert answer("records", "verify", path, "--head", expected["head"])["ok"]
    with contextlib.closing(open_store(path, write=True)) as opened, opened.transaction():
        opened.append({"time": "2027", "kind": "config", "settings": {"records": asdict(TINY)}})
        while prune(opened, TINY, time.time(), False):
            pass
        head = opened.heads().records.hash
    found = answer("records", "verify", path, "--head", head)
    assert (found["problems"], len(found["holes"]) > 2) == ([], True)
    with forging(path) as forger:
        forger.db.execute("UPDATE removed SET kind = 'mode' WHERE kind = 'trip'")
    assert not answer("records", "verify", path, "--head", head)["ok"]


def test_the_manual_is_enough_to_check_every_hash(tmp_path):
    with forging(unpacked(tmp_path)[0]) as reader:
        db, before, hashes = reader.db, None, {0: "0" * 64}
        for seq, first, last, layout, data, digest in db.execute("SELECT * FROM samples ORDER BY seq"):
            start = f"{hashes[seq - 1]} {seq} {first} {last} {layout.hex()} "
            assert hashlib.sha256(start.encode() + data).digest() == digest
            assert (
                sha256(db.execute("SELECT text FROM layouts WHERE digest = ?", (layout,)).fetchone()[0]) == layout.hex()
            )
            hashes[seq] = digest.hex()
        for body, digest in db.execute("SELECT body, hash FROM records ORDER BY seq"):
            record = json.loads(body)
            assert (compact(record), sha256(body)) == (body, digest)
            assert (record["prev"], record["trail"]) == (
                (before["hash"], trail_after(before)) if before else ("0" * 64,) * 2
            )
            assert hashes[record["samples"]["seq"]] == record["samples"]["hash"]
            if seal := record.get("evidence"):
                parts = db.execute("SELECT data FROM evidence WHERE id = ? ORDER BY part", (seal["id"],))
                assert hashlib.sha256(b"".join(part for (part,) in parts)).hexdigest() == seal["sha256"]
            before = record | {"hash": digest}
    assert (len(hashes) > 30, before["seq"] > 20) == (True, True)
