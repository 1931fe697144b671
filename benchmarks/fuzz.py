"""Coverage-guided fuzzing of the readers: whatever the bytes, they give an instance or raise InputError.

    pip install atheris
    python benchmarks/fuzz.py tables FOLDER -max_total_time=600

FOLDER keeps the inputs that were found, and any that fails. Further arguments go to libFuzzer. An input's first byte
chooses the `read.*` options. Checksums would stop nearly every mutation of a zip archive, so the target `arrays` also
mutates the parts, and zips them afterwards.
"""

import gzip
import io
import json
import sys
import warnings
import zipfile
from pathlib import Path

import atheris
import numpy as np
import openpyxl

with atheris.instrument_imports(include=["tspdist"], enable_loader_override=False):
    from tspdist.errors import InputError, InputWarning
    from tspdist.formats.instance_files import read_instances
    from tspdist.formats.options import ReadOptions
    from tspdist.formats.text import decode, unzipped
    from tspdist.formats.tour_files import aisearch_tour_text, tour_in, tour_text
    from tspdist.formats.tsplib import instance_text
    from tspdist.problem.instance import Instance
    from tspdist.sources.doubts import warn_of_doubts

CASES = Path(__file__).parents[1] / "tests/formats/cases"
COLUMNS = ("id,x,y", "name,lat,lon", "from,to,distance", "skip,to,from,distance", "name,lon_lat", "x_y", "instance,x,y")
OPTIONS = [
    *[ReadOptions()] * 12,
    *(ReadOptions(layout=layout) for layout in ("matrix", "labelled_matrix", "coordinates", "lines")),
    *(ReadOptions(columns=columns) for columns in (*COLUMNS, "name,lat,lat_min,lon,lon_min", "name,lat,ns,lon,ew")),
    *(ReadOptions(decimal="comma"), ReadOptions(encoding="shift_jis"), ReadOptions(sheet="Sheet", key="data")),
    *(ReadOptions(matrix="symmetric"), ReadOptions(matrix="asymmetric"), ReadOptions(zero="forbidden")),
]
WORDS = """inf nan -1 1e999 0.5 1,5 null true lat lon x y z id name instance from to distance min sec ns ew (rad)
° ′ ″ N S E W POINT output EOF Route # Path DIMENSION: SCALE: SALESMEN: TYPE: TOUR_SECTION DISPLAY_DATA_SECTION
UPPER_ROW LOWER_DIAG_ROW EXPLICIT GEO GEOM ATT XRAY1 EUC_3D "data" "columns" "index" "names" "points" "distances"
"sources" "destinations" "crs" "MultiPoint" "vehicles" [] {} <rte> <rtept> <trk/> <vertex/> <![CDATA[ &amp; <f>1</f>"""
MATRIX = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]
POINTS = [[0, 0], [30, 4.5], [9, 19], [5, 7]]


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def parts_of(archive):
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def workbook():
    book = openpyxl.Workbook()
    for row in [["name", "x", "y"], *([f"c{city}", *point] for city, point in enumerate(POINTS))]:
        book.active.append(row)
    return saved(book.save)


ARCHIVES = [workbook(), saved(np.savez, locs=[POINTS] * 2, tours=[[0, 1, 2, 3]] * 2), saved(np.savez, matrix=MATRIX)]
PARTS = [(parts, name) for parts in map(parts_of, ARCHIVES) for name in parts if not name.startswith(("xl/th", "doc"))]


def cases(*patterns):
    return [path.read_bytes() for pattern in patterns for path in sorted(CASES.glob(pattern))]


def seeds(target):
    records = [{"name": f"c{city}", "at": {"lat": a, "lng": b}} for city, (a, b) in enumerate(POINTS)]
    trips = [{"from": a, "to": b, "km": MATRIX[a][b]} for a in range(4) for b in range(a)]
    edges = ("".join(f'<edge cost="{cost}">{city}</edge>' for city, cost in enumerate(row)) for row in MATRIX)
    graph, root = "".join(f"<vertex>{each}</vertex>" for each in edges), "travellingSalesmanProblemInstance"
    values = [records, {"edges": trips}, [POINTS] * 2, {"names": list("abcd"), "distances": MATRIX}]
    values += [{"x": [1, 2, 3], "y": [4, 5, 7]}, {"columns": ["x", "y"], "index": [0, 1, 2, 3], "data": POINTS}]
    values += [dict(zip("abcd", POINTS, strict=True)), {"a": {"b": 1, "c": 2}, "b": {"c": 3}, "c": {}}]
    found = {
        "tsplib": [
            *cases("*.tsp"),
            instance_text(Instance.from_matrix(MATRIX, coordinates=POINTS)),
            "NAME = a,\nSIZE = 3,\n1,2,\n3",
        ],
        "tables": [*cases("*.csv", "*.txt", "*.qs", "*.edgelist"), gzip.compress(b"x;y\n1,5;2\n3;4\n", mtime=0)],
        "json": [*(json.dumps(json.loads(each)) for each in cases("*json")), *map(json.dumps, values), "[(1,2),(3,4)]"],
        "xml": [
            *cases("*.gpx"),
            f"<{root}><graph>{graph}</graph></{root}>",
            '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>',
        ],
        "tours": [*cases("t_*"), tour_text("a", range(6)), aisearch_tour_text("a", range(6), 1)],
        "arrays": [
            *(b"\xff" + each for each in (*ARCHIVES, *(saved(np.save, each) for each in (POINTS, MATRIX, [MATRIX])))),
            *(bytes([place]) + parts[name] for place, (parts, name) in enumerate(PARTS)),
        ],
    }[target]
    return [b"\0" + (each.encode() if isinstance(each, str) else each) for each in found]


def read_instance(choice, data):
    found = read_instances(unzipped(data, "a", 10**6), Path("a"), OPTIONS[choice % len(OPTIONS)])
    members = [found] if isinstance(found, Instance) else found
    warn_of_doubts(members)
    assert all(0 <= member.length(np.arange(member.n)) < np.inf for member in members)


def read_archive(choice, data):
    if data and data[0] < len(PARTS):
        parts, name = PARTS[data[0]]
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for each, content in (parts | {name: data[1:]}).items():
                archive.writestr(each, content)
        read_instance(choice, file.getvalue())
    else:
        read_instance(choice, data[1:])


def read_tour(choice, data):
    n = (choice + 5) % 8 + 1
    assert sorted(tour_in(decode(data, "a"), n).tolist()) == list(range(n))


def main(target, folder, *flags):
    read, corpus = {"tours": read_tour, "arrays": read_archive}.get(target, read_instance), Path(folder, target)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds(target)):
        (corpus / f"seed-{number}").write_bytes(seed)
    words = corpus.with_suffix(".dict")
    words.write_text(
        "".join('"' + "".join(f"\\x{byte:02x}" for byte in word.encode()) + '"\n' for word in WORDS.split())
    )
    warnings.simplefilter("ignore", InputWarning)
    warnings.simplefilter("error", RuntimeWarning)

    def one_input(data):
        try:
            read(data[0] if data else 0, data[1:])
        except InputError as error:
            assert str(error)

    own = [f"-dict={words}", f"-artifact_prefix={corpus}-", "-timeout=20", "-print_final_stats=1", "-max_len=6000"]
    atheris.Setup([sys.argv[0], str(corpus), *own, *flags], one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
