"""Removing old entries without breaking the chain.

Each removal is itself a record, which lists the runs of records that went. Each of those leaves its header until it
is as old as a test must be kept, so the trail can be followed across the hole and shows what kind of record it was.
"""

from dataclasses import dataclass, replace
from typing import Literal

from furnaced.config.site import RecordsConfig
from furnaced.gateway.entries.base import Reference
from furnaced.gateway.entries.daemon import Hole, Removal
from furnaced.gateway.record import Record
from furnaced.metrology.documents import from_json, iso_time
from furnaced.records.chain import Header
from furnaced.records.store import Store

# What an auditor asks for: these stay for `keep_tests`, whatever the size of the store.
PROTECTED = (
    *("tus", "sat", "calibration", "approval", "use", "run_started", "segment", "run_resumed", "run", "load"),
    *("retention", "restored", "store_replaced", "user", "rejection", "note"),
)
# The settings in force, and those under which anything was removed, show that each removal was allowed.
# Those of a test stay with it, since one in format 1 does not say how the furnace was set.
_NEWEST_SETTINGS = "(SELECT coalesce(max(seq), 0) FROM records WHERE kind = 'config')"
_SETTINGS = (
    "(SELECT (SELECT coalesce(max(seq), 0) FROM records WHERE kind = 'config' AND seq < kept.seq) "
    f"FROM records AS kept WHERE kind IN ('retention', 'tus', 'sat') UNION SELECT {_NEWEST_SETTINGS})"
)
_MOST_AT_ONCE = 5000  # entries in one transaction, so that commands are not kept waiting behind it
_SHRINK_TO = 0.9  # of max_size, so that removals are few and large


@dataclass(frozen=True, slots=True)
class Retention:
    keep: float
    keep_tests: float
    max_size: int

    @staticmethod
    def of(config: RecordsConfig) -> "Retention":
        return Retention(config.keep, config.keep_tests, config.max_size)


def prune(store: Store, policy: Retention, utc: float, clock_trusted: bool, aged_to: float | None = None) -> bool:
    """One round of removal, inside the caller's transaction. True if another is needed.

    Ages are counted up to `aged_to`, where that is earlier than the clock.
    """
    now = utc if aged_to is None else min(utc, aged_to)
    latest = max(utc, aged_to or 0.0)
    ordinary, samples = _older_than(store, now - policy.keep, latest) if clock_trusted else (0, 0)
    tests = _older_than(store, now - max(policy.keep, policy.keep_tests), latest)[0] if clock_trusted else 0
    reason: Literal["age", "size"] = "age"
    if (excess := store.used_bytes() - policy.max_size) > 0:
        reason, excess = "size", excess + int((1 - _SHRINK_TO) * policy.max_size)
        # Samples go first. Records go only when the newest block is all that is left.
        samples, excess = _enough(store, "SELECT seq, length(data) + 120 FROM samples", excess, samples)
        if excess > 0 and store.one("SELECT count(*) FROM (SELECT 1 FROM samples WHERE seq > ? LIMIT 2)", samples) < 2:
            # A record may take twice its length in pages. Too few removed costs only another round.
            chosen = f"kind NOT IN {PROTECTED} AND seq NOT IN {_SETTINGS}"
            query = f"SELECT seq, 2 * length(body) FROM records WHERE {chosen}"
            ordinary, _ = _enough(store, query, excess, ordinary)

    doomed = store.db.execute(
        f"SELECT seq FROM records WHERE seq NOT IN {_NEWEST_SETTINGS} AND "
        f"(seq <= ? OR (seq <= ? AND kind NOT IN {PROTECTED} AND seq NOT IN {_SETTINGS})) ORDER BY seq LIMIT ?",
        (tests, ordinary, _MOST_AT_ONCE),
    ).fetchall()
    earlier = store.last(Removal)
    samples_removed = _remove_samples(store, samples)
    if not doomed and samples_removed is None:
        return False
    removed = _remove_records(store, [seq for (seq,) in doomed])
    _drop_headers(store, tests)
    if samples_removed is None and earlier:
        samples_removed = earlier.entry.samples_removed
    removal = Removal(reason=reason, removed=removed, samples_removed=samples_removed)
    store.add(Record(removal, iso_time(utc), synchronised=clock_trusted))
    return True


def _older_than(store: Store, utc: float, latest: float) -> tuple[int, int]:
    """The last record and sample block that are surely that old: those before one dated by a synchronised clock.

    An entry's own time is no guide, since a gateway that boots without a network can date its records 1970.
    That record itself stays, for the next round to measure from.

    A synchronised clock can be behind too, so the one with the latest date counts, and none that follows a younger
    record. One that is dated after `latest`, the furthest that time is known to have run, is of a clock that was ahead.
    """
    cutoff = iso_time(max(0.0, utc))
    younger = store.one("SELECT min(seq) FROM records WHERE time BETWEEN ? AND ?", cutoff, iso_time(latest))
    query = f"SELECT seq FROM records WHERE kind IN {('checkpoint', *PROTECTED)} AND seq < ? AND time < ?"
    for (seq,) in store.db.execute(f"{query} ORDER BY time DESC, seq DESC", (younger or 2**62, cutoff)).fetchall():
        if (record := store.record(seq)) and record.get("synchronised"):
            return record["seq"] - 1, record["samples"]["seq"]
    return 0, 0


def _enough(store: Store, query: str, excess: int, at_least: int) -> tuple[int, int]:
    """How far through the oldest entries `excess` bytes reach, and what is still left over. The newest stays."""
    through = 0
    for seq, size in store.db.execute(f"{query} ORDER BY seq LIMIT {_MOST_AT_ONCE}").fetchall()[:-1]:
        if excess <= 0:
            break
        through, excess = seq, excess - size
    return max(through, at_least), excess


def _remove_samples(store: Store, through: int) -> Reference | None:
    oldest = f"SELECT seq, hash FROM samples WHERE seq <= ? ORDER BY seq LIMIT {_MOST_AT_ONCE}"
    through, digest = store.db.execute(f"SELECT max(seq), hash FROM ({oldest})", (through,)).fetchone()
    if digest is None:
        return None
    store.db.execute("DELETE FROM samples WHERE seq <= ?", (through,))
    store.db.execute("DELETE FROM folds WHERE through <= ?", (through,))
    return Reference(through, digest.hex())


def _drop_headers(store: Store, through: int) -> None:
    """Those of format 1 go only all together, since the first trail was made from them all."""
    following = next((header for header, _ in store.entries(after=through)), None)
    if through and following and following.trail:
        store.db.execute("DELETE FROM removed WHERE seq <= ?", (through,))


def _remove_records(store: Store, doomed: list[int]) -> list[Hole]:
    """By their envelopes alone, so that a record of any kind can go."""
    holes: list[Hole] = []
    for seq in doomed:
        record = store.record(seq)
        assert record is not None
        if record["kind"] == Removal.kind:
            holes += from_json(Removal, record).removed  # its holes outlive it
        if evidence := record.get("evidence"):
            store.db.execute("DELETE FROM evidence WHERE id = ?", (evidence["id"],))
        holes.append(Hole(seq, seq, record["prev"], record["hash"]))
        store.db.execute("DELETE FROM records WHERE seq = ?", (seq,))
        store.keep_header(Header.of(record))
    # Joined only where the chain runs on, so that removal cannot cover up an earlier edit.
    joined: list[Hole] = []
    for hole in sorted(holes, key=lambda hole: hole.first):
        if joined and (joined[-1].last + 1, joined[-1].hash) == (hole.first, hole.prev):
            joined[-1] = replace(joined[-1], last=hole.last, hash=hole.hash)
        else:
            joined.append(hole)
    return joined
