"""The objects under one address, in S3, GCS or Azure. No error from here holds a key."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar

from tspdist.errors import InputError, RunError

Item = TypeVar("Item")
Answer = TypeVar("Answer")
AT_ONCE = 8  # requests
_CLIENT: Any = {"allow_http": True, "connect_timeout": "5s", "read_timeout": "30s", "timeout": "1d"}
# Few retries, since an outage is to be reported at once, and the uploader tries again by itself.
_RETRIES: Any = {
    "max_retries": 3,
    "retry_timeout": timedelta(seconds=10),
    "backoff": {"init_backoff": timedelta(seconds=0.2), "max_backoff": timedelta(seconds=2), "base": 2},
}
_KEYS = {"s3": "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY", "gs": "GOOGLE_SERVICE_ACCOUNT", "az": "AZURE_STORAGE_*"}


class BucketError(RunError):
    """The store does not answer, or refuses."""


class Absent(BucketError):
    pass


class Overtaken(BucketError):
    """An object is not in the version that the request named."""


class ObjectVersion(NamedTuple):
    etag: str
    generation: str | None = None  # by which GCS tells versions apart


class Listed(NamedTuple):
    etag: str
    size: int
    written: datetime  # on the store's clock


class Bucket:
    def __init__(self, address: str) -> None:
        self.address = address
        try:
            from obstore import store
        except ImportError:
            raise InputError(f"{address} is in a bucket, which needs `pip install 'tspdist[cloud]'`") from None
        scheme, _, rest = address.partition("://")
        bucket, _, prefix = rest.partition("/")
        kind: Any = {"s3": store.S3Store, "gs": store.GCSStore, "az": store.AzureStore}[scheme]
        with self._errors():
            self._store: store.ObjectStore = kind(
                bucket, prefix=prefix or None, client_options=_CLIENT, retry_config=_RETRIES
            )

    @contextmanager
    def _errors(self) -> Iterator[None]:
        from obstore import exceptions

        try:
            yield
        except (exceptions.PreconditionError, exceptions.AlreadyExistsError):
            raise Overtaken(f"another writer has changed {self.address}") from None
        except (exceptions.BaseError, FileNotFoundError, ValueError) as error:
            kind = Absent if isinstance(error, FileNotFoundError) else BucketError
            raise kind(f"cannot use {self.address}: {_cause(str(error), self.address)}") from None

    def under(self, folder: str) -> dict[str, Listed]:
        with self._errors():
            return {each["path"]: _listed(each) for each in self._store.list(folder).collect()}

    def folders(self) -> list[str]:
        with self._errors():
            return list(self._store.list_with_delimiter()["common_prefixes"])

    def about(self, name: str) -> Listed | None:
        with suppress(Absent), self._errors():
            return _listed(self._store.head(name))
        return None

    def read(self, name: str) -> tuple[bytes, ObjectVersion, datetime]:
        with self._errors():
            answer = self._store.get(name)
            meta = answer.meta
            return bytes(answer.bytes()), ObjectVersion(meta["e_tag"] or "", meta["version"]), meta["last_modified"]

    def read_part(self, name: str, etag: str, start: int, end: int) -> bytes:
        with self._errors():
            return bytes(self._store.get(name, options={"range": (start, end), "if_match": f'"{etag}"'}).bytes())

    def download(self, name: str, file: BinaryIO) -> str:
        """Gives the etag of what came."""
        with self._errors():
            answer = self._store.get(name)
            etag = _listed(answer.meta).etag
            for piece in answer.stream():
                file.write(piece)
        return etag

    def put(self, name: str, contents: Path | bytes) -> None:
        with self._errors():
            self._store.put(name, contents, max_concurrency=2)

    def replace(self, name: str, contents: bytes, known: ObjectVersion | None) -> ObjectVersion:
        """Only if it is still in the `known` version, or absent where none is known."""
        mode: Any = {"e_tag": known.etag} if known else "create"
        if known and known.generation:
            mode["version"] = known.generation
        with self._errors():
            result = self._store.put(name, contents, mode=mode)
        return ObjectVersion(result["e_tag"] or "", result["version"])

    def copy(self, source: str, target: str) -> None:
        with self._errors():
            self._store.copy(source, target)

    def delete(self, names: Sequence[str]) -> None:
        if not names:
            return
        with suppress(Absent):
            with self._errors():
                self._store.delete(names)
            return
        if len(names) > 1:  # some stores stop at the first that is absent
            side_by_side(lambda name: self.delete([name]), names)


def side_by_side(request: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """Not by concurrent.futures, which takes no work once a script has ended, when a Runner may still be saving."""
    if not (all_items := list(items)):
        return []
    errors: list[Exception] = []

    def unless_one_has_failed(item: Item) -> Any:
        try:
            return None if errors else request(item)
        except Exception as error:
            errors.append(error)

    with ThreadPool(min(AT_ONCE, len(all_items))) as pool:
        answers = pool.map(unless_one_has_failed, all_items, chunksize=1)
    if errors:
        raise errors[0]
    return answers


def _listed(meta: Any) -> Listed:
    return Listed((meta["e_tag"] or "").strip('"'), meta["size"], meta["last_modified"])


def _cause(error: str, address: str) -> str:
    """A store's answer may repeat the request, and a query may be a signature. So little of either is kept."""
    first_line = error.partition("\n")[0]
    keys = _KEYS[address.partition(":")[0]]
    if status := re.search(r"status code: (\d+)([\w ]*)", first_line):
        code = re.search(r"<Code>(\w+)</Code>", error)
        advice = f". Check {keys}, and what they may do" if status[1] in ("401", "403") else ""
        return f"the store answers {status[1]} {code[1] if code else status[2].strip()}{advice}"
    if "169.254.169.254" in first_line or "metadata.google" in first_line:
        return f"no keys were found. Set {keys}"
    if server := re.search(r"Error performing [A-Z]+ (https?://)(?:[^/ ]*@)?([^/? ]+)", first_line):
        return f"{server[1]}{server[2]} does not answer"
    for name, value in os.environ.items():
        if len(value) > 3 and re.search("KEY|SECRET|TOKEN|SAS|PASSWORD", name):
            first_line = first_line.replace(value, "…")
    return re.sub(r"\?\S+", "", first_line)[:300]
