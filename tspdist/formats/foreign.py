"""Kinds of file that are recognised only to be refused by name, with what to do instead."""

import re

from tspdist.errors import InputError

ONLY_TSP = "tspdist solves plain TSP and ATSP instances only"
PICKLE = "a pickle, which could run any code and is never opened. If you trust it, load it and numpy.save the array"
_AS_CSV = "Export its table as CSV"
_BY_FIRST_BYTES = {
    rb"PK\x03\x04": "a spreadsheet or a zip archive. Save the sheet as CSV, or unpack it",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted spreadsheet. Save it as .xlsx with no password, or as CSV",
    rb"\xfd7zXZ|BZh[1-9]1AY|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "compressed, but not with gzip. Unpack it first",
    rb"\x80[\x02-\x05]|\([dl]p[01]\r?\n|[\]}]q[\x00\x01]|c(?:numpy|copy_reg|pandas)[\w._]*\r?\n\w+\r?\n[pq]": PICKLE,
    rb"PAR1\x15|ARROW1\x00": f"a Parquet or Arrow file. {_AS_CSV}",
    rb"SQLite format 3\x00": f"a database or a GeoPackage. {_AS_CSV}",
    rb"\x89HDF|MATLAB [0-9.]+ MAT-file|RD[XA][23]\n": "an HDF5, MATLAB or R data file. Export the array as CSV or .npy",
    rb"\x00\x00\x27\x0a": "a shapefile. Export its points as GeoJSON",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a document or a picture. Give the cities as a table, in CSV",
}
_NAMED_LIST = re.compile(r"\s*+\['[^'\n]*+'(?:, ?'[-+0-9.eE]++'){7}")
_FLEET = re.compile(r"^[^\S\n]*+VEHICLES?\s++NUMBER\b\s*+[0-9]*+\s*+CAPACITY\b", re.IGNORECASE | re.MULTILINE)


def refuse_foreign_bytes(data: bytes, label: str) -> None:
    for start, what in _BY_FIRST_BYTES.items():
        if re.match(start, data[:100]):
            raise InputError(f"{label} is {what}")


def refuse_foreign_text(content: str, label: str) -> None:
    if _FLEET.search(content, 0, 4096):
        raise routing_problem(label, "is in Solomon's format")
    if _NAMED_LIST.match(content, 0, 4096):
        raise InputError(
            f"{label} has a Python list of texts on each line, as some test sets have for an instance's name, length "
            "and coordinates. Write each line as x1 y1 x2 y2 …, with no name, length, quotes or brackets"
        )


def routing_problem(label: str, evidence: str) -> InputError:
    return InputError(
        f"{label} {evidence}, so it is a vehicle-routing problem; {ONLY_TSP}. For one tour through its cities, "
        "which is another problem, save just their coordinates or distances"
    )
