"""TSPLIB's instances as graphs in XML."""

from tspdist.formats.containers.xml_files import elements
from tspdist.formats.input_file import shown
from tspdist.formats.layouts.trips import MAX_LISTED_CITIES, Trips
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import Text
from tspdist.formats.values.numbers import parse_distances, whole_number
from tspdist.problem.instance import Instance, changed


def read_tsplib_xml(text: Text, options: ReadOptions) -> Instance:
    """Each vertex lists its edges, with their costs and the vertices, from 0, that they lead to."""
    trips, n = Trips(text), 0
    highest = 0, 1  # the highest vertex that an edge leads to, and its line
    for path, line, attributes, words in elements(text):
        if path[1:] == ("graph", "vertex", "edge"):
            city = whole_number("".join(words).strip())
            if city is None or city < 0 or not (cost := attributes.get("cost", "").strip()):
                raise text.error(line, 'expected an edge with a cost and a vertex, such as <edge cost="12">1</edge>')
            trips.add(line, n, city, parse_distances(text, line, [cost], "point")[0])
            highest = max(highest, (city, line))
        elif path[1:] == ("graph", "vertex"):
            n += 1
            if n > MAX_LISTED_CITIES:
                raise text.error(line, f"a list of edges may have {MAX_LISTED_CITIES:,} cities. Give a matrix")
        elif path[1:2] == ("graph",) and len(path) > 2:
            raise text.error(line, f"a graph holds vertices with edges, not {shown(path[-1])}")
    if not len(trips):
        raise text.error(None, "there is no graph of vertices and edges")
    if highest[0] >= n:
        raise text.error(highest[1], f"this edge leads to vertex {highest[0]}, but the {n} vertices count from 0")
    matrix = trips.matrix(list(map(str, range(n))), options)
    return changed(Instance.from_matrix(matrix, text.label), file_ids=range(n))
