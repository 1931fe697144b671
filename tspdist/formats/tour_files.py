"""Tour files: TSPLIB's, AI Search's, VRPLIB's, linkern's, Kaggle's and plain lists. Arrays count from 0."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tspdist.folders import home_expanded
from tspdist.formats.input_file import one_line, shown
from tspdist.formats.text import Text, decode, read_bytes, tidied
from tspdist.formats.tsplib_outline import Outline, is_tsplib
from tspdist.formats.values.numbers import is_number, pieces, spelled, whole_number
from tspdist.problem.instance import MAX_CITIES, Instance, changed

_AISEARCH_KEY = re.compile(r"\b(NAME|TOURSIZE|LENGTH|NOTE)[^\S\n]*+=([^,\n]*)", re.IGNORECASE)
_SEPARATOR = re.compile(r"(?:[\s,;\[\]()\"→]|->)++")
_ROUTE = re.compile(r"^[^\S\n]*+Route[^\S\n]*+#?[^\S\n]*+[0-9]++[^\S\n]*+:(.*)", re.IGNORECASE | re.MULTILINE)
_HEADING = re.compile(r'\s*+"?(?:path|tour|route|(?:city|node)?[ _]?(?:id)?)"?[\s:,;]*+', re.IGNORECASE)
_USUAL = re.compile(rb"(?:.*?TOUR_SECTION)?+\s*+((?:[0-9]{1,9}+(?:\s++|$))++)(?:-1\s*+)?(?:EOF\s*+)?", re.DOTALL)
Word = tuple[int, str]  # with the number of its line


def read_tour(path: str | Path, n: int, encoding: str | None = None) -> NDArray[np.int32]:
    """The tour of n cities in a file. It may count from 0 or 1, and may return to its first city."""
    return tour_in(decode(read_bytes(home_expanded(path)), str(path), encoding), n)


def read_written_tour(path: str, n: int) -> NDArray[np.int32]:
    """One that a program wrote. Reading the usual kind word by word would take as long as starting the program."""
    usual = _USUAL.fullmatch(read_bytes(Path(path)))
    cities = list(map(int, usual[1].split())) if usual else []
    if sorted(cities) in (list(range(n)), list(range(1, n + 1))):
        return np.array(cities, np.int32) - np.int32(min(cities))
    return read_tour(path, n, "latin-1")  # only its digits matter, and detecting an encoding takes 25 MB


def read_stored_tour(path: Path, n: int) -> NDArray[np.int32]:
    """One that we wrote. A study may have thousands, and detecting each one's encoding would double the time."""
    content = read_bytes(path).decode("utf-8-sig", errors="replace")
    return tour_in(tidied(Text(str(path), content, "utf-8")), n)


def tour_in(text: Text, n: int) -> NDArray[np.int32]:
    if is_tsplib(text):
        outline = Outline(text)
        if "TOUR_SECTION" not in outline.sections:
            raise text.error("there is no TOUR_SECTION. Is this an instance, not a tour?")
        if (size := outline.dimension(MAX_CITIES)) not in (None, n):
            raise outline.at("DIMENSION").error(f"DIMENSION is {size} but the instance has {n} cities")
        section = outline.sections["TOUR_SECTION"]
        return _tour(text, _words(text.lines(section.start, section.end)), n, counted=False)
    if routes := list(islice(_ROUTE.finditer(text.content), 2)):
        return _tour(text, _route(text, routes, n), n, counted=False)
    top = [content.split(maxsplit=n + 3) for _, content in islice(text.lines(), 3)]
    if _is_list_of_edges(top, n):
        return _tour(text, _along_edges(text), n, counted=False)
    lines = _without_keys(text, n)
    if _HEADING.fullmatch(" ".join(top[0])) or _begins_with_its_length(top, n):
        next(lines, None)
    return _tour(text, _words(lines), n, counted=True)


def _route(text: Text, routes: list[re.Match[str]], n: int) -> list[Word]:
    """VRPLIB counts from 0, and leaves out city 0, the depot."""
    line = text.line_at(routes[-1].start())
    if len(routes) > 1:
        raise text.at(line).error(
            "a second route starts here, so this solves a vehicle-routing problem. A tour is one route"
        )
    words = list(islice(_words([(line, routes[0][1])]), n + 2))
    has_depot = len(words) >= n or any(whole_number(word) == 0 for _, word in words)
    return words if has_depot else [(line, "0"), *words]


def _is_list_of_edges(top: list[list[str]], n: int) -> bool:
    """linkern writes the numbers of cities and of edges, and then 'from to length' for each edge."""
    sizes = top[0]
    is_pair = len(sizes) == 2 and sizes[0] == sizes[1] and sizes[0].isdecimal()
    return is_pair and n > 1 and len(top) > 2 and all(len(words) == 3 for words in top[1:])


def _along_edges(text: Text) -> Iterator[Word]:
    first, reached, line = None, None, 1
    for line, content in islice(text.lines(), 1, None):
        words = content.split(maxsplit=3)
        if len(words) != 3 or reached not in (None, words[0]):
            raise text.at(line).error("expected 'from to length', from the city where the edge before ends")
        first, reached = first or words[0], words[1]
        yield line, words[0]
    if reached != first:
        raise text.at(line).error("the last edge does not return to the first city. Is the file cut short?")


def _begins_with_its_length(top: list[list[str]], n: int) -> bool:
    """One line has the length and 0 or 1, for whether it is optimal, and the next the whole tour."""
    if len(top) != 2 or len(top[0]) != 2:
        return False
    length, flag = top[0]
    return is_number(length) and flag in ("0", "1") and len(top[1]) in (n, n + 1)


def _without_keys(text: Text, n: int) -> Iterator[tuple[int, str]]:
    for line, content in text.lines():
        for key in _AISEARCH_KEY.finditer(content):
            if key[1].upper() == "TOURSIZE" and whole_number(key[2].strip()) != n:
                raise text.at(line).error(f"TOURSIZE is {shown(key[2].strip())} but the instance has {n} cities")
        if not content.lstrip().upper().startswith("NOTE"):  # free text, commas included
            yield line, _AISEARCH_KEY.sub("", content)


def _words(lines: Iterable[tuple[int, str]]) -> Iterator[Word]:
    for line, content in lines:
        for piece in pieces(content.partition("#")[0], _SEPARATOR):
            yield from ((line, word) for word in _SEPARATOR.split(piece) if word)


def _tour(text: Text, words: Iterable[Word], n: int, *, counted: bool) -> NDArray[np.int32]:
    """`counted` allows the number of cities in front, as Concorde writes it."""
    cities, lines, ended = list[int](), list[int](), False
    for line, word in words:
        city = whole_number(word)
        if city == -1:
            ended = True
        elif city is None or not 0 <= city <= n:
            raise text.at(line).error(f"{shown(word)} is not a city. The instance's cities are numbered 1 to {n}")
        elif ended:
            raise text.at(line).error("a second tour starts here. Keep one tour in a file")
        elif len(cities) > n:
            raise text.at(line).error(f"the tour has more cities than the instance's {n}")
        else:
            cities.append(city)
            lines.append(line)
    # Where both readings fit (n first and last), they are the same round trip.
    if len(cities) == n + 1 and cities[0] == cities[-1]:
        del cities[-1], lines[-1]
    elif len(cities) == n + 1 and counted and cities[0] == n:
        del cities[0], lines[0]
    if len(cities) != n:
        raise text.at(lines[-1] if lines else None).error(f"the tour has {len(cities)} cities but the instance has {n}")
    first_line: dict[int, int] = {}
    for line, city in zip(lines, cities, strict=True):
        if city in first_line:
            raise text.at(line).error(f"city {city} is repeated from line {first_line[city]}. A tour visits each once")
        first_line[city] = line
    if 0 in first_line and n in first_line:
        raise text.at(first_line[0]).error(f"the tour has both city 0 and city {n}. Number the cities 1 to {n}")
    return np.array(cities, dtype=np.int32) - np.int32(min(cities))


def with_tour(instance: Instance, cities: NDArray[Any]) -> Instance:
    """With this tour's length as its best known. The tour may count from 0 or 1, and return to its first city."""
    if len(cities) == instance.n + 1 and cities[0] == cities[-1]:
        cities = cities[:-1]
    from_one = len(cities) > 0 and cities.min() == 1
    return changed(instance, best_known=instance.length(cities - 1 if from_one else cities))


def _from_one(tour: ArrayLike) -> list[str]:
    return [str(int(city) + 1) for city in np.asarray(tour).tolist()]


def tour_text(name: str, tour: ArrayLike, comment: str = "") -> str:
    """A TSPLIB tour file."""
    cities = _from_one(tour)
    head = [f"NAME: {one_line(name)}"]
    if comment:
        head.append(f"COMMENT: {one_line(comment)}")
    return "\n".join([*head, "TYPE: TOUR", f"DIMENSION: {len(cities)}", "TOUR_SECTION", *cities, "-1", "EOF\n"])


def aisearch_tour_text(name: str, tour: ArrayLike, length: float) -> str:
    """An AI Search tour file."""
    cities = _from_one(tour)
    name = one_line(name.replace(",", " "))  # a comma ends a field
    return f"NAME = {name},\nTOURSIZE = {len(cities)},\nLENGTH = {spelled(float(length))},\n{','.join(cities)}\n"
