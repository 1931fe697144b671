"""From what a user calls a study to a folder on this machine. For an ordinary folder, all of this does nothing."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path

from tspdist.addresses import Copy, address_in, copy_of, origin_of
from tspdist.errors import InputError, RunError, Say
from tspdist.folders import home_expanded
from tspdist.store.bucket.downloads import download
from tspdist.store.bucket.layout import FOR_VIEWS, WHOLE
from tspdist.store.bucket.lease import Lease
from tspdist.store.bucket.ledger import Ledger
from tspdist.store.bucket.objects import Bucket, BucketError, side_by_side
from tspdist.store.bucket.writing_through import ledger_after
from tspdist.store.files import LOCK, Busy, locked

DOWNLOAD_SECONDS = 3_600.0  # so long a reader waits for another's download


def for_reading(location: str | Path, parts: Collection[str] = FOR_VIEWS, kind: Copy = Copy.READ) -> Path:
    """With these parts as the bucket has them now."""
    address = _address_behind(location)
    if address is None:
        return home_expanded(location)
    bucket, copy = Bucket(address), copy_of(address, kind)
    with _copying(copy, wait=DOWNLOAD_SECONDS):
        download(bucket, Ledger(copy), parts, with_tours=kind is not Copy.OUTLINE)
    return copy


def for_writing(location: str | Path, say: Say) -> Path:
    """It can be read, to plan a launch. Only `Store.open` takes the lease."""
    address = _address_behind(location)
    if address is None:
        return home_expanded(location)
    bucket, copy = Bucket(address), copy_of(address, Copy.WORKING)
    with suppress(Busy), _copying(copy, wait=0):  # a run on this machine keeps it current
        download(bucket, ledger_after(Lease(bucket).read(), copy, say), WHOLE)
    return copy


def _address_behind(location: str | Path) -> str | None:
    """A working copy is taken as it is, since it may be ahead of the bucket."""
    if address := address_in(location):
        return address
    origin = origin_of(home_expanded(location))
    return origin[0] if origin and origin[1] is not Copy.WORKING else None


@contextmanager
def _copying(copy: Path, wait: float) -> Iterator[None]:
    try:
        copy.mkdir(parents=True, exist_ok=True)
        with locked(copy / LOCK, f"{copy} is being downloaded by {{holder}}", wait):
            yield
    except OSError as error:
        raise RunError(f"cannot keep a copy of the study in {copy}: {error.strerror}. Set TSPDIST_CACHE") from None


def matching(location: str) -> list[str]:
    """A shell cannot expand a pattern in a bucket, so we do, in the last part of an address."""
    parent, _, pattern = (address_in(location) or "").rpartition("/")
    if "*" not in pattern:
        return [location]
    found = [f"{parent}/{name}" for name in sorted(Bucket(parent).folders()) if fnmatchcase(name, pattern)]
    if not found:
        raise InputError(f"nothing matches {location}")
    return found


def upload_report(copy: Path, files: Collection[str], outdated: Collection[str]) -> None:
    """By their names in report/. As in a folder, this needs no lease."""
    if (origin := origin_of(copy)) is None:
        return
    bucket = Bucket(origin[0])

    def upload(name: str) -> None:
        bucket.put(f"report/{name}", copy / "report" / name)

    try:
        side_by_side(upload, set(files) - {"index.html"})
        upload("index.html")
        bucket.delete([f"report/{name}" for name in outdated])
    except BucketError as error:
        raise RunError(f"{error}. So the report is only at {copy / 'report/index.html'}") from None
