"""A set of cities and the distances between them."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tspdist.errors import InputError, unknown
from tspdist.problem.distances import GEOM_RADIUS_M, RULES, SPHERICAL, Floats, dimensions
from tspdist.problem.forbidden import Forbidden, find_forbidden, make_marks_finite
from tspdist.problem.frames import coordinates_of_frame, is_frame, matrix_of_frame
from tspdist.problem.tour_checks import checked_tour
from tspdist.processes.clock import off_the_clock

DISTANCES = ("auto", "euclidean")
FEWEST_CITIES = 3  # of an instance that anyone would mean
MAX_CITIES = 2_000_000
MAX_MATRIX_CITIES = 20_000
_FEW_CITIES = 64  # up to here, plain Python measures a tour in less time than NumPy's calls take
# Beyond this, sums of distances are no longer exact in a float64.
MAX_TOUR_LENGTH = 2.0**50
LONGEST_INTEGER_EDGE = 10**6  # once unrounded distances are scaled: a tour of 2,000 such edges fits in 32 bits
_NOT_PICKLED = ("matrix", "integer_matrix", "read_as", "file_ids")


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Cities, numbered from 0, and their distances. Make one with `load`, `from_coordinates` or `from_matrix`."""

    name: str
    rule: str  # a TSPLIB edge-weight type, "euclidean", "great_circle", or "EXPLICIT" for a matrix
    coordinates: Floats | None  # beside a matrix they only say where to draw the cities
    weights: Floats | None = None  # the matrix of an EXPLICIT instance, with a zero diagonal
    city_names: tuple[str, ...] | None = None
    optimum: float | None = None
    distance: str = "auto"
    best_known: float | None = None  # the length of a tour that came with it, or a published record: never a proof
    read_as: tuple[str, ...] = ()  # how its file was understood
    file_ids: Sequence[int | str] | None = None  # its file's ids for the cities, unless they are 1 to n

    @classmethod
    def from_coordinates(
        cls,
        coordinates: ArrayLike,
        name: str = "coordinates",
        *,
        rule: str = "euclidean",
        city_names: Sequence[str] | None = None,
    ) -> "Instance":
        """One row per city. Distances are unrounded Euclidean ones unless `rule` names another.

        A DataFrame's columns are chosen by their headings, if these name the coordinates.
        """
        if rule not in RULES:
            raise unknown("distance rule", rule, RULES)
        if is_frame(coordinates):
            coordinates, labels = coordinates_of_frame(coordinates, name, rule)
            city_names = labels if city_names is None else city_names
        points = _numbers(coordinates, name)
        if points.ndim != 2 or points.shape[1] not in dimensions(rule):
            wanted = " or ".join(map(str, dimensions(rule)))
            raise InputError(f"{name}: each city needs {wanted} coordinates, but the array has shape {points.shape}")
        if not np.isfinite(points).all():
            city = int(np.argwhere(~np.isfinite(points))[0, 0])
            raise InputError(f"{name}: city {city + 1} (counting from 1) has a coordinate that is not a finite number")
        if rule in ("great_circle", "GEOM") and (np.abs(points[:, 0]) > 90).any():
            raise InputError(f"{name}: a latitude is beyond ±90. Give latitude first, then longitude")
        return cls(name, rule, points, city_names=_names(city_names))._checked(MAX_CITIES)

    @classmethod
    def from_matrix(
        cls,
        matrix: ArrayLike,
        name: str = "matrix",
        *,
        coordinates: ArrayLike | None = None,
        city_names: Sequence[str] | None = None,
    ) -> "Instance":
        """`matrix[a][b]` is the distance from a to b, or infinity if that trip is forbidden.

        The diagonal is ignored; `coordinates` are for drawing. A DataFrame's columns are matched to its rows by label.
        """
        if is_frame(matrix):
            matrix, labels = matrix_of_frame(matrix, name)
            city_names = labels if city_names is None else city_names
        weights = _numbers(matrix, name)
        if weights.ndim != 2 or weights.shape[0] != weights.shape[1]:
            raise InputError(f"{name}: a distance matrix must be square, but its shape is {weights.shape}")
        np.fill_diagonal(weights, 0.0)
        bad = ~(weights >= 0)
        if bad.any():
            a, b = np.unravel_index(bad.argmax(), bad.shape)
            raise InputError(
                f"{name}: the distance in row {a + 1}, column {b + 1} is {weights[a, b]:g}. "
                "Distances must be numbers and not negative; mark a forbidden trip with inf"
            )
        if len(weights) > 1 and np.isinf(weights).sum() == weights.size - len(weights):
            raise InputError(f"{name}: every trip is forbidden")
        if len(weights):
            make_marks_finite(weights, MAX_TOUR_LENGTH / len(weights))
        points = None if coordinates is None else cls.from_coordinates(coordinates, name).coordinates
        if points is not None and len(points) != len(weights):
            raise InputError(f"{name}: {len(weights)} cities have distances but {len(points)} have coordinates")
        return cls(name, "EXPLICIT", points, weights, _names(city_names))._checked(MAX_MATRIX_CITIES)

    def _checked(self, most: int) -> "Instance":
        if not 1 <= self.n <= most:
            raise InputError(f"{self.name} has {self.n:,} cities; an instance of this kind may have 1 to {most:,}")
        if self.city_names is not None and len(self.city_names) != self.n:
            raise InputError(f"{self.name} has {self.n} cities but {len(self.city_names)} names")
        with np.errstate(all="ignore"):
            longest = self.longest_edge
        if not longest * self.n <= MAX_TOUR_LENGTH:
            raise InputError(
                f"{self.name}: distances up to {longest:g} are too large to add up exactly. "
                f"Scale them to below {MAX_TOUR_LENGTH / self.n:.0e}"
            )
        for array in (self.coordinates, self.weights):
            if array is not None:
                array.flags.writeable = False
        return self

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, n={self.n}, rule={self.rule!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key not in _NOT_PICKLED}

    @cached_property
    def n(self) -> int:
        """The number of cities."""
        return len(self._content)

    @property
    def nbytes(self) -> int:
        """Of its coordinates or its matrix."""
        return self._content.nbytes

    @property
    def _content(self) -> Floats:
        content = self.coordinates if self.weights is None else self.weights
        assert content is not None
        return content

    @cached_property
    def id(self) -> str:
        """A hash of the distances' definition alone: never of a name or a file's spelling."""
        digest = hashlib.sha256(f"{self.rule} {self._content.shape[0]}x{self._content.shape[1]}\n".encode())
        digest.update(np.ascontiguousarray(self._content, dtype="<f8").data)
        return digest.hexdigest()[:24]

    @cached_property
    def symmetric(self) -> bool:
        """Whether each distance is the same in both directions."""
        return self.weights is None or bool(np.array_equal(self.weights, self.weights.T))

    @cached_property
    def integral(self) -> bool:
        """Whether every distance is a whole number."""
        if self.weights is None:
            return self.rule.isupper()
        return bool((self.weights == np.floor(self.weights)).all())

    @cached_property
    def longest_edge(self) -> float:
        """No distance is longer than this."""
        if self.weights is not None:
            return float(self.weights.max())
        if self.rule == "GEOM":  # no longer than along a meridian and then the equator
            return math.ceil(GEOM_RADIUS_M * min(math.radians(np.ptp(self._content, axis=0).sum()), math.pi)) + 1.0
        if self.rule in SPHERICAL:
            return 20_040.0
        if self.rule.startswith("XRAY"):
            return 100.0 * float(np.ptp(self._content, axis=0).max()) + 1.0
        return float(RULES[self.rule](self._content.min(axis=0), self._content.max(axis=0)))

    @cached_property
    def grid_step(self) -> float:
        """The spacing of the binary grid on which all sums of distances are exact: 1 where they are whole."""
        if self.integral:
            return 1.0
        exponent = math.frexp(max(self.n, 8) * self.longest_edge)[1]
        return math.ldexp(1.0, max(exponent - 51, -1000))

    @cached_property
    def forbidden(self) -> Forbidden | None:
        """How its matrix marks the trips that may not be taken, if it does."""
        return None if self.weights is None else find_forbidden(self.weights)

    def forbidden_trips(self, tour: NDArray[Any]) -> int:
        """How many of them the tour takes."""
        if self.forbidden is None:
            return 0
        return int((self.distances(tour, np.roll(tour, -1)) >= self.forbidden.mark).sum())

    def distances(self, a: ArrayLike, b: ArrayLike) -> Floats:
        """The distance from a to b, for two cities or two arrays of them."""
        a, b = np.asarray(a), np.asarray(b)
        if self.weights is not None:
            return np.asarray(self.weights[a, b])
        return np.where(a == b, 0.0, RULES[self.rule](self._content[a], self._content[b]))

    @cached_property
    def matrix(self) -> Floats:
        """All distances, n by n, read-only."""
        if self.weights is not None:
            return self.weights
        with off_the_clock():
            matrix = self.new_matrix()
        matrix.flags.writeable = False
        return matrix

    @cached_property
    def integer_matrix(self) -> NDArray[np.int64]:
        """`matrix` in integers, for libraries that need them. Distances that are not whole are scaled up first."""
        with off_the_clock():
            matrix = self.matrix if self.integral else self._scaled_matrix()
            whole = np.rint(matrix).astype(np.int64)
        whole.flags.writeable = False
        return whole

    def _scaled_matrix(self) -> Floats:
        if (marks := self.forbidden) is None:
            return self.matrix / (self.matrix.max() or 1.0) * LONGEST_INTEGER_EDGE
        # Scaled by a mark, the real distances would lose their digits.
        penalised = np.where(self.matrix >= marks.mark, marks.penalty, self.matrix)
        return penalised / (marks.longest_allowed or 1.0) * LONGEST_INTEGER_EDGE

    def new_matrix(self) -> Floats:
        """All distances, in an array that the instance does not keep."""
        if self.n > MAX_MATRIX_CITIES:
            raise InputError(f"{self.name} has {self.n:,} cities, and a matrix may have {MAX_MATRIX_CITIES:,}")
        matrix = np.empty((self.n, self.n))
        cities = np.arange(self.n)
        rows = max(1, 2**18 // self.n)  # in bands, so that temporaries stay small
        for top in range(0, self.n, rows):
            matrix[top : top + rows] = self.distances(cities[top : top + rows, None], cities[None, :])
        return matrix

    def length(self, tour: ArrayLike) -> float:
        """The length of a round trip that visits each city once."""
        if self.n <= _FEW_CITIES and (quickly := self._plain_length(tour)) is not None:
            return quickly
        cities = checked_tour(tour, self.n)
        edges = self.distances(cities, np.concatenate((cities[1:], cities[:1])))
        # fsum, so that a length does not depend on where the tour starts.
        return float(edges.sum()) if self.integral else math.fsum(edges.tolist())

    def _plain_length(self, tour: ArrayLike) -> float | None:
        """The same in plain Python, for a valid array of cities in the plane; else None."""
        if self.rule not in ("EUC_2D", "euclidean") or type(tour) is not np.ndarray or tour.dtype.kind not in "iu":
            return None
        cities, points = tour.tolist(), self._content.tolist()
        if tour.ndim != 1 or len(points[0]) != 2 or sorted(cities) != list(range(len(points))):
            return None
        (last_x, last_y), edges = points[cities[-1]], []
        for city in cities:
            x, y = points[city]
            across, up, last_x, last_y = x - last_x, y - last_y, x, y
            edges.append(math.sqrt(across * across + up * up))
        return math.fsum(edges if self.rule == "euclidean" else [int(edge + 0.5) for edge in edges])


def lengths_of_many(instance: Instance, tours: Sequence[NDArray[np.int32]]) -> list[float] | None:
    """What `length` gives for each; None unless all are valid."""
    if set(map(len, tours)) != {instance.n}:
        return None
    cities = np.array(tours)
    if not (np.sort(cities) == np.arange(instance.n)).all():
        return None
    edges = instance.distances(cities, np.roll(cities, -1, axis=1))
    return edges.sum(axis=1).tolist() if instance.integral else list(map(math.fsum, edges.tolist()))


def with_distance(instance: Instance, distance: str) -> Instance:
    """The same cities under the `distance` key. An optimum or a record never carries over to other distances."""
    if distance not in DISTANCES:
        raise unknown("distance", distance, DISTANCES)
    if distance == "auto":
        return instance
    if instance.rule == "euclidean":
        return changed(instance, distance=distance)
    if instance.weights is not None:
        raise InputError(f"{instance.name} gives a matrix, not coordinates, so distance=euclidean does not apply")
    plain = Instance.from_coordinates(instance._content, instance.name, city_names=instance.city_names)
    return replace(plain, distance=distance, read_as=instance.read_as, file_ids=instance.file_ids)


def changed(instance: Instance, **facts: Any) -> Instance:
    """With another name, optimum or record. Unlike `replace`, it keeps what has been worked out, such as the id."""
    if all(getattr(instance, name) == fact for name, fact in facts.items()):
        return instance
    other = object.__new__(Instance)
    vars(other).update(vars(instance), **facts)
    return other


def _numbers(values: ArrayLike, name: str) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name}: expected rows of real numbers, all of one length ({error})") from None
    array += 0.0  # -0.0 becomes 0.0, so that both hash alike
    return array


def _names(names: Sequence[str] | None) -> tuple[str, ...] | None:
    return None if names is None else tuple(map(str, names))
