"""The contents of the files in a folder or an archive. Nothing is extracted, so members' paths do not matter."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from tspdist.errors import InputError

# zipfile raises RuntimeError for a password or an unknown compression.
_DAMAGE = (OSError, EOFError, RuntimeError, tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def contents(source: Path, most: int) -> Iterator[bytes]:
    """Each file of at most `most` bytes. Archives in a folder are opened too."""
    if not source.is_dir():
        try:
            yield from _members(source, most)
        except _DAMAGE as error:
            raise InputError(f"cannot read {source}: {getattr(error, 'strerror', None) or error}") from None
        return
    for path in sorted(source.rglob("*")):
        try:
            if path.is_file():
                yield from _members(path, most)
        except _DAMAGE:
            continue  # a folder may hold anything


def _members(path: Path, most: int) -> Iterator[bytes]:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for info in archive.infolist():
                if not info.is_dir() and info.file_size <= most:
                    with archive.open(info) as member:
                        yield member.read(most)
    elif tarfile.is_tarfile(path):
        with tarfile.open(path) as tar:
            for item in tar:
                if item.isfile() and item.size <= most and (file := tar.extractfile(item)):
                    yield file.read()
    elif path.stat().st_size <= most:
        yield path.read_bytes()
