"""Reading and writing the store. Every call blocks, so the daemon makes them on a thread of its own."""

import contextlib
import heapq
import json
import math
import sqlite3
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from furnaced.gateway.entries.base import Entry, Reference
from furnaced.gateway.entries.daemon import Configured
from furnaced.gateway.first_format import lacks_adjustments, with_adjustments
from furnaced.gateway.history import HISTORY_KINDS, History
from furnaced.gateway.record import E, Record, read_as, read_record
from furnaced.metrology.documents import Json, as_json, canonical
from furnaced.records import chain
from furnaced.records.chain import GENESIS, Header, Link
from furnaced.records.samples import Layout, Samples

SIMULATED_KEY = "simulated"  # among the states of a store that no real furnace filled
_HEADS, _TRAIL = "heads", "trail"
_PAGES_FREED_AT_ONCE = 2000
_LONGEST_BLOCK_S = 3700.0  # the longest logging interval, with the longest scan and the wait for a write


class Block(NamedTuple):
    link: Link
    layout: Layout
    samples: Samples


class Heads(NamedTuple):
    records: Link = GENESIS
    samples: Link = GENESIS


class Store:
    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path = path
        self.db = connection
        self._layouts: dict[bytes, Layout] = {}

    def close(self) -> None:
        self.db.close()

    def one(self, sql: str, *parameters: object) -> Any:
        row = self.db.execute(sql, parameters).fetchone()
        return row[0] if row else None

    @contextlib.contextmanager
    def transaction(self, write: bool = True) -> Iterator[None]:
        """All of it is on disk when this ends, or none. Without `write`, it is one unchanging view."""
        self.db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        try:
            yield
            self.db.execute("COMMIT")
        except BaseException:
            self.db.rollback()
            raise

    def heads(self) -> Heads:
        """Kept apart from the chains, so that an entry removed from the end leaves a gap and is not written over."""
        return Heads(*(Link(int(seq), str(digest)) for seq, digest in self.state(_HEADS) or ()))

    def append(self, fields: Json) -> Link:
        heads, trail = self.heads(), self._trail()
        link, body = chain.seal(fields | {"trail": trail}, *heads)
        self.set_state(_TRAIL, chain.trail_after(trail, Header.of(fields | link._asdict())))
        row = (link.seq, fields["time"], fields["kind"], fields.get("furnace"), body, link.hash)
        self.db.execute("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?)", row)
        self.set_state(_HEADS, heads._replace(records=link))
        return link

    def _trail(self) -> str:
        """For the next record. The first after a migration covers all that format 1 left."""
        trail: str | None = self.state(_TRAIL)
        if trail is None:
            trail = GENESIS.hash
            for header, _ in self.entries():
                trail = chain.trail_after(header.trail or trail, header)
        return trail

    def entries(self, after: int = 0) -> Iterator[tuple[Header, str | None]]:
        """Each record's header by its columns, with its text unless it has been removed. Nothing is checked."""
        kept = self.db.execute("SELECT * FROM records WHERE seq > ? ORDER BY seq", (after,))
        removed = self.db.execute("SELECT * FROM removed WHERE seq > ? ORDER BY seq", (after,))
        return heapq.merge(map(_kept, kept), map(_removed, removed), key=lambda entry: entry[0].seq)

    def keep_header(self, header: Header) -> None:
        trail = bytes.fromhex(header.trail) if header.trail else None
        self.db.execute(
            "INSERT INTO removed VALUES (?, ?, ?, ?, ?, ?, ?)", (*header[:5], bytes.fromhex(header.hash), trail)
        )

    def set_heads(self, heads: Heads) -> None:
        self.set_state(_HEADS, heads)

    def add(self, record: Record[E]) -> Record[E]:
        return replace(record, stored=Reference(*self.append(record.document())))

    def append_samples(self, layout: Layout, samples: Samples) -> None:
        heads, data = self.heads(), samples.encode()
        seq, first, last = heads.samples.seq + 1, float(samples.utc.min()), float((samples.utc + samples.span).max())
        digest = chain.block_hash(heads.samples.hash, seq, first, last, layout.digest, data)
        row = (seq, first, last, self.keep_layout(layout), data, bytes.fromhex(digest))
        self.db.execute("INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?)", row)
        self.set_state(_HEADS, heads._replace(samples=Link(seq, digest)))

    def keep_layout(self, layout: Layout) -> bytes:
        key = bytes.fromhex(layout.digest)
        if not self.one("SELECT 1 FROM layouts WHERE digest = ?", key):
            self.db.execute("INSERT INTO layouts VALUES (?, ?)", (key, layout.text))
        return key

    def layout(self, key: bytes) -> Layout:
        if key not in self._layouts:
            self._layouts[key] = Layout.parse(self.one("SELECT text FROM layouts WHERE digest = ?", key))
        return self._layouts[key]

    def add_evidence(self, identity: str, part: int, data: bytes) -> None:
        self.db.execute("INSERT INTO evidence VALUES (?, ?, ?)", (identity, part, data))

    def evidence(self, identity: str) -> Iterator[bytes]:
        for (data,) in self.db.execute("SELECT data FROM evidence WHERE id = ? ORDER BY part", (identity,)):
            yield data

    def set_state(self, key: str, value: object) -> None:
        """State is what the daemon needs at its next start. It is not chained. None removes the key."""
        if value is None:
            self.db.execute("DELETE FROM state WHERE key = ?", (key,))
        else:
            self.db.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (key, canonical(as_json(value))))

    def state(self, key: str) -> Any:
        return json.loads(self.one("SELECT value FROM state WHERE key = ?", key) or "null")

    def states(self) -> Json:
        return {key: json.loads(value) for key, value in self.db.execute("SELECT key, value FROM state")}

    def record(self, seq: int) -> Json | None:
        return next(self.records(after=seq - 1, before=seq + 1), None)

    def records(
        self,
        *,
        after: int = 0,
        before: int | None = None,
        since: str | None = None,
        until: str | None = None,
        kinds: tuple[str, ...] = (),
        furnace: str | None = None,
        newest_first: bool = False,
        limit: int = -1,
    ) -> Iterator[Json]:
        tests = {"seq > ?": after, "seq < ?": before, "time >= ?": since, "time < ?": until, "furnace = ?": furnace}
        given = {test: value for test, value in tests.items() if value is not None}
        conditions = [*given, f"kind IN ({', '.join('?' * len(kinds))})"] if kinds else list(given)
        order = "DESC" if newest_first else "ASC"
        sql = f"SELECT body, hash FROM records WHERE {' AND '.join(conditions)} ORDER BY seq {order} LIMIT ?"
        for body, digest in self.db.execute(sql, (*given.values(), *kinds, limit)):
            yield chain.published(body, digest)

    def read(
        self, kind: type[E], *, after: int = 0, before: int | None = None, furnace: str | None = None
    ) -> Iterator[Record[E]]:
        """The records of one kind, oldest first. Raises ValueError for one that is malformed."""
        documents = self.records(kinds=(kind.kind,), after=after, before=before, furnace=furnace)
        return (read_as(kind, document) for document in documents)

    def last(self, kind: type[E], *, before: int | None = None, furnace: str | None = None) -> Record[E] | None:
        documents = self.records(kinds=(kind.kind,), before=before, furnace=furnace, newest_first=True, limit=1)
        return next((read_as(kind, document) for document in documents), None)

    def history(self, known: History | None = None) -> History:
        """All the tests and uses. Only those made since `known` are read."""
        known = known or History()
        records = map(read_record, self.records(kinds=HISTORY_KINDS, after=known.through))
        return known.extended(map(self._completed, records))

    def _completed(self, record: Record[Entry]) -> Record[Entry]:
        with contextlib.suppress(ValueError, TypeError):  # `verify` names settings that are malformed
            if lacks_adjustments(record) and (config := self.last(Configured, before=record.seq)):
                return with_adjustments(record, config.entry)
        return record

    def blocks(
        self, *, after: int = 0, since: float = -math.inf, until: float = math.inf, limit: int = -1
    ) -> Iterator[Block]:
        last = 2**62
        if since > -math.inf:
            first, last = self.blocks_between(since, until)
            after = max(after, first - 1)
        where = "seq > ? AND seq <= ? AND +last >= ? AND first < ?"
        sql = f"SELECT seq, hash, layout, data FROM samples WHERE {where} ORDER BY seq LIMIT ?"
        for seq, digest, key, data in self.db.execute(sql, (after, last, since, until, limit)):
            layout = self.layout(key)
            yield Block(Link(seq, digest.hex()), layout, Samples.decode(data, len(layout.names)))

    def blocks_between(self, since: float, until: float) -> tuple[int, int]:
        """The first and last that may hold those times. The cost does not depend on how many others there are."""
        query = "SELECT min(seq), max(seq) FROM samples INDEXED BY samples_by_time WHERE last BETWEEN ? AND ?"
        first, last = self.db.execute(query, (since, until + _LONGEST_BLOCK_S)).fetchone()
        # One in which the clock stepped ends at any time.
        return (first - 1, last + 1) if first else (1, 0)

    def shrink(self) -> None:
        """Give some free pages back to the disk. Python's sqlite3 frees only one for each statement."""
        for _ in range(min(self.one("PRAGMA freelist_count"), _PAGES_FREED_AT_ONCE)):
            self.db.execute("PRAGMA incremental_vacuum(1)").close()

    def used_bytes(self) -> int:
        return int((self.one("PRAGMA page_count") - self.one("PRAGMA freelist_count")) * self.one("PRAGMA page_size"))


def _kept(row: tuple[Any, ...]) -> tuple[Header, str]:
    seq, time, kind, furnace, body, digest = row
    synchronised, trail = False, None
    with contextlib.suppress(ValueError, TypeError, AttributeError, RecursionError):  # `verify` names such a record
        record = json.loads(body)
        synchronised, trail = record.get("synchronised") is True, record.get("trail")
    furnace = None if furnace is None else str(furnace)
    header = Header(
        seq, str(time), str(kind), furnace, synchronised, str(digest), trail if isinstance(trail, str) else None
    )
    return header, body if isinstance(body, str) else ""


def _removed(row: tuple[Any, ...]) -> tuple[Header, None]:
    seq, time, kind, furnace, synchronised, *hashes = row
    digest, trail = (value.hex() if isinstance(value, bytes) else "" for value in hashes)
    furnace = None if furnace is None else str(furnace)
    return Header(seq, str(time), str(kind), furnace, bool(synchronised), digest, trail or None), None
