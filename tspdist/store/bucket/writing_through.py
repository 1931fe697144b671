"""Taking a bucket over for a working copy, and handing it back with all that was written."""

import shlex
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from tspdist.addresses import command_on, origin_of
from tspdist.errors import RunError, Say
from tspdist.store.bucket.downloads import download
from tspdist.store.bucket.layout import ROWS, WHOLE, part_of
from tspdist.store.bucket.lease import Found, Lease
from tspdist.store.bucket.ledger import Ledger
from tspdist.store.bucket.objects import Bucket
from tspdist.store.bucket.uploader import Uploader
from tspdist.store.bucket.uploads import Uploads
from tspdist.store.files import REMOVED, unique_stamp


@contextmanager
def kept_in_its_bucket(copy: Path, say: Say, is_stopped: Callable[[], bool]) -> Iterator[Uploader | None]:
    """Under the folder's lock. Unless this raises, the bucket has all that was written meanwhile."""
    origin = origin_of(copy)
    if origin is None:
        yield None
        return
    bucket = Bucket(origin[0])
    lease = Lease(bucket)
    ledger = _take_over(lease, copy, say, is_stopped)
    with closing(lease):
        download(bucket, ledger, WHOLE)
        with closing(Uploader(Uploads(bucket, ledger, lease), say)) as uploader:
            try:
                yield uploader
            except BaseException:
                with suppress(RunError):
                    if why := uploader.flush(is_stopped=lambda: True):
                        say(f"warning: {_unsent(copy, why)}")
                raise
            if why := uploader.flush(is_stopped):
                raise RunError(_unsent(copy, why))
        ledger.writer = None
        ledger.save()


def _unsent(copy: Path, why: str) -> str:
    return f"the bucket lacks the last changes ({why}). They are in {copy}, and `resume` on this machine uploads them"


def _take_over(lease: Lease, copy: Path, say: Say, is_stopped: Callable[[], bool]) -> Ledger:
    found = lease.read()
    if found and not _is_our_own(found, Ledger(copy)):  # if it is, its holder has ended, as we have the folder's lock
        found = lease.await_the_end_of(found, say, is_stopped)
    ledger = ledger_after(found, copy, say)
    ledger.writer = ledger.writer or uuid.uuid4().hex
    ledger.round += 1
    ledger.save()
    (copy / REMOVED).mkdir(exist_ok=True)
    lease.take(found, ledger.writer, ledger.round)
    return ledger


def _is_our_own(lease: Found | None, ledger: Ledger) -> bool:
    """Whether this copy was the last to write. One that is restored from a disk's snapshot is rounds behind."""
    return lease is not None and lease.terms.writer == ledger.writer and lease.terms.round <= ledger.round


def ledger_after(lease: Found | None, copy: Path, say: Say) -> Ledger:
    """If another has written since, what this copy never uploaded must stay out of the bucket."""
    ledger = Ledger(copy)
    if _is_our_own(lease, ledger):
        return ledger
    unsent = ledger.changed()
    if ledger.writer and any(part_of(name) == ROWS for name in unsent):
        kept = copy.parents[1] / f"unsent-{unique_stamp()}"
        shutil.copytree(copy, kept, ignore=shutil.ignore_patterns("checkpoints"))
        say(
            "note: this machine has results that never reached the bucket, which another run has written to since. "
            f"If it still lacks them: {command_on(copy, 'merge')} {shlex.quote(str(kept))}"
        )
    for name in unsent:
        (copy / name).unlink()
    shutil.rmtree(copy / REMOVED, ignore_errors=True)
    ledger.writer = None
    ledger.save()
    return ledger
