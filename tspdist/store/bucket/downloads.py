"""Making a copy the same as its bucket, which may be being written."""

import io
import os
import uuid
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from tspdist.store.bucket.layout import LAYERS, REPORT, ROWS, Stamp, files_in, part_of
from tspdist.store.bucket.ledger import UNCERTAIN, Entry, Ledger
from tspdist.store.bucket.objects import Absent, Bucket, Listed, Overtaken, side_by_side
from tspdist.store.contents.code_copies import make_runnable
from tspdist.store.files import PARTIAL, remove_partial_files, writing

_ATTEMPTS = 5  # to read parts of a file that is replaced every few seconds
_HEAVY = ("tour", "trace")
_END = 8  # bytes of a Parquet file, which give the length of its footer


class _Arrived(NamedTuple):
    name: str
    etag: str
    path: Path


def download(bucket: Bucket, ledger: Ledger, parts: Collection[str], with_tours: bool = True) -> None:
    """Under the copy's lock. What a writer has yet to upload from it stays as it is."""
    copy = ledger.copy
    remove_partial_files(copy)
    unsent = {*ledger.changed(), *ledger.removed()} if ledger.writer else set()
    present = files_in(copy, parts)
    listed: dict[str, Listed] = {}
    arrived: list[_Arrived | None] = []
    for layer in reversed(LAYERS):
        found = _list(bucket, [part for part in layer if part in parts])
        listed |= found
        stale = [
            (name, its) for name, its in found.items() if not (name in unsent or ledger.has(name, its.etag, present))
        ]
        arrived += side_by_side(partial(_fetch, bucket, copy, with_tours), stale)

    for name, etag, path in filter(None, reversed(arrived)):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        ledger.files[name] = Entry(etag, Stamp.of(path.replace(copy / name)))
    for name in present.keys() - listed.keys() - unsent:
        (copy / name).unlink()
        if part_of(name) == REPORT:  # whose empty folders would pass for a user's own
            with suppress(OSError):
                os.removedirs((copy / name).parent)
    for name in [name for name in ledger.files if part_of(name) in parts and name not in listed]:
        del ledger.files[name]
    for name in unsent & listed.keys() - ledger.files.keys():  # so that its removal would reach the bucket
        ledger.files[name] = UNCERTAIN
    ledger.save()


def _list(bucket: Bucket, parts: list[str]) -> dict[str, Listed]:
    def objects_of(part: str) -> dict[str, Listed]:
        if part.endswith("/"):
            return bucket.under(part)
        return {part: found} if (found := bucket.about(part)) else {}

    every = (item for found in side_by_side(objects_of, parts) for item in found.items())
    # A console makes an object for a folder, and a name from elsewhere must not lead out of the copy.
    return {name: its for name, its in every if part_of(name) in parts and not {"", ".."} & set(name.split("/"))}


def _fetch(bucket: Bucket, copy: Path, with_tours: bool, wanted: tuple[str, Listed]) -> _Arrived | None:
    """None if it has gone meanwhile."""
    name, listed = wanted
    waiting = f"{PARTIAL}/{uuid.uuid4().hex}"
    try:
        with writing(copy, waiting) as file:
            if with_tours or part_of(name) != ROWS:
                etag = bucket.download(name, file)
            else:
                etag = _download_outline(bucket, name, listed, file)
    except Absent:
        return None
    if part_of(name) == "code/":
        make_runnable(copy / waiting)
    return _Arrived(name, etag, copy / waiting)


def _download_outline(bucket: Bucket, name: str, listed: Listed, file: BinaryIO) -> str:
    for _ in range(_ATTEMPTS):
        try:
            _write_outline(bucket, name, listed, file)
            return listed.etag
        except Overtaken:
            listed = bucket.about(name) or listed
            file.truncate(0)
    file.seek(0)
    return bucket.download(name, file)


def _write_outline(bucket: Bucket, name: str, listed: Listed, file: BinaryIO) -> None:
    """A file of the same size, with holes for the tours and traces. If it is damaged, so is the outline."""
    size, read = listed.size, partial(bucket.read_part, name, listed.etag)
    if size <= _END:
        return
    end = read(size - _END, size)
    footer_at = size - _END - int.from_bytes(end[:4], "little")
    if not 0 < footer_at < size - _END:
        return
    footer = read(footer_at, size - _END) + end
    try:
        holes = _heavy_spans(pq.read_metadata(io.BytesIO(footer)))
    except (OSError, pa.ArrowException):
        return
    position = 0
    for start, stop in [*holes, (footer_at, size)]:
        if start > position:
            file.seek(position)
            file.write(read(position, start))
        position = stop
    file.seek(footer_at)
    file.write(footer)


def _heavy_spans(metadata: pq.FileMetaData) -> list[tuple[int, int]]:
    spans = []
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            if chunk.path_in_schema.partition(".")[0] in _HEAVY:
                start = chunk.dictionary_page_offset or chunk.data_page_offset
                spans.append((start, start + chunk.total_compressed_size))
    return sorted(spans)
