"""From distances that are given trip by trip to a matrix."""

from array import array
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from tspdist.formats.input_file import InputFile, shown
from tspdist.formats.values.numbers import refuse_negative
from tspdist.problem.distances import Floats

MAX_LISTED_CITIES = 5_000  # a short list can name many cities, and their matrix is square


def is_complete_graph(trips: Iterable[Sequence[Hashable]]) -> bool:
    """Whether rows of (from, to, distance) join every two of four or more cities, and no pair is repeated.

    The points of a grid do so too, but only a distance is zero wherever the first two numbers are equal.
    """
    pairs: set[tuple[Hashable, Hashable]] = set()
    cities: set[Hashable] = set()
    for origin, destination, distance in trips:
        cities.update((origin, destination))
        if (origin, destination) in pairs or len(cities) > MAX_LISTED_CITIES or (origin == destination and distance):
            return False
        pairs.add((origin, destination))
    joined = sum(2 - ((b, a) in pairs) for a, b in pairs if a != b)
    return len(cities) > 3 and joined == len(cities) * (len(cities) - 1)


class Trips:
    """Cities are numbered from 0."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self.origins, self.destinations, self.distances, self.lines = array("i"), array("i"), array("d"), array("q")

    def check_city(self, line: int, city: int) -> None:
        if city >= MAX_LISTED_CITIES:
            raise self._file.at(line).error(f"a list of edges may have {MAX_LISTED_CITIES:,} cities. Give a matrix")

    def add(self, line: int, origin: int, destination: int, distance: float) -> None:
        self.check_city(line, max(origin, destination))
        if origin == destination:
            distance = 0.0
        refuse_negative(self._file, line, distance)
        self.origins.append(origin)
        self.destinations.append(destination)
        self.distances.append(distance)
        self.lines.append(line)

    def matrix(self, labels: list[str]) -> Floats:
        file, told, n = self._file, self._file.options.matrix, len(labels)
        origins, destinations, distances = map(np.asarray, (self.origins, self.destinations, self.distances))
        matrix = np.full((n, n), np.nan)
        matrix[origins, destinations] = distances
        if (overwritten := matrix[origins, destinations] != distances).any():
            row = int(overwritten.argmax())
            trip = f"{shown(labels[origins[row]])} to {shown(labels[destinations[row]])}"
            raise file.at(self.lines[row]).error(f"the trip from {trip} comes again with another distance. Keep one")
        np.fill_diagonal(matrix, 0.0)
        missing = np.isnan(matrix)
        some_come_back = np.count_nonzero(~(missing | missing.T)) > n
        both_ways = told == "symmetric" or not (told or some_come_back)
        if both_ways:
            np.copyto(matrix, matrix.T.copy(), where=missing)
            missing = np.isnan(matrix)
        file.notes.append("each distance holds " + ("in both directions" if both_ways else "in its own direction only"))
        if not missing.any():
            return matrix
        advice = ""
        if both_ways and not told:
            advice = " The listed ones go both ways; if they are one-way, set read.matrix=asymmetric."
        elif not told and (missing != missing.T).any():
            advice = " If a trip that is listed once goes both ways, set read.matrix=symmetric."
        origin, destination = divmod(int(missing.argmax()), n)
        file.warn(
            f"{np.count_nonzero(missing):,} trips are not listed, such as {shown(labels[origin])} to "
            f"{shown(labels[destination])}, and are read as forbidden.{advice} If tours may pass through a city "
            "twice, as on roads, list the shortest way between every two cities"
        )
        matrix[missing] = np.inf
        return matrix
