"""Before a study is written to: whether it may be, and keeping other writers out."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tspdist.addresses import as_given, origin_of
from tspdist.errors import InputError, Say
from tspdist.store.bucket.lease import LEASE
from tspdist.store.bucket.objects import Bucket
from tspdist.store.bucket.uploader import Uploader
from tspdist.store.bucket.writing_through import kept_in_its_bucket
from tspdist.store.contents import live_notes
from tspdist.store.contents.planned_cells import PLAN_FILE
from tspdist.store.files import LOCK, locked
from tspdist.store.study_info import StudyInfo, is_study


@contextmanager
def reserved(path: Path, say: Say, is_stopped: Callable[[], bool] = lambda: False) -> Iterator[Uploader | None]:
    """The folder's lock, and any bucket's lease."""
    busy = f"{as_given(path)} is in use by another run ({{holder}}). Wait for it, or choose another output"
    with ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(path / LOCK, busy, wait=0.5))
        except OSError as error:
            raise InputError(f"cannot write to {path}: {error.strerror}. Choose another output") from None
        yield stack.enter_context(kept_in_its_bucket(path, say, is_stopped))


def check_usable(path: Path) -> None:
    """Before anything in the folder is touched."""
    if is_study(path):
        StudyInfo.read(path)
    elif any((path / "trials").glob("*.parquet")):
        raise InputError(f"{as_given(path)} has trials but no study.json. Put that back, or choose another output")
    else:
        _refuse_others_files(path)


def _refuse_others_files(path: Path) -> None:
    """A new study must not begin among files that it would replace or remove."""
    if _has_had_a_driver(path):  # which was killed before it wrote study.json
        return
    for pattern in (live_notes.LIVE, PLAN_FILE, "best/*.tour", "best/*.txt", "checkpoints/*.npz"):
        for found in path.glob(pattern):
            raise InputError(
                f"{as_given(path)} is no study, and a study there would replace {as_given(found)}. "
                "Choose another output"
            )


def _has_had_a_driver(path: Path) -> bool:
    if origin := origin_of(path):
        return Bucket(origin[0]).about(LEASE) is not None
    with suppress(OSError):
        return (path / LOCK).read_bytes().startswith(b"process ")
    return False
