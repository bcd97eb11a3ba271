"""Dagster's event log, in the same files, at less cost to a run from the command line."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from sqlite3 import Connection as Sqlite
from typing import Any, Self

from dagster import EventLogEntry
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS
from sqlalchemy import Connection, Engine, QueuePool, create_engine
from sqlalchemy.event import listen


class EventLog(SqliteEventLogStorage):
    """Dagster's own compiles its SQL again, and waits for the disk, for every statement."""

    def __init__(self, **arguments: Any) -> None:
        self._engines: dict[str, Engine] = {}
        super().__init__(**arguments)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(inst_data=inst_data, **config_value)

    def store_event(self, event: EventLogEntry) -> None:
        super().store_event(event)
        # The UI follows a run by watching its file, and events go first to the write-ahead log.
        os.utime(self.path_for_shard(event.run_id))

    def _initdb(self, engine: Engine, for_index_shard: bool = False) -> None:
        listen(engine, "connect", _write_ahead)
        super()._initdb(engine, for_index_shard)

    @contextmanager
    def _connect(self, shard: str) -> Iterator[Connection]:
        with self._db_lock:
            if shard not in self._engines:
                # Each run has its own files, and a long backfill must not keep them all open.
                for earlier in self._engines.values():
                    earlier.dispose()
                engine = create_engine(
                    self.conn_string_for_shard(shard),
                    poolclass=QueuePool,
                    connect_args={"timeout": SQLITE_BUSY_TIMEOUT_SECONDS},
                )
                self._initdb(engine)
                self._engines[shard] = engine
            with self._engines[shard].begin() as connection:
                yield connection

    def dispose(self) -> None:
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()


def _write_ahead(connection: Sqlite, _: object) -> None:
    """A power cut may then lose the last events, but can't damage the file."""
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = NORMAL")
