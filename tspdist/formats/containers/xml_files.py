"""XML, which is parsed as a stream and may declare no entities; and the points of GPX."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from tspdist.errors import InputError
from tspdist.formats.containers.cell_table import StoredTable, points_table
from tspdist.formats.foreign import routing_problem
from tspdist.formats.input_file import shown
from tspdist.formats.text import MAX_NESTING, Text
from tspdist.problem.instance import MAX_CITIES

TSPLIB_ROOT, GPX_ROOT = "travellingSalesmanProblemInstance", "gpx"
_START = re.compile(r"\s*+<(\?xml|!--|!DOCTYPE|[A-Za-z_])", re.IGNORECASE)
_CHUNK = 2**20
_AS_POINTS = "Export its points as GeoJSON, GPX or CSV"
_OTHER_ROOTS = {
    "kml": f"KML. {_AS_POINTS}",
    "osm": f"an OpenStreetMap extract. {_AS_POINTS}",
    "html": "a web page. If it shows a file, download the raw file; if it shows a table, save that as CSV",
    "graphml": "a GraphML graph. Save its edges as CSV, with the columns from, to and distance",
    "gexf": "a GEXF graph. Save its edges as CSV, with the columns from, to and distance",
    "workbook": "a spreadsheet in Excel's old XML format. Save it as .xlsx or CSV",
}


class Element(NamedTuple):
    path: tuple[str, ...]  # from the root, without namespaces
    line: int
    attributes: dict[str, str]
    words: list[str]  # its own text, in pieces


def is_xml(text: Text) -> bool:
    start = _START.match(text.content)
    return start is not None and (len(start[1]) > 1 or text.content[-100:].rstrip().endswith(">"))


def root_of(text: Text) -> str:
    """TSPLIB_ROOT or GPX_ROOT. Other XML is refused by name."""
    if re.search(r"<(?:!DOCTYPE\s++)?html\b", text.content[:1000], re.IGNORECASE):  # which need not be well formed
        root = "html"
    else:
        root = next(elements(text)).path[0]
    if root in (TSPLIB_ROOT, GPX_ROOT):
        return root
    if root == "instance" and "<fleet" in text.content:
        raise routing_problem(text.label, "is XML with a fleet")
    what = f"XML of an unknown kind, {shown(root)}. Only TSPLIB's and GPX are read; save the cities as CSV"
    raise InputError(f"{text.label} is {_OTHER_ROOTS.get(root.lower(), what)}")


def elements(text: Text) -> Iterator[Element]:
    """Each as it ends, so that its children come before it."""
    from defusedxml import DefusedXmlException
    from defusedxml.expatreader import create_parser

    parser, opened, ended = create_parser(), list[Element](), list[Element]()
    content = text.content.lstrip()
    skipped = text.line_at(len(text.content) - len(content)) - 1

    class Handler(ContentHandler):
        def startElement(self, name: str, attrs: AttributesImpl) -> None:
            line = (parser.getLineNumber() or 1) + skipped
            if len(opened) == MAX_NESTING:
                raise text.at(line).error(f"elements may be nested {MAX_NESTING} deep at most")
            path = (*(opened[-1].path if opened else ()), name.rpartition(":")[2])
            opened.append(Element(path, line, dict(attrs.items()), []))

        def characters(self, content: str) -> None:
            if content.strip():
                opened[-1].words.append(content)

        def endElement(self, name: str) -> None:
            ended.append(opened.pop())

    parser.setContentHandler(Handler())
    try:
        for start in range(0, len(content), _CHUNK):
            parser.feed(content[start : start + _CHUNK])
            yield from ended
            ended.clear()
        parser.close()
    except DefusedXmlException:
        raise text.error("this XML declares entities or refers to other files. Remove its DOCTYPE") from None
    except SAXParseException as error:
        line = (error.getLineNumber() or 1) + skipped
        raise text.at(line).error(f"this XML is damaged ({error.getMessage()}). Save or download it again") from None
    except UnicodeError as error:
        raise text.error(f"this XML is damaged ({error}). Save or download it again") from None
    yield from ended


def check_part(content: bytes, label: str) -> None:
    """Our limits, for XML that a library will parse. It is left to the library to mind a part that is damaged."""
    from defusedxml import DefusedXmlException, sax

    class Handler(ContentHandler):
        depth = 0

        def startElement(self, name: str, attrs: object) -> None:
            self.depth += 1
            if self.depth > MAX_NESTING:
                raise InputError(f"{label}: elements may be nested {MAX_NESTING} deep at most")

        def endElement(self, name: str) -> None:
            self.depth -= 1

    try:
        sax.parseString(content, Handler())
    except DefusedXmlException:
        raise InputError(f"{label} declares entities or refers to other files. Save its table as CSV") from None
    except SAXParseException:
        pass


def gpx_table(text: Text) -> StoredTable:
    """The waypoints, or else the points of the one route."""
    points: dict[str, list[list[object]]] = {"wpt": [], "rtept": []}
    name, counts = None, Counter[str]()
    for path, line, attributes, words in elements(text):
        if path[1:] in (("wpt", "name"), ("rte", "rtept", "name")):
            name = "".join(words)
        elif path[1:] in (("wpt",), ("rte", "rtept")):
            text.check_limit("an instance", len(points[path[-1]]) + 1, MAX_CITIES, "cities", line)
            points[path[-1]].append([name, attributes.get("lat") or "none", attributes.get("lon") or "none"])
            name = None
        elif len(path) == 2:
            counts[path[1]] += 1
    if not points["wpt"] and (counts["rte"] != 1 or not points["rtept"]):
        raise text.error("this GPX file has no waypoints, and not just one route. Save the stops as waypoints")
    text.notes.append("points: the waypoints" if points["wpt"] else "points: the route's")
    if points["wpt"] and (counts["rte"] or counts["trk"]):
        text.warn("only the waypoints are read as cities, and not the points of routes and tracks")
    return points_table(text, points["wpt"] or points["rtept"], "lat (deg)", "lon (deg)")
