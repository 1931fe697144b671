"""Files with one instance to a line, as papers on learned heuristics use: `x1 y1 x2 y2 … output t1 t2 … t1`.

A line may hold a matrix, row by row, in place of the coordinates, and need not have a tour. Our own lines may begin
with a TSPLIB distance type, where the distances are not unrounded ones in the plane.
"""

import math
import re
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tspdist.errors import InputError
from tspdist.formats.input_file import shown
from tspdist.formats.text import Text
from tspdist.formats.tour_files import with_tour
from tspdist.formats.tsplib import TYPES, type_of
from tspdist.formats.values.numbers import parse, parse_distances, spelled
from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.problem.instance_set import MAX_MEMBERS

FEWEST_NUMBERS = 9  # on a line with no tour; a narrower table has one city to a row
FEWEST_PAIRS = 3
_SAMPLE_LINES = 20
_PAIR = re.compile(r"[0-9eE.+-]+,[0-9eE.+-]+")
_NUMBERS = re.compile(r"[0-9eE.+\s-]+")
_OURS = re.compile(rf"\s*({'|'.join(TYPES)}|EXPLICIT) +(?=[0-9-])")
_DECIMAL_COMMA = re.compile(r"(?<!\S)([+-]?\d+),(\d+(?:[eE][+-]?\d+)?)(?!\S)")
_LABELLED = re.compile(r"[0-9eE.,+\s-]*[0-9][\s,]+output[\s,]+[0-9]")


def _words(line: str) -> list[str]:
    return line.replace(",", " ").split()


def has_instances_as_lines(text: Text) -> bool:
    """With no tour to show it, only a table that can be neither a matrix nor cities' rows is taken so."""
    sample = [line for _, line in islice(text.uncommented_lines(), _SAMPLE_LINES)]
    if text.options.layout == "lines" or any(_LABELLED.match(line) for line in sample):
        return True
    if sample and all(_OURS.match(line) for line in sample):
        return True
    if text.options.layout or text.options.columns or not sample:
        return False
    if text.options.decimal != "comma" and _holds_pairs(sample):
        return True
    one_separator = all(len(line.replace(", ", ",").split()) == 1 or "," not in line for line in sample)
    if not (one_separator and all(_NUMBERS.fullmatch(line.replace(",", " ")) for line in sample)):
        return False
    try:
        rows = [np.array(_words(line), np.float64) for line in sample]
    except ValueError:
        return False
    if min(map(len, rows)) < FEWEST_NUMBERS:
        return False
    if all(map(_is_matrix, rows)):
        return True
    if any(len(row) % 2 for row in rows) or _resembles_another_table(rows):
        return False
    in_unit_square = all(row.min() >= 0 and row.max() <= 1 for row in rows)
    is_ragged = len(set(map(len, rows))) > 1
    if not in_unit_square and (is_ragged or text.content.strip().count("\n") + 1 == len(rows[0])):
        return False
    if len(rows) == 2:
        raise text.error(
            "two long rows could be x and y, or two instances. Transpose the table, or set read.layout=lines for "
            "one instance to a line"
        )
    if len(rows) == 3 or not in_unit_square:
        text.warn("each line is read as an instance, x1 y1 x2 y2 …. Set read.layout=lines if that is meant")
    return True


def _holds_pairs(sample: list[str]) -> bool:
    """`x1,y1 x2,y2 …`. Unless some pair has two points, the commas could be decimal ones."""
    lines = [line.split() for line in sample]
    if not all(len(words) >= FEWEST_PAIRS and all(map(_PAIR.fullmatch, words)) for words in lines):
        return False
    return any(all("." in number for number in word.split(",")) for words in lines for word in words)


def _resembles_another_table(rows: list[Floats]) -> bool:
    """A matrix, even with labels or with a row too few, shows by its diagonal; rows of cities by their ids."""
    if len(rows) == 1:
        return False
    for top, left in ((0, 0), (0, 1), (1, 0), (1, 1)):
        diagonal = [row[place] for place, row in enumerate(rows[top:], left) if place < len(row)]
        if len(diagonal) > 1 and len(set(diagonal)) == 1:
            return True
    return bool((np.diff([row[0] for row in rows]) == 1).all())


def _is_matrix(numbers: Floats) -> bool:
    n = math.isqrt(len(numbers))
    diagonal = numbers[:: n + 1]
    return n > 2 and n * n == len(numbers) and len(set(diagonal)) == 1 and diagonal[0] in (0, numbers.max())


def read_lines(text: Text) -> list[Instance]:
    found: list[Instance] = []
    for number, line in text.uncommented_lines():
        text.check_limit("a set", len(found) + 1, MAX_MEMBERS, "instances", number)
        found.append(_read_line(text, number, line))
    if not found:
        raise text.error("there are only comments")
    return found


def _read_line(text: Text, number: int, line: str) -> Instance:
    where, kind = text.at(number), None
    if text.options.decimal == "comma":
        line = _DECIMAL_COMMA.sub(r"\1.\2", line)
    if ours := _OURS.match(line):
        kind, line = ours[1], line[ours.end() :]
    data, labelled, cities = line.partition("output")
    if not (words := _words(data)):
        raise where.error("there are no cities")
    numbers = np.array(parse_distances(text, number, words, "point"))
    tour = np.array(parse(text, number, _words(cities))) if labelled else None
    if kind is None:
        fits_tour = tour is not None and len(numbers) > 4 and len(set(tour.tolist())) ** 2 == len(numbers)
        kind = "EXPLICIT" if fits_tour or _is_matrix(numbers) else "UNROUNDED_2D"
    if kind == "EXPLICIT":
        if (n := math.isqrt(len(numbers))) ** 2 != len(numbers):
            raise where.error(f"{len(numbers):,} distances do not make a square matrix")
        instance = Instance.from_matrix(numbers.reshape(n, n), where.label)
    else:
        rule, axes = TYPES[kind]
        if len(numbers) % axes:
            raise where.error(f"each city needs {axes} coordinates, but there are {len(numbers):,} numbers")
        instance = Instance.from_coordinates(numbers.reshape(-1, axes), where.label, rule=rule)
    try:
        return instance if tour is None else with_tour(instance, tour)
    except InputError as error:
        raise where.error(f"{shown('output' + cities)} is no tour of its cities: {error}") from None


def line_of(instance: Instance, tour: NDArray[Any] | None) -> str:
    """It reads back with the same id."""
    content = instance.coordinates if instance.weights is None else instance.weights
    assert content is not None
    kind, numbers = type_of(instance), content.ravel()
    guessed = "EXPLICIT" if _is_matrix(numbers) else "UNROUNDED_2D"
    words = [] if kind == guessed and tour is not None else [kind]
    words += map(spelled if (numbers == np.floor(numbers)).all() else repr, numbers.tolist())
    if tour is not None:
        words += ["output", *map(str, (np.append(tour, tour[0]) + 1).tolist())]
    return " ".join(words) + "\n"
