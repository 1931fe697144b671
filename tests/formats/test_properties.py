import gzip
import io
import warnings
from pathlib import Path

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tspdist.errors import InputError, InputWarning
from tspdist.formats.instance_files import read_instances
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import unzipped
from tspdist.formats.tsplib import instance_text
from tspdist.problem.distances import RULES, dimensions
from tspdist.problem.instance import Instance

seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
MARKS = st.sampled_from([(",", "."), ("\t", "."), (" ", "."), (";", ",")])
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])


def parsed(content, **options):
    data = content.encode() if isinstance(content, str) else content
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return read_instances(unzipped(data, "a", 10**6), Path("a"), ReadOptions(**options))


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def table(rows, marks):
    return "\n".join(marks[0].join(str(cell).replace(".", marks[1]) for cell in row) for row in rows)


def points(axes):
    return arrays(float, st.tuples(st.integers(1, 7), st.just(axes)), elements=st.floats(-90, 90))


def matrices(smallest, elements=st.floats(0, 1e9)):  # noqa: B008 (strategies are immutable)
    return st.integers(smallest, 7).flatmap(lambda n: arrays(float, (n, n), elements=elements))


@seeded
@given(st.sampled_from(list(RULES)), st.data(), st.text("a1: \n\r\0"))
def test_coordinates_survive_tsplib(rule, data, name):
    axes = data.draw(st.sampled_from(dimensions(rule)))
    instance = Instance.from_coordinates(data.draw(points(axes)), name, rule=rule)
    assert parsed(instance_text(instance)).id == instance.id


@seeded
@given(points(2), MARKS, ENCODINGS, st.booleans())
def test_coordinates_survive_tables_and_arrays(array, marks, encoding, spherical):
    instance = Instance.from_coordinates(array, rule="great_circle" if spherical else "euclidean")
    header = ["lat", "lon"] if spherical else ["x", "y"]
    assert parsed(table([header, *array.tolist()], marks).encode(encoding)).id == instance.id
    assert parsed(gzip.compress(npy(array)), columns=",".join(header)).id == instance.id


@seeded
@given(matrices(4), MARKS)
def test_matrices_survive_every_format(array, marks):
    instance = Instance.from_matrix(array)
    rows, names = instance.matrix.tolist(), [f"c{city}" for city in range(instance.n)]
    labelled = [["from", *names], *([name, *row] for name, row in zip(names, rows, strict=True))]
    for content in (instance_text(instance), npy(array), table(rows, marks), table(labelled, marks)):
        assert parsed(content).id == instance.id


@seeded
@given(matrices(1, st.integers(0, 10**9)))
def test_whole_symmetric_matrices_survive_aisearch(array):
    instance = Instance.from_matrix(array + array.T)
    upper = instance.matrix[np.triu_indices(instance.n, 1)].astype(int)
    assert parsed(f"NAME = a,\nSIZE = {instance.n},\n{','.join(map(str, upper))}").id == instance.id


SAMPLES = [
    instance_text(Instance.from_coordinates([[0, 0], [3, 4.5], [9, 9]], rule="EUC_2D")).encode(),
    instance_text(Instance.from_matrix([[0, 1], [2, 0]], coordinates=[[0, 0], [1, 1]])).encode(),
    b"NAME = a,\nSIZE = 3,\n1,2,\n3",
    b'Title\nid;name;lat;lon\n1;"A";1,5;2\n2;B;3;4\n3;C;5;6\n',
    b"1 0 0\n2 3 4\n3 5 6\n4 7 8\n",
    b",a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\n",
    b"0\t1\t2\t3\n1\t0\t4\t5\n2\t4\t0\t6\n3\t5\t6\t0\n",
    npy(np.arange(8.0).reshape(4, 2)),
    gzip.compress(b"x,y\n1,2\n3,4\n", mtime=0),
]
JUNK = st.binary(max_size=2) | st.sampled_from([word.encode() for word in [*'\n\t ,;"#-.0', "nan", "1e999", "9" * 30]])
OPTIONS = [{}, {}, {"layout": "matrix"}, {"layout": "labelled_matrix"}, {"columns": "id,x,y"}, {"decimal": "comma"}]


@settings(seeded, max_examples=400)
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 12), JUNK), min_size=1, max_size=4),
    st.sampled_from(OPTIONS),
)
def test_damage_gives_an_input_error_or_a_valid_instance(content, edits, options):
    for place, removed, junk in edits:
        place %= len(content) + 1
        content = content[:place] + junk + content[place + removed :]
    try:
        instance = parsed(content, **options)
    except InputError as error:
        assert str(error).startswith("a")  # the file's name
    else:
        assert 0 <= instance.length(range(instance.n)) < np.inf
