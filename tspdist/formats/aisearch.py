"""Durham University's "AI Search" city files: a name, a size, and the upper triangle between commas."""

import re
from array import array

import numpy as np

from tspdist.formats.input_file import shown
from tspdist.formats.layouts.triangles import from_triangle
from tspdist.formats.text import Text
from tspdist.formats.values.numbers import stated_size
from tspdist.problem.instance import MAX_MATRIX_CITIES, Instance

_SIZE = re.compile(r"(?:^|,)[^\S\n]*+SIZE[^\S\n]*+=[^\S\n]*+([^,\s]*)", re.IGNORECASE | re.MULTILINE)
_CELL = re.compile(r"[^,\s][^,]*")  # only a comma ends a number: a line break does not
_STRAY = re.compile(r"[^0-9]")
# The format says to drop whatever is not a digit, but a sign, a point or an exponent was surely meant.
_MEANT = re.compile(r"-[0-9]|\.[0-9]|[0-9][eE]\+[0-9]")


def is_aisearch(text: Text) -> bool:
    return bool(_SIZE.search(text.content, 0, 4096))


def read_aisearch(text: Text) -> Instance:
    size = _SIZE.search(text.content)
    assert size is not None
    at_size = text.at_offset(size.end())
    n = stated_size(at_size, "SIZE", size[1], MAX_MATRIX_CITIES)
    wanted, values = n * (n - 1) // 2, array("d")
    needs = f"SIZE is {n}, which needs {wanted:,} distances between commas"
    first_stray = None
    for match in _CELL.finditer(text.content, size.end()):
        cell = match[0].rstrip()
        if len(values) == wanted:
            raise text.at_offset(match.start()).error(f"{needs}, but here come more")
        if _STRAY.search(cell):
            first_stray = first_stray or match
            cell = "" if _MEANT.search(cell) else _STRAY.sub("", cell)
        if not 0 < len(cell) <= 18:
            raise text.at_offset(match.start()).error(
                f"{shown(match[0].rstrip())} is not a distance. AI Search files hold whole numbers between commas"
            )
        values.append(int(cell))
    if len(values) < wanted:
        raise at_size.error(f"{needs}, but there are {len(values):,}")
    if first_stray:
        text.at_offset(first_stray.start()).warn(
            f"what is not a digit is dropped, as this format asks. The first case is {shown(first_stray[0].rstrip())}"
        )
    return Instance.from_matrix(from_triangle(np.array(values), n, upper=True, diagonal=False), text.label)
