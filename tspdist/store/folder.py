"""Reading a study folder. It takes no lock and writes nothing, so it is safe beside a running study."""

import hashlib
import json
import os
import socket
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tspdist.errors import DamagedFile, InputError, RunError, command_on
from tspdist.folders import home_expanded
from tspdist.problem.instance import Instance
from tspdist.store.contents.instance_copies import InstanceCopies
from tspdist.store.contents.planned_cells import read_plan
from tspdist.store.files import FORMAT, read_json
from tspdist.store.rows import SCHEMA, read_file, rows_at
from tspdist.usercode.code import Code

REPORT_MARK = " · tspdist report</title>"
LONG_TRIALS = "tracking/long_trials"
SILENT_SECONDS = 30  # a driver that has not written live.json for this long is gone


def read_info(path: Path) -> dict[str, Any]:
    """study.json, if this release can read it."""
    try:
        info = json.loads((path / "study.json").read_bytes())
        version = info["format"]
        if version > FORMAT:
            raise InputError(
                f"{path} was written by a newer tspdist (format {version}; this one reads up to {FORMAT}). "
                "Upgrade tspdist to open it"
            )
        for key in ("study_id", "sweep", "instances", "launches"):
            info[key]
    except (FileNotFoundError, NotADirectoryError):
        if not path.exists():
            raise InputError(f"{path} does not exist. Give the folder that `tspdist run` named") from None
        inside = sorted(str(found.parent) for found in path.glob("*/study.json"))
        hint = f". Did you mean {' or '.join(inside[:5])}?" if inside else ""
        raise InputError(f"{path} is not a study folder: it has no study.json{hint}") from None
    except OSError as error:
        raise InputError(f"cannot read {path / 'study.json'}: {error.strerror}") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedFile(path / "study.json", error) from None
    return dict(info)


class StudyFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = home_expanded(path)
        self._instances: dict[str, Instance] = {}
        self.read_info_again()

    def read_info_again(self) -> None:
        self.info = read_info(self.path)
        self.copies = InstanceCopies(self.path, self.info)

    @property
    def id(self) -> str:
        return str(self.info["study_id"])

    @property
    def name(self) -> str:
        return str(self.info["sweep"]["name"])

    def files(self) -> list[Path]:
        try:  # not glob, for which a folder that cannot be read is an empty one
            found = sorted((self.path / "trials").iterdir())
        except FileNotFoundError:
            return []
        except OSError as error:
            raise RunError(f"cannot read {self.path / 'trials'}: {error.strerror}") from None
        return [path for path in found if path.suffix == ".parquet" and not path.name.startswith(".")]

    def fingerprint(self) -> str:
        """Changes whenever the rows do: a file only grows, or shrinks by `forget`."""
        listing = [(path.name, path.stat().st_size) for path in self.files()]
        return hashlib.sha256(json.dumps(listing).encode()).hexdigest()[:24]

    def tables(
        self, columns: Sequence[str] | None = None, damaged: list[DamagedFile] | None = None
    ) -> Iterator[tuple[Path, pa.Table]]:
        """File by file. A damaged one raises, unless `damaged` is there to collect it."""
        for path in self.files():
            try:
                yield path, self._read(path, columns)
            except DamagedFile as error:
                if damaged is None:
                    fix = f"`{command_on(self.path, 'resume')}` sets it aside and runs its trials again"
                    raise InputError(f"{error}. {fix}") from None
                damaged.append(error)

    def _read(self, path: Path, columns: Sequence[str] | None) -> pa.Table:
        return read_file(path, columns)

    def table(self, columns: Sequence[str] | None = None, damaged: list[DamagedFile] | None = None) -> pa.Table:
        """One row per finished trial, even if someone has copied a file."""
        wanted = list(columns or SCHEMA.names)
        read = list(dict.fromkeys(["trial_id", *wanted]))
        table = pa.concat_tables([SCHEMA.empty_table().select(read), *(t for _, t in self.tables(read, damaged))])
        if pc.count_distinct(table["trial_id"]).as_py() < table.num_rows:
            codes = table["trial_id"].combine_chunks().dictionary_encode().indices.to_numpy()
            table = rows_at(table, np.unique(codes, return_index=True)[1])
        return table.select(wanted)

    def instance(self, instance_id: str) -> Instance:
        if instance_id not in self._instances:
            if (found := self.copies.instance(instance_id)) is None:  # a later launch may have added it
                self.read_info_again()
                found = self.copies.instance(instance_id)
            if found is None:
                raise DamagedFile(self.path / "study.json", f"it does not list the instance {instance_id}")
            self._instances[instance_id] = found
        return self._instances[instance_id]

    def code(self, entry: Mapping[str, Any]) -> Code:
        """The study's copy of a user's files, as bytes: reading it runs nothing. `entry` is what study.json says."""
        folder = self.path / "code" / entry["digest"]
        layout = {key: entry[key] for key in ("folder", "modules") if key in entry}
        try:
            files = {name: (folder / name).read_bytes() for name in entry["files"]}
        except OSError as error:
            raise DamagedFile(folder, error) from None
        code = Code.of(files, entry.get("home", ""), str(folder.resolve()), **layout)
        if code.digest != entry["digest"]:
            raise DamagedFile(folder, "it was edited; to run an edited algorithm, name your own file")
        return code

    def plan(self) -> pa.Table:
        """The cells of the last sweep."""
        return read_plan(self.path, self.info)

    def report_page(self) -> bytes:
        """Empty if `tspdist report` has not written one."""
        try:
            page = (self.path / "report" / "index.html").read_bytes()
        except OSError:
            return b""
        return page if REPORT_MARK.encode() in page else b""

    def long_trials(self) -> list[dict[str, Any]]:
        """Those that the driver last saw running, and for a while. Ask only if it is `live`."""
        return list(read_json(self.path / LONG_TRIALS) or ())

    def failures(self) -> list[dict[str, Any]]:
        """Trials whose last attempt failed: trial_id, cell_id, algorithm, instance, replication, error, traceback…"""
        found = (read_json(path) for path in sorted((self.path / "failures").glob("*.json")))
        return [failure for failure in found if isinstance(failure, dict) and "cell_id" in failure]

    def live(self) -> dict[str, Any] | None:
        """What the driver last said of its progress, if it is still running."""
        live = read_json(self.path / "live.json")
        if not isinstance(live, dict) or time.time() - live["updated"] > SILENT_SECONDS:
            return None
        if live["host"] == socket.gethostname():
            try:
                os.kill(live["pid"], 0)
            except ProcessLookupError:
                return None
            except PermissionError:  # alive, and someone else's
                pass
        return live


class RememberedFolder(StudyFolder):
    """For a reader that comes back. A file's size says whether to `read` it again."""

    def __init__(self, path: Path, read: Callable[[Path], pa.Table]) -> None:
        super().__init__(path)
        self._read_anew = read
        self._held: dict[Path, tuple[int, pa.Table]] = {}

    def _read(self, path: Path, columns: Sequence[str] | None) -> pa.Table:
        size = path.stat().st_size
        if path not in self._held or self._held[path][0] != size:
            self._held[path] = size, self._read_anew(path)
        table = self._held[path][1]
        return table.select(columns or table.column_names)
