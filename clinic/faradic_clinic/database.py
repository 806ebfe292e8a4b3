"""Opens the database, SQLite or PostgreSQL, and brings it up to this version's schema."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec
from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, SQLAlchemyError
from sqlalchemy.orm import Session

from faradic_core import BadInput
from faradic_core.data import plain

HEAD = "0002"  # the newest migration; knowing it saves importing Alembic at each start
PATIENCE_S = 5
_WRITERS_LOCK = 0x46415241  # any number that all workstations agree on


class ClinicUnavailable(BadInput):
    """The database cannot be read or written."""


class Database:
    """Connects on first use, so that a workstation starts while its server is away."""

    def __init__(self, where: Path | str) -> None:
        """`where` is an SQLite file, or a PostgreSQL URL."""
        self._file = where if isinstance(where, Path) else None
        self.engine = _sqlite(where) if isinstance(where, Path) else _postgresql(where)
        self.name = str(self._file or self.engine.url.set(drivername="postgresql", query={}))  # no password
        self._current = False
        self._migrating = threading.Lock()

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """One consistent view, which holds up no writer. Rows that leave it are plain values."""
        options = {} if self._file else {"isolation_level": "REPEATABLE READ"}
        with self._explained():
            self._prepare()
            with Session(self.engine.execution_options(reading=True, **options)) as session:
                yield session

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """One writer at a time in the whole clinic, so what it reads stays true and the trail cannot fork."""
        with self._explained():
            self._prepare()
            with Session(self.engine, expire_on_commit=False) as session, session.begin():
                _queue(session.connection())
                yield session

    @contextmanager
    def unmigrated(self) -> Iterator[Connection]:
        """The writers' transaction, on the database as it is. A restore makes the schema itself."""
        with self._explained(), self.engine.begin() as connection:
            _queue(connection)
            yield connection

    def scrub(self) -> bool:
        """Rid the files of deleted rows. False if a reader elsewhere still holds them."""
        if not self._file:
            return True  # a server vacuums itself, and its log is its administrator's
        with self._explained(), closing(self.engine.raw_connection()) as pooled:
            cursor = pooled.cursor()  # outside any transaction, as VACUUM needs
            cursor.execute("VACUUM")
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            return not cursor.fetchall()[0][0]

    def close(self) -> None:
        self.engine.dispose()

    def _prepare(self) -> None:
        with self._migrating:
            if self._current:
                return
            if self._file and not self._file.exists():
                self._file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                self._file.touch(mode=0o600)
            with self.engine.begin() as connection:
                _queue(connection)
                self._migrate(connection)
            self._current = True

    def _migrate(self, connection: Connection) -> None:
        version = None
        if inspect(connection).has_table("alembic_version"):
            version = connection.scalar(text("SELECT version_num FROM alembic_version"))
        if version == HEAD:
            return
        if version and version > HEAD:
            raise ClinicUnavailable(f"{self.name} was written by a newer Faradic. Update this one.")
        upgrade(connection, HEAD)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (SQLAlchemyError, sqlite3.Error, OSError) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0].rstrip(".")
            cure = (
                "Check the disk and the file's permissions, or restore it from a backup."
                if self._file
                else "Check the network and the server."
            )
            raise ClinicUnavailable(
                f"The clinic database {self.name} cannot be used: {cause}. {cure}"
            ) from error


def upgrade(connection: Connection, revision: str) -> None:
    from alembic import command, config

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", "faradic_clinic:migrations")
    command.upgrade(settings, revision)


def _queue(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":  # SQLite's writers queue as they begin
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})")


def _json(value: object) -> str:
    return msgspec.json.encode(plain(value)).decode()


def _sqlite(path: Path) -> Engine:
    engine = create_engine(URL.create("sqlite", database=str(path)), json_serializer=_json)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None  # the module's own transactions leave out schema changes
        for pragma in ("foreign_keys = ON", "journal_mode = WAL", "synchronous = FULL", "secure_delete = ON"):
            connection.execute(f"PRAGMA {pragma}")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        reading = connection.get_execution_options().get("reading")
        connection.exec_driver_sql("BEGIN" if reading else "BEGIN IMMEDIATE")

    return engine


def _postgresql(address: str) -> Engine:
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres"):
        raise BadInput("database: write it as postgresql://USER:PASSWORD@HOST/NAME.")
    # A cable that is pulled gives no error by itself, and a frozen workstation must not hold the lock.
    limits = {
        "connect_timeout": PATIENCE_S,
        "tcp_user_timeout": 2000 * PATIENCE_S,
        "keepalives_idle": PATIENCE_S,
        "keepalives_interval": 2,
        "options": f"-c lock_timeout={6 * PATIENCE_S}s",
    }
    return create_engine(
        url.set(drivername="postgresql+psycopg"),
        connect_args={key: value for key, value in limits.items() if key not in url.query},
        pool_pre_ping=True,
        json_serializer=_json,
    )
