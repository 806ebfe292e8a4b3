"""Opens the database, and brings it up to this version's schema."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec
from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect, text
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from faradic_core import BadInput
from faradic_core.data import plain

HEAD = "0001"  # the newest migration; knowing it saves importing Alembic at each start


class ClinicUnavailable(BadInput):
    """The database cannot be read or written."""


class Database:
    def __init__(self, path: Path) -> None:
        self._name = str(path)
        with self._explained():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.touch(mode=0o600)
            self.engine = _sqlite(path)
            with self.engine.begin() as connection:
                self._migrate(connection)

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        """Rows that leave it are plain values, tied to no connection."""
        with self._explained(), Session(self.engine, expire_on_commit=False) as session, session.begin():
            yield session

    def close(self) -> None:
        self.engine.dispose()

    def _migrate(self, connection: Connection) -> None:
        version = None
        if inspect(connection).has_table("alembic_version"):
            version = connection.scalar(text("SELECT version_num FROM alembic_version"))
        if version == HEAD:
            return
        if version and version > HEAD:
            raise ClinicUnavailable(f"{self._name} was written by a newer Faradic. Update this one.")
        from alembic import command, config

        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", "faradic_clinic:migrations")
        command.upgrade(settings, HEAD)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (SQLAlchemyError, sqlite3.Error, OSError) as error:
            raise ClinicUnavailable(
                f"The clinic database {self._name} cannot be used: {getattr(error, 'orig', error)}. "
                "Check the disk and the file's permissions, or restore the file from a backup."
            ) from error


def _sqlite(path: Path) -> Engine:
    engine = create_engine(
        URL.create("sqlite", database=str(path)),
        json_serializer=lambda value: msgspec.json.encode(plain(value)).decode(),
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None  # the module's own transactions leave out schema changes
        connection.execute("PRAGMA foreign_keys = ON")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE")  # two applications then queue, and never deadlock

    return engine
