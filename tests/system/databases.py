"""Real PostgreSQL and MariaDB on loopback, each with one empty database. They give its URL, with a password."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import sqlalchemy

from tests.harness import wait_for
from tests.tracking.mirrored import free_port

PASSWORD = "hunter2"
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@contextlib.contextmanager
def _folder_of(user):
    """Not pytest's, which only root may enter."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.chown(folder, user)
        yield Path(folder)


def _takes_connections(url):
    with contextlib.suppress(sqlalchemy.exc.OperationalError):
        sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).connect().close()
        return True
    return False


@contextlib.contextmanager
def _serving(command, url, **options):
    with subprocess.Popen(command, start_new_session=True, **QUIET, **options) as process:
        try:
            wait_for(lambda: _takes_connections(url), process, timeout=60)
            yield url
        finally:
            os.killpg(process.pid, signal.SIGQUIT)


@contextlib.contextmanager
def postgresql():
    programs, port = max(Path("/usr/lib/postgresql").glob("*/bin")), free_port()
    with _folder_of("postgres") as folder:
        (folder / "password").write_text(PASSWORD)
        options = {"user": "postgres", "cwd": folder}
        login = ("--username=me", "--pwfile=password", "--auth=scram-sha-256")
        subprocess.run([programs / "initdb", "data", "--encoding=UTF8", "-N", *login], check=True, **QUIET, **options)
        command = [programs / "postgres", "-D", "data", "-F", "-h", "127.0.0.1", "-p", str(port), "-k", folder]
        with _serving(command, f"postgresql+psycopg://me:{PASSWORD}@127.0.0.1:{port}/postgres", **options) as url:
            yield url


@contextlib.contextmanager
def mariadb():
    port = free_port()
    with _folder_of("mysql") as folder:
        (folder / "start.sql").write_text(
            "CREATE DATABASE runs CHARACTER SET utf8mb4;\n"
            f"GRANT ALL ON runs.* TO me@'127.0.0.1' IDENTIFIED BY '{PASSWORD}';\n"
        )
        files = ("--no-defaults", "--user=mysql", f"--datadir={folder}/data")
        subprocess.run(["mariadb-install-db", *files, "--skip-name-resolve"], check=True, **QUIET)
        address = ("--bind-address=127.0.0.1", f"--port={port}", f"--socket={folder}/socket", "--skip-name-resolve")
        command = ["/usr/sbin/mariadbd", *files, *address, f"--init-file={folder}/start.sql"]
        with _serving(command, f"mysql+pymysql://me:{PASSWORD}@127.0.0.1:{port}/runs") as url:
            yield url
