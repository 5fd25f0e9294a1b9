"""What retention takes and leaves, record by record, and how the chain is checked across the hole."""

import contextlib
from datetime import datetime

import pytest

from furnaced.metrology.documents import timestamp
from furnaced.records.opening import open_for_daemon
from furnaced.records.retention import Retention, prune
from furnaced.records.verify import verify
from tests.records.test_retention import DAY, START, live_through, store  # noqa: F401
from tests.support.cli import answer
from tests.support.stores import forging, sha256, trail_after, unpacked

POLICY = Retention(keep=10 * DAY, keep_tests=100 * DAY, max_size=10**9)
AUDITED = "tus sat calibration approval rejection use run_started segment run_resumed run load restored user note"


@pytest.fixture
def empty(store):  # noqa: F811
    return store


def write(opened, day, *kinds, **fields):
    with opened.transaction():
        for kind in kinds:
            opened.append({"time": timestamp(START + day * DAY), "kind": kind, "synchronised": True} | fields)


def prune_on(opened, day, policy=POLICY, **options):
    with opened.transaction():
        while prune(opened, policy, START + day * DAY, True, **options):
            pass
    return [record["kind"] for record in opened.records() if record["kind"] not in ("retention", "checkpoint")]


def test_approvals_and_all_else_that_an_auditor_asks_for_stay_as_long_as_tests(empty):
    audited = [*AUDITED.split(), "store_replaced"]
    write(empty, 0, "mode", *audited, "trip", "checkpoint")
    assert prune_on(empty, 9) == ["mode", *audited, "trip"]
    assert prune_on(empty, 11) == audited
    assert prune_on(empty, 99, Retention(POLICY.keep, POLICY.keep_tests, max_size=1)) == audited
    assert prune_on(empty, 101) == audited[-1:]  # the one that shows the age of the others


def test_tests_never_go_before_ordinary_records(empty):
    write(empty, 0, "mode", "tus", "checkpoint")
    assert prune_on(empty, 9, Retention(10 * DAY, DAY, 10**9)) == ["mode", "tus"]


def test_age_is_counted_no_further_than_it_is_vouched_for(empty):
    write(empty, 0, "mode", "tus", "checkpoint")
    assert prune_on(empty, 500, aged_to=START + 11 * DAY) == ["tus"]
    assert prune_on(empty, 12, aged_to=START + 500 * DAY) == ["tus"]


@pytest.mark.parametrize("behind", [20, 200])
def test_a_clock_that_was_behind_and_said_to_be_synchronised_makes_nothing_old(empty, behind):
    write(empty, 0, "mode", "tus", "checkpoint")
    write(empty, -behind, "sat", "trip", "checkpoint")
    assert prune_on(empty, 1) == ["mode", "tus", "sat", "trip"]
    assert prune_on(empty, 11) == ["tus", "sat", "trip"]
    assert verify(empty, site=[POLICY]).problems == []


def test_what_was_dated_by_it_waits_for_a_later_record_to_show_its_age(empty):
    write(empty, 0, "tus", "checkpoint")
    write(empty, -7000, "sat", "checkpoint")
    write(empty, 95, "checkpoint")
    assert prune_on(empty, 155) == ["sat"]
    assert prune_on(empty, 196) == []


def test_the_settings_of_a_test_stay_as_long_as_it_does(empty):
    write(empty, 0, "config", "config", "sat", "config", "config", "checkpoint")
    prune_on(empty, 11)
    assert [record["seq"] for record in empty.records(kinds=("config",))] == [2, 5]


def test_nor_does_a_clock_that_was_ahead_at_the_first_start_and_leaps_there_again(empty):
    write(empty, 7000, "start", "checkpoint")
    write(empty, 0, "tus", "checkpoint")
    for day in (20, 7000):
        assert prune_on(empty, day, aged_to=START + 7001 * DAY) == ["start", "tus"]


def test_one_that_leapt_ahead_for_a_while_does_not_keep_everything_for_good(empty):
    write(empty, 7000, "mode", "checkpoint")
    write(empty, 0, "trip", "checkpoint")
    assert prune_on(empty, 11, aged_to=START + 12 * DAY) == []


def test_records_since_the_last_checkpoint_wait_for_the_next_to_show_their_age(empty):
    write(empty, 0, "alarm", "checkpoint", "mode", "trip")
    assert prune_on(empty, 11) == ["mode", "trip"]


def test_a_removal_records_when_why_and_each_run_that_went(empty):
    write(empty, 0, "mode", "mode", "tus", "trip", "checkpoint")
    hashes = ["0" * 64, *(record["hash"] for record in empty.records())]
    prune_on(empty, 11)
    (removal,) = empty.records(kinds=("retention",))
    assert (removal["time"], removal["synchronised"], removal["reason"]) == (timestamp(START + 11 * DAY), True, "age")
    assert removal["removed"] == [
        {"first": 1, "last": 2, "prev": hashes[0], "hash": hashes[2]},
        {"first": 4, "last": 4, "prev": hashes[3], "hash": hashes[4]},
    ]


def test_a_tests_readings_and_headers_go_with_it_and_no_others(empty):
    for day, name in ((0, "old"), (50, "new")):
        empty.add_evidence(name, 0, b"x")
        write(empty, day, "tus", evidence={"id": name, "sha256": sha256("x")})
        write(empty, day, "mode", "checkpoint")
    assert prune_on(empty, 101) == ["tus"]
    assert empty.db.execute("SELECT id FROM evidence").fetchall() == [("new",)]
    assert empty.db.execute("SELECT seq FROM removed ORDER BY seq").fetchall() == [(3,), (5,)]
    assert verify(empty, site=[POLICY]).problems == []


def test_the_record_before_a_hole_with_no_headers_is_held_to_its_hash(tmp_path):
    """Format 1 has no trail, so only the removal's own record says what stood there."""
    path, _ = unpacked(tmp_path, 1)
    with forging(path) as forger:
        forger.remove(removed := forger.last("trip"))
        before = removed["seq"] - 1
        fault = f"record {before} is not the one that stood before a removal by retention"
        assert fault not in faults(path)
        (body,) = forger.db.execute("SELECT body || ' ' FROM records WHERE seq = ?", (before,)).fetchone()
        forger.db.execute("UPDATE records SET body = ?, hash = ? WHERE seq = ?", (body, sha256(body), before))
    assert fault in faults(path)


def faults(path):
    return [problem["text"] for problem in answer("records", "verify", path)["problems"]]


def test_the_trail_is_made_by_the_manuals_recipe(empty):
    write(empty, 0, "mode", "trip", furnace="Härteofen")
    assert empty.record(2)["trail"] == trail_after(empty.record(1))


def test_a_trail_that_is_not_even_text_is_a_fault_like_any_other(empty):
    write(empty, 0, "mode")
    body = empty.one("SELECT body FROM records").replace('"trail":"', '"trail":"\\ud800')
    empty.db.execute("UPDATE records SET body = ?, hash = ?", (body, sha256(body)))
    assert verify(empty).problems[0].text == "record 1 does not follow from the records before it: one has been changed"


def blocks(opened):
    return [block.link.seq for block in opened.blocks()]


def test_samples_stay_on_a_clock_that_is_not_trusted_and_in_a_store_that_is_just_full(empty):
    live_through(empty, 3)
    assert not prune(empty, Retention(DAY, DAY, empty.used_bytes()), START + 99 * DAY, clock_trusted=False)
    assert blocks(empty) == [1, 2, 3]


def test_one_round_frees_a_tenth_of_a_full_store_from_its_oldest_samples_alone(empty):
    live_through(empty, 40)
    full, block = empty.used_bytes(), empty.one("SELECT avg(length(data)) FROM samples")
    assert prune(empty, Retention(1e9, 1e9, full - 1), START + 40 * DAY, clock_trusted=True)
    assert 40 - len(blocks(empty)) == pytest.approx(full / 10 / block, abs=1)
    assert (blocks(empty)[-1], empty.one("SELECT count(*) FROM removed")) == (40, 0)


@pytest.mark.parametrize("days", [1, 3])
def test_the_newest_block_always_stays(empty, days):
    live_through(empty, days)
    prune_on(empty, days, Retention(1e9, 1e9, 1))
    assert blocks(empty) == [days]


def test_samples_go_by_size_from_a_store_that_has_no_records(empty):
    live_through(empty, 2)
    empty.db.execute("DELETE FROM records")
    prune_on(empty, 2, Retention(1e9, 1e9, 1))
    assert blocks(empty) == [2]


def test_records_stay_while_older_samples_are_left_for_the_next_round(empty, monkeypatch):
    monkeypatch.setattr("furnaced.records.retention._MOST_AT_ONCE", 3)
    live_through(empty, 4)
    prune(empty, Retention(1e9, 1e9, 1), START + 4 * DAY, clock_trusted=True)
    assert (blocks(empty), empty.one("SELECT count(*) FROM removed")) == ([3, 4], 0)


def test_each_removal_names_the_last_block_that_has_gone(empty):
    live_through(empty, 1)
    (link,) = (block.link for block in empty.blocks())
    write(empty, 20, "mode", "checkpoint")
    prune_on(empty, 11)
    write(empty, 20, "checkpoint")
    prune_on(empty, 31)
    assert [removal["samples_removed"] for removal in empty.records(kinds=("retention",))] == [link._asdict()] * 2


def test_the_headers_of_format_1_stay_while_any_of_its_records_do(tmp_path):
    unpacked(tmp_path, 1)
    with contextlib.closing(open_for_daemon(tmp_path / "data")[0]) as migrated:
        old = max(record["time"] for record in migrated.records(kinds=("tus",)))
        with migrated.transaction():
            assert prune(migrated, Retention(0, 0, 10**9), datetime.fromisoformat(old).timestamp() + 1, True)
        assert migrated.one("SELECT min(seq) FROM removed") == 1
