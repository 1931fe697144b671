import pytest

from tspdist.errors import InputError, InputWarning

POINTS = [[10.5, 20], [300, 40.25], [50, 60]]


@pytest.mark.parametrize(
    "content",
    [
        "10.5,20\n300,40.25\n50,60",
        "10.5, 20\r\n\r\n300, 40.25\r\n50, 60\r\n",
        "  10.5   20\n300\t40.25\n50 60\nEOF",
        "10.5 ,20\n300 ,40.25\n50 ,60",
        "10,5 20\n300 40,25\n50 60",
        "sep=;\nx;y\n10,5;20\n300;40,25\n50;60\n;\n",
        'x,y\n"10,5",20\n300,"40,25"\n50,60',
        "Y (km)\tX (km)\n20\t10.5\n40.25\t300\n60\t50",
        "x (km) y (km)\n10.5 20\n300 40.25\n50 60",
        "# x y\n1.05e1 20\n300 40.25\n50 60",
        "3\n10.5 20\n300 40.25\n50 60",
        "My cities\n10.5,20\n300,40.25\n50,60",
        "Survey of 3 May 2024,,\n,,\n,x,y\n,10.5,20\n,300,40.25\n,50,60",
        "Exported 2024 05 03\nx y\n10.5 20\n300 40.25\n50 60",
        "2 50 60\n0 10.5 20\n1 300 40.25",
        "1\t10.5 20\n2\t300 40.25\n3\t50 60",
        "1.0e+00 10.5 20\n2.0e+00 300 40.25\n3.0e+00 50 60",
        "x,y,#\n50,60,3\n10.5,20,1\n300,40.25,2",
        "#,XCOORD,y_coord,population\n1,10.5,20,7\n2,300,40.25,\n3,50,60,7",
        ",0,1\n0,10.5,20\n1,300,40.25\n2,50,60",
        '"x" "y"\n"1" 10.5 20\n"2" 300 40.25\n"3" 50 60',
        "| x | y |\n|---|---|\n| 10.5 | 20 |\n| 300 | 40.25 |\n| 50 | 60 |",
        "x,y\n10.5,20\n300,40.25\n50,60".encode("utf-16"),
    ],
)
def test_every_spelling_gives_the_same_unrounded_cities(read, content):
    instance = read(content)
    assert (instance.coordinates.tolist(), instance.rule, instance.city_names) == (POINTS, "euclidean", None)


@pytest.mark.parametrize(
    "content",
    [
        "New York,10.5,20\nKöln,300,40.25\nC,50,60",
        "New York 10.5 20\nKöln 300 40.25\nC 50 60",
        "New York\t10.5\t20\nKöln\t\t300\t40.25\nC\t\t50\t60",
        'country,x,y,city,id\nc,50,60,C,30\n"a, b",10.5,20,"New\nYork",10\nb,300,40.25,Köln,20',
    ],
)
def test_names_stay_with_their_cities(read, content):
    instance = read(content)
    assert (instance.coordinates.tolist(), instance.city_names) == (POINTS, ("New York", "Köln", "C"))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Longitude,Latitude\n10.125,0\n10.125,90", {}),
        ("Breite;Länge\n0;10,125\n90;10,125", {}),
        ("a,b,c\n7,10.125,0\n7,10.125,90", {"columns": "skip,lon,lat"}),
        ("x,y\n10.125,0\n10.125,90", {"columns": "lon,lat"}),
    ],
)
def test_latitude_and_longitude_give_great_circle_kilometres(read, content, options):
    assert read(content, **options).matrix[0, 1] == pytest.approx(10007.557, abs=0.001)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n3,NaN", "line 3: 'NaN'"),
        ("x,y\n1,2\n3,", "line 3: a cell is empty"),
        ("x,y\n1,\n3,4\n5,6", "line 2: a cell is empty"),
        ("1 2\n3\n4 5", "line 2: a cell is missing"),
        ("7\n1 2\n4 5", "line 1: .*count"),
        ("#DIV/0!,2\n3,4\n5,6", "line 1: '#DIV/0!'"),
        ("lat,lon\n48,2,Paris\n41,12,Rome", "line 2: .*more than the header"),
        ("1,oops\n3,4\n5,6", "line 1: .*lacks a number"),
        ("A,,\nB,3,4\nC,5,6", "line 1: .*lacks a number"),
        ("A,n/a,n/a\nB,3,4\nC,5,6", "line 1: 'n/a'"),
        ("x,y\n1,2\n3,4,5\n6,7", "line 3: there are 3 cells"),
        ("x,y\n1,5,2,5\n3,5,4,5\n6,5,7,5", "line 2: "),
        ("x,y\n1,5,2\n2,5,4\n3,5,7\n4,5,7,5", "line 5: "),
        ("id,x,y\n1,0,0\n2,3,4\n2,5,6", "line 4: id '2' is repeated from line 3"),
        ("1 0 0\n2 3 4\n3 5 6\n4 7 7\n4 8 8", "line 5: id '4' is repeated"),
        ("name,x,y\nA,1,2\nB,3,4\nTotal,4,6", "line 4: .*summary"),
        ('x,y,note\n1,2,"open\n3,4,b\n5,6,c', "line 2: .*quotation"),
        ("lat,lon\n1,2\n120,3", "line 3: .*globe"),
        ("id,x\n1,5\n2,7\n3,9", "read.columns="),
        ("x;y\n1,5;2\n3.5;4", "line 3: .*read.decimal="),
        ("x,y\n", "no cities"),
        ("", "empty"),
        (b"PK\x03\x04", "spreadsheet"),
    ],
)
def test_a_faulty_table_is_refused_with_its_line(read, content, message):
    with pytest.raises(InputError, match=rf"cities\.txt.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "key", "value", "first"),
    [
        ("x;y\n1.250;20\n3;4", "decimal", "comma", [1250, 20]),
        ("x;y\n1.250;20\n3;4", "decimal", "point", [1.25, 20]),
        ('x,y\n"1,250",20\n3,4', "decimal", "point", [1250, 20]),
        ("5 1 2\n9 3 4", "columns", "id,x,y", [1, 2]),
        ("5 1 2\n9 3 4", "columns", "x,y,z", [5, 1, 2]),
        ("x,y,lat,lon\n1,2,3,4\n5,6,7,8", "columns", "skip,skip,lat,lon", [3, 4]),
        ("0,5\n7,0", "layout", "coordinates", [0, 5]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, key, value, first):
    with pytest.raises(InputError, match=rf"read\.{key}="):
        read(content)
    assert read(content, **{key: value}).coordinates[0].tolist() == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Paris,48.9,2.4\nRome,41.9,12.5", "read.columns=name,lat,lon"),
        ("a,b\n1,2\n3,4\n5,6", "read.columns=x,y"),
        ("0,1\n0.5,0.25\n0.75,0.5", "pandas"),
        ("name,x,y\nA,0,0\n#1,3,4\nB,5,5", "line 3: .*comment"),
    ],
)
def test_a_guess_is_said_aloud(read, content, message):
    with pytest.warns(InputWarning, match=message):
        read(content)


def test_a_code_page_changes_names_only(read):
    content = "name,x,y\nŁódź,1,2\nB,3,4".encode("cp1250")
    with pytest.warns(InputWarning, match="read.encoding="):
        guessed = read(content)
    told = read(content, encoding="cp1250")
    assert (told.id, told.city_names[0]) == (guessed.id, "Łódź")


def test_thousands_between_points_are_not_taken_for_ids(read):
    assert read("a;1.250.000;5\nb;2.500.000;7\nc;3;9").coordinates[0].tolist() == [1_250_000, 5]
    assert read("1.250.000;4;1\n2.500.000;7;2\n3;9;3\n5;5;4").coordinates[0].tolist() == [1_250_000, 4]


def test_a_column_of_points_is_no_matrix(read):
    with pytest.raises(InputError):
        read("POINT (1 4)", layout="labelled_matrix")
