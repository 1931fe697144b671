import pytest

import tspdist
from tspdist.errors import InputError, InputWarning

ROOT = "travellingSalesmanProblemInstance"
MATRIX = [[9999, 1.5, 2], [3, 9999, 4], [5, 6, 9999]]
LAUGHS = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(10))


def graph(matrix, prologue='<?xml version="1.0" encoding="UTF-8"?>', name="a"):
    rows = ("".join(f'<edge cost="{cost:.15e}">{city}</edge>\n' for city, cost in enumerate(row)) for row in matrix)
    vertices = "".join(f"<vertex>{row}</vertex>" for row in rows)
    return f"{prologue}\n<{ROOT}><name>{name}</name><graph>{vertices}</graph></{ROOT}>"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_graph_s_vertices_are_the_rows(read, encoding):
    assert read(graph(MATRIX, name="Köln").encode(encoding)).id == tspdist.Instance.from_matrix(MATRIX).id


def test_a_catalogued_matrix_keeps_its_optimum(read):
    assert read(graph(tspdist.load("gr17").matrix)).optimum == 2085


def test_gpx_gives_its_waypoints_or_else_its_route(read):
    route = '<rte><name>r</name><rtept lat="1" lon="20"><name>A &amp; B</name></rtept><rtept lat="3" lon="4"/></rte>'
    instance = read(f'<gpx xmlns="urn:gpx">{route}</gpx>')
    assert (instance.coordinates.tolist(), instance.city_names) == ([[1, 20], [3, 4]], ("A & B", "2"))
    with pytest.warns(InputWarning, match="only the waypoints"):
        assert read(f'<gpx><wpt lat="5" lon="6"/>{route}</gpx>').coordinates.tolist() == [[5, 6]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (graph(MATRIX)[:-30], "line 11: this XML is damaged"),
        (graph(MATRIX).replace(">2<", ">3<"), "leads to vertex 3, but the 3 vertices"),
        (graph(MATRIX).replace(">2<", ">1999999999<"), "5,000 cities"),
        (graph(MATRIX).replace("cost=", "price="), "line 2: expected an edge"),
        (graph(MATRIX, f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]>', "&e10;"), "declares entities"),
        (graph(MATRIX, '<!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]>', "&e;"), "declares entities"),
        (graph(MATRIX, '<!DOCTYPE a SYSTEM "other.dtd">'), "refers to other files"),
        ("<gpx>" + "<a>" * 100 + "</a>" * 100 + "</gpx>", "nested 100 deep at most"),
        ("<gpx><trk/></gpx>", "no waypoints"),
        ('<gpx><wpt lat="1" lon="2"/><wpt lat="3"/></gpx>', "item 2: "),
        ("<kml><Document/></kml>", "is KML. Export"),
        ("<!DOCTYPE html>\n<html><p>1 2<br>3 4", "a web page"),
        ("<instance><network/><fleet/></instance>", "vehicle-routing"),
        ('<?xml version="1.0"?>\n<cities>\n1 2\n3 4\n</cities>', "XML of an unknown kind, 'cities'"),
    ],
    ids=range(14),
)
def test_other_xml_is_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
