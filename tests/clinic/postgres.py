"""A real PostgreSQL server on loopback. Each test process starts its own, when a test first asks for it."""

import atexit
import functools
import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from faradic_clinic.database import Database

SETTINGS = {
    "listen_addresses": "127.0.0.1",
    "unix_socket_directories": "",
    "fsync": "off",
    "full_page_writes": "off",
    "autovacuum": "off",
    "jit": "off",
    "shared_buffers": "16MB",
    "dynamic_shared_memory_type": "mmap",
}


def binaries():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    initdb = found[-1] if found else shutil.which("initdb")
    return initdb and Path(initdb).resolve().parent


class Postgres:
    def __init__(self, programs):
        self._programs, self._process, self._numbers = programs, None, itertools.count()
        self._folder = Path(tempfile.mkdtemp(prefix="faradic-postgres-"))
        self._as = {"cwd": self._folder}
        if os.geteuid() == 0:  # the server refuses to run as root
            shutil.chown(self._folder, "postgres", "postgres")
            self._as |= {"user": "postgres", "group": "postgres", "extra_groups": []}
        atexit.register(self.close)
        options = ["--auth=trust", "--username=faradic", "--encoding=UTF8", "--locale=C.UTF-8", "--no-sync"]
        subprocess.run([programs / "initdb", *options, "data"], check=True, capture_output=True, **self._as)
        # Held throughout, so that nothing else is given the port while a test has the server stopped.
        self._reserved = socket.socket()
        self._reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reserved.bind(("127.0.0.1", 0))
        atexit.register(self._reserved.close)
        self.port = self._reserved.getsockname()[1]
        self.start()
        self._execute("CREATE DATABASE migrated")
        with closing(Database(self.url("migrated"))) as database, database.reading():
            pass

    def url(self, name):
        return f"postgresql://faradic@127.0.0.1:{self.port}/{name}"

    def new_database(self, *, empty=False):
        """Its URL. It has the tables already, unless `empty`."""
        name = f"clinic_{next(self._numbers)}"
        self._execute(f"CREATE DATABASE {name} TEMPLATE {'template0' if empty else 'migrated'}")
        return self.url(name)

    def start(self):
        if self._process:
            return
        options = [f"--{key}={value}" for key, value in {**SETTINGS, "port": self.port}.items()]
        with (self._folder / "log").open("ab") as log:
            command = [self._programs / "postgres", "-D", "data", *options]
            self._process = subprocess.Popen(command, stdout=log, stderr=log, **self._as)
        deadline_s = time.monotonic() + 60
        while True:
            try:
                self._execute("SELECT 1")
                return
            except psycopg.OperationalError:
                if self._process.poll() is not None or time.monotonic() > deadline_s:
                    pytest.fail(f"PostgreSQL did not start:\n{(self._folder / 'log').read_text()}")
                time.sleep(0.02)

    def stop(self, how=signal.SIGINT):
        """Cuts every connection, whatever it is doing."""
        if process := self._process:
            self._process = None
            process.send_signal(how)
            process.wait(60)

    def close(self):
        self.stop(signal.SIGQUIT)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _execute(self, statement):
        with psycopg.connect(self.url("postgres"), autocommit=True, connect_timeout=30) as connection:
            connection.execute(statement)


@functools.cache
def server():
    """This process's server. A test that stops it must start it again."""
    if not (programs := binaries()):
        reason = "needs PostgreSQL, which `scripts/setup --dev` installs"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    return Postgres(programs)


@pytest.fixture(scope="session")
def postgres():
    return server()
