"""Zip archives, which workbooks and .npz files are, opened within the limit on a file's size."""

import io
import zipfile
import zlib
from collections.abc import Iterator

from tspdist.errors import InputError
from tspdist.formats.input_file import InputFile
from tspdist.formats.text import check_size

ZIP_START = b"PK\x03\x04"
# What zipfile raises for a damaged or encrypted archive.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError, OverflowError)


class ZipArchive:
    def __init__(self, data: bytes, file: InputFile) -> None:
        self.file = file
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(data))
        except _DAMAGE as error:
            raise self._damaged(error) from None
        self.sizes = {member.filename: member.file_size for member in self._archive.infolist()}  # unzipped

    def read(self, names: list[str]) -> Iterator[bytes]:
        check_size(f"{self.file.label}, unzipped,", sum(self.sizes[name] for name in names))
        for member in map(self._archive.getinfo, names):
            # Only these two methods can be stopped at a size, and the size that an archive states may be false.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise self._damaged("it is compressed in an unusual way")
            try:
                with self._archive.open(member) as opened:
                    yield opened.read(member.file_size + 1)
            except _DAMAGE as error:
                raise self._damaged(error) from None

    def _damaged(self, cause: object) -> InputError:
        return InputError(f"{self.file.label} is a damaged spreadsheet or zip archive ({cause}). Save it again")
