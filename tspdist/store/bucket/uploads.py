"""One round of uploads: stage what has changed, renew the lease, and copy it into place.

A driver may be paused at any point, and wake after another has taken over. If it was before the renewal, that fails. If
it was after, the other has deleted what was staged, so the copies fail.
"""

import uuid
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from tspdist.errors import RunError
from tspdist.store.bucket.layout import BY_CONTENTS, LAYERS, NOT_THE_WRITERS, Stamp, files_in, part_of
from tspdist.store.bucket.lease import Lease
from tspdist.store.bucket.ledger import UNCERTAIN, Entry, Ledger
from tspdist.store.bucket.objects import Bucket, BucketError, side_by_side
from tspdist.store.files import REMOVED
from tspdist.store.forgetting import JOURNAL

# Of the folders with a file to a trial or an instance, a round takes only so many. So they never hold up the rows.
MOST_FILES = {"best/": 4, "failures/": 16, "checkpoints/": 128}
MOST_FILES_IN_A_HURRY = 256
MOST_BYTES = 2**26


class _Staged(NamedTuple):
    name: str
    stamp: Stamp
    key: str  # where it is in the bucket


class Uploads:
    def __init__(self, bucket: Bucket, ledger: Ledger, lease: Lease) -> None:
        self._bucket, self._ledger, self.lease = bucket, ledger, lease
        self._has_litter = False  # from a round that failed

    def round(self, hurry: bool) -> bool:
        """Whether the bucket now has all that the copy had at the start."""
        ledger, bucket = self._ledger, self._bucket
        if self._has_litter:
            bucket.delete(list(bucket.under(self.lease.staging)))
        self._has_litter = True
        removed = ledger.removed()
        layers, is_complete = [], True
        for parts in reversed(LAYERS):
            changed = self._changed(parts)
            chosen = _within_the_limits(changed, hurry)
            is_complete &= len(chosen) == len(changed)
            layers.append([each for each in side_by_side(self._stage, chosen) if each])
        if not is_complete and JOURNAL in removed:  # with it, the next writer finishes a `forget`
            removed.remove(JOURNAL)
        if any(layers) or removed:
            ledger.round += 1
            ledger.save()
            self.lease.confirm(ledger.round)
            for layer in reversed(layers):
                side_by_side(self._put_in_place, layer)
            self._remove(removed)
            ledger.save()
            bucket.delete([each.key for layer in layers for each in layer if each.key != each.name])
        self._has_litter = False
        return is_complete

    def _changed(self, parts: Collection[str]) -> dict[str, Stamp]:
        ledger, copy = self._ledger, self._ledger.copy
        parts = set(parts) - NOT_THE_WRITERS
        present = files_in(copy, parts)
        for name in ledger.files.keys() - present.keys():
            if part_of(name) in parts and not ((copy / REMOVED / name).exists() or (copy / name).exists()):
                raise RunError(f"{copy / name} has gone from this machine. {self._bucket.address} is intact")
        return {name: stamp for name, stamp in present.items() if not ledger.is_current(name, stamp)}

    def _stage(self, changed: tuple[str, Stamp]) -> _Staged | None:
        """None if it has gone meanwhile."""
        name, stamp = changed
        key = name if name.startswith(BY_CONTENTS) else f"{self.lease.staging}/{uuid.uuid4().hex}"
        path = self._ledger.copy / name
        try:
            self._bucket.put(key, path)
        except (BucketError, OSError):
            if path.exists():
                raise
            return None
        return _Staged(name, stamp, key)

    def _put_in_place(self, staged: _Staged) -> None:
        if staged.key != staged.name:
            self._ledger.files[staged.name] = UNCERTAIN  # the copy may be made, and its answer lost
            self._bucket.copy(staged.key, staged.name)
        listed = self._bucket.about(staged.name)
        if listed is None or (staged.stamp.size and not listed.size):  # Azure may copy after it has answered
            raise BucketError(f"cannot use {self._bucket.address}: {staged.name} has not arrived there")
        self._ledger.files[staged.name] = Entry(listed.etag, staged.stamp)

    def _remove(self, names: list[str]) -> None:
        ledger = self._ledger
        uploaded = [name for name in names if name in ledger.files]
        self._bucket.delete([name for name in uploaded if name != JOURNAL])
        self._bucket.delete([name for name in uploaded if name == JOURNAL])
        for name in names:
            ledger.files.pop(name, None)
            (ledger.copy / REMOVED / name).unlink(missing_ok=True)


def _within_the_limits(changed: dict[str, Stamp], hurry: bool) -> list[tuple[str, Stamp]]:
    """Those that have waited longest."""
    chosen = []
    sizes: dict[str, list[int]] = defaultdict(list)
    for name, stamp in sorted(changed.items(), key=lambda item: item[1].modified):
        part = part_of(name)
        if part in MOST_FILES:
            most = MOST_FILES_IN_A_HURRY if hurry else MOST_FILES[part]
            if len(sizes[part]) >= most or sum(sizes[part]) >= MOST_BYTES:
                continue
            sizes[part].append(stamp.size)
        chosen.append((name, stamp))
    return chosen
