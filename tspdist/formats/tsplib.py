"""TSPLIB instances (G. Reinelt, TSPLIB 95), symmetric and asymmetric, also as graphs in XML."""

from array import array
from collections.abc import Sequence

import numpy as np

from tspdist.errors import suggestion
from tspdist.formats.containers.xml_files import elements
from tspdist.formats.foreign import ONLY_TSP
from tspdist.formats.input_file import listed, one_line, shown
from tspdist.formats.layouts.triangles import from_triangle
from tspdist.formats.layouts.trips import Trips
from tspdist.formats.text import Text
from tspdist.formats.tsplib_outline import DataSection, Outline
from tspdist.formats.values.ids import are_consecutive, order_by_id, own_ids
from tspdist.formats.values.numbers import parse, parse_distances, refuse_negative, spelled, whole_number
from tspdist.problem.distances import RULES, Floats, dimensions
from tspdist.problem.instance import MAX_CITIES, MAX_MATRIX_CITIES, Instance, changed

# TSPLIB has no unrounded type. Under names of our own, other programs refuse the file instead of rounding it.
_UNROUNDED = {"UNROUNDED_2D": ("euclidean", 2), "UNROUNDED_3D": ("euclidean", 3), "GREAT_CIRCLE": ("great_circle", 2)}
TYPES = {rule: (rule, dimensions(rule)[0]) for rule in RULES if rule.isupper()} | _UNROUNDED
_OTHER_NAMES = {"EXACT_2D": "UNROUNDED_2D", "EXACT_3D": "UNROUNDED_3D"}
_SCALABLE = ("EUC", "CEIL", "MAN", "MAX", "ATT")  # scaling the coordinates scales the distances before rounding
_REMARKS = {"AUTHOR", "SOURCE", "DATE", "TITLE", "NOTE", "DESCRIPTION", "OPTIMUM", "OPTIMAL_VALUE", "BEST_KNOWN"}
# Row by row, since one triangle by columns is the other by rows.
_UPPER = ("UPPER_ROW", "LOWER_COL", "UPPER_DIAG_ROW", "LOWER_DIAG_COL")
_LOWER = ("LOWER_ROW", "UPPER_COL", "LOWER_DIAG_ROW", "UPPER_DIAG_COL")
_SHAPES = ("FULL_MATRIX", *_UPPER, *_LOWER)
_OTHER_PROBLEMS = {
    **dict.fromkeys(("CVRP", "VRP", "CVRPTW", "VRPTW"), "a vehicle-routing problem"),
    "MTSP": "a problem with several salesmen",
    "TSPTW": "a problem with time windows",
    "GTSP": "a generalised TSP, which visits one city of each group",
    "SOP": "a sequential-ordering problem",
    "HCP": "a Hamiltonian-cycle problem",
    "TOUR": "a tour",
}
_OTHER_SECTIONS = {
    "FIXED_EDGES_SECTION": "forces edges into the tour",
    "EDGE_DATA_SECTION": "restricts the tour to some edges",
    "DEMAND_SECTION": "belongs to a vehicle-routing problem",
    "DEPOT_SECTION": "belongs to a vehicle-routing problem",
}
_SECTIONS = ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION", "TOUR_SECTION")


def read_tsplib(text: Text) -> Instance:
    outline = Outline(text)
    _refuse_other_problems(outline)
    kind, at_kind = outline.values.get("EDGE_WEIGHT_TYPE"), outline.at("EDGE_WEIGHT_TYPE")
    weights = outline.sections.get("EDGE_WEIGHT_SECTION")
    _tell_of_other_keys(outline)
    scale = _scale(outline, kind)
    if kind == "EXPLICIT" or (kind is None and weights):
        return _read_explicit(outline)
    n = outline.dimension(MAX_CITIES)
    if kind is None:
        raise text.error("EDGE_WEIGHT_TYPE is missing. Add a line such as 'EDGE_WEIGHT_TYPE: EUC_2D'")
    if kind == "SPECIAL":
        raise at_kind.error("EDGE_WEIGHT_TYPE SPECIAL leaves the distances undefined. Give an EXPLICIT matrix")
    if kind not in TYPES and kind not in _OTHER_NAMES:
        valid = ["EXPLICIT", *TYPES, *_OTHER_NAMES]
        # A name that is merely like one of ours, such as GEO_MEEUS, measures something else.
        near = suggestion(kind, [name for name in valid if _letters(name) == _letters(kind)])
        raise at_kind.error(
            f"unknown EDGE_WEIGHT_TYPE {shown(kind)}.{near} For a rule that is not one of {', '.join(valid[1:])}, "
            "give its distances as an EXPLICIT matrix"
        )
    if weights:
        raise text.at(weights.line).error(f"a matrix contradicts EDGE_WEIGHT_TYPE {kind}. Remove it, or write EXPLICIT")
    rule, axes = TYPES[_OTHER_NAMES.get(kind, kind)]
    points, ids = _read_points(_required(outline, "NODE_COORD_SECTION"), n, axes)
    text.notes.append(f"coordinates: {kind}" + (", which is not rounded" if kind in _OTHER_NAMES else ""))
    names = None if ids is None or isinstance(ids, range) else list(map(str, ids))
    with np.errstate(over="ignore"):
        instance = Instance.from_coordinates(points * scale, text.label, rule=rule, city_names=names)
    return changed(instance, file_ids=ids)


def _letters(kind: str) -> list[str]:
    return sorted(filter(str.isalnum, kind))


def _tell_of_other_keys(outline: Outline) -> None:
    if outline.other_keys:
        outline.text.notes.append(f"keys not used: {listed(list(outline.other_keys))}")
    if unknown := [key for key in outline.other_keys if key not in _REMARKS]:
        outline.text.at(outline.other_keys[unknown[0]]).warn(
            f"TSPLIB has no key {listed(unknown)}, so it is ignored. If it changes the problem, the results are not "
            "for that problem; if it is a remark, put COMMENT: before it"
        )


def _scale(outline: Outline, kind: str | None) -> int:
    """LKH's key: distances are multiplied by it before they are rounded."""
    value = outline.values.get("SCALE", "1")
    scale = whole_number(value)
    if scale == 1:
        return 1
    if scale is None or scale < 1 or not (kind or "").startswith(_SCALABLE):
        outline.at("SCALE").warn(f"SCALE {shown(value)} is not applied, so lengths are in the file's own unit")
        return 1
    outline.text.notes.append(f"SCALE: the coordinates are multiplied by {scale}")
    return scale


def _refuse_other_problems(outline: Outline) -> None:
    kind = outline.values.get("TYPE")
    if kind not in (None, "TSP", "ATSP", "STSP"):
        raise outline.at("TYPE").error(f"TYPE {shown(kind)} is {_OTHER_PROBLEMS.get(kind, 'unknown')}; {ONLY_TSP}")
    for name, section in outline.sections.items():
        if name not in _SECTIONS and any(words != ["-1"] for _, words in section.rows()):
            hint = "" if name in _OTHER_SECTIONS else suggestion(name, _SECTIONS)
            why = _OTHER_SECTIONS.get(name, "is not supported")
            raise outline.text.at(section.line).error(f"{name} {why}; {ONLY_TSP}.{hint}")
    for key in ("SALESMEN", "VEHICLES"):
        if (count := outline.values.get(key)) and whole_number(count) != 1:
            raise outline.at(key).error(f"{key} {shown(count)} makes this a problem with several salesmen; {ONLY_TSP}")
    if kind is None and outline.values.get("CAPACITY"):
        raise outline.at("CAPACITY").error(f"CAPACITY belongs to a vehicle-routing problem; {ONLY_TSP}")


def _required(outline: Outline, name: str) -> DataSection:
    if name not in outline.sections:
        raise outline.at("EDGE_WEIGHT_TYPE").error(f"this EDGE_WEIGHT_TYPE needs a {name}. Add one")
    return outline.sections[name]


def _read_points(section: DataSection, n: int | None, axes: int) -> tuple[Floats, Sequence[int | str] | None]:
    """The coordinates in the order of their ids, and the ids themselves unless they are 1 to n."""
    text, decimal = section.text, section.decimal()
    values, lines, ids = array("d"), array("q"), list[str]()
    for line, words in section.rows():
        if words == ["-1"]:
            continue  # some writers end every section as a tour ends
        if len(words) != axes + 1 or whole_number(words[0]) is None:
            raise text.at(line).error(
                f"expected a whole-number id and {axes} coordinates, not {shown(' '.join(words))}"
            )
        text.check_limit("an instance", len(ids) + 1, MAX_CITIES, "cities", line)
        values.extend(parse(text, line, words[1:], decimal))
        ids.append(words[0])
        lines.append(line)
    order = order_by_id(text, ids, lines)
    if n is not None and len(ids) != n:
        raise text.at(section.line).error(f"DIMENSION is {n} but {section.name} has {len(ids)} cities")
    points = np.array(values).reshape(-1, axes)[order]
    if not are_consecutive(ids):
        text.at(section.line).warn(
            f"the ids are not 1 to {len(ids)}. Tours number the cities from 1 in the order of their ids"
        )
    return points, own_ids(ids, order)


def _read_explicit(outline: Outline) -> Instance:
    text, n = outline.text, outline.dimension(MAX_MATRIX_CITIES)
    section, shape = _required(outline, "EDGE_WEIGHT_SECTION"), outline.values.get("EDGE_WEIGHT_FORMAT")
    if n is None:
        raise text.at(section.line).error("a matrix needs a DIMENSION. Add a line with the number of cities")
    if shape is None or shape not in _SHAPES:
        raise text.at(outline.lines.get("EDGE_WEIGHT_FORMAT", section.line)).error(
            f"a matrix needs one of these as its EDGE_WEIGHT_FORMAT: {', '.join(_SHAPES)}"
        )
    matrix = _read_matrix(section, n, shape)
    text.notes.append(f"matrix: {shape}")
    points = None
    if drawn := outline.sections.get("DISPLAY_DATA_SECTION"):
        points, _ = _read_points(drawn, n, 2)
    elif drawn := outline.sections.get("NODE_COORD_SECTION"):
        in_space = outline.values.get("NODE_COORD_TYPE") == "THREED_COORDS"
        points, _ = _read_points(drawn, n, 3 if in_space else 2)
    instance = Instance.from_matrix(matrix, text.label, coordinates=points)
    if outline.values.get("TYPE") in ("TSP", "STSP") and not (instance.symmetric or text.options.matrix):
        a, b = np.unravel_index((matrix != matrix.T).argmax(), matrix.shape)
        outline.at("TYPE").warn(
            f"TYPE is TSP but the matrix is not symmetric: {a + 1} to {b + 1} is {matrix[a, b]:g}, and back is "
            f"{matrix[b, a]:g}. It is treated as asymmetric; write 'TYPE: ATSP' if that is meant"
        )
    return instance


def _read_matrix(section: DataSection, n: int, shape: str) -> Floats:
    text, full = section.text, shape == "FULL_MATRIX"
    diagonal, decimal = "DIAG" in shape, section.decimal()
    wanted = n * n if full else n * (n - 1) // 2 + n * diagonal
    # Nothing is allocated on DIMENSION's word: the numbers have to be there first.
    values = array("d")
    for line, words in section.rows():
        if full:  # the diagonal may hold anything, 'inf' and '-' included
            for place in range(-len(values) % (n + 1), len(words), n + 1):
                words[place] = "0"
        numbers = parse_distances(text, line, words, decimal)
        values.extend(numbers)
        if len(values) > wanted:
            raise text.at(line).error(f"DIMENSION is {n}, so a {shape} has {wanted:,} numbers, but here come more")
        if not diagonal:
            refuse_negative(text, line, min(numbers))
    if len(values) < wanted:
        raise text.at(section.line).error(
            f"DIMENSION is {n}, so a {shape} has {wanted:,} numbers, but there are {len(values):,}"
        )
    if full:
        return np.frombuffer(values).reshape(n, n)
    matrix = from_triangle(np.array(values), n, upper=shape in _UPPER, diagonal=diagonal)
    # UPPER and LOWER need equally many numbers, so the diagonal is the only sign of a mix-up.
    if len(np.unique(matrix.diagonal())) > 1:
        text.at(section.line).warn(f"read as {shape}, the diagonal is not constant. Check EDGE_WEIGHT_FORMAT")
    return matrix


def read_tsplib_xml(text: Text) -> Instance:
    """Each vertex lists its edges, with their costs and the vertices, from 0, that they lead to."""
    trips, n = Trips(text), 0
    for path, line, attributes, words in elements(text):
        if path[1:] == ("graph", "vertex", "edge"):
            city = whole_number("".join(words).strip())
            if city is None or city < 0 or not (cost := attributes.get("cost", "").strip()):
                raise text.at(line).error('expected an edge with a cost and a vertex, such as <edge cost="12">1</edge>')
            trips.add(line, n, city, parse_distances(text, line, [cost], "point")[0])
        elif path[1:] == ("graph", "vertex"):
            trips.check_city(line, n)
            n += 1
        elif path[1:2] == ("graph",) and len(path) > 2:
            raise text.at(line).error(f"a graph holds vertices with edges, not {shown(path[-1])}")
    if not trips.lines:
        raise text.error("there is no graph of vertices and edges")
    highest, line = max(zip(trips.destinations, trips.lines, strict=True))
    if highest >= n:
        raise text.at(line).error(f"this edge leads to vertex {highest}, but the {n} vertices count from 0")
    matrix = trips.matrix(list(map(str, range(n))))
    return changed(Instance.from_matrix(matrix, text.label), file_ids=range(n))


def type_of(instance: Instance) -> str:
    if instance.weights is not None or instance.coordinates is None:
        return "EXPLICIT"
    return next(kind for kind, meaning in TYPES.items() if meaning == (instance.rule, instance.coordinates.shape[1]))


def instance_text(instance: Instance) -> str:
    """A TSPLIB file that reads back with the same id. The cities' names are not kept."""
    points = instance.coordinates
    lines = [f"NAME: {one_line(instance.name)}", f"TYPE: {'TSP' if instance.symmetric else 'ATSP'}"]
    lines.append(f"DIMENSION: {instance.n}")
    if instance.weights is None:
        assert points is not None
        lines += [f"EDGE_WEIGHT_TYPE: {type_of(instance)}", "NODE_COORD_SECTION", *_point_lines(points)]
    else:
        lines += ["EDGE_WEIGHT_TYPE: EXPLICIT", "EDGE_WEIGHT_FORMAT: FULL_MATRIX"]
        if points is not None:
            lines.append("DISPLAY_DATA_TYPE: TWOD_DISPLAY")
        lines += ["EDGE_WEIGHT_SECTION", *(" ".join(map(spelled, row.tolist())) for row in instance.weights)]
        if points is not None:
            lines += ["DISPLAY_DATA_SECTION", *_point_lines(points[:, :2])]
    return "\n".join([*lines, "EOF\n"])


def _point_lines(points: Floats) -> list[str]:
    return [f"{city} {' '.join(map(spelled, point))}" for city, point in enumerate(points.tolist(), 1)]
