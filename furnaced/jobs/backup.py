"""Copying a store, and putting a copy back. Each job raises InputError."""

import contextlib
import os
import sqlite3
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from furnaced.config.loader import load_data_dir
from furnaced.config.problems import InputError
from furnaced.jobs.records import Verified
from furnaced.jobs.stores import opened, site_retention
from furnaced.records.going_back import COPY_KEY, note_reached, reached_in
from furnaced.records.opening import STORE_NAME, give_to_owner, lock_folder, open_store, set_aside, sync_folder
from furnaced.records.store import Store
from furnaced.records.verify import verify

_SECRETS = ("users.json", "signing.pem")


def back_up(config: Path, destination: Path, secrets: bool = False) -> Verified:
    """What verifying the copy found."""
    if destination.exists():
        raise InputError(destination, "exists already, and a backup never overwrites; name a new file")
    with opened(config) as store:

        def finish(copy: Store) -> None:
            copy.db.execute("PRAGMA journal_mode = DELETE")  # one file, which opens on a read-only disk
            copy.set_state(COPY_KEY, True)
            _drop_secrets(copy)
            if secrets:
                files = (store.path.with_name(name) for name in _SECRETS)
                copy.db.execute("CREATE TABLE secrets (name TEXT PRIMARY KEY, data BLOB NOT NULL)")
                copy.db.executemany(
                    "INSERT INTO secrets VALUES (?, ?)", [(f.name, f.read_bytes()) for f in files if f.exists()]
                )

        _copy(store, destination, finish, 0o600 if secrets else 0o644).rename(destination)
        sync_folder(destination.parent)
    with contextlib.closing(open_store(destination)) as written:
        return replace(Verified.of(verify(written, site=site_retention(config))), file=str(destination))


def restore(config: Path, source: Path) -> Verified:
    """What verifying the copy found. The store that was there is set aside, with the users and key that it replaces."""
    folder = load_data_dir(config)
    path, secrets = folder / STORE_NAME, dict[str, bytes]()

    def finish(copy: Store) -> None:
        copy.set_state(COPY_KEY, True)
        if copy.one("SELECT 1 FROM sqlite_schema WHERE name = 'secrets'"):
            secrets.update(copy.db.execute("SELECT name, data FROM secrets"))
        _drop_secrets(copy)
        copy.db.execute("PRAGMA journal_mode = WAL")

    with lock_folder(folder), contextlib.closing(open_store(source)) as store:
        found = Verified.of(verify(store, site=site_retention(config)))
        if any(problem.entry == "store" for problem in found.problems):
            raise InputError(source, "is damaged, so it was not restored; `furnaced records verify` says where")
        _note_what_it_held(path)
        draft = _copy(store, path, finish, 0o644)
        try:
            names = [name for name in _SECRETS if name in secrets]
            if any((folder / name).exists() for name in (STORE_NAME, f"{STORE_NAME}-wal", *names)):
                aside = set_aside(path, "replaced")
                for name in (name for name in names if (folder / name).exists()):
                    (folder / name).rename(aside / name)
            for name in names:
                with os.fdopen(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                    file.write(secrets[name])
                    file.flush()
                    os.fsync(file.fileno())
                give_to_owner(folder / name)
            give_to_owner(draft)
            draft.rename(path)
            sync_folder(folder)
        except OSError as error:
            raise InputError(path, f"cannot be written: {error.strerror}") from None
    return replace(found, file=str(path))


def _note_what_it_held(path: Path) -> None:
    """Format 1 left no note of how far it had come, by which to know that a test is lost."""
    with contextlib.suppress(InputError), contextlib.closing(open_store(path)) as store:
        if store.heads().records.seq > reached_in(path.parent).record:
            note_reached(store)


def _copy(store: Store, destination: Path, finish: Callable[[Store], None], mode: int) -> Path:
    """Under another name, so that a copy which exists is always a whole one."""
    draft = destination.with_name(f"{destination.name}.part")
    try:
        draft.unlink(missing_ok=True)
        draft.touch(mode)
        with contextlib.closing(sqlite3.connect(draft, isolation_level=None)) as copy:
            store.db.backup(copy)
            finish(Store(draft, copy))
    except (sqlite3.Error, OSError) as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise InputError(destination, f"cannot be written: {error}") from None
    return draft


def _drop_secrets(copy: Store) -> None:
    copy.db.executescript("PRAGMA secure_delete = ON; DROP TABLE IF EXISTS secrets")
